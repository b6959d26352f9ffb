"""Normalized iterative hard thresholding.

Tanner and Wei (2013), "Normalized Iterative Hard Thresholding for Matrix Completion".
"""

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, transposed_times
from asvt_bench.linalg.partial_svd import LeadingTriplets
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import starting_triplets
from asvt_bench.solvers.steps import safe_ratio

MAX_TRIES = 20  # of a step, each half as long as the last. If none descends, the solve has stalled


def niht(problem: Problem, *, rank: int, seed: int | None = None) -> Iterates:
    """Take a gradient step, and truncate to the rank. With P the projection onto X's columns:

        G = A*(b - A X)
        mu = |P G|^2 / |A(P G)|^2
        X = H_r(X + mu G)

    That mu can overshoot where the column space turns, so we halve it until the residual falls.
    A `seed` draws a random start in place of the spectral one.
    """
    A = problem.A
    b = problem.b
    leading_triplets = LeadingTriplets()
    (U, s, V), steps = starting_triplets(A, b, rank, seed)
    X = LowRank(U * s, V)
    residual = b - A(X)
    while True:
        yield problem.iterate(X, residual, steps)
        PG = LowRank(U, transposed_times(A.fast_adjoint(residual), U))
        mu = safe_ratio(norm(PG.right), norm(A(PG))) ** 2  # U is orthonormal: |PG| = |PG.right|
        steps = 0
        while True:
            U, s, V = leading_triplets(X + A.fast_adjoint(mu * residual), rank)
            steps += 1
            new_residual = b - A(LowRank(U * s, V))
            if norm(new_residual) < norm(residual):
                break
            if steps == MAX_TRIES:
                return
            mu /= 2
        X = LowRank(U * s, V)
        residual = new_residual
