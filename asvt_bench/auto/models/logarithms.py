"""Lets amounts that vary in proportion to their size, as sales do, be modelled as logarithms."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.statistics import column_ranges, is_rating_scale
from asvt_bench.auto.models.protocol import Level, Model, as_factors
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.linalg.lowrank import LowRank

MIN_SKEWNESS_FALL = 0.5  # the fall in skewness from which logarithms are worth a second set of fits
MIN_RIGHT_SKEWNESS = 0.5  # the skewness from which a column counts as skewed to the right
MAX_LEFT_SKEWNESS = 0.25  # a skew to the left, from which the logarithm is softened by a shift
SHIFT_SHARES = (0.03, 0.1, 0.3, 1)  # of the mean: the first that does not overshoot is taken
LOG_HEADROOM = 1.0  # beyond the largest logarithm: the exponential must not magnify a wild guess
MIN_GROWTH_RATIO = 2  # the largest over the least, from which steps in time may be in proportion

Columns = np.ndarray | slice  # the column of each value, or ALL_COLUMNS for a whole matrix
ALL_COLUMNS = slice(None)
Transform = Callable[[np.ndarray, Columns], np.ndarray]


@dataclass(frozen=True)
class Logarithms:
    """The transform log(x + shift), with a shift for each column."""

    shifts: np.ndarray
    """NaN for a column that stays as it is."""
    lowest: np.ndarray
    """Each column's least observed value."""
    highest: np.ndarray
    """Each column's largest observed value."""

    @classmethod
    @optional("logarithms")
    def from_table(cls, table: StandardisedTable, b: np.ndarray) -> Self | None:
        """Choose the columns to transform, and their shifts. Return None if none gains enough.

        A column gains if it becomes less skewed, or if it grows much along an ordered axis. Columns
        in one unit of measure are all transformed, or none is.
        """
        b = b.astype(float, copy=False)
        if table.is_symmetric or is_rating_scale(b):
            return None
        if table.is_too_sparse:
            return None
        lowest, highest = column_ranges(table.A, b)
        if not (lowest >= 0).any():
            return None
        least_positive, _ = column_ranges(table.A, np.where(b > 0, b, np.inf))
        if not table.is_mixed:
            lowest = np.full_like(lowest, np.nanmin(lowest))
            highest = np.full_like(highest, np.nanmax(highest))
            least_positive = np.full_like(least_positive, np.nanmin(least_positive))
        is_eligible = (lowest >= 0) & (highest > least_positive)
        if not is_eligible.any():
            return None

        least_shifts = np.where(lowest > 0, 0, least_positive)
        least_shifts[~is_eligible] = np.nan
        skewness = _compute_skewness(table, b)
        unsoftened = cls(least_shifts, lowest, highest)
        shifts, log_skewness = unsoftened._raise_shifts(table, b, skewness)

        gains = np.abs(skewness) - np.abs(log_skewness)
        spans_widely = (lowest > 0) & (highest > MIN_GROWTH_RATIO * lowest)
        grows = spans_widely & any(table.ordered)
        if not ((gains > MIN_SKEWNESS_FALL) | grows).any():
            return None
        return cls(np.where((gains > 0) | grows, shifts, np.nan), lowest, highest)

    def _raise_shifts(
        self, table: StandardisedTable, b: np.ndarray, skewness: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Raise the shift of each column that the logarithm would turn from right- to left-skewed.

        `skewness` is that of each column of `b`. Return the shifts, and the logarithms' skewness.
        """
        cols = table.A.cols
        shifts = self.shifts
        log_skewness = _compute_skewness(table, self.apply(b, cols))
        is_right_skewed = ~np.isnan(shifts) & (skewness > MIN_RIGHT_SKEWNESS)
        for share in SHIFT_SHARES:
            overshoots = is_right_skewed & (log_skewness < -MAX_LEFT_SKEWNESS)
            if overshoots.any():
                shifts = np.where(overshoots, np.fmax(shifts, share * table.centres), shifts)
                log_skewness = _compute_skewness(table, replace(self, shifts=shifts).apply(b, cols))
        return shifts, log_skewness

    def apply(self, values: np.ndarray, cols: Columns) -> np.ndarray:
        """Take the logarithms of those values that lie in a transformed column."""
        shifts = self.shifts[cols]
        return np.where(np.isnan(shifts), values, np.log(values + shifts))

    def invert(self, logs: np.ndarray, cols: Columns) -> np.ndarray:
        """Undo `apply`, but keep each value from straying far outside its column's range."""
        shifts = self.shifts[cols]
        ceilings = np.log(self.highest + self.shifts)[cols] + LOG_HEADROOM
        values = np.where(np.isnan(shifts), logs, np.exp(np.minimum(logs, ceilings)) - shifts)
        return np.where(shifts > 0, self.raise_to_floor(values, cols), values)

    def compute_slopes(self, values: np.ndarray, cols: Columns) -> np.ndarray:
        """Return the exponential's slope at these values, over its slope at the column's largest.

        An error in a logarithm is magnified by that much. A column that stays as it is gets 1.
        """
        slopes = self.raise_to_floor(values, cols).clip(0) + self.shifts[cols]
        return np.nan_to_num(slopes / (self.highest + self.shifts)[cols], nan=1)

    def raise_to_floor(self, values: np.ndarray, cols: Columns) -> np.ndarray:
        """Keep the estimates in each positive column above half of its least value.

        A straight line through a positive column soon runs below all of it.
        """
        floors = np.where(self.lowest > 0, self.lowest / 2, -np.inf)
        return np.maximum(values, floors[cols])


def _compute_skewness(table: StandardisedTable, values: np.ndarray) -> np.ndarray:
    """Return the skewness of each column. Columns in one unit all get that of all the values."""
    n_cols = table.A.shape[1]
    groups = table.group_by_unit(table.A.cols)
    counts = np.maximum(np.bincount(groups, minlength=n_cols), 1)

    def average(terms: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(groups, weights=terms, minlength=n_cols) / counts)

    centred = values - average(values)[groups]
    squares = centred * centred
    skewness = average(squares * centred) / (average(squares) ** 1.5 + 1e-300)
    return np.asarray(skewness[table.group_by_unit(np.arange(n_cols))])


@dataclass(frozen=True)
class BackTransformed:
    """Turns a model of `values` into a model of `back_transform(values)`."""

    model: Model
    values: np.ndarray
    cols: np.ndarray
    """The column of each value."""
    back_transform: Transform

    @property
    def name(self) -> str:
        return self.model.name

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`, and yield each fit on the data's own scale."""
        values = self.values[held]
        cols = self.cols[held]
        for level in self.model.fit_by_complexity(held):
            predicted = values - level.held_residual
            residual = self.back_transform(values, cols) - self.back_transform(predicted, cols)
            yield Level(residual, partial(self._transform_estimate, level), level.steps)

    def _transform_estimate(self, level: Level) -> LowRank:
        return as_factors(self.back_transform(level.estimate().to_dense(), ALL_COLUMNS))
