"""Rank 2r iterative least squares.

Bauch, Nadler and Zilber (2021), "Rank 2r Iterative Least Squares: Efficient Recovery of
Ill-Conditioned Low Rank Matrices from Few Entries".
"""

from itertools import count

import numpy as np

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

# A slow run may oscillate. So after many iterations, an occasional average favours the old bases.
DAMPED_AFTER = 40
DAMPED_EVERY = 5
DAMPED_WEIGHT = 1 + 2**0.5


def r2rils(problem: Problem, *, rank: int, inner: int = 4000, seed: int | None = None) -> Iterates:
    """Average the bases U and V with the factors that fit the measurements best beside them:

        (P, Q) = the least-norm minimiser of |A(U Q.T + P V.T) - b|
        X = H_r(U Q.T + P V.T)
        U = unit(U + unit(P))
        V = unit(V + unit(Q))

    `unit` scales each column to length 1. `inner` limits the conjugate-gradient steps of an
    iteration. A `seed` draws a random start in place of the spectral one.
    """
    A = problem.A
    b = problem.b
    (U, _, V), start_steps = starting_triplets(A, b, rank, seed)
    tol = inner_tolerance(residual=1)
    warm_start = None
    residuals = []
    for k in count(1):
        P, Q, steps = least_norm_pair(A, U, V, b, max_steps=inner, tol=tol, warm_start=warm_start)
        X = truncate_to_rank(linearised_matrix(U, V, P, Q), rank)
        iterate = problem.iterate(X, b - A(X), start_steps + steps)
        yield iterate
        start_steps = 0  # they count once
        residuals.append(iterate.residual)
        if has_converged(residuals):
            return

        is_damped = k > DAMPED_AFTER and k % DAMPED_EVERY == 0
        old_weight = DAMPED_WEIGHT if is_damped else 1
        U = _unit_columns(old_weight * U + _unit_columns(P))
        V = _unit_columns(old_weight * V + _unit_columns(Q))
        tol = inner_tolerance(iterate.residual)
        is_warm = needs_warm_start(iterate.residual, was_cut_off=steps == inner)
        warm_start = (P, Q) if is_warm else None


def _unit_columns(factor: np.ndarray) -> np.ndarray:
    """Scale each column to length 1. A column of zeros stays as it is."""
    return factor / np.maximum(np.linalg.norm(factor, axis=0), np.finfo(factor.dtype).tiny)
