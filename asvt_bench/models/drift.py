"""Each row is a random walk of its own, about a share of the steps that all rows take together.

Given its observed values, that is interpolation. It has nothing to overfit, so it steadies the
learnt covariances on short panels, where one large unit can sway them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from asvt_bench.models.mixture import Mixtures
from asvt_bench.models.protocol import Level, as_factors
from asvt_bench.models.separable import Separable
from asvt_bench.models.table import Table


def _interpolated(cells: np.ndarray) -> np.ndarray:
    periods, filled = np.arange(cells.shape[1]), np.zeros_like(cells)
    for row, line in enumerate(cells):
        if (seen := ~np.isnan(line)).any():
            filled[row] = np.interp(periods, periods[seen], line[seen])
    return filled


@dataclass(frozen=True)
class Drift:
    table: Table
    transposed: bool
    together: bool
    """Whether the common steps count."""
    name: str = "drift"

    @classmethod
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """Along each ordered axis, of a matrix that the other models can form whole."""
        if not (Mixtures.offered(table, seed) or Separable.suits(table)):
            return []
        sides = [side for side in (0, 1) if table.ordered[side]]
        return [cls(table, not side, together) for side in sides for together in (False, True)]

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        cells = self.table.dense(held)
        lines = cells.T if self.transposed else cells
        common = np.zeros_like(lines)
        if self.together:
            steps = np.diff(lines)
            seen, steps = ~np.isnan(steps), np.nan_to_num(steps)
            # A row's share is in proportion to the size of its steps.
            sizes = (np.abs(steps).sum(axis=1) + np.abs(steps).mean()) / (seen.sum(axis=1) + 1)
            shared = (steps / (sizes[:, None] + 1e-300)).sum(axis=0) / (seen.sum(axis=0) + 1)
            common[:, 1:] = np.outer(sizes, np.cumsum(shared))
        filled = common + _interpolated(lines - common)
        filled = filled.T if self.transposed else filled
        residual = self.table.z[held] - filled[self.table.A.pattern.positions(held)]
        yield Level(residual, partial(as_factors, filled))
