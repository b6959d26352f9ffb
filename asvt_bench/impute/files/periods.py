"""The order of a long table's identifiers. Periods get their natural one, which the fit can use."""

import re
from collections.abc import Sequence

from asvt_bench.impute.tables.periods import sort_keys
from asvt_bench.impute.tables.roles import PERIOD


def in_order(names: Sequence[str], title: str) -> list[str]:
    """Numbers and periods sorted, and other names as they came. `title` is their column's."""
    keys = sort_keys(names, re.fullmatch(PERIOD, title.lower()) is not None)
    return (
        list(names)
        if keys is None
        else [name for _, name in sorted(zip(keys, names, strict=True), key=lambda pair: pair[0])]
    )
