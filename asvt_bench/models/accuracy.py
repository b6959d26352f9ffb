"""How wrong an estimate may be: overall, by column, and as intervals."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from asvt_bench.linalg.dense import norm
from asvt_bench.models.sizes import POWERS, CellSizes, likeliest
from asvt_bench.models.table import Table
from asvt_bench.operators import Operator, Sampling

_NORMAL_SCORES = ndtri(0.5 + np.arange(1, 2000) / 4000)
_PRIOR_CELLS = 8  # a column with fewer held-out cells takes most of its error from the others
FEWEST_TO_JUDGE = 30  # held-out cells, from which a 90% interval holds 80% in 19 tables of 20


def row_sizes(table: Table, held: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row is filled worse the further it is from the middle, or the more it varies itself.

    Which, and as what power, is learnt from `errors`. Returns that size for each row, and for
    each held-out cell without the cell's own part in it.
    """
    A, z = table.A, table.z[held].astype(float)
    rows, cols = A.pattern.positions(held)
    counts, values = np.maximum(A.line_counts()[0], 1), table.z.astype(float)
    sums, squares = A.pattern.line_sums(values)[0], A.line_energies(values)[0]
    left = np.maximum(counts[rows] - 1, 1)
    about_own = squares - sums**2 / counts, squares[rows] - z**2 - (sums[rows] - z) ** 2 / left
    choices = []
    for whole, without in ((squares, squares[rows] - z**2), about_own):
        prior = max(float(np.median(whole / counts)), 1e-12)  # one more value, of the usual size
        whole, without = (
            (np.maximum(e, 0) + prior) / n for e, n in ((whole, counts + 1), (without, left + 1))
        )
        choices += [(whole ** (power / 2), without ** (power / 2)) for power in POWERS]
    return choices[likeliest([sizes for _, sizes in choices], errors, cols * table.mixed)]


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

    @classmethod
    def of_held_out(
        cls,
        table: Table,
        b: np.ndarray,
        held: np.ndarray,
        errors: np.ndarray,
        own: CellSizes | None = None,
    ) -> Self:
        """`errors` are in their columns' units. Each has its column's, row's and `own` size."""
        A, units = table.A, table.units
        cols, seen = A.cols[held], A.line_counts()[1]
        counts = np.bincount(cols, minlength=len(units))
        by_row, sizes = row_sizes(table, held, errors / (own.held if own else 1))

        def mean_by_column(values: np.ndarray, prior: float = 1e-9) -> np.ndarray:
            total = np.bincount(cols, values, len(units)) + prior * values.mean()
            return total / (counts + prior)

        def on_holes(errors: np.ndarray, sizes: np.ndarray, in_holes: np.ndarray) -> np.ndarray:
            """The mean square there, where cells may be larger or smaller than the held-out ones.

            Under the first rate, one large cell that was hit by luck speaks for all.
            """
            rates = mean_by_column(errors**2) / mean_by_column(sizes**2)
            return (rates + mean_by_column((errors / sizes) ** 2)) / 2 * in_holes

        holes, squares = A.shape[0] - seen, by_row**2
        total = np.maximum(squares.sum() - A.pattern.line_sums(squares[A.rows])[1], 0)
        in_holes = np.where(holes > 0, total / holes.clip(1), squares.mean())
        # The mean of a column's other cells is further from a cell than the whole column's.
        plain = (b[held] - table.means[cols]) * (seen / (seen - 1).clip(1) / units)[cols]
        baseline = units * np.sqrt(on_holes(plain, sizes, in_holes))
        most = np.inf
        if own is not None:
            sizes, holes = sizes * own.held, own.wanted.sum(axis=0)
            total = squares @ (own.wanted * own.cells.astype(float) ** 2)
            in_holes = np.where(holes > 0, total / holes.clip(1), mean_by_column(sizes**2))
            # However far from any value, a fill is about as good as the column's mean.
            most = np.max([baseline, table.spreads, units * mean_by_column(errors**2) ** 0.5], 0)
        by_column = np.minimum(units * np.sqrt(on_holes(errors, sizes, in_holes)), most)
        if len(np.unique(held)) < _PRIOR_CELLS:  # so few prove nothing
            by_column = np.maximum(by_column, table.spreads)
        overall = math.sqrt(np.average(by_column**2, weights=holes if holes.any() else counts))
        misses = np.abs(errors) / sizes
        scales = mean_by_column(misses, _PRIOR_CELLS)
        # Each error is scored by a scale that it had no part in, as a new one will be.
        others = (scales * (counts + _PRIOR_CELLS))[cols] - misses
        scores = misses * (counts + _PRIOR_CELLS - 1)[cols] / np.maximum(others, 1e-300)
        if own is not None:  # an interval that is even in logarithms reaches less far down
            lifted = np.maximum(b[held] + own.shifts[cols], 1e-300)
            scores *= np.fmax(1 - errors * units[cols] / lifted, 1)
        return cls(
            overall,
            by_column,
            units * scales,
            np.sort(scores),
            baseline,
            by_row,
            cell_sizes=own.cells if own else None,
            shifts=own.shifts if own else None,
            scant=bool(np.count_nonzero(b[np.unique(held)]) < FEWEST_TO_JUDGE),
        )

    def of_columns(self, columns: np.ndarray) -> Self:
        """For these columns, in this order. One at -1 is known exactly."""
        by_column, scales = (np.append(own, 0)[columns] for own in (self.by_column, self.scales))
        baseline = None if self.baseline is None else np.append(self.baseline, 0)[columns]
        taken = replace(self, by_column=by_column, scales=scales, baseline=baseline)
        if self.cell_sizes is None or self.shifts is None:
            return taken
        return replace(taken, cell_sizes=self.cell_sizes[:, columns], shifts=self.shifts[columns])

    def of_rows(self, rows: np.ndarray) -> Self:
        by_row, by_cell = (x if x is None else x[rows] for x in (self.row_sizes, self.cell_sizes))
        return replace(self, row_sizes=by_row, cell_sizes=by_cell)

    def magnified(self, factor: float) -> Self:
        if factor <= 1:
            return self
        wider = self.normal(factor * self.overall, factor * self.by_column)
        return replace(wider, baseline=self.baseline, extrapolated=True)

    def with_guesses(self, share: float) -> Self:
        """If that share of the holes is filled no better than by their columns' means."""
        if not share or self.baseline is None:
            return self
        by_column = np.hypot(self.by_column, share**0.5 * self.baseline)
        overall = math.hypot(self.overall, math.sqrt(share * np.mean(self.baseline**2)))
        scales = self.scales * by_column / np.maximum(self.by_column, 1e-300)
        return replace(self, overall=overall, by_column=by_column, scales=scales, extrapolated=True)

    def undetermined_in(self, rows: np.ndarray, cols: np.ndarray, size: float) -> Self:
        by_column = self.by_column.copy()
        by_column[slice(None) if len(rows) else cols] = size
        return replace(self, overall=size, by_column=by_column)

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
