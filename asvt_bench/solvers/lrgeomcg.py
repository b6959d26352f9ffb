"""Riemannian conjugate gradients on the matrices of one rank (Vandereycken)."""

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import Leading
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.solvers.problem import Iterates, Problem

ARMIJO, HALVINGS = 1e-4, 20
RESTART = 0.1  # Powell's test, as in the author's code: successive gradients should be orthogonal


def lrgeomcg(problem: Problem, *, rank: int) -> Iterates:
    """xi = P_T(G);  eta = xi + beta P_T(eta), with Polak-Ribiere's beta;  X = H_r(X + t eta).

    t is the exact step along the tangent, halved until Armijo's test is met.
    """
    A, b = problem.A, problem.b
    U, s, V = Leading()(A.lift(b / A.gain), rank)
    residual, previous = b - A(LowRank(U * s, V)), None
    while True:
        yield problem.iterate(LowRank(U * s, V), residual)
        T = Tangent(U, V)
        eta = xi = T.project(A.lift(residual))
        if previous is not None:
            old_xi, old_eta, old_square = previous
            square, overlap = norm(xi) ** 2, float(np.vdot(xi, T.project(old_xi)))
            eta = xi + max(0.0, (square - overlap) / old_square) * T.project(old_eta)
            if abs(overlap) >= RESTART * square or np.vdot(eta, xi) <= 0:
                eta = xi
        if not (slope := float(np.vdot(eta, xi))) > 0:
            return
        previous = T.matrix(xi), T.matrix(eta), norm(xi) ** 2
        t, loss = slope / norm(A(previous[1])) ** 2, norm(residual) ** 2 / 2
        here = np.vstack((np.zeros_like(U), V * s))
        for _ in range(HALVINGS):
            U, s, V = truncated(T.matrix(here + t * eta), rank)
            residual = b - A(LowRank(U * s, V))
            if loss - norm(residual) ** 2 / 2 >= ARMIJO * t * slope:
                break
            t /= 2
        else:
            return
