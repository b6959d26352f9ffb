"""Fast iterative hard thresholding, for a signal with a low-rank Hankel matrix (Cai, Wang, Wei)."""

import numpy as np

from asvt_bench.linalg.dense import svd
from asvt_bench.linalg.hankel import as_signal, averaged, hankel_times
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterates, Problem

SWEEPS = 4  # of subspace iteration, for the start


def fiht(problem: Problem, *, rank: int, weight: float = 1.0) -> Iterates:
    """W = P_T H(x + A*(b - A x) / p);  L = H_r(W);  x = the means of L's anti-diagonals.

    H makes the squarest Hankel matrix, and T is the tangent space at the last L. The first L is
    H_r(H(A*(b) / p)). `weight` multiplies the step 1 / p.
    """
    A, b, length = problem.A, problem.b, max(problem.A.shape)
    assert isinstance(A, Sampling)
    x, times = np.zeros(length, b.dtype), A.rows + A.cols
    x[times] = b / A.gain
    V = np.random.default_rng(0).standard_normal((length // 2 + 1, 2 * rank))
    for _ in range(SWEEPS):
        U = np.linalg.qr(hankel_times(x, V))[0]
        V, s, turn = svd(hankel_times(x.conj(), U))
    U, s, V, steps = (U @ turn.conj())[:, :rank], s[:rank], V[:, :rank], 2 * SWEEPS
    while True:
        components = averaged(U * s, V.conj())
        x = components.sum(axis=1)
        residual = b - x[times]
        yield problem.iterate(as_signal(components, A.shape[0] == 1), residual, steps)
        x[times] += weight / A.gain * residual
        HV, HU, steps = hankel_times(x, V), hankel_times(x.conj(), U), 1
        C = U.conj().T @ HV
        (Q1, R1), (Q2, R2) = np.linalg.qr(HU - V @ C.conj().T), np.linalg.qr(HV - U @ C)
        u, s, v = svd(np.block([[C, R1.conj().T], [R2, 0 * C]]))
        U, s, V = (
            np.hstack((U, Q2)) @ u[:, :rank],
            s[:rank],
            np.hstack((V, Q1)) @ v[:, :rank].conj(),
        )
