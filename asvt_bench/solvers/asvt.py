"""Adaptive singular value thresholding (Zarmehi and Marvasti), corrected and as printed."""

from itertools import count

from asvt_bench.linalg.lowrank import Matrix
from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem, Step
from asvt_bench.solvers.schedule import schedule


def asvt(
    problem: Problem,
    *,
    a: float | None = None,
    b: float | None = None,
    step: Step | None = None,
    start: float | None = None,
    svd: str = "partial",
) -> Iterates:
    """X_k = H(Y, b exp(-a k));  Y = X_k + delta_k A*(b - A X_k).

    Algorithm 1 has Y where this has X_k. That the authors ran this form is our inference.
    """
    A, threshold = problem.A, thresholder(svd, problem.A.shape)
    tau, delta = schedule(problem, a, b, step, start)
    Y: Matrix = A.lift(0 * problem.b)
    for k in count(1):
        X = threshold.hard(Y, tau(k))
        residual = problem.b - A(X)
        yield problem.iterate(X, residual)
        residual *= delta(k)
        Y = X + A.lift(residual)


def asvt_printed(
    problem: Problem,
    *,
    a: float | None = None,
    b: float | None = None,
    step: Step | None = 1.0,
    start: float | None = None,
    svd: str = "partial",
) -> Iterates:
    """Algorithm 1 as printed: X_k = H(Y, b exp(-a k));  Y = Y + delta_k A*(b - A X_k)."""
    A, threshold = problem.A, thresholder(svd, problem.A.shape)
    tau, delta = schedule(problem, a, b, step, start)
    y = 0 * problem.b  # Y = A*(y) throughout
    for k in count(1):
        X = threshold.hard(A.lift(y), tau(k))
        residual = problem.b - A(X)
        yield problem.iterate(X, residual)
        y += delta(k) * residual
