"""Normalized iterative hard thresholding (Tanner and Wei)."""

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, transposed_times
from asvt_bench.linalg.partial_svd import Leading
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import start

HALVINGS = 20


def niht(problem: Problem, *, rank: int, seed: int | None = None) -> Iterates:
    """X = H_r(X + mu G), with G = A*(b - A X) and mu = |P G|^2 / |A(P G)|^2.

    P projects onto X's column space, and H_r keeps the r leading singular triplets. That mu can
    overshoot where the column space turns, so it is halved until the residual falls.
    """
    A, b, leading = problem.A, problem.b, Leading()
    (U, s, V), steps = start(A, b, rank, seed)
    residual = b - A(X := LowRank(U * s, V))
    while True:
        yield problem.iterate(X, residual, steps)
        PG = LowRank(U, transposed_times(A.lift(residual), U))
        mu = (norm(PG.right) / (norm(A(PG)) or 1)) ** 2
        for steps in range(1, HALVINGS + 1):  # noqa: B007
            U, s, V = leading(X + A.lift(mu * residual), rank)
            if norm(lower := b - A(LowRank(U * s, V))) < norm(residual):
                break
            mu /= 2
        else:
            return
        X, residual = LowRank(U * s, V), lower
