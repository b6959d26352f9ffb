"""What is known of a matrix's rows or columns besides their values: their times and units.

The statistical models use it to learn from neighbours in time. A "line" is a row or a column.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Axis:
    """Describes all the rows of a matrix, or all its columns."""

    times: np.ndarray
    """Each line's time, or infinity if it has none. Without time stamps, its position."""
    ordered: bool | None = None
    """Whether the lines form a sequence. True with time stamps; None lets the values decide."""
    units: np.ndarray | None = None
    """In a long panel, the unit (such as a firm) that each line belongs to, counted from 0."""
    named: bool = False
    """Whether the lines have names, and no times. An empty one is then no gap in a sequence."""

    @classmethod
    def from_length(cls, length: int) -> Self:
        """Make an axis of which nothing is known but the positions of its lines."""
        return cls(times=np.arange(length, dtype=float))

    def take(self, lines: np.ndarray) -> Self:
        """Select rows or columns by index or by mask, and renumber the units that remain from 0."""
        units = None
        if self.units is not None:
            _, units = np.unique(self.units[lines], return_inverse=True)
        return replace(self, times=self.times[lines], units=units)

    def order(self) -> np.ndarray:
        """Return the indices that sort the lines by unit and then time, as the models need them."""
        if self.units is None:
            return np.lexsort((self.times,))
        return np.lexsort((self.times, self.units))

    def first_occurrences(self) -> np.ndarray:
        """Find, for each row of a panel, the first row that has the same unit and time."""
        assert self.units is not None
        _, periods = np.unique(self.times, return_inverse=True)
        pair_codes = self.units * len(periods) + periods
        _, first_of_pair, pair_of_line = np.unique(
            pair_codes, return_index=True, return_inverse=True
        )
        return np.asarray(first_of_pair[pair_of_line])

    def starts(self) -> np.ndarray:
        """Return where each unit starts once the axis is sorted, and lastly the axis's length."""
        counts = [len(self.times)] if self.units is None else np.bincount(self.units)
        return np.append(0, np.cumsum(counts))


Axes = tuple[Axis, Axis]
"""The rows' axis and the columns' axis."""
