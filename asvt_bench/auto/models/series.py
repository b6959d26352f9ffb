"""Views a matrix as time series, for the models of an ordered axis.

A *variable* is a quantity that is measured, and a *unit* is what it is measured on, such as a
country or a sensor. In the *series layout*, an array has a row for each variable, in which the
units' histories lie end to end. Each column of it is a *position*: one unit at one time. Such an
array is called Y, one of its rows y, and NaN in it is missing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.auto.models.standardised import StandardisedTable

GRID_TOLERANCE = 0.15  # of a step: a time that is off by less is on the grid, as months are
MOST_OFF_GRID = 0.1  # the share of the steps that may be off by more
INTERPOLATED_WEIGHT = 1e-3  # so that an interpolated step counts only where no unit observed one
STUDENT_WIDTH = 8  # a step's weight is halved where its squared relative residual is this


def find_even_slots(times: np.ndarray) -> np.ndarray | None:
    """Return the index of each ascending time on an even grid, or None if they keep to no grid."""
    steps = np.diff(times) / np.quantile(np.diff(times), 0.25)
    whole_steps = np.maximum(np.rint(steps), 1)
    is_uneven = np.mean(np.abs(steps - whole_steps) > GRID_TOLERANCE) > MOST_OFF_GRID
    is_mostly_empty = LEAST_DENSE_RATIO * whole_steps.sum() > len(times)
    if is_uneven or is_mostly_empty:
        return None
    return np.append(0, np.cumsum(whole_steps)).astype(int)


class _UnitSteps(NamedTuple):
    """Each unit's step into each of its positions, for one variable. Arrays go by position."""

    values: np.ndarray
    """The change since the unit's previous position, with missing values interpolated."""
    periods: np.ndarray
    """The number of the position's time among all distinct times."""
    is_single: np.ndarray
    """Whether the step spans exactly one period. No other step is learnt from."""
    loadings: np.ndarray
    """The multiple of the common step that the unit is expected to take."""

    def average(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimate the common step into each position's period, as sum(w step) / sum(w loading).

        Return it for each period from all units, and for each position from the other units only.
        """
        step_sums = np.bincount(self.periods, weights * self.values)
        loading_sums = np.bincount(self.periods, weights * self.loadings)
        floor = 1e-6 * loading_sums.mean() + 1e-300  # for a period with no step to learn from
        from_all = step_sums / np.maximum(loading_sums, floor)

        other_step_sums = step_sums[self.periods] - weights * self.values
        other_loading_sums = loading_sums[self.periods] - weights * self.loadings
        from_others = other_step_sums / np.maximum(other_loading_sums, floor)
        return from_all, from_others


class _Neighbours(NamedTuple):
    """For each cell, the nearest observed cell of its unit on one side. It may be itself."""

    positions: np.ndarray
    """The cell's own position where there is none."""
    distances: np.ndarray
    """In time. Infinite where there is none."""


@dataclass(frozen=True)
class Series:
    """The times and the units of the series layout, and the way to it from a matrix and back."""

    times: np.ndarray
    """The time of each position."""
    starts: np.ndarray
    """The first position of each unit, and then the end."""
    shape: tuple[int, int]
    """That of the matrix."""
    time_axis: int
    """0 if time runs down the matrix's rows, and 1 if across its columns."""

    @classmethod
    def from_axis(cls, table: StandardisedTable, time_axis: int, *, as_units: bool = False) -> Self:
        """Make each series along that axis a variable, or if `as_units`, a unit of one variable."""
        axis = table.axes[time_axis]
        if not as_units:
            return cls(axis.times, axis.starts(), table.A.shape, time_axis)
        n_series = table.A.shape[1 - time_axis]
        starts = len(axis.times) * np.arange(n_series + 1)
        return cls(np.tile(axis.times, n_series), starts, table.A.shape, time_axis)

    @classmethod
    def from_ordered_axes(cls, table: StandardisedTable) -> list[Self]:
        """List the layout along each ordered axis.

        Series in one unit of measure are alike, so they become units and learn from each other.
        """
        ordered_axes = [axis for axis in (0, 1) if table.ordered[axis]]
        return [cls.from_axis(table, axis, as_units=not table.is_mixed) for axis in ordered_axes]

    @classmethod
    def from_main_axis(cls, table: StandardisedTable) -> Self:
        """Lay out the axis with empty periods, or else a panel's rows, or else the longer axis."""
        if table.has_empty_periods:
            row_counts, _ = table.A.line_counts()
            time_axis = 1 if row_counts.all() else 0
        elif table.is_panel:
            time_axis = 0
        else:
            time_axis = int(np.argmax(table.A.shape))
        return cls.from_axis(table, time_axis)

    @property
    def n_units(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def has_predecessor(self) -> np.ndarray:
        """Marks the positions that follow another of the same unit."""
        return np.arange(len(self.times)) > self.repeat_by_unit(self.starts[:-1])

    def lay_out(self, matrix: np.ndarray) -> np.ndarray:
        """Rearrange a matrix into the series layout."""
        time_across = matrix if self.time_axis == 1 else matrix.T
        return np.ascontiguousarray(time_across).reshape(-1, len(self.times))

    def to_matrix(self, Y: np.ndarray) -> np.ndarray:
        """Rearrange an array in the series layout into the matrix."""
        if self.time_axis == 1:
            return Y.reshape(self.shape)
        return Y.reshape(self.shape[::-1]).T

    def sum_by_unit(self, values: np.ndarray) -> np.ndarray:
        """Sum each unit's positions, along the last axis."""
        return np.add.reduceat(values, self.starts[:-1], axis=-1, dtype=float)

    def repeat_by_unit(self, by_unit: np.ndarray) -> np.ndarray:
        """Give each position its unit's value, along the last axis."""
        return np.repeat(by_unit, np.diff(self.starts), axis=-1)

    def mark_cells_to_fill(self, table: StandardisedTable) -> np.ndarray:
        """Mark the matrix's cells that a model of time is to fill.

        They are the empty periods if there are any, and else the missing entries. A unit that has
        no value of a variable has no history to be filled from, and is left out.
        """
        is_missing = np.isnan(self.lay_out(table.to_dense()))
        is_wanted = is_missing.all(axis=0) if table.has_empty_periods else is_missing
        has_history = self.repeat_by_unit(self.sum_by_unit(~is_missing) > 0)
        return self.to_matrix(is_wanted & has_history)

    def interpolate(self, Y: np.ndarray) -> np.ndarray:
        """Fill each unit linearly in time: level beyond its ends, and 0 if nothing is observed."""
        before, after = self._find_neighbours(Y)
        earlier_values = np.nan_to_num(np.take_along_axis(Y, before.positions, axis=1))
        later_values = np.nan_to_num(np.take_along_axis(Y, after.positions, axis=1))
        with np.errstate(invalid="ignore"):
            progress = np.nan_to_num(before.distances / (before.distances + after.distances))
        progress = np.where(np.isinf(before.distances), 1, progress)
        return np.asarray((1 - progress) * earlier_values + progress * later_values)

    def compute_depths(self, Y: np.ndarray) -> np.ndarray:
        """Return how deep each cell lies in a run of missing entries. An observed cell has 0.

        The depth is a random walk's variance there, given what is observed, in usual time steps.
        """
        before, after = self._find_neighbours(Y)
        usual_step = 1
        if self.has_predecessor.any():
            usual_step = np.median(np.diff(self.times)[self.has_predecessor[1:]])
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (usual_step / before.distances + usual_step / after.distances))

    def _find_neighbours(self, Y: np.ndarray) -> tuple[_Neighbours, _Neighbours]:
        """Find the nearest observed cell at or before each cell, and that at or after it."""
        positions = np.arange(Y.shape[1])
        is_observed = ~np.isnan(Y)

        def describe(nearest: np.ndarray, is_in_unit: np.ndarray) -> _Neighbours:
            nearest = np.where(is_in_unit, nearest, positions)
            distances = np.abs(self.times[nearest] - self.times)
            return _Neighbours(nearest, np.where(is_in_unit, distances, np.inf))

        before = np.maximum.accumulate(np.where(is_observed, positions, -1), axis=1)
        backwards = np.where(is_observed, positions, len(positions))[:, ::-1]
        after = np.minimum.accumulate(backwards, axis=1)[:, ::-1]
        return (
            describe(before, before >= self.repeat_by_unit(self.starts[:-1])),
            describe(after, after < self.repeat_by_unit(self.starts[1:])),
        )

    def estimate_unit_sizes(self, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return, at each position, its unit's size: (sum of |values| + usual) / (count + 1).

        `counts` says how many values each unit has. The usual size is the geometric mean of the
        units' mean absolute values, so a unit with few values is shrunk towards the others.
        """
        sums = self.sum_by_unit(np.abs(values))
        counts = np.maximum(counts, 0)
        has_size = (sums > 0) & (counts > 0)
        usual = 1
        if has_size.any():
            usual = np.exp(np.log(sums[has_size] / counts[has_size]).mean())
        return self.repeat_by_unit((sums + usual) / (counts + 1))

    def estimate_common_path(self, y: np.ndarray, *, in_proportion: bool) -> np.ndarray:
        """Return, at each position, the part of the variable y that the other units explain.

        The model of unit i's step into period t is

            y[i, t] - y[i, t - 1] = loading[i] common_step[t] + noise.

        The loadings are 1, or if `in_proportion`, the mean sizes of the units' steps. Unit i's path
        starts from 0, and sums loading[i] common_step[t]. It uses the common steps as estimated
        without unit i, so that no unit explains itself.
        """
        if self.n_units == 1:
            return np.zeros(len(y))
        _, periods = np.unique(self.times, return_inverse=True)
        interpolated = self.interpolate(y[None])[0]
        changes = np.where(self.has_predecessor, np.diff(interpolated, prepend=0), 0)
        sizes = self.estimate_unit_sizes(changes, counts=np.diff(self.starts))
        steps = _UnitSteps(
            values=changes,
            periods=periods,
            is_single=self.has_predecessor & (np.diff(periods, prepend=0) == 1),
            loadings=sizes if in_proportion else np.ones(len(y)),
        )

        is_interpolated = np.isnan(np.diff(y, prepend=0))
        trust = np.where(is_interpolated, INTERPOLATED_WEIGHT, 1)
        weights = np.where(steps.is_single, trust, 0) / sizes
        from_all, from_others = steps.average(self._discount_odd_steps(steps, weights))

        # Sum the steps from all units, which also span any periods that this unit skips. Then, for
        # each single step, swap that estimate for the one from the other units.
        swaps = np.where(steps.is_single, from_others - from_all[periods], 0)
        path = np.cumsum(from_all)[periods] + np.cumsum(swaps)
        path_at_start = self.repeat_by_unit(path[self.starts[:-1]])
        return np.asarray(steps.loadings * (path - path_at_start))

    def _discount_odd_steps(self, steps: _UnitSteps, weights: np.ndarray) -> np.ndarray:
        """Lower the weight of each step that is unlike the other units', as Student's t would.

        Otherwise one unit's jump would enter the paths of all.
        """
        _, from_others = steps.average(weights)
        residuals = np.where(steps.is_single, steps.values - steps.loadings * from_others, 0)
        spreads = self.estimate_unit_sizes(residuals, counts=self.sum_by_unit(steps.is_single))
        return np.asarray(weights / (1 + (residuals / spreads) ** 2 / STUDENT_WIDTH))
