"""Damped variable projection, with Ruhe and Wedin's second approximation of the Hessian.

Hong and Fitzgibbon (2015), "Secrets of Matrix Factorization: Approximations, Numerics, Manifold
Optimization and Random Restarts".

In this file M is the data, with zeros where it is missing, and W is 1 where it is observed and
else 0. A tall matrix is transposed, so that U in X = U V.T is always the shorter factor.
"""

from typing import NamedTuple

import numpy as np

from asvt_bench.errors import require_memory
from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import independent_generator

# The damping, as a share of the Hessian's largest entry.
MIN_DAMPING = 1e-13  # below this the system is singular in double precision
FIRST_DAMPING = 1e-2
MAX_DAMPING = 1e6  # if even this gives no descent, the solve has stalled
DAMPING_FACTOR = 10
# Of a column's largest eigenvalue: its samples say nothing of a direction with a smaller one.
NEGLIGIBLE_EIGENVALUE = 1e-13
BYTES_PER_VALUE = 32.0  # for each of the n1 n2 r^2 values from which the Hessian is formed


class FactorFit(NamedTuple):
    """An orthonormal U, with the V that fits the data best beside it."""

    U: np.ndarray
    V: np.ndarray
    inverse_roots: np.ndarray
    """For each column of the data, an r x r matrix C. C C.T inverts that column's normal matrix."""
    residual: np.ndarray
    """M - U V.T where it is observed, and zero elsewhere."""


def varpro(problem: Problem, *, rank: int, seed: int = 0) -> Iterates:
    """Eliminate V from X = U V.T, and take Levenberg-Marquardt steps in U, from a random start:

        V = the minimiser of |A(U V.T) - b|, which leaves the residual r
        solve (J.T (I - P) J + damping) dU = J.T r
        U = an orthonormal basis of U + dU

    J is the Jacobian in U, and P projects onto what V alone can fit. The damping falls tenfold
    after a step that lowers the residual. Otherwise it rises tenfold, and the step is made anew.
    """
    return run_varpro_from(
        problem, independent_generator(seed).standard_normal((min(problem.A.shape), rank))
    )


def run_varpro_from(problem: Problem, start: np.ndarray) -> Iterates:
    """Run variable projection from `start`, a first factor for the matrix's shorter side."""
    A = problem.A
    n1, n2 = A.shape
    rank = start.shape[1]
    require_memory(BYTES_PER_VALUE * n1 * n2 * rank**2, f"varpro at rank {rank}")
    M = A.adjoint(problem.b)
    W = A.adjoint(np.ones_like(problem.b))
    is_tall = n1 > n2
    if is_tall:
        M = M.T
        W = W.T

    fit = fit_long_factor(M, W, orthonormal(start))
    damping = FIRST_DAMPING
    solves = 0
    while True:
        X = LowRank(fit.V, fit.U) if is_tall else LowRank(fit.U, fit.V)
        # A solve, `rank` times as wide as the matrix, costs about as much as rank^2 SVDs of it.
        yield problem.iterate(X, fit.residual, steps=solves * rank**2)

        H = approximate_hessian(W, fit)
        solves = 0
        while True:
            try:
                dU = _damped_step(H, fit, damping)
            except np.linalg.LinAlgError:  # H is at rounding level: V fits whatever U is
                return
            solves += 1
            new_fit = fit_long_factor(M, W, orthonormal(fit.U + dU))
            if norm(new_fit.residual) < norm(fit.residual):
                break
            damping *= DAMPING_FACTOR
            if damping > MAX_DAMPING:
                return
        fit = new_fit
        damping = max(damping / DAMPING_FACTOR, MIN_DAMPING)


def fit_long_factor(M: np.ndarray, W: np.ndarray, U: np.ndarray) -> FactorFit:
    """Find V for this U, by least squares on each column of the data, at the least norm."""
    eigenvalues, eigenvectors = np.linalg.eigh(_normal_matrices(W.T, U))
    is_determined = eigenvalues > NEGLIGIBLE_EIGENVALUE * eigenvalues[:, -1:]
    inverse_roots = eigenvectors / np.sqrt(np.where(is_determined, eigenvalues, np.inf))[:, None]
    # Row j of V is C C.T U.T M[:, j], with column j's own C.
    halfway = np.einsum("jbc,jb->jc", inverse_roots, M.T @ U)
    V = np.einsum("jac,jc->ja", inverse_roots, halfway)
    return FactorFit(U, V, inverse_roots, residual=M - W * (U @ V.T))


def approximate_hessian(W: np.ndarray, fit: FactorFit) -> np.ndarray:
    """Return J.T (I - P) J, as J.T J - (P J).T (P J). It has a row for each entry of U."""
    U = fit.U
    V = fit.V
    # bases[:, j, :] is an orthonormal basis of what V can fit in column j.
    bases = W[:, :, None] * np.tensordot(U, fit.inverse_roots, (1, 1))
    # (P J).T, in the coordinates of those bases.
    PJ_transposed = (bases[:, None] * V.T[None, :, :, None]).reshape(U.size, V.size)
    H = -(PJ_transposed @ PJ_transposed.T)
    # J.T J is block diagonal, with an r x r block for each row of U.
    blocks = H.reshape(U.shape + U.shape)
    rows = np.arange(len(U))
    blocks[rows, :, rows] += _normal_matrices(W, V)
    return H


def _damped_step(H: np.ndarray, fit: FactorFit, damping: float) -> np.ndarray:
    """Solve (H + damping) dU = J.T r, with the damping relative to H's largest entry."""
    largest = H.max()
    if largest == 0:
        largest = 1
    damped = H + damping * largest * np.eye(len(H))
    gradient = fit.residual @ fit.V
    return np.linalg.solve(damped, gradient.ravel()).reshape(fit.U.shape)


def _normal_matrices(W: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """For each row of W, sum x x.T over the rows x of the factor at which that row is 1."""
    return np.tensordot(W, factor[:, :, None] * factor[:, None, :], 1)
