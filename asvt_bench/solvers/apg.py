"""Robust PCA by accelerated proximal gradient.

Lin, Ganesh, Wright, Wu, Chen and Ma (2009), "Fast Convex Optimization Algorithms for Exact
Recovery of a Corrupted Low-Rank Matrix".
"""

import math

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.partial_svd import thresholder
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.steps import shrink

# The first and the last penalty, as shares of |A*(b)|_2.
FIRST_PENALTY = 0.99
LAST_PENALTY = 1e-9


def apg(problem: Problem, *, weight: float = 1.0, decay: float = 0.9) -> Iterates:
    """Minimise mu (|L|_* + lambda |s|_1) + |b - A L - s|^2 / 2, while mu falls by `decay`.

    lambda = weight / sqrt(p n), for n the longer side. Each step starts from (L', s'), which is
    (L, s) moved on by Nesterov's momentum. With g = b - A L' - s':

        L = D(L' + A*(g) / 2, mu / 2)
        s = shrink(s' + g / 2, lambda mu / 2)

    It has converged once the subgradient is at most 2 tol times the norm of (L, s).
    """
    A = problem.A
    b = problem.b
    threshold = thresholder("partial", A.shape)
    lambda_ = weight / (A.gain * max(A.shape)) ** 0.5
    mu = FIRST_PENALTY * problem.sigma1
    L = L_ahead = np.zeros(A.shape)
    s = s_ahead = np.zeros_like(b)
    t = 1.0
    while True:
        g = b - A(L_ahead) - s_ahead
        estimate = threshold.soft(L_ahead + A.adjoint(g / 2), mu / 2)
        new_L = estimate.to_dense()
        new_s = shrink(s_ahead + g / 2, lambda_ * mu / 2)
        residual = b - A(new_L)

        change_of_g = g - (residual - new_s)
        subgradient = math.hypot(
            norm(2 * (L_ahead - new_L) + A.adjoint(change_of_g)),
            norm(2 * (s_ahead - new_s) + change_of_g),
        )
        iterate = problem.iterate(estimate, residual)
        iterate.values = {"found_outliers": int(np.count_nonzero(new_s))}
        if subgradient <= 2 * problem.tol * math.hypot(norm(new_L), norm(new_s)):
            iterate.status = Status.CONVERGED
        yield iterate

        new_t = (1 + math.sqrt(1 + 4 * t**2)) / 2
        momentum = (t - 1) / new_t
        L_ahead = new_L + momentum * (new_L - L)
        s_ahead = new_s + momentum * (new_s - s)
        L = new_L
        s = new_s
        t = new_t
        mu = max(decay * mu, LAST_PENALTY * problem.sigma1)
