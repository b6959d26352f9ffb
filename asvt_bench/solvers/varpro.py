"""Damped variable projection, with Ruhe and Wedin's second approximation (Hong and Fitzgibbon)."""

import numpy as np

from asvt_bench.errors import require_memory
from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import own_stream

# As shares of the Hessian's largest entry. Below the least it is singular in double precision.
LEAST_DAMPING, FIRST_DAMPING, MOST_DAMPING = 1e-13, 1e-2, 1e6
UNSEEN = 1e-13  # of a column's largest eigenvalue: its samples say nothing of such a direction


def varpro(problem: Problem, *, rank: int, seed: int = 0) -> Iterates:
    """V(U) = argmin |A(U V.T) - b|;  (J.T (I - P) J + lambda) dU = J.T r;  U = orth(U + dU).

    J is the Jacobian in U, the shorter side, and P projects onto what V alone can fit. lambda
    falls tenfold after a step that lowers the residual r, and else rises tenfold.
    """
    return projected(problem, own_stream(seed).standard_normal((min(problem.A.shape), rank)))


def projected(problem: Problem, start: np.ndarray) -> Iterates:
    A, tall, rank = problem.A, problem.A.shape[0] > problem.A.shape[1], start.shape[1]
    require_memory(32.0 * A.shape[0] * A.shape[1] * rank**2, f"varpro at rank {rank}")
    M, W = (A.adjoint(y).T if tall else A.adjoint(y) for y in (problem.b, np.ones_like(problem.b)))
    U = orthonormal(start)
    (V, roots, R), damping, solves = _eliminated(M, W, U), FIRST_DAMPING, 0
    while True:
        # A solve, `rank` times as wide as the matrix, costs about as much as rank^2 SVDs of it.
        yield problem.iterate(LowRank(V, U) if tall else LowRank(U, V), R, solves * rank**2)
        H, solves, before = _hessian(W, U, V, roots), 0, norm(R)
        while True:
            damped = H + damping * (H.max() or 1) * np.eye(len(H))
            try:
                dU = np.linalg.solve(damped, (R @ V).ravel())
            except np.linalg.LinAlgError:  # H is rounding alone: V fits whatever U is
                return
            moved, solves = orthonormal(U + dU.reshape(U.shape)), solves + 1
            if norm((fit := _eliminated(M, W, moved))[2]) < before:
                break
            if (damping := 10 * damping) > MOST_DAMPING:
                return
        U, (V, roots, R), damping = moved, fit, max(damping / 10, LEAST_DAMPING)


def _grams(W: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """For each row of W, the sum of x x.T over the rows x of the factor that it sees."""
    return np.tensordot(W, factor[:, :, None] * factor[:, None, :], 1)


def _eliminated(M: np.ndarray, W: np.ndarray, U: np.ndarray) -> tuple[np.ndarray, ...]:
    """V(U); for each column, a C with C C.T the inverse of its own system; and the residual."""
    values, vectors = np.linalg.eigh(_grams(W.T, U))
    roots = vectors / np.sqrt(np.where(values > UNSEEN * values[:, -1:], values, np.inf))[:, None]
    V = np.einsum("jac,jc->ja", roots, np.einsum("jbc,jb->jc", roots, M.T @ U))
    return V, roots, M - W * (U @ V.T)


def _hessian(W: np.ndarray, U: np.ndarray, V: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """J.T J - (P J).T (P J)."""
    basis = W[:, :, None] * np.tensordot(U, roots, (1, 1))
    projected = (basis[:, None] * V.T[None, :, :, None]).reshape(U.size, V.size)
    H, rows = -(projected @ projected.T), np.arange(len(U))
    H.reshape(*U.shape, *U.shape)[rows, :, rows] += _grams(W, V)
    return H
