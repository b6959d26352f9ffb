"""Compiled medians of each row or column, and products with a small matrix for each."""

from functools import partial

import numpy as np

from asvt_bench.auto.kernels.messages import invert_corner
from asvt_bench.linalg.compiling import helper, kernel
from asvt_bench.linalg.threads import THREADED_SYSTEMS, in_parallel


@helper()
def _select(values: np.ndarray, count: int, place: int) -> float:
    """The value that sorting would put there. numba takes 7 s to compile `np.partition`."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = values[place], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < place else low, j if place < i else high
    return values[place]


@kernel()
def _limit_lines(
    starts: np.ndarray,
    order: np.ndarray,
    sizes: np.ndarray,
    rank: int,
    lines: np.ndarray,
    own: np.ndarray,
    limits: np.ndarray,
) -> None:
    for line in lines:
        count = starts[line + 1] - starts[line]
        # A fit can meet `rank` whatever they are. Two more must vouch for it, or half of the rest.
        spare = max(min(count // 2, count - rank - 2), (count - rank) // 2)
        if spare > 0:
            for place in range(count):
                own[place] = sizes[order[starts[line] + place]]
            limits[line] = _select(own, count, count - 1 - spare)


def line_limits(
    starts: np.ndarray,
    order: np.ndarray,
    sizes: np.ndarray,
    multiple: float,
    rank: int,
    lines: np.ndarray | None = None,
) -> np.ndarray:
    """Each line's `multiple` of its median size, or of a larger one in a thin line.

    Those that are not among `lines` are infinite.
    """
    limits, own = np.full(len(starts) - 1, np.inf), np.empty(np.diff(starts).max())
    lines = np.arange(len(limits)) if lines is None else lines.astype(np.int64)
    _limit_lines(starts, order, sizes.astype(float, copy=False), rank, lines, own, limits)
    return multiple * limits


@kernel(fastmath={"reassoc", "contract"})
def _times_each(matrices: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    for line in range(len(vectors)):
        for i in range(vectors.shape[1]):
            total = 0.0
            for j in range(vectors.shape[1]):
                total += matrices[line, i, j] * vectors[line, j]
            out[line, i] = total


def times_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each line's small matrix times its vector, without NumPy's BLAS call a line."""
    _times_each(matrices, vectors, out := np.empty_like(vectors))
    return out


@kernel()
def _invert_each(matrices: np.ndarray, first: int, end: int) -> None:
    for line in range(first, end):
        invert_corner(matrices[line], matrices.shape[1])


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Of each line's small positive definite matrix, in double precision. It may be overwritten."""
    matrices = np.ascontiguousarray(matrices, float)
    in_parallel(partial(_invert_each, matrices), len(matrices), matrices.size > THREADED_SYSTEMS)
    return matrices
