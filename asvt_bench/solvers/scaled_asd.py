"""Scaled alternating steepest descent.

Tanner and Wei (2016), "Low Rank Matrix Completion by Alternating Steepest Descent Methods".
"""

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import starting_triplets
from asvt_bench.solvers.steps import safe_ratio, scale_gradient


def scaled_asd(problem: Problem, *, rank: int, seed: int | None = None) -> Iterates:
    """Move the factors of X = L R.T in turn, each along its scaled gradient:

        L = L + t G R (R.T R)^-1
        R = R + t G.T L (L.T L)^-1

    In each line G = A*(b - A X) at the latest X, and t is the step that minimises the residual.
    A `seed` draws a random start in place of the spectral one.
    """
    A = problem.A
    b = problem.b
    (U, s, R), start_steps = starting_triplets(A, b, rank, seed)
    L = U * s
    residual = b - A(LowRank(L, R))
    steps = start_steps + 1
    while True:
        dL = scale_gradient(times(A.fast_adjoint(residual), R), R)
        t = _take_exact_step(residual, A(LowRank(dL, R)))
        L = L + t * dL

        dR = scale_gradient(transposed_times(A.fast_adjoint(residual), L), L)
        t = _take_exact_step(residual, A(LowRank(L, dR)))
        R = R + t * dR

        yield problem.iterate(LowRank(L, R), residual, steps)
        steps = 1


def _take_exact_step(residual: np.ndarray, change: np.ndarray) -> float:
    """Return the t that minimises |residual - t change|, and update `residual` in place to that."""
    t = safe_ratio(float(residual @ change), float(change @ change))
    residual -= t * change
    return t
