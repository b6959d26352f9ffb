"""What is known of a matrix's rows or columns besides their values."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Axis:
    times: np.ndarray
    """When each line is. Without stamps, its place among the user's. Infinite if it has none."""
    ordered: bool | None = None
    """True with time stamps. None leaves it to the values."""
    units: np.ndarray | None = None
    """In a long panel, whose each line is, counted from 0."""
    named: bool = False
    """Whether its lines have names, and no times. An empty one is then no gap in a sequence."""

    @classmethod
    def plain(cls, length: int) -> Self:
        return cls(np.arange(length, dtype=float))

    def take(self, lines: np.ndarray) -> Self:
        units = None if self.units is None else np.unique(self.units[lines], False, True)[1]
        return replace(self, times=self.times[lines], units=units)

    def order(self) -> np.ndarray:
        """By unit, then by time. The models take the lines in this order."""
        return np.lexsort((self.times,) if self.units is None else (self.times, self.units))

    def first_lines(self) -> np.ndarray:
        """For each line of a panel, the first that has its unit and its time."""
        assert self.units is not None
        periods = np.unique(self.times, return_inverse=True)[1]
        pairs = self.units * len(periods) + periods
        _, firsts, places = np.unique(pairs, return_index=True, return_inverse=True)
        return np.asarray(firsts[places])

    def starts(self) -> np.ndarray:
        """Of each unit's lines, once they are in order, and then their end."""
        counts = [len(self.times)] if self.units is None else np.bincount(self.units)
        return np.append(0, np.cumsum(counts))


Axes = tuple[Axis, Axis]
