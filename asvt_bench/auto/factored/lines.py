"""Each row's and each column's own least-squares system."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from asvt_bench.auto.kernels.lines import inverses, times_each
from asvt_bench.linalg.krylov import Map
from asvt_bench.linalg.lowrank import times, transposed_times
from asvt_bench.operators import Operator, Sampling

RIDGE = 1e-6  # of a typical line's system: it keeps a singular one from magnifying rounding
_MOST_VALUES = 3e7  # in all lines' systems together: 240 MB
_MOST_RANK = 48  # they cost rank / 8 conjugate-gradient steps to form, and rank^3 a line to solve


def affordable(A: Operator, rank: int) -> bool:
    fits = sum(A.shape) * rank**2 <= _MOST_VALUES and rank <= _MOST_RANK
    return fits and isinstance(A, Sampling)


def grams(A: Operator, weights: np.ndarray, other: np.ndarray, side: int) -> np.ndarray:
    """For each row (side 0) or column, the weighted sum of x x.T over the lines that it meets."""
    rank = other.shape[1]
    first, second = np.triu_indices(rank)
    where = np.empty((rank, rank), int)
    where[first, second] = where[second, first] = np.arange(len(first))
    multiply = transposed_times if side else times
    return multiply(A.lift(weights), other[:, first] * other[:, second])[:, where]


def solved_by_line(
    A: Operator,
    held: np.ndarray,
    factors: Sequence[np.ndarray],
    slopes: Sequence[np.ndarray],
    ridge: np.ndarray,
) -> list[np.ndarray]:
    """The slopes of L and R, times the inverse of each row's, and each column's, own Hessian."""
    weights = np.ones(A.size, ridge.dtype)
    weights[held] = 0
    hessians = (grams(A, weights, factors[1 - side], side) + np.diag(ridge) for side in (0, 1))
    return [
        times_each(inverses(hessian), np.ascontiguousarray(slope, float)).astype(slope.dtype)
        for hessian, slope in zip(hessians, slopes, strict=True)
    ]


def preconditioner(
    A: Operator, bases: np.ndarray, weights: np.ndarray, ridge: float | np.ndarray
) -> Map | None:
    """The inverse of the diagonal blocks of `A.tangent_normal(bases, weights)` + ridge."""
    n1, rank = A.shape[0], bases.shape[1]
    if not affordable(A, rank):
        return None
    blocks = np.concatenate((grams(A, weights, bases[n1:], 0), grams(A, weights, bases[:n1], 1)))
    return partial(times_each, inverses(blocks + ridge * np.eye(rank)))
