"""The held-out cells of a table, and what is known of them beside the missing entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asvt_bench.auto.models.holes import side_with_runs
from asvt_bench.auto.models.logarithms import Logarithms
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.standardised import Table

Feature = tuple[np.ndarray, np.ndarray]  # of each held-out cell, and of each cell, row or column


@dataclass(frozen=True)
class HeldOut:
    table: Table
    b: np.ndarray
    folds: Sequence[np.ndarray]
    logs: Logarithms | None
    series: Series | None
    """That whose gaps they resemble."""

    @cached_property
    def cells(self) -> np.ndarray:
        return np.concatenate(self.folds)

    @cached_property
    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        return self.table.A.pattern.positions(self.cells)

    @property
    def cols(self) -> np.ndarray:
        return self.lines[1]

    @cached_property
    def groups(self) -> np.ndarray:
        """The cells of one group share a unit."""
        return self.cols * self.table.mixed

    @cached_property
    def reaches(self) -> dict[int, Feature]:
        """By ordered side: how far from any value a cell is, in its fold or in the data."""
        table, found = self.table, {}
        for series in Series.all_of(table):
            dense = map(table.dense, (*self.folds, np.zeros(0, int)))
            by_fold = (series.matrix(series.reach(series.laid(cells))) for cells in dense)
            own = [next(by_fold)[table.A.pattern.positions(fold)] for fold in self.folds]
            found[series.side] = np.concatenate(own), next(by_fold)
        return found

    @cached_property
    def runs(self) -> np.ndarray:
        """Numbers the cells. Those of one run are missed alike, and share a number."""
        side = 1 - self.series.side if self.series else side_with_runs(self.table.A)
        if side is None or not self.table.ordered[1 - side]:
            return np.asarray(np.unique(self.cells, return_inverse=True)[1])
        places = self.lines[side].astype(np.int64) * (self.table.A.shape[1 - side] + 1)
        places *= not self.table.has_empty_lines  # there, all series miss the same periods
        distinct, own = np.unique(places + self.lines[1 - side], return_inverse=True)
        return np.asarray(np.cumsum(np.diff(distinct, prepend=distinct[0]) > 1)[own])

    @cached_property
    def wanted(self) -> np.ndarray:
        """Marks the missing entries that they stand for."""
        if self.series and (self.table.is_panel or self.table.has_empty_lines):
            return self.series.gaps(self.table)
        return np.isnan(self.table.dense(np.zeros(0, int)))

    def predicted(self, errors: np.ndarray) -> np.ndarray:
        return np.asarray(self.b[self.cells] - errors * self.table.units[self.cols])
