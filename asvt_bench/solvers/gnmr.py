"""Gauss-Newton matrix recovery, in its "setting" variant (Zilber and Nadler)."""

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.linearised import WARM_FROM, best_part, inner_tolerance, least_norm_pair
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import start


def gnmr(problem: Problem, *, rank: int, inner: int = 2000, seed: int | None = None) -> Iterates:
    """(U, V) = the least-norm (P, Q) that minimises |A(U Q.T + P V.T - U V.T) - b|.

    The estimate is H_r(U Q.T + P V.T - U V.T).
    """
    A, b = problem.A, problem.b
    (U, _, V), owed = start(A, b, rank, seed)
    near, tol = None, inner_tolerance(1)
    while True:
        P, Q, steps = least_norm_pair(A, U, V, b + A(LowRank(U, V)), inner, tol, near=near)
        X = best_part(U, V, P - U, Q, rank)
        yield (iterate := problem.iterate(X, b - A(X), owed + steps))
        tol = inner_tolerance(iterate.residual)
        near = (P, Q) if iterate.residual < WARM_FROM else None
        U, V, owed = P, Q, 0
