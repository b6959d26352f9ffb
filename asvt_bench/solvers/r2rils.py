"""Rank 2r iterative least squares (Bauch, Nadler and Zilber)."""

from itertools import count

import numpy as np
from scipy.linalg import solve_sylvester

from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import Leading
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.solvers.problem import Iterates, Problem

# A slow run may oscillate. From this iteration on, every fifth average favours the old bases.
DAMPED_FROM, DAMPED_EVERY, DAMPING = 40, 5, 1 + 2**0.5
# A short solve from zero keeps the early iterates small. Later it would cap the accuracy.
WARM_FROM = 1e-3
INNER_TOL = 1e-4  # of the residual that the warm start leaves


def r2rils(problem: Problem, *, rank: int, inner: int = 150) -> Iterates:
    """(U~, V~) = the least-norm minimiser of |A(U V~.T + U~ V.T) - b|;  U = unit(U + unit(U~)).

    V likewise; `unit` scales columns to length 1. The estimate is H_r(U V~.T + U~ V.T).
    """
    A, b = problem.A, problem.b
    U, _, V = Leading()(A.lift(b), rank)
    fitted = problem.zero()
    for k in count(1):
        T = Tangent(np.linalg.qr(U)[0], np.linalg.qr(V)[0])
        start = T.project(fitted)
        target = T.project(A.lift(b - A(T.matrix(start))))
        change, steps = solved(T.restricted(A.tangent_normal(T.bases)), target, INNER_TOL, inner)
        u, s, v = truncated(T.matrix(start + change), rank)
        yield (iterate := problem.iterate(X := LowRank(u * s, v), b - A(X), steps))
        fitted = X if iterate.residual < WARM_FROM else problem.zero()
        new_U, new_V = _least_norm(T, start + change, U, V)
        weight = DAMPING if k > DAMPED_FROM and k % DAMPED_EVERY == 0 else 1
        U, V = _unit(weight * U + _unit(new_U)), _unit(weight * V + _unit(new_V))


def _least_norm(
    T: Tangent, vector: np.ndarray, U: np.ndarray, V: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that give this matrix are (U~ + U C, V~ - V C.T). Finds the smallest."""
    new_U = vector[: T.n1] @ np.linalg.pinv(V.T @ T.V)
    new_V = vector[T.n1 :] @ np.linalg.pinv(U.T @ T.U)
    C = solve_sylvester(U.T @ U, V.T @ V, new_V.T @ V - U.T @ new_U)
    return new_U + U @ C, new_V - V @ C.T


def _unit(block: np.ndarray) -> np.ndarray:
    return block / np.maximum(np.linalg.norm(block, axis=0), np.finfo(block.dtype).tiny)
