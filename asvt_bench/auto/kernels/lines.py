"""Compiled work on each row, or each column: its median, and a small matrix that belongs to it."""

from functools import partial

import numpy as np

from asvt_bench.auto.kernels.small_inverse import invert_corner
from asvt_bench.linalg.compiling import helper, kernel
from asvt_bench.linalg.threads import THREADED_SYSTEMS, in_parallel


@helper()
def _quickselect(values: np.ndarray, count: int, place: int) -> float:
    """Find the value that sorting values[:count] would put at `place`. It reorders them.

    `np.partition` would do, but numba takes 7 s to compile it.
    """
    low = 0
    high = count - 1
    while low < high:
        pivot = values[place]
        i = low
        j = high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < place:
            low = i
        if place < i:
            high = j
    return values[place]


@kernel()
def _find_medians(
    starts: np.ndarray,
    order: np.ndarray,
    sizes: np.ndarray,
    rank: int,
    rows: np.ndarray,
    scratch: np.ndarray,
    medians: np.ndarray,
) -> None:
    """Set `medians` for these rows: the largest size left when a row loses all that it can spare.

    A row that can spare no sample is skipped.
    """
    for row in rows:
        count = starts[row + 1] - starts[row]
        # A fit can meet any `rank` samples. Two more must vouch for it, or half of the rest.
        spare = max(min(count // 2, count - rank - 2), (count - rank) // 2)
        if spare > 0:
            for place in range(count):
                scratch[place] = sizes[order[starts[row] + place]]
            medians[row] = _quickselect(scratch, count, count - 1 - spare)


def line_limits(
    starts: np.ndarray,
    order: np.ndarray,
    sizes: np.ndarray,
    multiple: float,
    rank: int,
    lines: np.ndarray | None = None,
) -> np.ndarray:
    """Compute `multiple` times the median of each row's sizes, or of each column's.

    The sizes of row i are sizes[order[starts[i]:starts[i + 1]]]. A row with few samples beyond
    `rank` gets a higher quantile than the median, and infinity if it has none to spare. If `lines`
    lists some rows, all the others get infinity too.
    """
    medians = np.full(len(starts) - 1, np.inf)
    scratch = np.empty(np.diff(starts).max())
    rows = np.arange(len(medians)) if lines is None else lines.astype(np.int64)
    _find_medians(starts, order, sizes.astype(float, copy=False), rank, rows, scratch, medians)
    return multiple * medians


@kernel(fastmath={"reassoc", "contract"})
def _multiply_each(matrices: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Set out[k] = matrices[k] @ vectors[k] for every k."""
    for k in range(len(vectors)):
        for i in range(vectors.shape[1]):
            total = 0.0
            for j in range(vectors.shape[1]):
                total += matrices[k, i, j] * vectors[k, j]
            out[k, i] = total


def multiply_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each small matrix with its vector. NumPy would make a BLAS call for each."""
    products = np.empty_like(vectors)
    _multiply_each(matrices, vectors, products)
    return products


@kernel()
def _invert_range(matrices: np.ndarray, first: int, end: int) -> None:
    """Invert each of matrices[first:end] in place."""
    for k in range(first, end):
        invert_corner(matrices[k], matrices.shape[1])


def invert_each(matrices: np.ndarray) -> np.ndarray:
    """Invert small positive definite matrices in double precision. It may overwrite the input."""
    matrices = np.ascontiguousarray(matrices, float)
    is_worth_threads = matrices.size > THREADED_SYSTEMS
    in_parallel(partial(_invert_range, matrices), len(matrices), is_worth_threads)
    return matrices
