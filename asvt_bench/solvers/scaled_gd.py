"""Scaled gradient descent.

Tong, Ma and Chi (2021), "Accelerating Ill-Conditioned Low-Rank Matrix Estimation via Scaled
Gradient Descent".
"""

from itertools import count

import numpy as np

from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem, Step
from asvt_bench.solvers.starts import starting_triplets
from asvt_bench.solvers.steps import scale_gradient

AUTHORS_STEP = 0.5


def scaled_gd(
    problem: Problem, *, rank: int, step: Step = AUTHORS_STEP, seed: int | None = None
) -> Iterates:
    """Move both factors of X = L R.T at once, each along its scaled gradient:

        G = A*(b - A X) / p
        L = L + step G R (R.T R)^-1
        R = R + step G.T L (L.T L)^-1

    It starts from H_r(A*(b) / p), split evenly between L and R, or at random if given a `seed`.
    """
    A = problem.A
    b = problem.b
    (U, s, V), steps = starting_triplets(A, b, rank, seed)
    L = U * np.sqrt(s / A.gain)
    R = V * np.sqrt(s / A.gain)
    if isinstance(step, str):  # "rule"
        step = AUTHORS_STEP
    step_size = problem.step_sizes(step, default=AUTHORS_STEP)
    p = A.gain * A.scale**2  # in the units of `step_size`
    for k in count(1):
        X = LowRank(L, R)
        residual = b - A(X)
        yield problem.iterate(X, residual, steps)
        step_times_G = A.fast_adjoint(step_size(k) / p * residual)
        dL = scale_gradient(times(step_times_G, R), R)
        dR = scale_gradient(transposed_times(step_times_G, L), L)
        L = L + dL
        R = R + dR
        steps = 1
