"""Recognise a row of units, and rows of totals. They belong to a table, but are not its data."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from asvt_bench.impute.files.sheet import as_label

_TOTAL_NAME = re.compile(
    r"(?i)\b((sub|grand)?tota+l[se]?|sum(me|ma)?|gesamt|insgesamt|overall|all)\b|合计"
)
_UNITS_NAME_OR_NONE = re.compile(r"(?i)\W*(units?|einheit(en)?|unités?)?\W*")
_NAMED_TOLERANCE = 0.01  # relative, for a total whose parts may each have been rounded
_EXACT_TOLERANCE = 1e-9  # relative, for a total that only its numbers give away
_FEWEST_PARTS_OF_UNNAMED = 4  # rows above such a total


def is_total_name(name: str) -> bool:
    return _TOTAL_NAME.search(name) is not None


def is_units_row(cells: Sequence[Any], is_text: np.ndarray, values: np.ndarray, name: str) -> bool:
    """Tell whether the first row under the header gives units, such as (kg) and (m).

    `cells`, `is_text` and `values` are that row's, in the columns of numbers only. `name` is the
    row's label, or "" if it has none.
    """
    words = [as_label(cell) for cell, holds_text in zip(cells, is_text, strict=True) if holds_text]
    if np.isfinite(values).any() or not words:
        return False
    is_mostly_words = 2 * len(words) >= len(cells)
    if is_mostly_words and len(set(words)) > 1:  # as in: kg, m, s
        return True
    if not _UNITS_NAME_OR_NONE.fullmatch(name):  # a row of data, as in: Paris, none, none
        return False
    is_lone_word = name == "" and len(cells) == 1  # it may as well mark a missing value
    return not is_lone_word


def find_total_rows(values: np.ndarray, names: Sequence[str]) -> list[int]:
    """Return the indices of the rows of `values` that add others up. `names` are the rows' labels.

    A row counts if it is named as a total and its numbers allow that. If there is none, the last
    row counts if it is the exact sum of the others.
    """
    named_totals = _find_named_totals(values, names)
    if named_totals:
        return named_totals
    if _ends_in_exact_sum(values):
        return [len(values) - 1]
    return []


def _find_named_totals(values: np.ndarray, names: Sequence[str]) -> list[int]:
    """Return the rows named as totals in which at least half of the numbers could be totals."""
    named_rows = [row for row, name in enumerate(names) if is_total_name(name)]
    parts = np.delete(values, named_rows, axis=0)
    if not named_rows or len(parts) <= 1:
        return []
    largest = np.fmax.reduce(parts, axis=0)
    sums = np.nansum(parts, axis=0)
    total_rows = []
    for row in named_rows:
        is_observed = ~np.isnan(values[row])
        is_sum = np.isclose(values[row], sums, rtol=_NAMED_TOLERANCE)
        could_be_total = is_sum | (values[row] > largest)
        if is_observed.any() and could_be_total[is_observed].mean() >= 0.5:
            total_rows.append(row)
    return total_rows


def _ends_in_exact_sum(values: np.ndarray) -> bool:
    """Tell whether the last row is the sum of several others, in several columns, and never 0."""
    parts = values[:-1]
    if len(parts) < _FEWEST_PARTS_OF_UNNAMED or values.shape[1] <= 1:
        return False
    if not values[-1].all():
        return False
    return bool(np.allclose(values[-1], np.nansum(parts, axis=0), rtol=_EXACT_TOLERANCE, atol=0))
