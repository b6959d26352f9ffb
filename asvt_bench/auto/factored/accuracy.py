"""The estimated error of a completed matrix: overall, by column, and as an interval for each entry.

The interval of entry (i, j) reaches above its estimate by

    quantile(scores) * scales[j] * row_sizes[i] * cell_sizes[i, j]

where the quantile is that of conformal prediction, and a factor that is None counts as 1.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator, Sampling

# Evenly spaced quantiles of the absolute value of a standard normal variable.
_NORMAL_SCORES = ndtri(0.5 + np.arange(1, 2000) / 4000)


@dataclass(frozen=True)
class Accuracy:
    """How far the estimates of the missing entries may be off. Methods return changed copies."""

    overall: float
    """The root mean square error to expect on the missing entries."""
    by_column: np.ndarray
    """The same, for each column."""
    scales: np.ndarray
    """What each column's intervals are proportional to."""
    scores: np.ndarray
    """The sizes of the held-out errors over their columns' scales, smallest first."""
    baseline: np.ndarray | None = None
    """By column, the error of filling in the column's mean."""
    row_sizes: np.ndarray | None = None
    """What each row's intervals are proportional to."""
    extrapolated: bool = False
    """Whether the missing entries are unlike any that could be held out, so all this is rough."""
    cell_sizes: np.ndarray | None = None
    """A further factor for each entry's interval. It is used only together with `shifts`."""
    shifts: np.ndarray | None = None
    """By column. Intervals of skewed amounts are symmetric in log(x + shift). Others have NaN."""
    scant: bool = False
    """Whether it rests on too few held-out entries. Zeros show nothing of other values' size."""
    local: bool = False
    """Whether a component lives on a few rows and columns, which held-out entries seldom show."""
    ordered: bool = False
    """Whether the columns learn from their neighbours, and so need few observed values."""
    no_gain: np.ndarray | None = None
    """By column, whether held-out entries show that the fill is hardly better than the mean."""

    @classmethod
    def from_normal_errors(
        cls, overall: float, by_column: np.ndarray, by_row: np.ndarray | None = None
    ) -> Self:
        """Describe normal errors with these standard deviations, times a factor for each row."""
        return cls(overall, by_column, scales=by_column, scores=_NORMAL_SCORES, row_sizes=by_row)

    @classmethod
    def from_residual(cls, A: Operator, residual: np.ndarray, inflation: float) -> Self:
        """Describe errors that are `inflation` times the residual, as those of an exact fit are."""
        overall = inflation * norm(residual) / math.sqrt(A.size)
        if isinstance(A, Sampling):
            counts = np.maximum(A.line_counts()[1], 1)
            by_column = inflation * np.sqrt(A.line_energies(residual)[1] / counts, dtype=float)
        else:
            by_column = np.full(A.shape[1], overall)
        return cls.from_normal_errors(overall, by_column)

    @classmethod
    def from_unproven_fit(cls, A: Operator, b: np.ndarray) -> Self:
        """Describe a fit that any data would have allowed: it may be off by the data's size."""
        return cls.from_residual(A, b, inflation=1)

    def select_columns(self, columns: np.ndarray) -> Self:
        """Select these columns, in this order. The index -1 stands for one that has no error."""
        selected = replace(
            self,
            by_column=_take(self.by_column, columns, default=0),
            scales=_take(self.scales, columns, default=0),
        )
        if self.baseline is not None:
            selected = replace(selected, baseline=_take(self.baseline, columns, default=0))
        if self.no_gain is not None:
            selected = replace(selected, no_gain=_take(self.no_gain, columns, default=False))
        if self.cell_sizes is not None and self.shifts is not None:
            cell_sizes = self.cell_sizes[:, columns]
            selected = replace(selected, cell_sizes=cell_sizes, shifts=self.shifts[columns])
        return selected

    def select_rows(self, rows: np.ndarray) -> Self:
        """Select these rows, in this order."""
        row_sizes = None if self.row_sizes is None else self.row_sizes[rows]
        cell_sizes = None if self.cell_sizes is None else self.cell_sizes[rows]
        return replace(self, row_sizes=row_sizes, cell_sizes=cell_sizes)

    def allow_for_guesses(self, share: float, sizes: np.ndarray) -> Self:
        """Allow for a share of the missing entries being guesses, off by their columns' `sizes`."""
        by_column = np.hypot(self.by_column, share**0.5 * sizes)
        overall = math.hypot(self.overall, math.sqrt(share * np.mean(sizes**2)))
        scales = self.scales * by_column / np.maximum(self.by_column, 1e-300)
        return replace(self, overall=overall, by_column=by_column, scales=scales, extrapolated=True)

    def add_squared_errors(self, A: Operator, squares: np.ndarray) -> Self:
        """Add further errors. `squares` has their sum over each column's missing entries."""
        missing_counts = np.maximum(A.shape[0] - A.line_counts()[1], 1)
        mean_squares = squares / missing_counts
        by_column = np.sqrt(self.by_column**2 + mean_squares)
        overall = math.sqrt(self.overall**2 + squares.sum() / missing_counts.sum())
        scales = np.hypot(self.scales, np.sqrt(mean_squares))
        return replace(self, overall=overall, by_column=by_column, scales=scales)

    def allow_for_unidentifiable(
        self, A: Operator, rows: np.ndarray, cols: np.ndarray, size: float
    ) -> Self:
        """Allow for unidentifiable rows or columns, whose missing entries may be off by `size`.

        Any entry may be, if there are both such rows and such columns, or no entries are missing,
        or A is a general map.
        """
        n_rows, n_cols = A.shape
        affects_all = A.is_complete or (len(rows) > 0 and len(cols) > 0)
        if isinstance(A, Sampling) and not affects_all:
            missing_counts = n_rows - A.line_counts()[1]
            observed_in_rows = A.pattern.count_within(1, np.isin(np.arange(n_rows), rows))
            affected_shares = (len(rows) - observed_in_rows) / missing_counts.clip(1)
            affected_shares[np.isin(np.arange(n_cols), cols)] = 1
        else:
            missing_counts = np.ones(n_cols)
            affected_shares = np.ones(n_cols)
        by_column = np.maximum(self.by_column, size * affected_shares**0.5)
        overall = math.sqrt(np.average(by_column**2, weights=missing_counts))
        return replace(self, overall=overall, by_column=by_column)

    def margins(
        self, level: float, middle: np.ndarray, rows: np.ndarray, cols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Compute how far the intervals with coverage `level` reach below and above the estimates.

        `middle` holds the estimates of the entries at `rows` and `cols`. The index -1 stands for a
        row or column that was not fitted. Such a row counts as typical, and such a column gets NaN.
        """
        above = _take(self.half_widths(level), cols, default=np.nan)
        if self.row_sizes is not None:
            above = above * _take(self.row_sizes, rows, default=1)
        if self.cell_sizes is None or self.shifts is None:
            return above, above
        above = above * np.where(rows < 0, 1, self.cell_sizes[rows, cols])
        shifted = middle + self.shifts[cols]
        with np.errstate(divide="ignore"):
            symmetric_in_logs = 1 / (1 / above + 1 / shifted)
        return np.where(shifted > 0, symmetric_in_logs, above), above

    def half_widths(self, level: float) -> np.ndarray:
        """Compute each column's half-width for coverage `level`, from the conformal quantile.

        It is infinite if too few entries were held out for that level.
        """
        place = math.ceil(level * (len(self.scores) + 1)) - 1
        if place >= len(self.scores):
            return self.scales + np.inf
        return np.asarray(self.scales * self.scores[place])


def _take(values: np.ndarray, indices: np.ndarray, default: float) -> np.ndarray:
    """Take the values at these indices, and `default` where the index is -1."""
    return np.asarray(np.append(values, default)[indices])
