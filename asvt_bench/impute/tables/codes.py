"""Recognise whole numbers that are codes for a few levels, such as the plans 101, 205 and 307.

A missing cell in such a column must get one of the codes, and never a number between them.
"""

import re

import numpy as np

from asvt_bench.impute.tables.cells import Cells
from asvt_bench.impute.tables.levels import Category, find_category

_LEADING_ZERO = re.compile(r"\s*0\d+\s*")

# For a column that its name, type or spelling already marks as one of codes:
_MARKED_USES = 3  # of each code, on average
_CELLS_PER_SINGLE_USE = 10  # so at most a tenth of the cells hold a code that is used only once

# For a column that nothing marks as one of codes, except that its numbers recur:
MOST_CODES = 12
_UNMARKED_USES = 5  # of each code, on average
_FEWEST_CELLS = 4 * _UNMARKED_USES  # even if there are only two or three codes
_FIRST_CELLS = 4 * MOST_CODES  # these rule most columns of amounts out
_SPARSENESS = 3  # codes use under a third of the whole numbers up to them; counts and grades more


def has_only_whole_numbers(cells: Cells) -> bool:
    """Tell whether a column has finite numbers, and all of them are whole."""
    numbers = cells.finite_numbers
    return len(numbers) > 0 and bool((numbers == np.rint(numbers)).all())


def has_leading_zeros(cells: Cells) -> bool:
    """Tell whether any cell is text such as "007"."""
    if cells.storage is not None:  # a numeric type holds no text
        return False
    return any(isinstance(value, str) and _LEADING_ZERO.fullmatch(value) for value in cells.values)


def find_recurring_codes(place: int, cells: Cells, *, is_marked: bool) -> Category | None:
    """Encode whole numbers as levels, if they recur so often that a new row would bring no new one.

    `is_marked` says that the column is known to hold codes. Otherwise the numbers must also be few
    and far apart, which sets them off from counts and grades. None means that they are no levels.
    """
    numbers = cells.numbers[~cells.missing_or_marked]
    if not is_marked and len(np.unique(numbers[:_FIRST_CELLS])) > MOST_CODES:
        return None
    if np.isnan(numbers).any() or not has_only_whole_numbers(cells):
        return None
    category = find_category(place, cells, cells.missing_or_marked)
    if category is None:
        return None

    uses = np.bincount(category.codes[category.codes >= 0])
    n_codes = len(uses)
    n_used_once = np.count_nonzero(uses == 1)
    if is_marked:
        are_often_used = uses.mean() >= _MARKED_USES
        are_seldom_new = _CELLS_PER_SINGLE_USE * n_used_once <= len(numbers)
    else:
        if n_codes > min(MOST_CODES, np.abs(numbers).max() / _SPARSENESS):
            return None
        are_often_used = len(numbers) >= max(_UNMARKED_USES * n_codes, _FEWEST_CELLS)
        are_seldom_new = n_used_once <= 1
    return category if are_often_used and are_seldom_new else None
