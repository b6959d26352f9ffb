"""Estimates a noisy fit's error on its missing entries, by simulation.

Noise like the residual is fitted again, and the missing entries are watched as they move. Held-out
entries could not do this: inside a band, they say nothing of the corners of the matrix.

An array "by line" has one value for each row, followed by one for each column.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.line_scales import scale_safety_factor
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.noise import rescale_odd_lines
from asvt_bench.auto.search.polish import INNER_TOL, TangentSystem, component_ridges
from asvt_bench.linalg.dense import inner
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated_svd
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.scaling import ScaledProblem

# Even if one direction holds all the error, so many draws halve its estimate only 1 time in 11.
NOISE_DRAWS = 4
MAX_STEPS = 2000  # of conjugate gradients, for one draw


def simulate_accuracy(
    scales: ScaledProblem,
    fit: Candidate,
    rng: np.random.Generator,
    *,
    has_prior: bool = True,
    rivals: Sequence[LowRank] = (),
) -> tuple[Accuracy, int]:
    """Estimate the error on the missing entries. Also return the steps that this took.

    An entry's error is the move of its estimate, plus its own noise. `has_prior` is False for a
    plain least-squares fit. `rivals` are other fits that are as credible: the error is at least
    the distance to each. Both `fit` and `rivals` are at `scales`. A fit with a prior gets other
    scales here, so it can have no rivals.
    """
    assert not (has_prior and rivals)
    if has_prior:  # a least-squares fit weighs all entries alike
        scales, fit = rescale_odd_lines(scales, fit)
    A, X = scales.problem.A, fit.X
    n_rows = A.shape[0]
    squares, scaled_squares, steps = _simulate_squared_errors(scales, fit, rng, has_prior=has_prior)

    for rival in rivals:
        difference = LowRank(np.hstack((rival.left, X.left)), np.hstack((rival.right, -X.right)))
        squares = np.maximum(
            squares, _mean_square_over_missing(A, scales.to_original_units(difference))
        )
        scaled_squares = np.maximum(scaled_squares, _mean_square_over_missing(A, difference))

    column_squares = squares[n_rows:]  # the rows' come first
    overall = math.sqrt(np.average(column_squares, weights=_count_missing(A)[n_rows:]))
    row_sizes, col_sizes = _interval_sizes(scales, X.rank, scaled_squares)
    accuracy = Accuracy.from_normal_errors(overall, column_squares**0.5, row_sizes)
    return replace(accuracy, scales=col_sizes), steps


def _simulate_squared_errors(
    scales: ScaledProblem, fit: Candidate, rng: np.random.Generator, *, has_prior: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the missing entries' mean square move plus their noise variance.

    The first result is in the original units, and the second at `scales`, which even the noise.
    Both have a value for each row, and then for each column. The third is the number of steps.
    """
    A = scales.problem.A
    n_missing = _count_missing(A)
    scaled_noise = fit.noise_level(A) ** 2
    noise = scaled_noise * _mean_product_over_missing(A, scales.rows**2, scales.cols**2)

    draws, scaled_draws = [], []
    steps = 0
    for move, move_steps in islice(_draw_moves(A, fit, rng, has_prior=has_prior), NOISE_DRAWS):
        draws.append(_mean_square_over_missing(A, scales.to_original_units(move)))
        scaled_draws.append(_mean_square_over_missing(A, move))
        steps += move_steps
        if n_missing @ draws[0] < n_missing @ noise / 2:
            break  # the move is the lesser part, and a rough value will do
    # Where a few directions hold most of the error, the draws differ, and the truth may too.
    inflation = 1 + _two_standard_errors(np.array(draws) @ n_missing)
    squares = np.mean(draws, axis=0) * inflation + noise
    scaled_squares = np.mean(scaled_draws, axis=0) * inflation + scaled_noise
    return squares, scaled_squares, steps


def _draw_moves(
    A: Operator, fit: Candidate, rng: np.random.Generator, *, has_prior: bool
) -> Iterator[tuple[LowRank, int]]:
    """Yield draws from the posterior, less the fit itself, each with the steps that it took."""
    U, sigma, V = truncated_svd(fit.X.scaled(1), fit.X.rank)
    tangent = Tangent(U, V)
    weights = fit.inlier_weights()
    noise = fit.noise_level(A)
    ridge = component_ridges(A, fit, sigma) if has_prior else np.zeros(len(sigma))
    system = TangentSystem(A, tangent, weights, ridge)
    bias = ridge * sigma * tangent.bases  # the prior's own pull, since the prior may be wrong
    if noise != 0:
        bias = bias / noise
    while True:
        target = A.gradient(tangent.bases, weights * rng.standard_normal(A.size))
        target += ridge**0.5 * rng.standard_normal(target.shape) + bias
        # The directions that move most converge last, so the polish's tolerance is squared.
        move, steps = system.solve(target, tol=INNER_TOL**2, max_steps=MAX_STEPS)
        yield tangent.matrix(noise * move), steps


def _two_standard_errors(draws: np.ndarray) -> float:
    """Return twice the standard error of the mean of these draws, as a share of that mean."""
    if draws.mean() == 0:
        return 0.0
    return float(2 * draws.std() / draws.mean() / max(len(draws) - 1, 1) ** 0.5)


def _interval_sizes(
    scales: ScaledProblem, rank: int, scaled_squares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a size for each row and one for each column, whose product is an entry's error.

    `scaled_squares` are the mean square errors by line, at the scales that even the noise.
    """
    A = scales.problem.A
    n_rows = A.shape[0]
    row_squares, col_squares = scaled_squares[:n_rows], scaled_squares[n_rows:]
    # A row's factor is only what its columns do not explain already.
    from_cols = _mean_product_over_missing(A, np.ones(n_rows), col_squares)[:n_rows]
    row_squares = np.divide(row_squares, from_cols, out=np.ones(n_rows), where=from_cols > 0)

    def unscale(line_scales: np.ndarray, squares: np.ndarray, counts: np.ndarray) -> np.ndarray:
        # A line far above the others has its size from its own few samples.
        is_odd = line_scales > 2 * np.median(line_scales)
        inflation = scale_safety_factor(np.maximum(counts - rank, 1) / 2)
        return np.asarray(line_scales * np.sqrt(squares * np.where(is_odd, inflation, 1)))

    row_counts, col_counts = A.line_counts()
    row_sizes = unscale(scales.rows, row_squares, row_counts)
    col_sizes = unscale(scales.cols, col_squares, col_counts)
    return row_sizes, col_sizes


def _line_lengths(A: Operator) -> np.ndarray:
    """Return the number of entries in each row, followed by that in each column."""
    n1, n2 = A.shape
    return np.concatenate((np.full(n1, n2), np.full(n2, n1)))


def _count_missing(A: Operator) -> np.ndarray:
    """Count the missing entries of each row, followed by those of each column.

    If A has no missing entries, or is a general map, each counts 1.
    """
    if not isinstance(A, Sampling) or A.is_complete:
        return np.ones(sum(A.shape))
    return np.asarray(_line_lengths(A) - np.concatenate(A.line_counts()))


def _mean_square_over_missing(A: Operator, X: LowRank) -> np.ndarray:
    """Return the mean square of X over the missing entries of each row, and then of each column.

    If A has no missing entries, each gets the mean square of a further measurement.
    """
    if not isinstance(A, Sampling) or A.is_complete:
        return np.full(sum(A.shape), X.norm() ** 2 * A.gain / A.size)
    row_totals = np.einsum("ij,ij->i", X.left @ inner(X.right, X.right), X.left)
    col_totals = np.einsum("ij,ij->i", X.right @ inner(X.left, X.left), X.right)
    over_missing = np.concatenate((row_totals, col_totals)) - np.concatenate(A.line_energies(A(X)))
    return np.maximum(over_missing, 0) / np.maximum(_count_missing(A), 1)


def _mean_product_over_missing(A: Operator, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return the mean of rows[i] * cols[j] over the missing entries (i, j).

    The result has a value for each row, and then for each column. One without missing entries gets
    the mean over all its entries.
    """
    means = np.concatenate((rows * cols.mean(), cols * rows.mean()))
    if not isinstance(A, Sampling) or A.is_complete:
        return means
    observed_by_row = rows * A.pattern.weighted_sums(0, None, cols)
    observed_by_col = cols * A.pattern.weighted_sums(1, None, rows)
    over_missing = means * _line_lengths(A) - np.concatenate((observed_by_row, observed_by_col))
    n_missing = _count_missing(A)
    return np.where(n_missing > 0, np.maximum(over_missing, 0) / np.maximum(n_missing, 1), means)
