"""The error to expect on the missing entries, from the errors on held-out ones."""

import math

import numpy as np

from asvt_bench.factored.accuracy import Accuracy
from asvt_bench.factored.statistics import POWERS
from asvt_bench.models.sizes import CellSizes, likeliest
from asvt_bench.models.table import Table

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


def held_out_accuracy(
    table: Table,
    b: np.ndarray,
    held: np.ndarray,
    errors: np.ndarray,
    own: CellSizes | None = None,
) -> Accuracy:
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
    return Accuracy(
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
