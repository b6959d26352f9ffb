"""A compiled regression of each row, or each column, that outliers cannot capture.

A row's samples y are fitted as x @ coefficients, where x holds the factors of their columns:

1. Fit all the samples by ridge regression. Stop if no residual is over the limit.
2. Try the row's present coefficients too, and fits to random subsets of `rank` samples (Fischler
   and Bolles's consensus). Keep the best under Cauchy's loss.
3. Improve that by reweighted least squares.
"""

import math

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel
from asvt_bench.linalg.threads import THREADED_SYSTEMS, in_parallel

FAILURE_CHANCE = 1e-3  # the accepted probability that every subset tried holds an outlier
MOST_SUBSETS = 200  # for one row
REWEIGHTINGS = 4  # of the best fit
# Above this rank, subsets cost more and are seldom clean, so they get no more work in all.
MAX_FULL_EFFORT_RANK = 8
_LEHMER_MULTIPLIER = 48271  # of Lehmer's random generator
_LEHMER_MODULUS = 2147483647


@helper(fastmath=True)
def _solve_weighted(
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    count: int,
    ridge: np.ndarray,
    system: np.ndarray,
    coefficients: np.ndarray,
) -> None:
    """Set `coefficients` by weighted ridge regression on the first `count` samples.

    The normal equations are formed in `system`, and solved by Gauss-Jordan elimination.
    """
    rank = len(ridge)
    for i in range(rank):
        coefficients[i] = 0
        for j in range(rank):
            system[i, j] = ridge[i] if i == j else 0.0
    for sample in range(count):
        if not weights[sample]:
            continue
        for i in range(rank):
            weighted = weights[sample] * x[sample, i]
            coefficients[i] += weighted * y[sample]
            for j in range(rank):
                system[i, j] += weighted * x[sample, j]
    for k in range(rank):
        for i in range(rank):
            if i != k:
                multiple = system[i, k] / system[k, k]
                coefficients[i] -= multiple * coefficients[k]
                for j in range(np.uint64(k + 1), np.uint64(rank)):  # unsigned, it is vectorised
                    system[i, j] -= multiple * system[k, j]
    for k in range(rank):
        coefficients[k] /= system[k, k]


@helper(fastmath=True)
def _score_fit(
    x: np.ndarray,
    y: np.ndarray,
    count: int,
    coefficients: np.ndarray,
    limit: float,
    residuals: np.ndarray,
) -> tuple[float, int]:
    """Set the first `count` residuals. Return Cauchy's loss, and how many are within `limit`."""
    loss = 0.0
    inliers = 0
    for sample in range(count):
        residual = y[sample]
        for i in range(len(coefficients)):
            residual -= x[sample, i] * coefficients[i]
        residuals[sample] = residual
        loss += math.log1p(residual / limit * (residual / limit))
        if abs(residual) <= limit:
            inliers += 1
    return loss, inliers


@kernel()
def _regress_rows(
    samples: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    other_factor: np.ndarray,
    is_known: np.ndarray,
    ridge: np.ndarray,
    limit: float,
    most_fits: float,
    rows: np.ndarray,
    factor: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> int:
    """Refit these rows of `factor` by the module's three steps. Count the visits to a sample."""
    starts, order, cols, values = samples
    x, system, coefficients, y, weights, best_residuals, residuals = scratch
    rank = len(ridge)
    visits = np.int64(0)
    for row in rows:
        # Each row has a random state to itself, so that threads change nothing.
        random_state = _LEHMER_MULTIPLIER * (row + 1) % _LEHMER_MODULUS
        count = np.int64(0)  # a literal would have numba compile the helpers twice
        for place in range(starts[row], starts[row + 1]):
            col = cols[order[place]]
            if is_known[col]:
                for i in range(rank):
                    x[count, i] = other_factor[col, i]
                y[count] = values[order[place]]
                weights[count] = 1
                count += 1

        _solve_weighted(x, y, weights, count, ridge, system, coefficients)
        best_loss, best_inliers = _score_fit(x, y, count, coefficients, limit, best_residuals)
        fits = 1

        if best_inliers < count and count > rank + 1:
            for i in range(rank):
                coefficients[i] = factor[row, i]
            while True:
                loss, inliers = _score_fit(x, y, count, coefficients, limit, residuals)
                if loss < best_loss:
                    best_loss = loss
                    best_inliers = inliers
                    best_residuals, residuals = residuals, best_residuals
                clean_chance = (best_inliers / count) ** float(rank)  # of one subset
                if fits >= most_fits or (1 - clean_chance) ** (fits - 1.0) <= FAILURE_CHANCE:
                    break
                # Give a weight of 1 to `rank` random samples, by Knuth's selection sampling.
                wanted = rank
                for sample in range(count):
                    random_state = random_state * _LEHMER_MULTIPLIER % _LEHMER_MODULUS
                    if random_state % (count - sample) < wanted:
                        weights[sample] = 1
                        wanted -= 1
                    else:
                        weights[sample] = 0
                _solve_weighted(x, y, weights, count, ridge, system, coefficients)
                fits += 1

            for _ in range(REWEIGHTINGS):
                for sample in range(count):
                    relative = best_residuals[sample] / limit
                    weights[sample] = 1 / (1 + relative * relative)
                _solve_weighted(x, y, weights, count, ridge, system, coefficients)
                _score_fit(x, y, count, coefficients, limit, best_residuals)
            fits += REWEIGHTINGS

        for i in range(rank):
            factor[row, i] = coefficients[i]
        visits += fits * count
    return int(visits)


def _allocate_scratch(longest: int, rank: int) -> tuple[np.ndarray, ...]:
    """Allocate one thread's working arrays, for rows of up to `longest` samples."""
    x = np.empty((longest, rank))
    system = np.empty((rank, rank))
    coefficients = np.empty(rank)
    y = np.empty(longest)
    weights = np.empty(longest)
    best_residuals = np.empty(longest)
    residuals = np.empty(longest)
    return x, system, coefficients, y, weights, best_residuals, residuals


def regress_lines(
    starts: np.ndarray,
    order: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    other_factor: np.ndarray,
    is_known: np.ndarray,
    ridge: np.ndarray,
    limit: float,
    rows: np.ndarray,
    factor: np.ndarray,
) -> int:
    """Refit these `rows` of `factor`, in place, to the columns' `other_factor`.

    The samples of row i are order[starts[i]:starts[i + 1]]. `cols` holds each sample's column and
    `values` its value. Only the columns that `is_known` marks are used. `ridge` has a penalty for
    each component, and a residual over `limit` may be an outlier's. To refit columns, exchange the
    two roles.

    Return the number of visits to a sample, as a measure of the work.
    """
    longest, rank = other_factor.shape
    most_fits = MOST_SUBSETS * min(MAX_FULL_EFFORT_RANK / rank, 1.0) ** 2
    samples = (starts, order, cols, values)
    visits = []

    def regress_range(first: int, end: int) -> None:
        scratch = _allocate_scratch(longest, rank)
        count = _regress_rows(
            samples,
            other_factor,
            is_known,
            ridge,
            limit,
            most_fits,
            rows[first:end],
            factor,
            scratch,
        )
        visits.append(count)

    is_worth_threads = len(rows) * rank**2 > THREADED_SYSTEMS
    in_parallel(regress_range, len(rows), is_worth_threads)
    return int(sum(visits))
