"""Low rank plus sparse, where outliers may cluster: a fit under Geman and McClure's loss.

That loss gives a far outlier no pull, so however many cluster they make no component. It is
minimised by alternating least squares, with the weights 1 / (1 + (residual / scale)^2)^2.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.factored.probe import Probe, noise_edge
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.auto.search.candidate import (
    OUTLIER_FLOOR,
    PLATEAU,
    Candidate,
    finest_resolution,
    rounding_level,
)
from asvt_bench.auto.search.lines import lines_of_samples
from asvt_bench.auto.search.rank_changes import PROBE_SWEEPS, find_new_components
from asvt_bench.auto.search.refinement import UNEVEN
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.linalg.subsample import ENOUGH, spaced_slice
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.als import solve_for_factor
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import ScaledProblem, recompute_in_double

SCALE = 3  # of the loss, in median residuals: an entry that is FAR then has a weight of 4%
FAR = 6  # median residuals of the inliers, or 4 standard deviations: a faint object is left out
MAX_RANK = 100  # a step costs the samples times its square
MAX_LAG = 2  # the most that the scale stays above what the median residual calls for
NARROW_SCALE = 0.5  # used once: a row at rest between two values then goes to the commoner
MAX_STEPS = 200  # several times what a rank of 40 takes
LAST_ROUNDS = 2  # of least squares: the second takes back what the first left out in error
MISFITTED = 3 / 4  # of a row or column: if so much of it is far, the fit is at fault
AT_REST = 0.98  # a step that leaves this share of the median residual has come to rest
STEPS_A_REFIT = 2  # one for each factor


class Separation(NamedTuple):
    """A low rank and its outliers. `fit` is a fit of `scales.problem`."""

    scales: ScaledProblem
    fit: Candidate
    has_misfitted_line: bool
    """Whether some row or column is so far off throughout that the fit must be at fault."""


def separate_outliers(problem: Problem) -> Generator[Iterate, None, Separation]:
    """Fit under the robust loss, and then by least squares on the inliers, in double precision."""
    A = problem.A
    assert isinstance(A, Sampling)
    X = yield from _minimise_robust_loss(problem)
    X = X.scaled(1)  # scaling converts it to double precision
    scales = recompute_in_double(ScaledProblem.from_unscaled(problem))
    precise = scales.problem
    resolution = max(rounding_level(precise), finest_resolution(problem.b))
    floor = resolution * OUTLIER_FLOOR * _median_size(precise.b)
    residual = precise.b - A(X)

    n_rounds = LAST_ROUNDS if X.rank else 0
    for _ in range(n_rounds):
        outliers, _ = _find_outliers(A, residual, floor, max_share=MISFITTED)
        weights = np.ones(A.size)
        weights[outliers] = 0
        right = _significant_right_factor(A, X, residual * weights)
        refitted = _refit_factors(precise, weights, right, residual)
        if refitted is not None:
            X, residual = refitted
        yield precise.iterate(X, residual, STEPS_A_REFIT)

    outliers, largest_share = _find_outliers(A, residual, floor, max_share=1 / 2)
    residual[outliers] = 0
    fit = Candidate(X, residual, outliers, is_polished=True)
    return Separation(scales, fit, has_misfitted_line=largest_share > MISFITTED)


def _minimise_robust_loss(problem: Problem) -> Generator[Iterate, None, LowRank]:
    """Reweight and refit in turn, from zero. Look for components whenever progress is slow."""
    A, b = problem.A, problem.b
    X = problem.zero()
    residual = b
    median = previous_median = _median_size(b)
    if median == 0:
        return X
    floor = max(rounding_level(problem), finest_resolution(b)) * median
    probe = None
    rank_at_last_probe = -1
    has_narrowed = False
    for _ in range(MAX_STEPS):
        # The scale lags, so that the rows which converge last keep their weight.
        scale = SCALE * np.clip(previous_median, median, MAX_LAG * median).item()
        probes = median > PLATEAU * previous_median
        if probes and X.rank > 0 and not has_narrowed:
            scale = NARROW_SCALE * median
            has_narrowed = True
            probes = False
        weights = _robust_weights(residual, scale)
        right = _significant_right_factor(A, X, residual * weights)

        is_growing = False
        steps = STEPS_A_REFIT
        if probes:
            # These values leave X with the weighted residual.
            fit = Fit.from_matrix(X, A, b - residual * (1 - weights), NO_INDICES)
            if probe is None:
                probe = Probe(fit)
            new_columns = _find_new_right_columns(fit, probe, X.rank).astype(right.dtype)
            kept_last_components = right.shape[1] > rank_at_last_probe
            is_growing = kept_last_components and new_columns.shape[1] > 0
            rank_at_last_probe = right.shape[1]
            right = np.hstack((right, new_columns))
            steps += PROBE_SWEEPS

        refitted = _refit_factors(problem, weights, right, residual)
        if refitted is None:
            break
        X, residual = refitted
        previous_median = median
        median = _median_size(residual)
        yield problem.iterate(X, residual, steps)
        is_at_rest = probes and not is_growing and median > AT_REST * previous_median
        if is_at_rest or median <= floor:
            break
    return X


def _find_new_right_columns(fit: Fit, probe: Probe, rank: int) -> np.ndarray:
    """Return a column for the right factor for each component that stands above the noise edge."""
    threshold = UNEVEN * noise_edge(fit)
    _, s, v = find_new_components(fit, probe, threshold, PROBE_SWEEPS, force=rank == 0)
    n_admitted = min(len(s), MAX_RANK - rank)
    probe.discard(n_admitted, 0)
    return np.asarray(v * s / fit.A.gain)[:, :n_admitted]


def _significant_right_factor(A: Operator, X: LowRank, residual: np.ndarray) -> np.ndarray:
    """Return V diag(s) from the SVD of X, without components sunk to noise or rounding.

    The first is always kept.
    """
    if X.rank == 0:
        return X.right
    _, s, V = truncated_svd(X, X.rank)
    edge = UNEVEN * norm(residual) * sum(n**-0.5 for n in A.shape) / A.gain
    n_significant = np.sum(s > max(edge, np.finfo(s.dtype).eps * s[0]))
    return (V * s)[:, : max(n_significant, 1)]


def _refit_factors(
    problem: Problem, weights: np.ndarray, right: np.ndarray, residual: np.ndarray
) -> tuple[LowRank, np.ndarray] | None:
    """Fit the left factor to `right`, and the right one to that, by weighted ridge regression.

    Returns the estimate and its residual, or None if it has run wild in the entries without
    weight. Against that, each component's size is its prior, and each line's residual its noise.
    """
    A = problem.A
    assert isinstance(A, Sampling)
    component_sizes = np.linalg.norm(right, axis=0) / math.sqrt(math.prod(A.shape))
    weight_matrix = A.fast_adjoint(weights)
    weighted_values = A.fast_adjoint(weights * problem.b)
    row_energies, col_energies = A.pattern.line_sums(weights * residual**2)
    row_counts, col_counts = A.line_counts()
    row_ridges = row_energies / row_counts.clip(min=1)
    col_ridges = col_energies / col_counts.clip(min=1)

    design = right / math.sqrt(A.shape[0])
    left = (
        solve_for_factor(times, weight_matrix, weighted_values, design, row_ridges)
        * component_sizes
    )
    right = solve_for_factor(transposed_times, weight_matrix, weighted_values, left, col_ridges)
    X = LowRank(left, right)
    new_residual = problem.b - A(X)
    return (X, new_residual) if norm(new_residual) < problem.b_norm else None


def _find_outliers(
    A: Sampling, residual: np.ndarray, floor: float, max_share: float
) -> tuple[np.ndarray, float]:
    """Find the samples whose residuals are above `floor`, and far above the inliers' median.

    A row or column that would lose more than `max_share` of its samples loses only half. Also
    returns the largest share that any would have lost.
    """
    sizes = np.abs(residual)
    subsample = sizes[spaced_slice(len(sizes), ENOUGH)]
    limit = np.inf
    for _ in range(3):  # many outliers raise the median itself
        limit = max(FAR * _median_size(subsample[subsample <= limit]), floor)
    is_far = sizes > limit

    far_counts = A.pattern.line_sums(is_far.astype(sizes.dtype))
    largest_share = 0.0
    for axis in (0, 1):
        shares = far_counts[axis] / A.line_counts()[axis].clip(min=1)
        largest_share = max(largest_share, shares.max())
        overrun_lines = np.flatnonzero(shares > max_share)
        if len(overrun_lines):
            starts, order = A.pattern.by_line[axis]
            medians = line_limits(starts, order, sizes, 1, 0, overrun_lines)
            medians = np.where(np.isinf(medians), 0, medians)  # the other lines are not limited
            is_far &= sizes > medians[lines_of_samples(A, axis)]
    return np.flatnonzero(is_far), largest_share


def _robust_weights(residual: np.ndarray, scale: float) -> np.ndarray:
    """Return 1 / (1 + (residual / scale)^2)^2, computed in one array."""
    weights = residual * (1 / scale)
    weights *= weights
    weights += 1
    weights *= weights
    return np.reciprocal(weights, out=weights)


def _median_size(values: np.ndarray) -> float:
    """Return the median absolute value of an evenly spaced subsample."""
    sizes = np.abs(values[spaced_slice(len(values), ENOUGH)])
    middle = len(sizes) // 2
    return float(np.partition(sizes, middle)[middle])
