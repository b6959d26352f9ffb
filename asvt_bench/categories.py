"""Columns of text, dates and truth values: which are such, and which can help the fit."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

MOST_LEVELS = 50  # each is a column of the fit
_CODES, _CODE_SHARE = 5, 0.1  # so many different words, this common, are no slips of the pen


def is_text_column(words: Sequence[Any], numbers: Sequence[float] | np.ndarray) -> bool:
    """Whether a column that holds both is text, rather than numbers with stray text among them.

    A mark for missing values can outnumber the numbers, but it is always the same word.
    """
    kinds = set(map(str, words))
    if len(words) > len(numbers) and len(kinds) >= min(len(set(numbers)), 3):
        return True
    codes = sum(any(map(str.isalpha, word)) for word in kinds)
    return codes >= _CODES and len(words) > _CODE_SHARE * (len(words) + len(numbers))


@dataclass(frozen=True)
class Category:
    column: int
    levels: list[Any]
    codes: np.ndarray
    """Each row's level, or -1."""

    @classmethod
    def of(cls, column: int, cells: Iterable[Any], declared: bool = False) -> "Category | None":
        """None for identifiers and free text. `cells` has None for what is missing.

        A `declared` column is categorical or boolean by its type, however seldom a level recurs.
        """
        places: dict[Any, int] = {}
        codes = []
        for cell in cells:
            if not isinstance(cell, Hashable) or len(places) > MOST_LEVELS:
                return None
            codes.append(-1 if cell is None else places.setdefault(cell, len(places)))
        seen = len(codes) - codes.count(-1)
        # Remarks are mostly absent, and their gaps mean that there was nothing to say.
        recurs = 1 < len(places) <= seen / 2 and 2 * seen >= len(codes)
        if len(places) <= MOST_LEVELS and (recurs or (declared and seen)):
            return cls(column, list(places), np.array(codes))
        return None

    def indicators(self) -> np.ndarray:
        """A column for each level but the first, with NaN in the gaps."""
        marks = self.codes[:, None] == np.arange(1, len(self.levels))
        return np.where(self.codes[:, None] < 0, np.nan, marks)

    def likeliest(self, indicators: np.ndarray) -> np.ndarray:
        """The codes, with each gap at the level of the largest estimate."""
        chances = np.column_stack((1 - indicators.sum(axis=1), indicators))
        guesses = np.where(np.isnan(chances[:, 0]), -1, np.nan_to_num(chances).argmax(axis=1))
        return np.where(self.codes < 0, guesses, self.codes)
