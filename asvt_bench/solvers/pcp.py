"""Principal component pursuit (Candès, Li, Ma and Wright), by inexact augmented Lagrangians."""

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.partial_svd import WholeThresholder
from asvt_bench.solvers.problem import Iterates, Problem, Status


def pcp(problem: Problem, *, weight: float = 1.0, growth: float = 1.05) -> Iterates:
    """min |L|_* + lambda |s|_1 subject to A(L) + s = b, with lambda = weight / sqrt(p n).

    L = D(L + A*(b - A L - s + y / mu), 1 / mu);  s = shrink(b - A L + y / mu, lambda / mu);
    y = y + mu (b - A L - s);  mu = growth mu. A fast growth freezes L short of the minimiser.
    """
    A, b, threshold = problem.A, problem.b, WholeThresholder()
    penalty, mu = weight / (A.gain * max(A.shape)) ** 0.5, 1 / problem.sigma1
    L, residual, s, y = problem.zero(), b, np.zeros_like(b), np.zeros_like(b)
    while True:
        L = threshold.soft(L.to_dense() + A.adjoint(residual - s + y / mu), 1 / mu)
        residual = b - A(L)
        s = residual + y / mu
        s -= np.clip(s, -penalty / mu, penalty / mu)
        y, mu = y + mu * (residual - s), growth * mu
        iterate = problem.iterate(L, residual)
        if norm(residual - s) <= problem.tol * norm(b - s):
            iterate.status = Status.CONVERGED
        yield iterate
