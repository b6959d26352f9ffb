"""Low-rank matrix fitting, by nonlinear successive over-relaxation.

Wen, Yin and Zhang (2012), "Solving a Low-Rank Factorization Model for Matrix Completion by a
Nonlinear Successive Over-Relaxation Algorithm".
"""

from itertools import count

import numpy as np

from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.solvers.problem import Iterates, Problem

SLOW_RATIO = 0.7  # a step that leaves more of the residual than this is relaxed further
FIRST_STEPS = 5  # in which a resting residual does not end the solve


def lmafit(problem: Problem, *, rank: int) -> Iterates:
    """Fit the factors of X = L R.T in turn to the over-relaxed filled matrix. From X = 0:

        Z = X + (1 + alpha) A*(b - A X)
        L = an orthonormal basis of Z R
        R = Z.T L

    alpha grows while the residual falls slowly. A step that raises the residual is undone, and
    alpha goes back to 0. It ends once the residual moves by under the share tol / 2.
    """
    A = problem.A
    b = problem.b
    n1, n2 = A.shape
    X = LowRank(np.zeros((n1, rank), b.dtype), np.eye(n2, rank, dtype=b.dtype))
    residual = b
    alpha = 0.0
    increment = 1.0
    for k in count(1):
        Z = X + A.fast_adjoint((1 + alpha) * residual)
        L = orthonormal(times(Z, X.right))
        new_X = LowRank(L, transposed_times(Z, L))
        new_residual = b - A(new_X)
        ratio = norm(new_residual) / norm(residual)
        if ratio >= 1:
            increment = 0.1 * max(alpha, increment)
            alpha = 0.0
        else:
            X = new_X
            residual = new_residual
            if ratio > SLOW_RATIO:
                increment = max(increment, alpha / 4)
                alpha += increment
        yield problem.iterate(X, residual)
        if k > FIRST_STEPS and abs(1 - ratio) < problem.tol / 2:
            return
