"""Alternating least squares, with an optional ridge.

Jain, Netrapalli and Sanghavi (2013), "Low-Rank Matrix Completion Using Alternating Minimization".
"""

from collections.abc import Callable

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, Matrix, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import starting_triplets

# As a share of a system's trace. It gives a row with too few samples the least-norm solution.
ROUNDING_RIDGE = 1e-14


def als(problem: Problem, *, rank: int, ridge: float = 0.0, seed: int | None = None) -> Iterates:
    """Minimise |A(L R.T) - b|^2 + ridge (|L|^2 + |R|^2), exactly in L and then exactly in R.

    `ridge` is in the data's units. A `seed` draws a random start in place of the spectral one.
    """
    A = problem.A
    b = problem.b
    ridge = ridge / problem.unit
    (_, s, V), start_steps = starting_triplets(A, b, rank, seed)
    R = V * np.sqrt(s / A.gain)  # sampling shrinks the singular values by its ratio, the gain
    mask = A.fast_adjoint(np.ones_like(b))
    observed = A.fast_adjoint(b)
    steps = start_steps + 1
    while True:
        L = solve_for_factor(times, mask, observed, R, ridge)
        R = solve_for_factor(transposed_times, mask, observed, L, ridge)
        X = LowRank(L, R)
        yield problem.iterate(X, b - A(X), steps)
        steps = 1


def solve_for_factor(
    multiply: Callable[[Matrix, np.ndarray], np.ndarray],
    weights: Matrix,
    weighted_values: Matrix,
    fixed_factor: np.ndarray,
    ridge: float | np.ndarray,
) -> np.ndarray:
    """Solve for one factor while the other is fixed, by a ridge regression for each of its rows.

    `multiply` is `times` to solve for the left factor, and `transposed_times` for the right one.
    The n1 x n2 matrices `weights` and `weighted_values` hold each entry's weight, and its value
    times that weight. `ridge` is one number, or one for each row of the result.
    """
    rank = fixed_factor.shape[1]
    targets = multiply(weighted_values, fixed_factor)
    outer_products = np.einsum("ia,ib->iab", fixed_factor, fixed_factor)
    grams = multiply(weights, outer_products.reshape(len(fixed_factor), -1))
    grams = grams.reshape(-1, rank, rank)
    ridges = ridge + ROUNDING_RIDGE * np.trace(grams, axis1=1, axis2=2)
    ridges = np.where(ridges > 0, ridges, 1)  # a row with no samples comes out as zero
    systems = grams + ridges[:, None, None] * np.eye(rank)
    return np.linalg.solve(systems, targets[..., None])[..., 0].astype(targets.dtype)
