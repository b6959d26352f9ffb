"""The linear least-squares problem at the heart of `gnmr`, `rgnmr` and `r2rils`.

Each holds factors U and V fixed, and solves for the pair (P, Q) in the matrix U Q.T + P V.T.
"""

import numpy as np

from asvt_bench.linalg.krylov import solve_by_cg
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Operator

# The tightest that the normal equations resolve. A looser solve hides small singular values.
TIGHTEST_INNER_TOL = 1e-11
FORCING = 1e-2  # the inner tolerance over the squared residual
# A solve from zero caps the accuracy: at the first residual, or up to the second if it is cut off.
WARM_START_RESIDUAL = 1e-8
CUT_OFF_RESIDUAL = 1e-6
RESTING_ITERATIONS = 10  # a close fit has converged if so many have not halved its residual


def inner_tolerance(residual: float) -> float:
    """Choose how exactly to solve the next least-squares problem, from the relative residual.

    Far from a fit an exact solve is wasted. Near one, it must resolve what the fit still lacks.
    """
    return max(FORCING * min(residual, 1) ** 2, TIGHTEST_INNER_TOL)


def needs_warm_start(residual: float, *, was_cut_off: bool) -> bool:
    """Tell whether the next least-squares solve must start from the last one's pair to gain.

    `was_cut_off` says that the last one ran out of steps.
    """
    return residual < (CUT_OFF_RESIDUAL if was_cut_off else WARM_START_RESIDUAL)


def has_converged(residuals: list[float]) -> bool:
    """Tell whether a close fit has stopped gaining, so that a tighter tolerance is out of reach."""
    earlier = residuals[:-RESTING_ITERATIONS]
    recent = residuals[-RESTING_ITERATIONS:]
    if not earlier or max(recent) > WARM_START_RESIDUAL:
        return False
    return min(recent) > min(earlier) / 2


def linearised_matrix(U: np.ndarray, V: np.ndarray, P: np.ndarray, Q: np.ndarray) -> LowRank:
    """Return U Q.T + P V.T."""
    return LowRank(np.hstack((U, P)), np.hstack((Q, V)))


def least_norm_pair(
    A: Operator,
    U: np.ndarray,
    V: np.ndarray,
    y: np.ndarray,
    *,
    max_steps: int,
    tol: float,
    weights: np.ndarray | None = None,
    warm_start: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Find the least-norm (P, Q) that minimises |A(U Q.T + P V.T) - y|. Returns P, Q and the steps.

    Conjugate gradients find it from zero, on the factors as they are. From a `warm_start` pair,
    they find the minimiser nearest to that instead. `weights` are 1 for each measurement that
    counts and 0 for the others; None counts all.
    """
    if warm_start is not None:
        P, Q = warm_start
        y = y - A(linearised_matrix(U, V, P, Q))
    if weights is not None:
        y = y * weights
    factors = np.vstack((U, V))
    target = A.gradient(factors, y)
    stacked, steps = solve_by_cg(A.tangent_normal(factors, weights), target, tol, max_steps)
    if warm_start is not None:
        stacked += np.vstack(warm_start)
    return stacked[: len(U)], stacked[len(U) :], steps


def truncate_to_rank(X: LowRank, rank: int) -> LowRank:
    """Return H_r(X)."""
    U, s, V = truncated_svd(X, rank)
    return LowRank(U * s, V)
