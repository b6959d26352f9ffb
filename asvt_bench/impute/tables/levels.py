"""A column of a few recurring levels, and its encoding as numbers that can help the fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

MOST_LEVELS = 50  # each is a column of the fit
MOST_INDICATORS = 150
_YES = "true", "yes", "y", "t", "1", "1.0", "x"


@dataclass(frozen=True)
class Category:
    column: int
    levels: list[Any]
    codes: np.ndarray
    """Each row's level, or -1."""
    grades: np.ndarray | None = None
    """For codes that stand in the matrix too: their numbers there, and then NaN."""

    @classmethod
    def of(cls, column: int, cells: Iterable[Any], declared: bool = False) -> "Category | None":
        """None for identifiers and free text. `cells` has None for what is missing.

        A `declared` column is categorical or boolean by its type, however seldom a level recurs.
        """
        places: dict[Any, int] = {}
        codes = []
        for cell in cells:
            try:
                codes.append(-1 if cell is None else places.setdefault(cell, len(places)))
            except TypeError:  # a list, or a tuple that holds one
                return None
            if len(places) > MOST_LEVELS:
                return None
        seen = len(codes) - codes.count(-1)
        # Remarks are mostly absent, and their gaps mean that there was nothing to say.
        recurs = 1 < len(places) <= seen / 2 and 2 * seen >= len(codes)
        if recurs or (declared and seen):
            return cls(column, list(places), np.array(codes))
        return None

    @property
    def yes(self) -> int:
        """Of two levels, the one that an indicator has as 1."""
        return int(str(self.levels[0]).strip().lower() not in _YES)

    def sorted(self) -> tuple["Category", np.ndarray]:
        """With levels that do not follow the lines' order; and each new code's old one, then -1."""
        order = np.append(np.argsort(list(map(str, self.levels))), -1)
        codes = np.append(np.argsort(order[:-1]), -1)[self.codes]
        return Category(self.column, [self.levels[n] for n in order[:-1]], codes), order

    def indicators(self) -> np.ndarray:
        """A column for each level but the first, with NaN in the gaps."""
        marks = self.codes[:, None] == np.arange(1, len(self.levels))
        return np.where(self.codes[:, None] < 0, np.nan, marks)

    def likeliest(self, chances: np.ndarray) -> np.ndarray:
        """The codes, with each gap at the level of the largest estimate."""
        guesses = np.where(np.isnan(chances[:, 0]), -1, np.nan_to_num(chances).argmax(axis=1))
        return np.where(self.codes < 0, guesses, self.codes)


def chances_of(indicators: np.ndarray) -> np.ndarray:
    """With the first level's too."""
    return np.column_stack((1 - indicators.sum(axis=1), indicators))


def nearest(grades: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The codes. `grades` ends in NaN, which is a gap's."""
    return np.where(np.isnan(values), -1, np.abs(values[:, None] - grades[:-1]).argmin(axis=1))


def grades_of(category: Category) -> np.ndarray | None:
    """The levels as numbers, with NaN last for a gap. None if they are words."""
    if category.grades is not None:
        return category.grades
    if all(isinstance(level, Real | np.bool_) for level in category.levels):
        return np.array([*category.levels, np.nan], float)
    return None


def within_budget(categories: Iterable[Category]) -> list[Category]:
    """As many as the fit has room for, those with the fewest levels first."""
    ranked = sorted(categories, key=lambda category: len(category.levels))
    widths = np.cumsum([len(category.levels) - 1 for category in ranked])
    return ranked[: int(np.searchsorted(widths, MOST_INDICATORS, "right"))]
