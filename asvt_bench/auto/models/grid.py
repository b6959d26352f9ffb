"""The model `grid`: each variable of a long panel as a Gaussian matrix of units by periods.

That is what the same numbers get when they are typed as a grid. It learns the factors that units
share, which no unit's own history shows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axis
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.auto.models.mixture import can_learn_covariance, fit_gaussian
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.standardised import StandardisedTable

GridPositions = tuple[np.ndarray, np.ndarray]  # the grid's row and column, for each row of a panel


def find_grid_positions(panel_rows: Axis) -> GridPositions:
    """Return the number of the unit, and of the period, of each of a long panel's rows."""
    assert panel_rows.units is not None
    _, periods = np.unique(panel_rows.times, return_inverse=True)
    return panel_rows.units, periods


def arrange_as_grid(values: np.ndarray, positions: GridPositions) -> np.ndarray:
    """Arrange one variable's values as a matrix, with NaN where the panel has no row."""
    rows, cols = positions
    grid = np.full((rows.max() + 1, cols.max() + 1), np.nan)
    grid[rows, cols] = values
    return grid


@dataclass(frozen=True)
class Grid:
    """Each variable v has its own Gaussian, from which the rows of its grid are drawn:

    grid[v][i, :] ~ N(mean[v], covariance[v]),    independently for each row i
    """

    table: StandardisedTable
    positions: GridPositions
    has_periods_across: bool
    """Whether the grid's columns are the periods. Otherwise they are the units."""
    name: str = "grid"

    @classmethod
    @optional("grid", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """List the models to try, which is none unless the table is a long, well-observed panel.

        One has a row of its grid for each unit. If there are more periods than units, another has a
        row for each period. Each must be learnable within the table's budget.
        """
        if not table.is_panel:
            return []
        units, periods = find_grid_positions(table.axes[0])
        n_units = units.max() + 1
        n_periods = periods.max() + 1
        observed_share = table.A.gain * len(units) / (n_units * n_periods)
        if min(n_units, n_periods) < 2 or not LEAST_DENSE_RATIO <= observed_share <= 1:
            return []
        budget = table.budget / table.A.shape[1]
        models = []
        if can_learn_covariance(n_units, n_periods, observed_share, budget):
            models.append(cls(table, (units, periods), has_periods_across=True))
        if n_units < n_periods and can_learn_covariance(n_periods, n_units, observed_share, budget):
            models.append(cls(table, (periods, units), has_periods_across=False))
        return models

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`, and yield the fill as the only level.

        Each variable that has missing entries is arranged as a grid, and filled under its own
        Gaussian.
        """
        cells = self.table.to_dense(held)
        total_steps = 1
        for col in range(cells.shape[1]):
            if np.isnan(cells[:, col]).any():
                grid = arrange_as_grid(cells[:, col], self.positions)
                gaussian, steps = fit_gaussian(grid, ordered=self.has_periods_across)
                cells[:, col] = gaussian.fill(grid)[self.positions]
                total_steps += steps
        yield self.table.make_level(held, cells, total_steps)
