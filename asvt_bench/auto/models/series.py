"""A table's cells as series: for each variable, its units' histories end to end."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.auto.models.standardised import Table


def slots_of(times: np.ndarray) -> np.ndarray | None:
    """Their places on an even grid, if they keep to one. Months do, nearly."""
    steps = np.diff(times) / np.quantile(np.diff(times), 0.25)
    whole = np.maximum(np.rint(steps), 1)
    if np.mean(np.abs(steps - whole) > 0.15) > 0.1 or LEAST_RATIO * whole.sum() > len(times):
        return None
    return np.append(0, np.cumsum(whole)).astype(int)


@dataclass(frozen=True)
class Series:
    """Arrays that are `laid` have a row for each variable, and a column for each place."""

    times: np.ndarray
    starts: np.ndarray
    """Of each unit's places, and then their end."""
    shape: tuple[int, int]
    side: int
    """The matrix's axis that time runs along."""

    @classmethod
    def along(cls, table: Table, side: int, as_units: bool = False) -> Self:
        """The lines across that axis are variables; or `as_units`, units of one variable."""
        axis, count = table.axes[side], table.A.shape[1 - side]
        if not as_units:
            return cls(axis.times, axis.starts(), table.A.shape, side)
        starts = len(axis.times) * np.arange(count + 1)
        return cls(np.tile(axis.times, count), starts, table.A.shape, side)

    @classmethod
    def all_of(cls, table: Table) -> list[Self]:
        """Along each ordered axis. Lines in one unit are alike, and learn from each other."""
        alike = not table.mixed
        return [cls.along(table, side, alike) for side in (0, 1) if table.ordered[side]]

    @classmethod
    def of_gaps(cls, table: Table) -> Self:
        """Along a panel's lines, the empty periods, or else the longer side."""
        if table.has_empty_lines:
            return cls.along(table, int(table.A.line_counts()[0].all()))
        return cls.along(table, int(not table.is_panel and table.A.shape[1] > table.A.shape[0]))

    def gaps(self, table: Table) -> np.ndarray:
        """The cells that a fit is to fill: the empty periods if any, and none without a history."""
        missing = np.isnan(self.laid(table.dense(np.zeros(0, int))))
        gaps = missing.all(axis=0) if table.has_empty_lines else missing
        return self.matrix(gaps & self.each(self.sums(~missing) > 0))

    @property
    def units(self) -> int:
        return len(self.starts) - 1

    def laid(self, cells: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(cells if self.side else cells.T).reshape(-1, len(self.times))

    def matrix(self, laid: np.ndarray) -> np.ndarray:
        return laid.reshape(self.shape) if self.side else laid.reshape(self.shape[::-1]).T

    def sums(self, values: np.ndarray) -> np.ndarray:
        """By unit."""
        return np.add.reduceat(values, self.starts[:-1], axis=-1, dtype=float)

    def each(self, by_unit: np.ndarray) -> np.ndarray:
        return np.repeat(by_unit, np.diff(self.starts), axis=-1)

    @cached_property
    def later(self) -> np.ndarray:
        """Whether a place follows another of its own unit."""
        return np.arange(len(self.times)) > self.each(self.starts[:-1])

    def _neighbours(self, Y: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The seen places before and after each, and the time to them: infinite if none."""
        places, seen = np.arange(Y.shape[1]), ~np.isnan(Y)
        before = np.maximum.accumulate(np.where(seen, places, -1), axis=1)
        after = np.minimum.accumulate(np.where(seen, places, len(places))[:, ::-1], axis=1)[:, ::-1]
        exist = before >= self.each(self.starts[:-1]), after < self.each(self.starts[1:])
        found = [np.where(*pair, places) for pair in zip(exist, (before, after), strict=True)]
        apart = [np.abs(self.times[at] - self.times) for at in found]
        return found, [np.where(*pair, np.inf) for pair in zip(exist, apart, strict=True)]

    def interpolated(self, Y: np.ndarray) -> np.ndarray:
        """Straight in time within each unit, level beyond its ends, and 0 if nothing is seen."""
        found, (back, forth) = self._neighbours(Y)
        first, last = (np.nan_to_num(np.take_along_axis(Y, at, axis=1)) for at in found)
        with np.errstate(invalid="ignore"):
            share = np.where(np.isinf(back), 1, np.nan_to_num(back / (back + forth)))
        return np.asarray((1 - share) * first + share * last)

    def reach(self, Y: np.ndarray) -> np.ndarray:
        """A random walk's variance in each gap, given what is seen, over that of a usual step."""
        back, forth = self._neighbours(Y)[1]
        usual = np.median(np.diff(self.times)[self.later[1:]]) if self.later.any() else 1
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (usual / back + usual / forth))

    def sizes(self, misses: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Each unit's mean miss, with one more of the usual size beside its `counts`."""
        sums, counts = self.sums(np.abs(misses)), np.maximum(counts, 0)
        telling = (sums > 0) & (counts > 0)
        usual = np.exp(np.log(sums[telling] / counts[telling]).mean()) if telling.any() else 1
        return self.each((sums + usual) / (counts + 1))

    def common_path(self, y: np.ndarray, in_proportion: bool) -> np.ndarray:
        """The sum of the steps that the other units take together: alike, or by their sizes."""
        if self.units == 1:
            return np.zeros(len(y))
        periods = np.unique(self.times, return_inverse=True)[1]
        steps = np.diff(self.interpolated(y[None])[0], prepend=0) * self.later
        adjacent = self.later & (np.diff(periods, prepend=0) == 1)
        sizes = self.sizes(steps, np.diff(self.starts))
        loads = sizes if in_proportion else np.ones(len(y))
        # An interpolated step counts only where no unit has a seen one.
        weights = adjacent * np.where(np.isnan(np.diff(y, prepend=0)), 1e-3, 1) / sizes
        for _ in range(2):  # the second time with Student's weights, lest one unit's jump be all's
            pulls, masses = (np.bincount(periods, weights * part) for part in (steps, loads))
            least = 1e-6 * masses.mean() + 1e-300
            others = np.maximum(masses[periods] - weights * loads, least)
            shared = (pulls[periods] - weights * steps) / others
            misses = (steps - loads * shared) * adjacent
            weights = weights / (1 + (misses / self.sizes(misses, self.sums(adjacent))) ** 2 / 8)
        whole = pulls / np.maximum(masses, least)
        path = np.cumsum(whole)[periods] + np.cumsum((shared - whole[periods]) * adjacent)
        return np.asarray(loads * (path - self.each(path[self.starts[:-1]])))
