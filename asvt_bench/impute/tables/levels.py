"""Categorical columns: recognise them, encode them as indicators for the fit, and decode the fit.

A *level* is one of a column's values, and its *code* is its position in the list of levels.
Where the levels are numbers, those numbers are the column's *grades*.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind

MOST_LEVELS = 50  # in one column, since each becomes a column of the fit
MOST_INDICATORS = 150  # that all categorical columns together may add to the fit
_WORDS_FOR_YES = ("true", "yes", "y", "t", "1", "1.0", "x")


@dataclass(frozen=True)
class Category:
    """A column of a few recurring levels."""

    column: int
    """The column's place in its table."""
    levels: list[Any]
    codes: np.ndarray
    """The code of each row's level, or -1 where it is missing."""
    grades: np.ndarray | None = None
    """For a column that also stands in the matrix: each level's number there, and then NaN.

    So `grades[codes]` has NaN for the missing cells.
    """

    @property
    def yes_code(self) -> int:
        """The code of the level that means yes, in a column of two. In doubt it is the second."""
        is_first_yes = str(self.levels[0]).strip().lower() in _WORDS_FOR_YES
        return 0 if is_first_yes else 1

    def first_rows(self) -> np.ndarray:
        """Find the first row that holds each level."""
        _, rows = np.unique(self.codes, return_index=True)
        return rows[-len(self.levels) :]  # without that of the code -1

    def sort_levels(self) -> tuple["Category", np.ndarray]:
        """Sort the levels as text, so that their order does not depend on that of the rows.

        Returns the recoded category, and an array of each new code's old code, followed by -1.
        """
        old_codes = np.argsort([str(level) for level in self.levels])
        new_codes = np.append(np.argsort(old_codes), -1)
        levels = [self.levels[code] for code in old_codes]
        return Category(self.column, levels, new_codes[self.codes]), np.append(old_codes, -1)

    def indicators(self, *, drop_first: bool = True) -> np.ndarray:
        """Encode each level as a column of 0 and 1, with NaN in the rows that have no level.

        The first level gets no column by default, since the others imply it.
        """
        first_code = 1 if drop_first else 0
        has_level = self.codes[:, None] == np.arange(first_code, len(self.levels))
        return np.where(self.codes[:, None] < 0, np.nan, has_level)

    def choose_likeliest_codes(self, chances: np.ndarray) -> np.ndarray:
        """Return the codes, with each missing one replaced by that of its likeliest level.

        `chances` has a row for each row and a column for each level. A row of NaN stays missing.
        """
        guesses = np.where(np.isnan(chances[:, 0]), -1, np.nan_to_num(chances).argmax(axis=1))
        return np.where(self.codes < 0, guesses, self.codes)


def find_category(place: int, cells: Cells, missing: np.ndarray) -> Category | None:
    """Encode a column as levels, or return None if it holds identifiers or free text.

    `missing` marks the cells that have no level. A column that is categorical or boolean by its
    type is accepted however seldom its levels recur.
    """
    if cells.kind is Kind.NESTED:
        return None
    code_of_level: dict[Any, int] = {}
    codes = []
    for value, is_missing in zip(cells.values, missing, strict=True):
        if is_missing or value is None:
            codes.append(-1)
            continue
        try:
            codes.append(code_of_level.setdefault(value, len(code_of_level)))
        except TypeError:  # a list, or a tuple that holds one
            return None
        if len(code_of_level) > MOST_LEVELS:
            return None

    n_observed = len(codes) - codes.count(-1)
    levels_recur = 1 < len(code_of_level) <= n_observed / 2
    # Remarks are mostly missing, which only means that there was nothing to say.
    is_mostly_observed = 2 * n_observed >= len(codes)
    looks_categorical = levels_recur and is_mostly_observed
    is_declared = cells.kind is Kind.LEVELS and n_observed > 0
    if looks_categorical or is_declared:
        return Category(place, list(code_of_level), np.array(codes))
    return None


def compute_level_chances(indicators: np.ndarray) -> np.ndarray:
    """Turn estimated indicators into each level's chance, by restoring the first level's column."""
    return np.column_stack((1 - indicators.sum(axis=1), indicators))


def find_nearest_codes(grades: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Find the code of the grade nearest to each value, or -1 for NaN. `grades` ends in NaN."""
    distances = np.abs(values[:, None] - grades[:-1])
    return np.where(np.isnan(values), -1, distances.argmin(axis=1))


def find_grades(category: Category) -> np.ndarray | None:
    """Return the levels as numbers, followed by NaN for the code -1. None means they are words."""
    if category.grades is not None:
        return category.grades
    if all(isinstance(level, Real | np.bool_) for level in category.levels):
        return np.array([*category.levels, np.nan], float)
    return None


def select_categories_to_fit(categories: Iterable[Category]) -> list[Category]:
    """Select as many categories as the fit has room for, those with the fewest levels first."""
    ranked = sorted(categories, key=lambda category: len(category.levels))
    total_indicators = np.cumsum([len(category.levels) - 1 for category in ranked])
    n_selected = int(np.searchsorted(total_indicators, MOST_INDICATORS, side="right"))
    return ranked[:n_selected]
