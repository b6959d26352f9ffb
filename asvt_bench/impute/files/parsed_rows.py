"""A table's rows with each cell read as a number or as text, before its layout is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np


@dataclass(frozen=True)
class ParsedRows:
    """Equally long rows of cells, of which the first may be a header."""

    rows: Sequence[Sequence[Any]]
    """The cells as the file has them."""
    values: np.ndarray
    """Each cell's number, or NaN if it is text or missing."""
    is_text: np.ndarray
    """Marks the cells that are neither a number nor missing."""

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def select(self, is_kept: np.ndarray) -> "ParsedRows":
        """Return only the rows that the mask marks."""
        if is_kept.all():
            return self
        rows = list(compress(self.rows, is_kept))
        return ParsedRows(rows, self.values[is_kept], self.is_text[is_kept])

    def drop_first_row(self) -> "ParsedRows":
        return ParsedRows(self.rows[1:], self.values[1:], self.is_text[1:])

    def cells_below_first_row(self, place: int) -> list[Any]:
        return [row[place] for row in self.rows[1:]]

    def is_mostly_text(self, place: int) -> bool:
        """Tell whether most of a column's cells below the first row are text."""
        return bool(self.is_text[1:, place].mean() > 0.5)


def are_whole(values: np.ndarray) -> bool:
    """Tell whether all the finite values are whole numbers."""
    finite = values[np.isfinite(values)]
    return bool((finite == np.round(finite)).all())


def are_row_numbers(values: np.ndarray) -> bool:
    """Tell whether the values count up from 0, as pandas numbers rows, or from 1, as R does."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())
