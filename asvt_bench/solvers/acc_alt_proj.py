"""Accelerated alternating projections.

Cai, Cai and Wei (2019), "Accelerated Alternating Projections for Robust Principal Component
Analysis".
"""

from itertools import count

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated_svd
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.starts import starting_triplets

FIRST_THRESHOLD = 4  # times the later ones, as in the authors' code


def acc_alt_proj(
    problem: Problem, *, rank: int, weight: float = 1.0, decay: float = 0.7
) -> Iterates:
    """Split the data M into a low-rank L and sparse outliers S. With T the tangent space at L:

        Y = P_T(M - S), whose singular values are s
        L = H_r(Y)
        S = the entries of M - L that are larger than beta (s_(r+1) + decay^k s_1)

    Here beta = weight / (2 (n1 n2)^(1/4)). The method is made for a matrix that is seen whole.
    Where only a share p is, we take L + A*(b - A L - S) / p for M - S, and decay^(p k) for decay^k.
    """
    A = problem.A
    b = problem.b
    p = A.gain
    beta = weight / (2 * (A.shape[0] * A.shape[1]) ** 0.25)
    inliers = _zero_large_values(b, FIRST_THRESHOLD * beta * problem.sigma1 / p)
    (U, s, V), steps = starting_triplets(A, inliers / p, rank)
    threshold = beta * s[0]
    for k in count(1):
        L = LowRank(U * s, V)
        residual = b - A(L)
        inlier_residual = _zero_large_values(residual, threshold)  # b - A L - S
        iterate = problem.iterate(L, residual, steps)
        if norm(inlier_residual) <= problem.tol * problem.b_norm:
            # Once the threshold is below most residuals, S alone explains them, which is no fit.
            inlier_count = np.count_nonzero(inlier_residual == residual)
            iterate.status = Status.CONVERGED if inlier_count > A.size / 2 else Status.STALLED
        yield iterate

        T = Tangent(U, V)
        Y = T.matrix(T.project(L) + T.project(A.fast_adjoint(inlier_residual / p)))
        U, s, V = truncated_svd(Y, rank + 1)
        next_singular_value = s[rank:].sum()  # zero if the matrix is too small to have one
        threshold = beta * (next_singular_value + decay ** (p * k) * s[0])
        U, s, V = U[:, :rank], s[:rank], V[:, :rank]
        steps = 1


def _zero_large_values(values: np.ndarray, threshold: float) -> np.ndarray:
    """Return the values, with zero for each one that is larger in size than the threshold."""
    return np.where(np.abs(values) > threshold, 0, values)
