"""Singular value thresholding (Cai, Candès and Shen, 2010): the paper's baseline."""

import math
from itertools import count

from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem, Step


def svt(
    problem: Problem, *, tau: float | None = None, step: Step | None = None, svd: str = "partial"
) -> Iterates:
    """X_k = D(Y, tau);  Y = Y + delta_k A*(b - A X_k), from Y = k0 delta A*(b).

    The k0 idle steps, in which X would stay zero, are skipped and not counted.
    """
    A, threshold = problem.A, thresholder(svd, problem.A.shape)
    tau = _default_tau(problem) if tau is None else tau / problem.unit
    delta = problem.steps(step, _default_step(problem))
    k0 = math.ceil(tau / (delta(1) * problem.sigma1))
    y = k0 * delta(1) * problem.b  # Y = A*(y) throughout
    for k in count(1):
        X = threshold.soft(A.lift(y), tau)
        residual = problem.b - A(X)
        yield problem.iterate(X, residual)
        residual *= delta(k)
        y += residual


def _default_tau(problem: Problem) -> float:
    """The authors' 5 sqrt(n1 n2), which presumes unit-variance factors.

    For data on another scale it is held to a few times the estimated top singular value.
    """
    top = problem.sigma1 / problem.A.gain
    authors = 5 * math.sqrt(math.prod(problem.A.shape)) / problem.unit
    return min(max(authors, 2.5 * top), 6 * top)


def _default_step(problem: Problem) -> float:
    """The authors' 1.2 / p. That diverges on thin samples, which get a provably safe step."""
    authors = 1.2 / problem.A.gain
    return authors if problem.A.evenness > 0.65 else min(authors, 1.9)
