"""Singular value projection: iterative hard thresholding with a fixed step.

Meka, Jain and Dhillon (2009), "Guaranteed Rank Minimization via Singular Value Projection".
"""

from itertools import count

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import LeadingTriplets
from asvt_bench.solvers.problem import Iterates, Problem, Step

AUTHORS_STEP = 0.75  # over p. It is 1 / (1 + delta), for an isometry constant of 1/3


def svp(problem: Problem, *, rank: int, step: Step | None = None) -> Iterates:
    """Take a gradient step, and truncate to the rank. From X = 0:

        X = H_r(X + delta_k A*(b - A X))

    `step` is delta_k. The authors' step diverges where the samples are few.
    """
    A = problem.A
    b = problem.b
    leading_triplets = LeadingTriplets()
    delta = problem.step_sizes(step, default=AUTHORS_STEP / A.gain)
    X = problem.zero()
    residual = b
    steps = LeadingTriplets.COLD_SWEEPS
    for k in count(1):
        U, s, V = leading_triplets(X + A.fast_adjoint(delta(k) * residual), rank)
        X = LowRank(U * s, V)
        residual = b - A(X)
        yield problem.iterate(X, residual, steps)
        steps = 1
