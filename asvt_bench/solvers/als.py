"""Alternating least squares, with an optional ridge."""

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
        X = alternated(seen, values, R, ridge)
        yield problem.iterate(X, b - A(X), owed + 1)
        R, owed = X.right, 0


def alternated(weights: Matrix, weighted: Matrix, R: np.ndarray, ridge: float) -> LowRank:
    """One round, for each entry's weight, and its value times that."""
    L = _regressed(times(weights, _squares(R)), times(weighted, R), ridge)
    R = _regressed(transposed_times(weights, _squares(L)), transposed_times(weighted, L), ridge)
    return LowRank(L, R)


def _squares(factor: np.ndarray) -> np.ndarray:
    """x x.T for each row x, as a row."""
    return np.einsum("ia,ib->iab", factor, factor).reshape(len(factor), -1)


def _regressed(grams: np.ndarray, targets: np.ndarray, ridge: float) -> np.ndarray:
    rank = targets.shape[1]
    grams = grams.reshape(-1, rank, rank)
    shifts = ridge + ROUNDING * np.trace(grams, axis1=1, axis2=2)
    grams = grams + np.where(shifts > 0, shifts, 1)[:, None, None] * np.eye(rank)
    return np.linalg.solve(grams, targets[..., None])[..., 0].astype(targets.dtype)
