"""Recognise a column of percentages, whose fills must stay between 0% and 100%."""

import re

import numpy as np

from asvt_bench.impute.tables.cells import Cells

_PERCENT_NAME = re.compile(r"(?i)%|per.?cent(?!ile)|(?<![a-z])pct|pct(?![a-z])")
_SHARE_AT_100 = 0.05  # of a column: five times what an even spread of whole numbers gives
_FEWEST_AT_100 = 3  # however short the column is


def find_percent_ceiling(cells: Cells) -> float | None:
    """Find the number that stands for 100% in a column, or None if it holds no percentages.

    Percentages show in how the cells are written, in the column's name, or in values that pile up
    at 100. In each case, all the values must lie between 0% and 100%.
    """
    numbers = cells.finite_numbers
    if not len(numbers):
        return None
    ceiling = cells.percent_ceiling
    if ceiling is None:
        is_named = isinstance(cells.name, str) and _PERCENT_NAME.search(cells.name) is not None
        n_at_100 = np.count_nonzero(numbers == 100)
        piles_up = n_at_100 >= max(_FEWEST_AT_100, _SHARE_AT_100 * len(numbers))
        if not (is_named or piles_up):
            return None
        ceiling = 100.0
    return ceiling if numbers.min() >= 0 and numbers.max() <= ceiling else None
