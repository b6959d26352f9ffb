"""The order of a long table's identifiers. Periods get their natural one, which the fit can use."""

import re
from collections.abc import Sequence

from asvt_bench.impute.tables.periods import make_period_sort_keys
from asvt_bench.impute.tables.roles import PERIOD_NAMES


def sort_identifiers(names: Sequence[str], title: str) -> list[str]:
    """Sort identifiers that are numbers or periods, and leave any others in the order given.

    `title` is the name of their column, which may say that they are periods, as "month" does.
    """
    is_named_as_period = re.fullmatch(PERIOD_NAMES, title.lower()) is not None
    keys = make_period_sort_keys(names, is_named_as_period)
    if keys is None:
        return list(names)
    keyed_names = sorted(zip(keys, names, strict=True), key=lambda pair: pair[0])
    return [name for _, name in keyed_names]
