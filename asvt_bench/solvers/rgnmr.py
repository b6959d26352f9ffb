"""Robust Gauss-Newton matrix recovery.

Vaknin Laufer and Nadler (2025), "RGNMR: A Gauss-Newton Method for Robust Matrix Completion with
Theoretical Guarantees".
"""

from itertools import count

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.gauss_newton import (
    TIGHTEST_INNER_TOL,
    least_norm_pair,
    linearised_matrix,
    truncate_to_rank,
)
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.starts import starting_triplets
from asvt_bench.solvers.stopping import REST_CHANGE

# The inner tolerance over the misfit. A looser solve leaves whole rows looking like outliers.
FORCING = 1e-3
# It restarts if the misfit is still that large after so many iterations, as the authors' Python
# code does.
RESTART_MISFIT = 1e-5
RESTART_ITERATIONS = 50


def rgnmr(
    problem: Problem,
    *,
    rank: int,
    bound: float = 0.1,
    trim: str = "lines",
    inner: int = 2000,
    seed: int | None = None,
) -> Iterates:
    """Take the steps of `gnmr`, each without the samples that the last step fitted worst:

        (P, Q) = the least-norm minimiser of |A(U Q.T + P V.T - U V.T) - b| on the inliers
        the inliers = all samples but the share `bound` with the largest residuals
        X = H_r(U Q.T + P V.T - U V.T)
        (U, V) = (P, Q)

    It has converged once the misfit, which is the relative residual on the inliers, is within
    `tol`. If that stops falling or is slow to fall, it starts once more from the inliers alone.

    The start leaves out the largest samples: with `trim="all"` of all, and with "lines" those
    that are large in both their row and their column. `inner` and `seed` are as for `gnmr`.
    """
    A = problem.A
    b = problem.b
    outlier_count = int(bound * A.size)
    weights = np.ones_like(b)  # 1 for an inlier, and 0 for an outlier
    misfit = 1.0
    for is_last_start in (False, True):
        start_values = _trim_large_values(A, b * weights, bound, trim)
        (U, _, V), start_steps = starting_triplets(A, start_values, rank, seed)
        weights = _weights_without_largest(b * weights, outlier_count) * weights
        for k in count():
            y = b + A(LowRank(U, V))
            tol = max(FORCING * misfit, TIGHTEST_INNER_TOL)
            P, Q, steps = least_norm_pair(A, U, V, y, max_steps=inner, tol=tol, weights=weights)
            linearised = linearised_matrix(U, V, P - U, Q)
            weights = _weights_without_largest(b - A(linearised), outlier_count)
            X = truncate_to_rank(linearised, rank)
            residual = b - A(X)

            previous_misfit = misfit
            misfit = _misfit(problem, residual, weights)
            is_at_rest = abs(misfit - previous_misfit) < REST_CHANGE * misfit
            iterate = problem.iterate(X, residual, start_steps + steps)
            if misfit <= problem.tol:
                iterate.status = Status.CONVERGED
            elif is_at_rest and is_last_start:
                iterate.status = Status.STALLED
            yield iterate
            start_steps = 0  # they count once

            U, V = P, Q
            is_slow = k >= RESTART_ITERATIONS and misfit > RESTART_MISFIT
            if is_at_rest:
                break
            if is_slow and not is_last_start:
                break


def _misfit(problem: Problem, residual: np.ndarray, weights: np.ndarray) -> float:
    """Return the residual's norm on the inliers, relative to that of their measurements."""
    inlier_norm = norm(problem.b * weights)
    if inlier_norm == 0:
        inlier_norm = problem.b_norm
    return norm(residual * weights) / inlier_norm


def _weights_without_largest(values: np.ndarray, how_many: int) -> np.ndarray:
    """Return a weight for each value: 0 for the `how_many` largest in size, and 1 for the rest."""
    weights = np.ones_like(values)
    weights[np.argpartition(-np.abs(values), how_many)[:how_many]] = 0
    return weights


def _trim_large_values(A: Operator, values: np.ndarray, share: float, trim: str) -> np.ndarray:
    """Set to zero the `share` of the values that is largest: of all, or in both row and column."""
    if trim == "all" or not isinstance(A, Sampling):
        return values * _weights_without_largest(values, int(share * A.size))
    n1, n2 = A.shape
    is_large_in_row = _places_by_size(values, A.rows) < int(share * A.size / n1)
    is_large_in_column = _places_by_size(values, A.cols) < int(share * A.size / n2)
    return np.where(is_large_in_row & is_large_in_column, 0, values)


def _places_by_size(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return each value's place by size within its group: 0 for the largest, 1 for the next."""
    order = np.lexsort((-np.abs(values), groups))
    group_starts = np.searchsorted(groups[order], groups[order])
    places = np.empty(len(values), int)
    places[order] = np.arange(len(values)) - group_starts
    return places
