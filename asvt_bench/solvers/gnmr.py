"""Gauss-Newton matrix recovery, in its "setting" variant.

Zilber and Nadler (2022), "GNMR: A Provable One-Line Algorithm for Low Rank Matrix Recovery".
"""

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.gauss_newton import (
    has_converged,
    inner_tolerance,
    least_norm_pair,
    linearised_matrix,
    needs_warm_start,
    truncate_to_rank,
)
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import starting_triplets


def gnmr(problem: Problem, *, rank: int, inner: int = 2000, seed: int | None = None) -> Iterates:
    """Replace the factors by the solution of the problem that is linearised around them:

        (P, Q) = the least-norm minimiser of |A(U Q.T + P V.T - U V.T) - b|
        X = H_r(U Q.T + P V.T - U V.T)
        (U, V) = (P, Q)

    `inner` limits the conjugate-gradient steps of an iteration. A `seed` draws a random start in
    place of the spectral one.
    """
    A = problem.A
    b = problem.b
    (U, _, V), start_steps = starting_triplets(A, b, rank, seed)
    tol = inner_tolerance(residual=1)
    warm_start = None
    residuals = []
    while True:
        y = b + A(LowRank(U, V))
        P, Q, steps = least_norm_pair(A, U, V, y, max_steps=inner, tol=tol, warm_start=warm_start)
        X = truncate_to_rank(linearised_matrix(U, V, P - U, Q), rank)
        iterate = problem.iterate(X, b - A(X), start_steps + steps)
        yield iterate
        start_steps = 0  # they count once
        residuals.append(iterate.residual)
        if has_converged(residuals):
            return

        U, V = P, Q
        tol = inner_tolerance(iterate.residual)
        is_warm = needs_warm_start(iterate.residual, was_cut_off=steps == inner)
        warm_start = (P, Q) if is_warm else None
