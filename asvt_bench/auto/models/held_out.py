"""The held-out cells of a table, and what is known of them beside the missing entries.

Stacking and the estimated error both learn from these cells. Their errors always come as one array,
with the folds end to end, in the units of the table's columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.models.logarithms import Logarithms
from asvt_bench.auto.models.missing_pattern import find_clustered_axis, mark_missing
from asvt_bench.auto.models.protocol import NOTHING_HELD
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.standardised import StandardisedTable


class Feature(NamedTuple):
    """A quantity that is learnt from on the held-out cells, and applied to the missing entries."""

    held: np.ndarray
    """Its value at each held-out cell, as if that cell were missing."""
    everywhere: np.ndarray
    """Its value at each cell of the matrix, or in each row, or in each column."""


@dataclass(frozen=True)
class HeldOut:
    """The cells of all folds together. A cell that is in several folds counts once for each."""

    table: StandardisedTable
    b: np.ndarray
    """All the measurements, in the data's units."""
    folds: Sequence[np.ndarray]
    logs: Logarithms | None
    """The logarithms that were also modelled, if any."""
    series: Series | None
    """The series along which runs of missing entries were copied to make the folds, if any."""

    @cached_property
    def cells(self) -> np.ndarray:
        """Each held-out cell's index among the measurements."""
        return np.concatenate(self.folds)

    @cached_property
    def coordinates(self) -> tuple[np.ndarray, np.ndarray]:
        """Each held-out cell's row, and its column."""
        return self.table.A.pattern.positions(self.cells)

    @property
    def rows(self) -> np.ndarray:
        return self.coordinates[0]

    @property
    def cols(self) -> np.ndarray:
        return self.coordinates[1]

    @cached_property
    def unit_groups(self) -> np.ndarray:
        """A number for each held-out cell, which the cells in one unit of measure share."""
        return self.table.group_by_unit(self.cols)

    @cached_property
    def depths(self) -> dict[int, Feature]:
        """For each ordered axis, how deep each cell lies in a run of missing entries along it."""
        depths = {}
        for series in Series.from_ordered_axes(self.table):
            by_fold = [
                self._compute_depths(series, fold)[self.table.A.pattern.positions(fold)]
                for fold in self.folds
            ]
            in_data = self._compute_depths(series, NOTHING_HELD)
            depths[series.time_axis] = Feature(np.concatenate(by_fold), in_data)
        return depths

    def _compute_depths(self, series: Series, fold: np.ndarray) -> np.ndarray:
        """Return the matrix of the cells' depths when this fold is missing too."""
        return series.to_matrix(series.compute_depths(series.lay_out(self.table.to_dense(fold))))

    @cached_property
    def runs(self) -> np.ndarray:
        """A number for each held-out cell, which neighbours in time share since they err alike."""
        time_axis = self._find_run_axis()
        if time_axis is None:
            return np.asarray(np.unique(self.cells, return_inverse=True)[1])
        # Place the series end to end, a step apart. Empty periods are one run across all series.
        positions = self.coordinates[time_axis].astype(np.int64)
        if not self.table.has_empty_periods:
            series_numbers = self.coordinates[1 - time_axis].astype(np.int64)
            positions += series_numbers * (self.table.A.shape[time_axis] + 1)
        distinct, position_numbers = np.unique(positions, return_inverse=True)
        starts_run = np.diff(distinct, prepend=distinct[0]) > 1
        return np.asarray(np.cumsum(starts_run)[position_numbers])

    def _find_run_axis(self) -> int | None:
        """Return the ordered axis along which cells were held out in runs, or None."""
        if self.series is not None:
            axis = self.series.time_axis
        elif not any(self.table.ordered):
            return None
        else:
            clustered_axis = find_clustered_axis(self.table.A)
            if clustered_axis is None:
                return None
            axis = 1 - clustered_axis  # a run within one row goes across the columns
        return axis if self.table.ordered[axis] else None

    @cached_property
    def is_to_fill(self) -> np.ndarray:
        """Marks the matrix's missing entries that the held-out cells stand for."""
        needs_history = self.table.is_panel or self.table.has_empty_periods
        if self.series is not None and needs_history:
            return self.series.mark_cells_to_fill(self.table)
        return mark_missing(self.table.A)

    def to_predictions(self, errors: np.ndarray) -> np.ndarray:
        """Return the predictions, in the data's units, that have these held-out errors."""
        return np.asarray(self.b[self.cells] - errors * self.table.units[self.cols])
