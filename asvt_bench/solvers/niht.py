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
RATE_ITERATIONS = 15  # over which the paper averages the residual's fall


def niht(
    problem: Problem,
    *,
    rank: int,
    halving: bool = True,
    rate: float | None = None,
    seed: int | None = None,
) -> Iterates:
    """Take a gradient step, and truncate to the rank. With P the projection onto X's columns:

        G = A*(b - A X)
        mu = |P G|^2 / |A(P G)|^2
        X = H_r(X + mu G)

    That mu can overshoot where the column space turns, so we halve it until the residual falls.
    The paper has no `halving`, and gives up once the residual falls by a mean factor above `rate`.
    A `seed` draws a random start in place of the spectral one.
    """
    A = problem.A
    b = problem.b
    leading_triplets = LeadingTriplets()
    (U, s, V), steps = starting_triplets(A, b, rank, seed)
    X = LowRank(U * s, V)
    residual = b - A(X)
    residual_norms = [norm(residual)]
    while True:
        yield problem.iterate(X, residual, steps)
        if rate is not None and _is_slower_than(rate, residual_norms):
            return
        PG = LowRank(U, transposed_times(A.fast_adjoint(residual), U))
        mu = safe_ratio(norm(PG.right), norm(A(PG))) ** 2  # U is orthonormal: |PG| = |PG.right|
        steps = 0
        while True:
            U, s, V = leading_triplets(X + A.fast_adjoint(mu * residual), rank)
            steps += 1
            new_X = LowRank(U * s, V)
            new_residual = b - A(new_X)
            new_norm = norm(new_residual)
            if new_norm < residual_norms[-1] or not halving:
                break
            if steps == MAX_TRIES:
                return
            mu /= 2
        X = new_X
        residual = new_residual
        residual_norms.append(new_norm)


def _is_slower_than(rate: float, residual_norms: list[float]) -> bool:
    """Tell whether the last iterations have left, on average, over this share of the residual."""
    if len(residual_norms) <= RATE_ITERATIONS:
        return False
    return residual_norms[-1] > rate**RATE_ITERATIONS * residual_norms[-1 - RATE_ITERATIONS]
