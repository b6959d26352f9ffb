"""The smoothed rank function, minimised by gradient projection.

Malek-Mohammadi, Babaie-Zadeh, Amini and Jutten (2013), "Recovery of Low-Rank Matrices under
Affine Constraints via a Smoothed Rank Function".
"""

import numpy as np

from asvt_bench.linalg.dense import inner as inner_product
from asvt_bench.linalg.dense import product
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.linalg.partial_svd import spectral_norm, thresholder
from asvt_bench.solvers.problem import Iterates, Problem

# For x from 0 to 1/2, LINEAR x + QUADRATIC x^2 is within 0.0007 of 1 - exp(-x).
LINEAR = 0.9852
QUADRATIC = -0.3991


def srf(problem: Problem, *, decay: float = 0.9, inner: int = 8) -> Iterates:
    """Shrink the singular values s of X that are small beside a width w, and restore the data:

        s = s (1 - exp(-s^2 / (2 w^2)))
        X = the projection of U diag(s) V.T onto the solutions of A(X) = b

    X starts as the least-norm solution, and w at twice its top singular value. w shrinks by
    `decay` after every `inner` iterations. The estimate has X's singular values above w alone,
    so it is zero until w has halved.
    """
    A = problem.A
    b = problem.b
    threshold = thresholder("partial", A.shape)
    X = to_dense(A.least_norm(b))
    width = 2 * spectral_norm(X)
    least_width = width * float(np.finfo(b.dtype).eps)
    while True:
        for _ in range(inner):
            U, s, V = threshold.above(X, width)
            estimate = LowRank(U * s, V)
            yield problem.iterate(estimate, b - A(estimate))
            shrunk = s * -np.expm1(-0.5 * (s / width) ** 2)
            smoothed = product(U * shrunk, V.T)
            smoothed += _shrink_small_values(X - estimate.to_dense(), width)
            X = A.project(smoothed, b)
        width = max(decay * width, least_width)


def _shrink_small_values(R: np.ndarray, width: float) -> np.ndarray:
    """Shrink the singular values of a matrix that has none above the width, without its SVD.

    The eigenvalues of G = R.T R / (2 w^2) are s^2 / (2 w^2), so the result is R (I - exp(-G)).
    """
    if len(R) < R.shape[1]:
        return _shrink_small_values(R.T, width).T
    scaled = R * (0.5**0.5 / width)
    G = inner_product(scaled, scaled)
    G_squared = inner_product(G, G)  # G is symmetric
    return product(R, LINEAR * G + QUADRATIC * G_squared)
