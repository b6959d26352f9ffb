"""The least-squares problem that the Gauss-Newton rivals share."""

import numpy as np

from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Operator

# The tightest that the normal equations resolve. A looser solve hides small singular values.
INNER_TOL = 1e-11
FORCING = 1e-2  # the inner tolerance over the squared residual
WARM_FROM = 1e-8  # from this residual on, a solve from zero would cap the accuracy


def inner_tolerance(residual: float) -> float:
    """Far from a fit an exact solve is wasted; near one it must resolve what the fit lacks."""
    return max(FORCING * min(residual, 1) ** 2, INNER_TOL)


def least_norm_pair(
    A: Operator,
    U: np.ndarray,
    V: np.ndarray,
    y: np.ndarray,
    most: int,
    tol: float,
    kept: np.ndarray | None = None,
    near: tuple[np.ndarray, np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The least-norm (P, Q) that minimises |A(U Q.T + P V.T) - y| on `kept`, and its steps.

    Conjugate gradients find it from zero, and on the factors as they are. Given a pair that is
    `near`, they find the nearest minimiser instead.
    """
    factors = np.vstack((U, V))
    if near is not None:
        y = y - A(LowRank(np.hstack((U, near[0])), np.hstack((near[1], V))))
    target = A.gradient(factors, y if kept is None else y * kept)
    pair, steps = solved(A.tangent_normal(factors, kept), target, tol, most)
    if near is not None:
        pair += np.vstack(near)
    return pair[: len(U)], pair[len(U) :], steps


def best_part(U: np.ndarray, V: np.ndarray, P: np.ndarray, Q: np.ndarray, rank: int) -> LowRank:
    """H_r(U Q.T + P V.T)."""
    u, s, v = truncated(LowRank(np.hstack((U, P)), np.hstack((Q, V))), rank)
    return LowRank(u * s, v)
