"""Alternating least squares, with an optional ridge."""

from collections.abc import Callable

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, Matrix, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import start

ROUNDING = 1e-14  # of a system's trace: a row with too few samples gets the least-norm solution


def als(problem: Problem, *, rank: int, ridge: float = 0.0, seed: int | None = None) -> Iterates:
    """min |A(L R.T) - b|^2 + ridge (|L|^2 + |R|^2), exactly in L and then in R."""
    A, b, ridge = problem.A, problem.b, ridge / problem.unit
    (_, s, V), owed = start(A, b, rank, seed)
    R, seen, values = V * np.sqrt(s / A.gain), A.lift(np.ones_like(b)), A.lift(b)
    while True:
        L = regressed(times, seen, values, R, ridge)
        R = regressed(transposed_times, seen, values, L, ridge)
        yield problem.iterate(X := LowRank(L, R), b - A(X), owed + 1)
        owed = 0


def regressed(
    product: Callable[[Matrix, np.ndarray], np.ndarray],
    weights: Matrix,
    weighted: Matrix,
    other: np.ndarray,
    ridge: float | np.ndarray,
) -> np.ndarray:
    """One factor from the `other`, for each entry's weight, and its value times that."""
    rank, targets = other.shape[1], product(weighted, other)
    squares = np.einsum("ia,ib->iab", other, other).reshape(len(other), -1)
    grams = product(weights, squares).reshape(-1, rank, rank)
    shifts = ridge + ROUNDING * np.trace(grams, axis1=1, axis2=2)
    grams = grams + np.where(shifts > 0, shifts, 1)[:, None, None] * np.eye(rank)
    return np.linalg.solve(grams, targets[..., None])[..., 0].astype(targets.dtype)
