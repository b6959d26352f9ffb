"""The first estimate of the methods that are told the rank: spectral, or random."""

import numpy as np

from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import LeadingTriplets, Triplets
from asvt_bench.operators import Operator
from asvt_bench.solvers.steps import safe_ratio


def independent_generator(seed: int) -> np.random.Generator:
    """Make a random generator whose draws are independent of those of `default_rng(seed)`.

    Otherwise a test matrix that was drawn from the same seed would have its true factor as the
    random start.
    """
    return np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])


def starting_triplets(
    A: Operator, b: np.ndarray, rank: int, seed: int | None = None
) -> tuple[Triplets, int]:
    """Return the SVD (U, s, V) of a first estimate, and the steps of work that it took.

    Without a seed it is the spectral start, H_r(A*(b)). With one, it is a random matrix of about
    the same size.
    """
    if seed is None:
        return LeadingTriplets()(A.fast_adjoint(b), rank), LeadingTriplets.COLD_SWEEPS
    rng = independent_generator(seed)
    n1, n2 = A.shape
    U = orthonormal(rng.standard_normal((n1, rank), dtype=b.dtype))
    V = orthonormal(rng.standard_normal((n2, rank), dtype=b.dtype))
    size = safe_ratio(A.gain * norm(b), norm(A(LowRank(U, V))))
    return (U, np.full(rank, size, b.dtype), V), 1
