"""Fast iterative hard thresholding, for a signal whose Hankel matrix has a low rank.

Cai, Wang and Wei (2019), "Fast and Provable Algorithms for Spectrally Sparse Signal Reconstruction
via Low-Rank Hankel Matrix Completion".

Hankel(x) is the squarest matrix with x[i + j] at (i, j). It is never formed. Triplets (U, s, V)
stand for U diag(s) V*, where V* is the conjugate transpose.
"""

import numpy as np

from asvt_bench.linalg.dense import svd
from asvt_bench.linalg.hankel import as_signal, average_antidiagonals, hankel_times
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterates, Problem

START_SWEEPS = 4  # of subspace iteration


def fiht(problem: Problem, *, rank: int, weight: float = 1.0) -> Iterates:
    """Recover a signal x, which is one row or one column. With T the tangent space at L:

        W = P_T(Hankel(x + weight A*(b - A x) / p))
        L = H_r(W)
        x = the means of L's anti-diagonals

    The first L is H_r(Hankel(A*(b) / p)).
    """
    A = problem.A
    b = problem.b
    assert isinstance(A, Sampling)
    is_row = A.shape[0] == 1
    times = A.rows + A.cols  # one of the two is zero throughout
    x = np.zeros(max(A.shape), b.dtype)
    x[times] = b / A.gain
    U, s, V = _leading_triplets(x, rank)
    steps = 2 * START_SWEEPS
    while True:
        components = average_antidiagonals(U * s, V.conj())
        x = components.sum(axis=1)
        residual = b - x[times]
        yield problem.iterate(as_signal(components, is_row), residual, steps)
        x[times] += weight / A.gain * residual
        U, s, V = _project_and_truncate(x, U, V, rank)
        steps = 1


def _leading_triplets(x: np.ndarray, rank: int) -> Triplets:
    """Approximate H_r(Hankel(x)), by subspace iteration on twice as many vectors as the rank."""
    V = np.random.default_rng(0).standard_normal((len(x) // 2 + 1, 2 * rank))
    for _ in range(START_SWEEPS):
        U = np.linalg.qr(hankel_times(x, V)).Q
        V, s, rotation = svd(hankel_times(x.conj(), U))
    U = U @ rotation.conj()
    return U[:, :rank], s[:rank], V[:, :rank]


def _project_and_truncate(x: np.ndarray, U: np.ndarray, V: np.ndarray, rank: int) -> Triplets:
    """Compute H_r(P_T(Hankel(x))), for the tangent space T that U and V span.

    The projection is [U Q2] M [V Q1]*, so the SVD of the 2r x 2r matrix M is enough.
    """
    HV = hankel_times(x, V)
    HU = hankel_times(x.conj(), U)  # Hankel(x)* U
    C = U.conj().T @ HV
    Q1, R1 = np.linalg.qr(HU - V @ C.conj().T)
    Q2, R2 = np.linalg.qr(HV - U @ C)
    M = np.block([[C, R1.conj().T], [R2, 0 * C]])
    u, s, v = svd(M)
    new_U = np.hstack((U, Q2)) @ u[:, :rank]
    new_V = np.hstack((V, Q1)) @ v[:, :rank].conj()
    return new_U, s[:rank], new_V
