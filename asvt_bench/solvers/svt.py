"""Singular value thresholding, the baseline of the ASVT paper.

Cai, Candès and Shen (2010), "A Singular Value Thresholding Algorithm for Matrix Completion".
"""

import math
from itertools import count

from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem, Step

AUTHORS_TAU = 5  # times sqrt(n1 n2). It presumes factors of unit variance
# For data on another scale, tau is held between these multiples of the top singular value.
MIN_TAU = 2.5
MAX_TAU = 6
AUTHORS_STEP = 1.2  # over p
THIN_EVENNESS = 0.65  # on samples no more even than this, the authors' step diverges
SAFE_STEP = 1.9  # a step under 2 provably converges


def svt(
    problem: Problem, *, tau: float | None = None, step: Step | None = None, svd: str = "partial"
) -> Iterates:
    """Shrink the singular values of the accumulated residuals. From Y = k0 delta_1 A*(b):

        X_k = D(Y, tau)
        Y = Y + delta_k A*(b - A X_k)

    That start skips the k0 idle steps in which X would stay zero, and they are not counted.
    `step` is delta_k. `svd` is "partial", or "dense" for a full SVD in every iteration.
    """
    A = problem.A
    threshold = thresholder(svd, A.shape)
    tau = default_tau(problem) if tau is None else tau / problem.unit
    delta = problem.step_sizes(step, default=default_step(problem))
    k0 = math.ceil(tau / (delta(1) * problem.sigma1))
    y = k0 * delta(1) * problem.b  # Y = A*(y) throughout
    for k in count(1):
        X = threshold.soft(A.adjoint_to_threshold(y), tau)
        residual = problem.b - A(X)
        yield problem.iterate(X, residual)
        residual *= delta(k)
        y += residual


def default_tau(problem: Problem) -> float:
    """Return the authors' threshold, held to a few times the estimated top singular value."""
    top_singular_value = problem.sigma1 / problem.A.gain
    authors_tau = AUTHORS_TAU * math.sqrt(math.prod(problem.A.shape)) / problem.unit
    return min(max(authors_tau, MIN_TAU * top_singular_value), MAX_TAU * top_singular_value)


def default_step(problem: Problem) -> float:
    """Return the authors' step, or on thin samples one that is provably safe."""
    authors_step = AUTHORS_STEP / problem.A.gain
    if problem.A.evenness > THIN_EVENNESS:
        return authors_step
    return min(authors_step, SAFE_STEP)
