"""Principal component pursuit, by inexact augmented Lagrangians.

Candès, Li, Ma and Wright (2011), "Robust Principal Component Analysis?".
"""

from collections.abc import Iterator

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem, Status


def pcp(problem: Problem, *, weight: float = 1.0, growth: float = 1.05) -> Iterates:
    """Split the data into a low rank and outliers, by `_split`. `weight` multiplies its lambda.

    The penalty grows slowly, from 1 / |A*(b)|_2. A fast growth freezes L too soon.
    `tol` refers to the inliers' norm, so that large outliers do not loosen it.
    """
    mu = 1 / problem.sigma1
    for L, residual, s in _split(problem, weight, mu, growth):
        iterate = problem.iterate(L, residual)
        if norm(residual - s) <= problem.tol * norm(problem.b - s):
            iterate.status = Status.CONVERGED
        yield iterate


def pcp_printed(problem: Problem, *, start: float | None = None, growth: float = 1.0) -> Iterates:
    """Run the paper's Algorithm 1, with its fixed mu = m / (4 |b|_1) and its stopping test.

    With `start`, mu begins at that multiple of 1 / |A*(b)|_2 instead.
    """
    if start is None:
        mu = problem.A.size / (4 * float(np.abs(problem.b).sum()))
    else:
        mu = start / problem.sigma1
    for L, residual, s in _split(problem, 1.0, mu, growth):
        iterate = problem.iterate(L, residual)
        iterate.values = {"found_outliers": int(np.count_nonzero(s))}
        if norm(residual - s) <= problem.tol * problem.b_norm:
            iterate.status = Status.CONVERGED
        yield iterate


def _split(
    problem: Problem, weight: float, mu: float, growth: float
) -> Iterator[tuple[LowRank, np.ndarray, np.ndarray]]:
    """Split the measurements into those of a low-rank L, and outliers s. Yield L, b - A L and s.

    It minimises |L|_* + lambda |s|_1 subject to A(L) + s = b, with lambda = weight / sqrt(p n)
    for n the longer side. With the multiplier y, and `shrink` moving each value towards zero:

        L = D(L + A*(b - A L - s + y / mu), 1 / mu)
        s = shrink(b - A L + y / mu, lambda / mu)
        y = y + mu (b - A L - s)
        mu = growth mu
    """
    A = problem.A
    b = problem.b
    threshold = thresholder("partial", A.shape)
    lambda_ = weight / (A.gain * max(A.shape)) ** 0.5
    L = problem.zero()
    s = np.zeros_like(b)
    y = np.zeros_like(b)
    step = b.copy()
    while True:
        L = threshold.soft(L + A.fast_adjoint(step), 1 / mu)
        residual = b - A(L)
        _update_outliers(residual, lambda_, mu, growth * mu, s, y, step)
        mu = growth * mu
        yield L, residual, s


@kernel()
def _update_outliers(
    residual: np.ndarray,
    lambda_: float,
    mu: float,
    next_mu: float,
    s: np.ndarray,
    y: np.ndarray,
    step: np.ndarray,
) -> None:
    """Update s and y in place, and set `step` to the next iteration's b - A L - s + y / mu.

    NumPy would take ten passes over the measurements for this.
    """
    limit = lambda_ / mu
    for index in range(len(residual)):
        shifted = residual[index] + y[index] * (1 / mu)
        s[index] = shifted - min(max(shifted, -limit), limit)
        y[index] += mu * (residual[index] - s[index])
        step[index] = residual[index] - s[index] + y[index] * (1 / next_mu)
