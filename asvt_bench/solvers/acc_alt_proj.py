"""Accelerated alternating projections.

Cai, Cai and Wei (2019), "Accelerated Alternating Projections for Robust Principal Component
Analysis".
"""

import math
from itertools import count

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.linalg.tangent import Tangent, truncated_svd
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.starts import starting_triplets

# The first threshold, over the later ones: in the authors' code, and in their paper.
FIRST_THRESHOLD = 4
PAPERS_FIRST_THRESHOLD = 2
LEAST_INLIER_SHARE = 0.2  # a fit to fewer samples only shows that S has explained the rest


def acc_alt_proj(
    problem: Problem,
    *,
    rank: int,
    weight: float = 1.0,
    decay: float = 0.7,
    incoherence: float | None = None,
    trimming: bool = False,
) -> Iterates:
    """Split the data M into a low-rank L and sparse outliers S. With T the tangent space at L:

        Y = P_T(M - S), whose singular values are s
        L = H_r(Y)
        S = the entries of M - L that are larger than beta (s_(r+1) + decay^k s_1)

    Here beta = weight / (2 (n1 n2)^(1/4)), as in the authors' code. Given the `incoherence` mu, it
    is the paper's weight mu r / (2 sqrt(n1 n2)), and `trimming` holds T's bases to weight mu.

    The method is made for a matrix that is seen whole. Where only a share p is, we take
    L + A*(b - A L - S) / p for M - S, and decay^(p k) for decay^k.
    """
    assert isinstance(problem.A, Sampling)
    A = problem.A.suited_to_rank(rank)
    b = problem.b
    p = A.gain
    side = math.sqrt(math.prod(A.shape))
    if incoherence is None:
        beta = weight / (2 * math.sqrt(side))
        first_beta = FIRST_THRESHOLD * beta
    else:
        beta = weight * incoherence * rank / (2 * side)
        first_beta = PAPERS_FIRST_THRESHOLD * beta
    inliers = np.empty_like(b)
    _copy_small_values(b, first_beta * problem.sigma1 / p, 1 / p, inliers)
    (U, s, V), steps = starting_triplets(A, inliers, rank)
    threshold = beta * s[0]
    for k in count(1):
        L = LowRank(U * s, V)
        residual = A(L)
        np.subtract(b, residual, out=residual)
        inlier_count = _copy_small_values(residual, threshold, 1 / p, inliers)  # (b - A L - S) / p
        iterate = problem.iterate(L, residual, steps)
        if p * norm(inliers) <= problem.tol * problem.b_norm:
            is_fit = inlier_count > max(LEAST_INLIER_SHARE * A.size, A.degrees_of_freedom(rank))
            iterate.status = Status.CONVERGED if is_fit else Status.STALLED
        yield iterate

        if trimming and incoherence is not None:
            U, _, V = _trim((U, s, V), weight * incoherence)
        T = Tangent(U, V)
        Y = T.matrix(T.project(L) + T.project(A.fast_adjoint(inliers)))
        U, s, V = truncated_svd(Y, rank + 1)
        next_singular_value = s[rank:].sum()  # zero if the matrix is too small to have one
        threshold = beta * (next_singular_value + decay ** (p * k) * s[0])
        U, s, V = U[:, :rank], s[:rank], V[:, :rank]
        steps = 1


@kernel()
def _copy_small_values(values: np.ndarray, threshold: float, factor: float, out: np.ndarray) -> int:
    """Write factor times each value to `out`, but zero for one that is larger than the threshold.

    Return how many were not larger. NumPy would take four passes over the matrix for this.
    """
    small_count = 0
    for index in range(len(values)):
        is_small = abs(values[index]) <= threshold
        out[index] = factor * values[index] if is_small else 0.0
        small_count += 1 if is_small else 0
    return small_count


def _trim(triplets: Triplets, incoherence: float) -> Triplets:
    """Shorten the rows of U and V to what this incoherence allows, and decompose anew."""
    U, s, V = triplets

    def shorten_rows(basis: np.ndarray) -> np.ndarray:
        longest = math.sqrt(incoherence * len(s) / len(basis))
        lengths = np.linalg.norm(basis, axis=1, keepdims=True)
        return basis * (longest / np.maximum(lengths, longest))

    return truncated_svd(LowRank(shorten_rows(U) * s, shorten_rows(V)), len(s))
