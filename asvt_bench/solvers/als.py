"""Alternating least squares, with an optional ridge.

Jain, Netrapalli and Sanghavi (2013), "Low-Rank Matrix Completion Using Alternating Minimization".
"""

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.regression import LEFT, RIGHT, solve_for_factor
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import starting_triplets

# Single precision is several times as quick, but serves only well-conditioned problems. So double
# takes over if a row or column has few samples, or once an iteration leaves much of the residual.
AMPLE_SAMPLES_PER_RANK = 4
SLOW_RATIO = 0.7


def als(problem: Problem, *, rank: int, ridge: float = 0.0, seed: int | None = None) -> Iterates:
    """Minimise |A(L R.T) - b|^2 + ridge (|L|^2 + |R|^2), exactly in L and then exactly in R.

    `ridge` is in the data's units. A `seed` draws a random start in place of the spectral one.
    """
    A = problem.A
    b = problem.b
    assert isinstance(A, Sampling)
    if A.fewest_per_line < AMPLE_SAMPLES_PER_RANK * rank:
        b = b.astype(float)
    ridge = ridge / problem.unit
    (_, s, V), start_steps = starting_triplets(A, b, rank, seed)
    R = V * np.sqrt(s / A.gain)  # sampling shrinks the singular values by its ratio, the gain
    steps = start_steps + 1
    previous_residual = np.inf
    while True:
        L = solve_for_factor(A.pattern, LEFT, b, R, ridge)
        R = solve_for_factor(A.pattern, RIGHT, b, L, ridge)
        X = LowRank(L, R)
        iterate = problem.iterate(X, b - A(X), steps)
        yield iterate
        steps = 1
        if iterate.residual > SLOW_RATIO * previous_residual:
            b = b.astype(float, copy=False)
        previous_residual = iterate.residual
