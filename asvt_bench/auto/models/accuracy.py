"""Estimates the error on the missing entries, and their intervals, from the held-out errors.

A held-out cell's *score* is its absolute error over its expected size (see `error_sizes`). The
intervals use the scores' quantiles. The estimated error is the median of some simulations, in each
of which every missing entry takes the score of a held-out cell of about its own size. It is their
median because an error that a few cells decide is mostly below its mean.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.auto.models.error_sizes import ErrorSizes
from asvt_bench.auto.models.held_out import HeldOut
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.subsample import ENOUGH, spaced_slice

FEWEST_TO_PROVE = 8  # fewer held-out cells than this say nothing about the error
FEWEST_TO_JUDGE = 30  # with this many held-out cells, a 90% interval holds 80% in 19 tables of 20
FEWEST_FOR_SPREAD = 8  # in one unit of measure, a column with fewer values gets the table's spread
NEAREST_DONORS = 30  # a missing entry draws its score from this many held-out cells of like size
LEAST_GAIN = 0.1  # of the squared error of the column's mean, which is 5% of its root
CONFIDENCE = 0.95  # of the test that rules out such a gain
SIMULATIONS = 41  # so many fix their median to a few percent
SIMULATED_CELLS = 4 * ENOUGH  # the missing entries that stand for all in a simulation


def estimate_accuracy(held: HeldOut, errors: np.ndarray, X: LowRank) -> Accuracy:
    """Estimate how wrong the estimate X is on the missing entries, overall and by column.

    `errors` are those of the held-out cells, each divided by its column's unit. The result is in
    the data's own units, and also holds what the intervals need.
    """
    table = held.table
    units = table.units
    n_cols = len(units)
    sizes = ErrorSizes.from_errors(held, errors, X)
    scores = np.abs(errors) / sizes.held
    n_missing = _sum_over_missing(held, sizes, power=0)
    by_column = units * np.sqrt(_estimate_mean_squares(held, sizes, scores, n_missing))

    baseline_errors = _compute_baseline_errors(held)
    held_rmse = _compute_column_rmse(held, errors)
    baseline_rmse = _compute_column_rmse(held, baseline_errors)
    _, col_counts = table.A.line_counts()
    has_own_spread = table.is_mixed | (col_counts >= FEWEST_FOR_SPREAD)
    spreads = np.where(has_own_spread, table.spreads, units)

    shifts = None
    if sizes.cells is not None:
        # Even far from every observed value, a fill is about as good as the column's mean.
        by_column = np.minimum(by_column, np.max([spreads, held_rmse, baseline_rmse], axis=0))
        shifts = np.full(n_cols, np.nan) if held.logs is None else held.logs.shifts
        scores *= _compute_overestimate_factors(held, errors, shifts)
    distinct_cells = np.unique(held.cells)
    if len(distinct_cells) < FEWEST_TO_PROVE:
        by_column = np.maximum(by_column, table.spreads)

    weights = n_missing if n_missing.any() else np.bincount(held.cols, minlength=n_cols)
    return Accuracy(
        overall=math.sqrt(np.average(by_column**2, weights=weights)),
        by_column=by_column,
        scales=units * sizes.cols,
        scores=_sort_and_widen_scores(held, scores),
        baseline=np.fmin(by_column * baseline_rmse / held_rmse, np.maximum(spreads, by_column)),
        row_sizes=sizes.rows,
        cell_sizes=sizes.cells,
        shifts=shifts,
        scant=bool(np.count_nonzero(held.b[distinct_cells]) < FEWEST_TO_JUDGE),
        ordered=table.ordered.cols,
        no_gain=_mark_columns_without_gain(held, errors, baseline_errors),
    )


def _compute_overestimate_factors(
    held: HeldOut, errors: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """Return max((prediction + shift) / (value + shift), 1) for each held-out cell.

    An interval that is symmetric in logarithms reaches less far down than up, so it must be wider
    by this factor to hold a value below the prediction. A column whose shift is NaN gets 1.
    `errors` are values minus predictions, in their columns' units.
    """
    shifted_values = np.maximum(held.b[held.cells] + shifts[held.cols], 1e-300)
    relative_errors = errors * held.table.units[held.cols] / shifted_values
    prediction_over_value = 1 - relative_errors
    return np.asarray(np.fmax(prediction_over_value, 1))


def _compute_baseline_errors(held: HeldOut) -> np.ndarray:
    """Return the errors of filling each held-out cell with the mean of its column's other cells."""
    table = held.table
    counts = table.A.line_counts()[1]
    # That mean is further from the cell than the whole column's is, by n / (n - 1).
    factors = counts / (counts - 1).clip(1) / table.units
    return np.asarray((held.b[held.cells] - table.means[held.cols]) * factors[held.cols])


def _compute_column_rmse(held: HeldOut, errors: np.ndarray) -> np.ndarray:
    """Return the root mean square of each column's held-out errors, in the data's units."""
    units = held.table.units
    counts = np.bincount(held.cols, minlength=len(units))
    squares = np.bincount(held.cols, errors**2, minlength=len(units))
    return np.asarray(units * np.sqrt(squares / counts.clip(1)))


def _sum_over_missing(held: HeldOut, sizes: ErrorSizes, power: int) -> np.ndarray:
    """Sum the expected error sizes to this `power` over each column's missing entries.

    A power of 0 counts those entries.
    """
    A = held.table.A
    row_terms = sizes.rows**power
    if sizes.cells is None:
        over_observed = A.pattern.line_sums(row_terms[A.rows])[1]
        sums = (row_terms.sum() - over_observed).clip(0)
    else:
        sums = row_terms @ np.where(held.is_to_fill, sizes.cells.astype(float) ** power, 0)
    return np.asarray(sums * sizes.cols**power)


def _estimate_mean_squares(
    held: HeldOut, sizes: ErrorSizes, scores: np.ndarray, n_missing: np.ndarray
) -> np.ndarray:
    """Estimate the mean squared error of each column's missing entries, in its own unit.

    It is their mean squared size, times a simulated mean squared score. A column that lacks nothing
    is given the size of the held-out cells.
    """
    table = held.table
    squared_sizes = _sum_over_missing(held, sizes, power=2)
    simulated = _simulate_by_unit(held, sizes, scores)

    # The median of a sum is not the sum of the medians. So all columns take the same quantile of
    # their simulations: the one whose total is closest to the median total, and at least a half.
    groups = table.group_by_unit(np.arange(len(n_missing)))
    group_weights = np.bincount(groups, squared_sizes * (table.units / table.units.max()) ** 2)
    median_total = np.median(group_weights @ simulated)
    quantiles = np.sort(simulated)
    closest = int(np.abs(group_weights @ quantiles - median_total).argmin())
    squared_scores = quantiles[:, max(closest, SIMULATIONS // 2)]

    usual_square = np.mean((sizes.held / sizes.cols[held.cols]) ** 2) * sizes.cols**2
    mean_squared_sizes = np.where(n_missing > 0, squared_sizes / n_missing.clip(1), usual_square)
    return np.asarray(squared_scores * mean_squared_sizes)


def _simulate_by_unit(held: HeldOut, sizes: ErrorSizes, scores: np.ndarray) -> np.ndarray:
    """Simulate the missing entries' mean squared score, in a row for each unit of measure.

    A unit with too few held-out cells of its own borrows from those of all units.
    """
    table = held.table
    rng = np.random.default_rng(0)
    missing_cols, missing_sizes = _sample_missing_entries(held, sizes, rng)
    missing_groups = table.group_by_unit(missing_cols)
    all_by_size = np.argsort(sizes.held)
    n_groups = table.A.shape[1] if table.is_mixed else 1
    simulated = np.zeros((n_groups, SIMULATIONS))
    for group in range(n_groups):
        in_group = np.flatnonzero(held.unit_groups == group)
        if len(in_group) >= FEWEST_TO_PROVE:
            held_sizes = sizes.held[in_group]
            donors = in_group[np.argsort(held_sizes)]
        else:
            held_sizes = sizes.held
            donors = all_by_size
        wanted_sizes = missing_sizes[(missing_groups == group) & (missing_sizes > 0)]
        if len(wanted_sizes) == 0:
            wanted_sizes = held_sizes
        simulated[group] = _simulate_scores(sizes.held[donors], scores[donors], wanted_sizes, rng)
    return simulated


def _sample_missing_entries(
    held: HeldOut, sizes: ErrorSizes, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns and the expected sizes of the missing entries, or of enough of them."""
    A = held.table.A
    if sizes.cells is None and A.gain < LEAST_DENSE_RATIO:  # nearly any cell is missing
        rows = rng.integers(A.shape[0], size=SIMULATED_CELLS)
        cols = rng.integers(A.shape[1], size=SIMULATED_CELLS)
    else:
        missing = np.flatnonzero(held.is_to_fill)
        rows, cols = np.divmod(missing[spaced_slice(len(missing), SIMULATED_CELLS)], A.shape[1])
    expected_sizes = sizes.rows[rows] * sizes.cols[cols]
    if sizes.cells is not None:
        expected_sizes = expected_sizes * sizes.cells[rows, cols]
    return cols, expected_sizes


def _simulate_scores(
    donor_sizes: np.ndarray, donor_scores: np.ndarray, sizes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return each simulation's sum of squared errors over the sum of squared `sizes`.

    In a simulation, each cell takes the score of a random donor among those nearest to it in size.
    `donor_sizes` ascend.
    """
    window = min(NEAREST_DONORS, len(donor_sizes))
    centres = np.searchsorted(donor_sizes, sizes)
    window_starts = (centres - window // 2).clip(0, len(donor_sizes) - window)
    drawn = donor_scores[window_starts + rng.integers(window, size=(SIMULATIONS, len(sizes)))]
    return np.asarray(drawn**2 @ sizes**2 / (sizes @ sizes))


def _sort_and_widen_scores(held: HeldOut, scores: np.ndarray) -> np.ndarray:
    """Sort the scores, and if cells were held out in runs, widen them from normal to Student's t.

    Few runs leave the errors' size in doubt, as few values do. Half of the runs count as degrees of
    freedom, since the other half went to the stacking weights.
    """
    n_runs = held.runs.max() + 1
    if n_runs == len(np.unique(held.cells)):
        return np.sort(scores)
    levels = (1 + np.arange(1, len(scores) + 1) / (len(scores) + 1)) / 2
    return np.asarray(np.sort(scores) * stdtrit(n_runs / 2, levels) / ndtri(levels))


def _mark_columns_without_gain(
    held: HeldOut, errors: np.ndarray, baseline_errors: np.ndarray
) -> np.ndarray:
    """Mark the columns in which Student's test rules out a real gain over filling with the mean."""
    cols = held.cols
    n_cols = held.table.A.shape[1]
    gains = (1 - LEAST_GAIN) * baseline_errors**2 - errors**2
    counts = np.bincount(cols, minlength=n_cols)
    freedom = (counts - 1).clip(1)
    means = np.bincount(cols, gains, minlength=n_cols) / counts.clip(1)
    variances = np.bincount(cols, (gains - means[cols]) ** 2, minlength=n_cols) / freedom
    margins = stdtrit(freedom, CONFIDENCE) * np.sqrt(variances / counts.clip(1))
    return np.asarray((counts >= FEWEST_TO_JUDGE) & (means + margins < 0))
