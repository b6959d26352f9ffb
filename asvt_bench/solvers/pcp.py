"""Principal component pursuit, by inexact augmented Lagrangians.

Candès, Li, Ma and Wright (2011), "Robust Principal Component Analysis?".
"""

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.partial_svd import WholeThresholder
from asvt_bench.solvers.problem import Iterates, Problem, Status


def pcp(problem: Problem, *, weight: float = 1.0, growth: float = 1.05) -> Iterates:
    """Split the measurements into those of a low-rank matrix L, and sparse outliers s.

    It minimises |L|_* + lambda |s|_1 subject to A(L) + s = b, with lambda = weight / sqrt(p n)
    for n the longer side. With the multiplier y, and `shrink` moving each value towards zero:

        L = D(L + A*(b - A L - s + y / mu), 1 / mu)
        s = shrink(b - A L + y / mu, lambda / mu)
        y = y + mu (b - A L - s)
        mu = growth mu

    A fast growth freezes L short of the minimiser.
    """
    A = problem.A
    b = problem.b
    threshold = WholeThresholder()
    lambda_ = weight / (A.gain * max(A.shape)) ** 0.5
    mu = 1 / problem.sigma1
    L = problem.zero()
    s = np.zeros_like(b)
    y = np.zeros_like(b)
    residual = b
    while True:
        L = threshold.soft(L.to_dense() + A.adjoint(residual - s + y / mu), 1 / mu)
        residual = b - A(L)
        s = _shrink(residual + y / mu, lambda_ / mu)
        y = y + mu * (residual - s)
        mu = growth * mu
        iterate = problem.iterate(L, residual)
        if norm(residual - s) <= problem.tol * norm(b - s):
            iterate.status = Status.CONVERGED
        yield iterate


def _shrink(values: np.ndarray, amount: float) -> np.ndarray:
    """Move each value towards zero by `amount`, and no further than zero."""
    return values - np.clip(values, -amount, amount)
