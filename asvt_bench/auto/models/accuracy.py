"""The error to expect on the missing entries, from the errors on held-out ones."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.auto.models.held_out import HeldOut
from asvt_bench.auto.models.sizes import Sizes
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.subsample import ENOUGH, spaced

FEWEST_TO_PROVE = 8  # held-out cells, below which they prove nothing
FEWEST_TO_JUDGE = 30  # and from which a 90% interval holds 80% in 19 tables of 20
LEAST_GAIN, CONFIDENCE = 0.1, 0.95  # of the column mean's square error: 5% of its root
_DRAWS, _SIMULATED = 41, 4 * ENOUGH  # of so many errors: they fix the median to a few percent


def _drawn_rates(
    known: np.ndarray, scores: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draws of the squared errors over the squared sizes, for cells of the `wanted` sizes.

    Each takes the score of a held-out cell whose size is near its own. The `known` sizes ascend.
    """
    width = min(FEWEST_TO_JUDGE, len(known))
    first = (np.searchsorted(known, wanted) - width // 2).clip(0, len(known) - width)
    drawn = scores[first + rng.integers(width, size=(_DRAWS, len(wanted)))]
    return np.asarray(drawn**2 @ wanted**2 / (wanted @ wanted))


def _some_holes(
    held: HeldOut, sizes: Sizes, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The columns and the sizes of the missing entries, or of enough of them."""
    A = held.table.A
    if sizes.cells is None and A.gain < LEAST_RATIO:  # nearly any cell is missing
        rows, cols = (rng.integers(n, size=_SIMULATED) for n in A.shape)
    else:
        places = np.flatnonzero(held.wanted)
        rows, cols = np.divmod(places[spaced(len(places), _SIMULATED)], A.shape[1])
    own = 1 if sizes.cells is None else sizes.cells[rows, cols]
    return cols, sizes.rows[rows] * sizes.cols[cols] * own


def _over_holes(held: HeldOut, sizes: Sizes, power: int) -> np.ndarray:
    """By column, the sum of that power of the missing entries' sizes."""
    A, rows = held.table.A, sizes.rows**power
    if sizes.cells is None:
        sums = (rows.sum() - A.pattern.line_sums(rows[A.rows])[1]).clip(0)
    else:
        sums = rows @ (held.wanted * sizes.cells.astype(float) ** power)
    return np.asarray(sums * sizes.cols**power)


def _mean_squares(held: HeldOut, sizes: Sizes, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By column: that of the missing entries' errors, and their number.

    It is the median of some draws. Where a few cells decide an error, it is mostly below its mean.
    """
    holes, squares = (_over_holes(held, sizes, power) for power in (0, 2))
    rng, mixed, units = np.random.default_rng(0), held.table.mixed, held.table.units
    cols, wanted = _some_holes(held, sizes, rng)
    rates = np.zeros((len(holes) if mixed else 1, _DRAWS))
    pooled = np.argsort(sizes.held)
    for group in range(len(rates)):
        own = np.flatnonzero(held.groups == group)
        is_enough, its = len(own) >= FEWEST_TO_PROVE, wanted[(cols * mixed == group) & (wanted > 0)]
        known = sizes.held[own] if is_enough else sizes.held
        order = own[np.argsort(known)] if is_enough else pooled
        rates[group] = _drawn_rates(
            sizes.held[order], scores[order], its if len(its) else known, rng
        )
    # Every column is taken at the one quantile at which they add up to the median of their sum.
    shares = np.bincount(np.arange(len(holes)) * mixed, squares * (units / units.max()) ** 2)
    whole, rates = np.median(shares @ rates), np.sort(rates)
    rate = rates[:, max(int(np.abs(shares @ rates - whole).argmin()), _DRAWS // 2)]
    usual = np.mean((sizes.held / sizes.cols[held.cols]) ** 2) * sizes.cols**2
    return rate * np.where(holes > 0, squares / holes.clip(1), usual), holes


def _in_order(held: HeldOut, scores: np.ndarray) -> np.ndarray:
    """Few runs leave their size in doubt, as few values do Student's. Half went to the weights."""
    if (runs := held.runs.max() + 1) == len(np.unique(held.cells)):
        return np.sort(scores)
    levels = (1 + np.arange(1, len(scores) + 1) / (len(scores) + 1)) / 2
    return np.asarray(np.sort(scores) * stdtrit(runs / 2, levels) / ndtri(levels))


def _shows_no_gain(
    cols: np.ndarray, errors: np.ndarray, plain: np.ndarray, width: int
) -> np.ndarray:
    """By column, whether Student's test rules out a real gain over the mean's errors, `plain`."""
    gains = (1 - LEAST_GAIN) * plain**2 - errors**2
    counts = np.bincount(cols, minlength=width)
    means = np.bincount(cols, gains, width) / counts.clip(1)
    variances = np.bincount(cols, (gains - means[cols]) ** 2, width) / (counts - 1).clip(1)
    margins = stdtrit((counts - 1).clip(1), CONFIDENCE) * np.sqrt(variances / counts.clip(1))
    return np.asarray((counts >= FEWEST_TO_JUDGE) & (means + margins < 0))


def held_out_accuracy(held: HeldOut, errors: np.ndarray, X: LowRank) -> Accuracy:
    """`errors` are in their columns' units."""
    table, values, cols = held.table, held.b[held.cells], held.cols
    units, seen, sizes = table.units, table.A.line_counts()[1], Sizes.of(held, errors, X)
    squares, holes = _mean_squares(held, sizes, scores := np.abs(errors) / sizes.held)
    counts = np.bincount(cols, minlength=len(units))
    # The mean of a column's other cells is further from a cell than the whole column's.
    plain = (values - table.means[cols]) * (seen / (seen - 1).clip(1) / units)[cols]
    ours, means = (
        units * np.sqrt(np.bincount(cols, x**2, len(units)) / counts.clip(1))
        for x in (errors, plain)
    )
    spreads = np.where(table.mixed | (seen >= FEWEST_TO_PROVE), table.spreads, units)
    by_column, shifts = units * np.sqrt(squares), None
    if sizes.cells is not None:  # however far from any value, a fill is about as good as the mean
        by_column = np.minimum(by_column, np.max([spreads, ours, means], axis=0))
        shifts = held.logs.shifts if held.logs else np.full(len(units), np.nan)
        # An interval that is even in logarithms reaches less far down.
        scores *= np.fmax(1 - errors * units[cols] / np.maximum(values + shifts[cols], 1e-300), 1)
    if len(np.unique(held.cells)) < FEWEST_TO_PROVE:
        by_column = np.maximum(by_column, table.spreads)
    return Accuracy(
        math.sqrt(np.average(by_column**2, weights=holes if holes.any() else counts)),
        by_column,
        units * sizes.cols,
        _in_order(held, scores),
        np.fmin(by_column * means / ours, np.maximum(spreads, by_column)),
        sizes.rows,
        cell_sizes=sizes.cells,
        shifts=shifts,
        scant=bool(np.count_nonzero(held.b[np.unique(held.cells)]) < FEWEST_TO_JUDGE),
        ordered=table.ordered[1],
        no_gain=_shows_no_gain(cols, errors, plain, len(units)),
    )
