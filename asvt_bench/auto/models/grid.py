"""Each variable of a long panel as a matrix of units by periods, whose rows are Gaussian.

That is what the same numbers get when they are typed as a grid: it learns the factors that units
share, which no unit's own history shows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axis
from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.auto.models.mixture import is_affordable, one_gaussian
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.standardised import Table

Places = tuple[np.ndarray, np.ndarray]


def places_of(lines: Axis) -> Places:
    """The unit and the period of each of a panel's lines."""
    assert lines.units is not None
    return lines.units, np.unique(lines.times, return_inverse=True)[1]


def as_grid(values: np.ndarray, places: Places) -> np.ndarray:
    grid = np.full([side.max() + 1 for side in places], np.nan)
    grid[places] = values
    return grid


@dataclass(frozen=True)
class Grid:
    table: Table
    places: Places
    """The row and the column of the grid that each of the panel's lines has."""
    ordered: bool
    """Whether its columns are the periods."""
    name: str = "grid"

    @classmethod
    @optional("grid", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """With a row for each unit; and with more periods than units, for each period too."""
        if not table.is_panel:
            return []
        units, periods = places_of(table.axes[0])
        count, length = units.max() + 1, periods.max() + 1
        ratio = table.A.gain * len(units) / (count * length)
        if min(count, length) < 2 or not LEAST_RATIO <= ratio <= 1:
            return []
        budget = table.budget / table.A.shape[1]
        by_unit = is_affordable(count, length, ratio, budget)
        by_period = count < length and is_affordable(length, count, ratio, budget)
        grids = cls(table, (units, periods), True), cls(table, (periods, units), False)
        return [grid for grid, suits in zip(grids, (by_unit, by_period), strict=True) if suits]

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        cells, steps = self.table.dense(held), 1
        for values in cells.T:
            if np.isnan(values).any():
                gaussian, taken = one_gaussian(grid := as_grid(values, self.places), self.ordered)
                values[:], steps = gaussian.fill(grid)[self.places], steps + taken
        yield self.table.level(held, cells, steps)
