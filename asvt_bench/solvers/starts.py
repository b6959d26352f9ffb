"""Where the methods that are told the rank begin."""

import numpy as np

from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import Leading, Triplets
from asvt_bench.operators import Operator


def own_stream(seed: int) -> np.random.Generator:
    """Not `default_rng(seed)`: a matrix drawn from that would have its true factor as the start."""
    return np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])


def start(A: Operator, b: np.ndarray, rank: int, seed: int | None) -> tuple[Triplets, int]:
    """The leading triplets of A*(b); or, given a seed, random ones as large. And their steps."""
    if seed is None:
        return Leading()(A.lift(b), rank), Leading.COLD_SWEEPS
    rng = own_stream(seed)
    U, V = (orthonormal(rng.standard_normal((n, rank), dtype=b.dtype)) for n in A.shape)
    size = A.gain * norm(b) / (norm(A(LowRank(U, V))) or 1)
    return (U, np.full(rank, size, b.dtype), V), 1
