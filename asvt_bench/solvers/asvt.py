"""Adaptive singular value thresholding, corrected and as printed.

Zarmehi and Marvasti (2017), "Adaptive Singular Value Thresholding". docs/replication.md has the
evidence for the correction.

Both forms take the same options. The threshold is tau_k = b exp(-a k), where this b is the
option and not the measurements, and `step` is delta_k. `schedule.py` sets whichever is None, and
explains `start`. `svd` is "partial", or "dense" for a full SVD in every iteration.
"""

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
    """Take a gradient step, and drop the singular values below a falling threshold. From Y = 0:

        X_k = H(Y, tau_k)
        Y = X_k + delta_k A*(b - A X_k)

    Algorithm 1 has Y in place of the second line's first X_k. That the authors ran this form is
    our inference.
    """
    A = problem.A
    threshold = thresholder(svd, A.shape)
    tau, delta = schedule(problem, a, b, step, start)
    Y: Matrix = A.adjoint_to_threshold(0 * problem.b)
    for k in count(1):
        X = threshold.hard(Y, tau(k))
        residual = problem.b - A(X)
        yield problem.iterate(X, residual)
        residual *= delta(k)
        Y = X + A.adjoint_to_threshold(residual)


def asvt_printed(
    problem: Problem,
    *,
    a: float | None = None,
    b: float | None = None,
    step: Step | None = 1.0,
    start: float | None = None,
    svd: str = "partial",
) -> Iterates:
    """Run the paper's Algorithm 1 exactly as printed. From Y = 0:

    X_k = H(Y, tau_k)
    Y = Y + delta_k A*(b - A X_k)
    """
    A = problem.A
    threshold = thresholder(svd, A.shape)
    tau, delta = schedule(problem, a, b, step, start)
    y = 0 * problem.b  # Y = A*(y) throughout
    for k in count(1):
        X = threshold.hard(A.adjoint_to_threshold(y), tau(k))
        residual = problem.b - A(X)
        yield problem.iterate(X, residual)
        y += delta(k) * residual
