"""Wirtinger flow, for phase retrieval (Candès, Li and Soltanolkotabi)."""

import math
from itertools import count

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import Iterates, Problem

RISE = 330  # iterations over which the step rises, as in ports of the authors' code


def wirtinger_flow(problem: Problem, *, rank: int, most_step: float = 0.2) -> Iterates:
    """Z = Z + mu_k / |Z_0|^2 A*(b - A(Z Z*)) Z / m, with mu_k = min(1 - exp(-k / 330), most_step).

    A(X) = a* X a is scaled so that the entries of a have variance 1. Z_0 is the leading
    eigenvector of A*(b), with the mean of b as its squared length. At a higher rank, Z is a matrix.
    """
    A, b, n = problem.A, problem.b, problem.A.shape[0]
    variance = np.abs(A(np.eye(n))).mean() / n
    lifted = A.adjoint(b)
    Z = np.linalg.eigh(lifted + lifted.conj().T)[1][:, -rank:]
    Z *= math.sqrt(np.abs(b).mean() / variance / rank)
    rate = 1 / (norm(Z) ** 2 * A.size * variance**2)
    for k in count(1):
        residual = b - A(X := LowRank(Z, Z.conj()))
        yield problem.iterate(X, residual)
        lifted = A.adjoint(residual)
        mu = min(-math.expm1(-k / RISE), most_step)
        Z = Z + mu * rate * (lifted + lifted.conj().T) @ Z / 2
