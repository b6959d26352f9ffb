"""Rank 2r iterative least squares (Bauch, Nadler and Zilber)."""

from itertools import count

import numpy as np

from asvt_bench.solvers.linearised import INNER_TOL as INNER_TOL
from asvt_bench.solvers.linearised import WARM_FROM, best_part, inner_tolerance, least_norm_pair
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import start

# A slow run may oscillate. From this iteration on, every fifth average favours the old bases.
DAMPED_FROM, DAMPED_EVERY, DAMPING = 40, 5, 1 + 2**0.5


def r2rils(problem: Problem, *, rank: int, inner: int = 4000, seed: int | None = None) -> Iterates:
    """(P, Q) = the least-norm minimiser of |A(U Q.T + P V.T) - b|;  U = unit(U + unit(P)).

    V likewise; `unit` scales columns to length 1. The estimate is H_r(U Q.T + P V.T).
    """
    A, b = problem.A, problem.b
    (U, _, V), owed = start(A, b, rank, seed)
    near, tol = None, inner_tolerance(1)
    for k in count(1):
        P, Q, steps = least_norm_pair(A, U, V, b, inner, tol, near=near)
        X = best_part(U, V, P, Q, rank)
        yield (iterate := problem.iterate(X, b - A(X), owed + steps))
        tol = inner_tolerance(iterate.residual)
        near = (P, Q) if iterate.residual < WARM_FROM else None
        weight = DAMPING if k > DAMPED_FROM and k % DAMPED_EVERY == 0 else 1
        U, V, owed = _unit(weight * U + _unit(P)), _unit(weight * V + _unit(Q)), 0


def _unit(block: np.ndarray) -> np.ndarray:
    return block / np.maximum(np.linalg.norm(block, axis=0), np.finfo(block.dtype).tiny)
