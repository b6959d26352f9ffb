"""Amounts that vary in proportion to their size, as sales do, are modelled as logarithms too."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.statistics import LEAST_RATIO, is_scale, ranges
from asvt_bench.auto.models.protocol import Level, Model, as_factors
from asvt_bench.auto.models.standardised import Table
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

LESS_SKEWED = 0.5  # the fall in skewness from which logarithms are worth a second set of fits
OVERSHOT = 0.25  # a skew to the left, from which the logarithm is softened by a shift
SHIFTS = (0.03, 0.1, 0.3, 1)  # of the mean: the first that does not overshoot is taken
REACH = 1.0  # beyond the largest logarithm: the exponential must not magnify a wild guess
GROWTH = 2  # the largest over the least, from which steps in time may be in proportion


def _skewness(A: Sampling, values: np.ndarray, pooled: bool) -> np.ndarray:
    """By column, or that of all for each."""
    groups, width = A.cols * (not pooled), A.shape[1]
    counts = np.maximum(np.bincount(groups, None, width), 1)
    values = values - (np.bincount(groups, values, width) / counts)[groups]
    squares = values * values
    second, third = (np.bincount(groups, x, width) / counts for x in (squares, squares * values))
    return np.asarray(third / (second**1.5 + 1e-300))[np.arange(width) * (not pooled)]


@dataclass(frozen=True)
class Logarithms:
    """log(x + shift), by column."""

    shifts: np.ndarray
    """NaN for a column that stays as it is."""
    lowest: np.ndarray
    highest: np.ndarray

    @classmethod
    @optional("logarithms")
    def of(cls, table: Table, b: np.ndarray) -> Self | None:
        """For the columns that they may suit. Columns in one unit take them all, or none."""
        A, b, pooled = table.A, b.astype(float), not table.mixed
        if table.symmetric or is_scale(b):
            return None
        if A.gain < LEAST_RATIO and not table.has_empty_lines:
            return None
        (lowest, highest), least = ranges(A, b), ranges(A, np.where(b > 0, b, np.inf))[0]
        means = table.means if table.mixed else table.centres
        if pooled:
            lowest, least = (np.full_like(x, np.nanmin(x)) for x in (lowest, least))
            highest = np.full_like(highest, np.nanmax(highest))
        if not (able := (lowest >= 0) & (highest > least)).any():
            return None
        shifts, given = (
            np.where(able, np.where(lowest > 0, 0, least), np.nan),
            _skewness(A, b, pooled),
        )

        def skewness(shifts: np.ndarray) -> np.ndarray:
            return _skewness(A, cls(shifts, lowest, highest).taken(b, A.cols), pooled)

        left = skewness(shifts)
        for share in SHIFTS:
            if (overshoots := able & (given > LESS_SKEWED) & (left < -OVERSHOT)).any():
                left = skewness(
                    shifts := np.where(overshoots, np.fmax(shifts, share * means), shifts)
                )
        gains = np.abs(given) - np.abs(left)
        grows = any(table.ordered) & (lowest > 0) & (highest > GROWTH * lowest)
        if not ((gains > LESS_SKEWED) | grows).any():
            return None
        return cls(np.where((gains > 0) | grows, shifts, np.nan), lowest, highest)

    def taken(self, values: np.ndarray, cols: Any) -> np.ndarray:
        return np.where(np.isnan(self.shifts[cols]), values, np.log(values + self.shifts[cols]))

    def undone(self, logs: np.ndarray, cols: Any) -> np.ndarray:
        shifts, most = self.shifts[cols], np.log(self.highest + self.shifts)[cols] + REACH
        values = np.where(np.isnan(shifts), logs, np.exp(np.minimum(logs, most)) - shifts)
        return np.where(shifts > 0, self.floored(values, cols), values)

    def slopes(self, values: np.ndarray, cols: Any) -> np.ndarray:
        """Of the exponential, at these values, over that at the column's largest."""
        tops = (self.highest + self.shifts)[cols]
        return np.nan_to_num((self.floored(values, cols).clip(0) + self.shifts[cols]) / tops, nan=1)

    def floored(self, values: np.ndarray, cols: Any) -> np.ndarray:
        """A straight line through a positive column soon runs below all of it."""
        return np.maximum(values, np.where(self.lowest > 0, self.lowest / 2, -np.inf)[cols])


@dataclass(frozen=True)
class Mapped:
    """A model of `values`, as a model of what `back` makes of them."""

    model: Model
    A: Sampling
    values: np.ndarray
    back: Callable[[np.ndarray, Any], np.ndarray]
    name: str

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        own, cols = self.values[held], self.A.cols[held]
        for level in self.model.levels(held):
            residual = self.back(own, cols) - self.back(own - level.held_residual, cols)
            yield Level(residual, partial(self._estimate, level), level.steps)

    def _estimate(self, level: Level) -> LowRank:
        return as_factors(self.back(level.estimate().to_dense(), slice(None)))
