"""Wirtinger flow, which recovers a vector z from intensities |a* z|^2.

Candès, Li and Soltanolkotabi (2015), "Phase Retrieval via Wirtinger Flow: Theory and Algorithms".
An intensity is the linear measurement a* X a of the semidefinite matrix X = z z*.
"""

import math
from itertools import count

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import Iterates, Problem

RISE_ITERATIONS = 330  # over which the step rises, as in ports of the authors' code


def wirtinger_flow(problem: Problem, *, rank: int, most_step: float = 0.2) -> Iterates:
    """Descend along the gradient in Z, where X = Z Z*. With m the number of measurements:

        mu_k = min(1 - exp(-k / 330), most_step)
        Z = Z + mu_k / |Z_0|^2 A*(b - A(Z Z*)) Z / m

    That holds for vectors a whose entries have variance 1, so we divide by their variance. Z_0 is
    the leading eigenvector of A*(b), with the mean of b as its squared length. A `rank` above 1,
    at which Z is a matrix, is our extension.
    """
    A = problem.A
    b = problem.b
    n = A.shape[0]
    variance = np.abs(A(np.eye(n))).mean() / n  # the identity's measurements are |a|^2
    Y = A.adjoint(b)
    Z = np.linalg.eigh(Y + Y.conj().T).eigenvectors[:, -rank:]
    Z *= math.sqrt(np.abs(b).mean() / variance / rank)
    rate = 1 / (norm(Z) ** 2 * A.size * variance**2)
    for k in count(1):
        X = LowRank(Z, Z.conj())
        residual = b - A(X)
        yield problem.iterate(X, residual)
        G = A.adjoint(residual)
        mu = min(-math.expm1(-k / RISE_ITERATIONS), most_step)
        Z = Z + mu * rate * (G + G.conj().T) @ Z / 2  # with the Hermitian part of G
