"""Conjugate gradient iterative hard thresholding.

Blanchard, Tanner and Wei (2015), "CGIHT: Conjugate Gradient Iterative Hard Thresholding for
Compressed Sensing and Matrix Completion".
"""

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, transposed_times
from asvt_bench.linalg.partial_svd import LeadingTriplets
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import starting_triplets

LARGEST_RATIO = 1000  # the authors' code trusts no larger alpha or beta


def cgiht(problem: Problem, *, rank: int, seed: int | None = None) -> Iterates:
    """Step along conjugate directions D, and truncate. With P the projection onto X's columns:

        X = H_r(X + alpha D), where alpha minimises |b - A(X + alpha P D)|
        D = G - beta D, where G = A*(b - A X), and beta makes A(P D) orthogonal to the last one

    A `seed` draws a random start in place of the spectral one.
    """
    A = problem.A
    b = problem.b
    leading_triplets = LeadingTriplets()
    (U, s, V), steps = starting_triplets(A, b, rank, seed)
    X = LowRank(U * s, V)
    residual = b - A(X)

    def measure_projection(values: np.ndarray) -> np.ndarray:
        """Compute A(P A*(values))."""
        return A(LowRank(U, transposed_times(A.fast_adjoint(values), U)))

    d = residual  # D = A*(d) throughout
    APD = measure_projection(d)
    while True:
        yield problem.iterate(X, residual, steps)
        alpha = _fit_multiple(APD, residual, fallback=1.0)
        U, s, V = leading_triplets(X + A.fast_adjoint(alpha * d), rank)
        X = LowRank(U * s, V)
        residual = b - A(X)

        APG = measure_projection(residual)
        APD = measure_projection(d)
        beta = _fit_multiple(APD, APG, fallback=0.0)
        d = residual - beta * d
        APD = APG - beta * APD
        steps = 1


def _fit_multiple(vector: np.ndarray, target: np.ndarray, fallback: float) -> float:
    """Return the t that minimises |target - t vector|, or `fallback` if it is too large."""
    overlap = float(vector @ target)
    square = float(vector @ vector)
    return overlap / square if abs(overlap) < LARGEST_RATIO * square else fallback
