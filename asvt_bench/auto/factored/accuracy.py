"""How wrong an estimate may be: overall, by column, and as intervals."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator, Sampling

_NORMAL_SCORES = ndtri(0.5 + np.arange(1, 2000) / 4000)


@dataclass(frozen=True)
class Accuracy:
    overall: float
    """The root mean square error to expect on the missing cells."""
    by_column: np.ndarray
    scales: np.ndarray
    """What each column's intervals are proportional to."""
    scores: np.ndarray
    """Held-out errors over their columns' scales, in order."""
    baseline: np.ndarray | None = None
    """By column, the error of filling in the column's mean."""
    row_sizes: np.ndarray | None = None
    """What each row's intervals are proportional to."""
    extrapolated: bool = False
    """Whether the holes are unlike any cell that could be hidden, so that all this is rough."""
    cell_sizes: np.ndarray | None = None
    """What each cell's are, besides."""
    shifts: np.ndarray | None = None
    """By column, for skewed amounts: their intervals are even in log(x + shift). Else NaN."""
    scant: bool = False
    """Whether it rests on too few held-out cells. Zeros show nothing of the other values' size."""
    local: bool = False
    """Whether a block of a few lines has a component of its own, which hidden cells seldom show."""
    ordered: bool = False
    """Whether its columns learn from their neighbours, and so need few values of their own."""
    no_gain: np.ndarray | None = None
    """By column, whether the held-out cells show that it is hardly better than the mean."""

    @classmethod
    def normal(
        cls, overall: float, by_column: np.ndarray, by_row: np.ndarray | None = None
    ) -> Self:
        return cls(overall, by_column, by_column, _NORMAL_SCORES, row_sizes=by_row)

    @classmethod
    def of_residual(cls, A: Operator, residual: np.ndarray, inflation: float) -> Self:
        """For an exact fit, whose errors are its residuals, magnified."""
        overall = inflation * norm(residual) / math.sqrt(A.size)
        by_column = np.full(A.shape[1], overall)
        if isinstance(A, Sampling):
            counts = np.maximum(A.line_counts()[1], 1)
            by_column = inflation * np.sqrt(A.line_energies(residual)[1] / counts, dtype=float)
        return cls.normal(overall, by_column)

    @classmethod
    def unproven(cls, A: Operator, b: np.ndarray) -> Self:
        """For a fit that any values would have allowed: it may be off by their own size."""
        return cls.of_residual(A, b, 1)

    def of_columns(self, columns: np.ndarray) -> Self:
        """For these columns, in this order. One at -1 is known exactly."""
        by_column, scales = (np.append(own, 0)[columns] for own in (self.by_column, self.scales))
        baseline = None if self.baseline is None else np.append(self.baseline, 0)[columns]
        taken = replace(self, by_column=by_column, scales=scales, baseline=baseline)
        if self.no_gain is not None:
            taken = replace(taken, no_gain=np.append(self.no_gain, False)[columns])
        if self.cell_sizes is None or self.shifts is None:
            return taken
        return replace(taken, cell_sizes=self.cell_sizes[:, columns], shifts=self.shifts[columns])

    def of_rows(self, rows: np.ndarray) -> Self:
        by_row, by_cell = (x if x is None else x[rows] for x in (self.row_sizes, self.cell_sizes))
        return replace(self, row_sizes=by_row, cell_sizes=by_cell)

    def with_guesses(self, share: float, sizes: np.ndarray) -> Self:
        """If that share of the missing entries may be off by their columns' `sizes`."""
        by_column = np.hypot(self.by_column, share**0.5 * sizes)
        overall = math.hypot(self.overall, math.sqrt(share * np.mean(sizes**2)))
        scales = self.scales * by_column / np.maximum(self.by_column, 1e-300)
        return replace(self, overall=overall, by_column=by_column, scales=scales, extrapolated=True)

    def with_squared_errors(self, A: Operator, squares: np.ndarray) -> Self:
        """With these besides, each summed over its column's missing entries."""
        holes = np.maximum(A.shape[0] - A.line_counts()[1], 1)
        by_column = np.sqrt(self.by_column**2 + squares / holes)
        overall = math.sqrt(self.overall**2 + squares.sum() / holes.sum())
        scales = np.hypot(self.scales, np.sqrt(squares / holes))
        return replace(self, overall=overall, by_column=by_column, scales=scales)

    def undetermined_in(self, A: Operator, rows: np.ndarray, cols: np.ndarray, size: float) -> Self:
        """If the missing entries of these lines may be off by `size`. Of both sides: any may."""
        shares, holes = np.ones(A.shape[1]), np.ones(A.shape[1])
        if isinstance(A, Sampling) and A.gain < 1 and not (len(rows) and len(cols)):
            holes = A.shape[0] - A.line_counts()[1]
            in_rows = len(rows) - A.pattern.overlaps(1, np.isin(np.arange(A.shape[0]), rows))
            shares = np.maximum(in_rows / holes.clip(1), np.isin(np.arange(A.shape[1]), cols))
        by_column = np.maximum(self.by_column, size * shares**0.5)
        overall = math.sqrt(np.average(by_column**2, weights=holes))
        return replace(self, overall=overall, by_column=by_column)

    def margins(
        self, level: float, middle: np.ndarray, rows: np.ndarray, cols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """How far the intervals reach below and above these estimates. -1 is a new line."""
        above = np.append(self.half_widths(level), np.nan)[cols]
        if self.row_sizes is not None:
            above = above * np.append(self.row_sizes, 1)[rows]
        if self.cell_sizes is None or self.shifts is None:
            return above, above
        above = above * np.where(rows < 0, 1, self.cell_sizes[rows, cols])
        lifted = middle + self.shifts[cols]
        with np.errstate(divide="ignore"):
            return np.where(lifted > 0, 1 / (1 / above + 1 / lifted), above), above

    def half_widths(self, level: float) -> np.ndarray:
        """By column: the conformal quantile. Infinite where too few cells were held out for it."""
        place = math.ceil(level * (len(self.scores) + 1)) - 1
        return (
            self.scales * self.scores[place] if place < len(self.scores) else self.scales + np.inf
        )
