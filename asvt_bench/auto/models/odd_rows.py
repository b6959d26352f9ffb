"""Finds rows whose errors are larger than the held-out cells can show, to widen their intervals.

Those are the rows with very few values, and the short rows that fit nothing. Both are judged by a
Gaussian with the covariance of the completed rows.

A row's size is the factor by which it multiplies the expected error of its cells. `column_errors`
is each column's usual error, in its own unit.
"""

import numpy as np

from asvt_bench.auto.factored.line_scales import ScalePrior, scale_safety_factor
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.auto.models.held_out import HeldOut
from asvt_bench.linalg.lowrank import LowRank

FEW_HELD_SHARE = 0.05  # a smaller share of the held-out cells cannot speak for rows like theirs
ODD_VARIANCE_RATIO = 3  # a row fits nothing if its variance is so many times the usual
MIN_ROWS_PER_COLUMN = 4  # with fewer, an odd row makes up a direction of the covariance by itself
MAX_DEVIATIONS = 4  # that one value counts for, since one rare value does not make its row odd
MOST_LEVERAGE = 0.5  # of a row on the covariance by which it is judged


def raise_sparse_row_sizes(
    held: HeldOut, X: LowRank, row_sizes: np.ndarray, column_errors: np.ndarray
) -> np.ndarray:
    """Return `row_sizes`, each row's factor of the expected error, raised for very sparse rows.

    Those have fewer values than the rows of nearly all held-out cells were left with, so such cells
    say nothing of them. Each gets at least the error of predicting its missing entries from its few
    values, under a Gaussian with the covariance of X. This is only for a tall, narrow table with no
    ordered axis.
    """
    table = held.table
    is_tall_and_narrow = table.is_narrow and table.A.shape[0] >= table.A.shape[1]
    if not is_tall_and_narrow or any(table.ordered):
        return row_sizes
    counts = table.A.line_counts()[0]
    values_left = counts[held.rows] - 1  # in the row of each held-out cell
    sparse_rows = np.flatnonzero(counts < np.quantile(values_left, FEW_HELD_SHARE))
    if len(sparse_rows) == 0:
        return row_sizes

    covariance = np.atleast_2d(np.cov((X.to_dense() / table.units).T))
    patterns, pattern_numbers = np.unique(
        ~held.is_to_fill[sparse_rows], axis=0, return_inverse=True
    )
    row_sizes = row_sizes.copy()
    for number, is_observed in enumerate(patterns):
        rows = sparse_rows[pattern_numbers.ravel() == number]
        size = _compute_conditional_size(covariance, is_observed, column_errors)
        row_sizes[rows] = np.maximum(row_sizes[rows], size)
    return row_sizes


def _compute_conditional_size(
    covariance: np.ndarray, is_observed: np.ndarray, column_errors: np.ndarray
) -> float:
    """Return the error of predicting a row's missing entries, over the usual error on those.

    The row is Gaussian with this `covariance`, and `is_observed` marks the values that it has.
    """
    is_missing = ~is_observed
    noise = np.diag(column_errors[is_observed] ** 2) / 2
    among_observed = covariance[np.ix_(is_observed, is_observed)] + noise
    cross = covariance[np.ix_(is_observed, is_missing)]
    explained = np.sum(cross * (np.linalg.pinv(among_observed) @ cross), axis=0)
    unexplained = np.maximum(covariance.diagonal()[is_missing] - explained, 0)
    return float(np.sqrt(unexplained.sum() / max(np.sum(column_errors[is_missing] ** 2), 1e-300)))


def estimate_odd_row_sizes(held: HeldOut, X: LowRank, column_errors: np.ndarray) -> np.ndarray:
    """Return the relative size of the errors in each row that fits nothing, and 0 for other rows.

    A short row has too few held-out cells to show that. So each of its values is compared with what
    its other values predict, under a Gaussian with the covariance of the completed table.
    """
    table = held.table
    A = table.A
    n_rows, n_cols = A.shape
    shows_covariance = n_rows >= MIN_ROWS_PER_COLUMN * n_cols and A.gain >= LEAST_DENSE_RATIO
    if not shows_covariance:
        return np.zeros(n_rows)
    if any(table.ordered) or held.logs is not None:
        return np.zeros(n_rows)

    centred = X.to_dense().copy()
    centred.ravel()[A.pattern.flat_indices] = held.b
    centred -= centred.mean(axis=0)
    centred /= table.units
    covariance = centred.T @ centred / n_rows + np.diag(column_errors**2) / 10
    precision = np.linalg.pinv(covariance)
    # A value's score is its error when predicted from the rest of its row, in standard deviations.
    squared_scores = A(centred @ (precision / np.sqrt(precision.diagonal()))) ** 2
    squared_scores.clip(max=MAX_DEVIATIONS**2 * np.mean(squared_scores), out=squared_scores)
    totals = A.pattern.line_sums(squared_scores)[0]
    leverages = np.minimum(totals / n_rows, MOST_LEVERAGE)  # a row is part of that covariance

    # Half a sum of n squared normals is a sum of n / 2 exponentials, which the prior is for.
    half_totals = totals / (1 - leverages) ** 2 / 2
    half_counts = A.line_counts()[0] / 2
    variances, counts = ScalePrior.from_totals(half_totals, half_counts).estimate_scales(
        half_totals, half_counts
    )
    return np.where(
        variances > ODD_VARIANCE_RATIO, np.sqrt(variances * scale_safety_factor(counts)), 0
    )
