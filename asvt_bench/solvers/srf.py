"""The smoothed rank function, minimised by gradient projection.

Malek-Mohammadi, Babaie-Zadeh, Amini and Jutten (2013), "Recovery of Low-Rank Matrices under
Affine Constraints via a Smoothed Rank Function".
"""

import numpy as np

from asvt_bench.linalg.dense import norm, product
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import spectral_norm, whole_spectrum
from asvt_bench.solvers.problem import Iterates, Problem

RESOLUTION = 10  # singular values are needed down to the width over this
MIN_WIDTH = 1e-15  # of X's norm: that is rounding level


def srf(problem: Problem, *, decay: float = 0.9, inner: int = 8) -> Iterates:
    """Shrink the singular values s of X that are small beside a width w, and restore the data:

        s = s (1 - exp(-s^2 / (2 w^2)))
        X = the projection of U diag(s) V.T onto the solutions of A(X) = b

    X starts as the least-norm solution, and w at twice its top singular value. w shrinks by
    `decay` after every `inner` iterations. The estimate has X's singular values above w alone.
    """
    A = problem.A
    b = problem.b
    X = A.least_norm(b)
    width = 2 * spectral_norm(X)
    while True:
        for _ in range(inner):
            U, s, V = whole_spectrum(X, width / RESOLUTION)
            rank = np.count_nonzero(s > width)
            estimate = LowRank(U[:, :rank] * s[:rank], V[:, :rank])
            yield problem.iterate(estimate, b - A(estimate))
            s *= -np.expm1(-0.5 * (s / width) ** 2)
            X = A.project(product(U * s, V.T), b)
        width = max(decay * width, MIN_WIDTH * norm(X))
