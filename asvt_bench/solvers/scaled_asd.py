"""Scaled alternating steepest descent (Tanner and Wei)."""

import numpy as np

from asvt_bench.linalg.dense import inner, product
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import start


def scaled_asd(problem: Problem, *, rank: int, seed: int | None = None) -> Iterates:
    """X = L R.T. An exact line search along G R (R.T R)^-1 for L, then likewise for R."""
    A, b = problem.A, problem.b
    (U, s, R), owed = start(A, b, rank, seed)
    L = U * s
    residual = b - A(LowRank(L, R))
    while True:
        dL = preconditioned(times(A.lift(residual), R), R)
        L = L + _descend(residual, A(LowRank(dL, R))) * dL
        dR = preconditioned(transposed_times(A.lift(residual), L), L)
        R = R + _descend(residual, A(LowRank(L, dR))) * dR
        yield problem.iterate(LowRank(L, R), residual, owed + 1)
        owed = 0


def preconditioned(gradient: np.ndarray, other: np.ndarray) -> np.ndarray:
    inverse = np.linalg.pinv(inner(other, other).astype(float), hermitian=True)
    return product(gradient, inverse.astype(gradient.dtype))


def _descend(residual: np.ndarray, measured: np.ndarray) -> float:
    """The best step along a direction with these measurements. Updates the residual."""
    step = float(residual @ measured) / (float(measured @ measured) or 1)
    residual -= step * measured
    return step
