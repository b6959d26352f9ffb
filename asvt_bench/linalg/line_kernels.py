"""Compiled passes over a pattern, a row or a column at a time."""

from functools import partial

import numpy as np

from asvt_bench.linalg.compiling import helper, inlined, kernel
from asvt_bench.linalg.messages import invert_corner
from asvt_bench.linalg.threads import THREADED_SYSTEMS, in_parallel


@kernel()
def group(lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A counting sort: the entries of line i are order[starts[i]:starts[i + 1]]."""
    order, free = np.empty(len(lines), np.int32), starts.copy()
    for entry, line in enumerate(lines):
        order[free[line]] = entry
        free[line] += 1
    return order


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


@inlined
def _entries(starts: np.ndarray, segment: int) -> range:
    return range(np.uint64(starts[segment]), np.uint64(starts[segment + 1]))


@helper()
def _value(values: np.ndarray | None, entry: int) -> float:
    return 1.0 if values is None else values[entry]


@kernel(fastmath={"reassoc"})
def sum_lines(
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    squared: bool,
    in_segments: np.ndarray,
    in_cols: np.ndarray,
    first_tile: int,
    end_tile: int,
) -> None:
    n_rows = in_segments.shape[1]
    for tile in range(first_tile, end_tile):
        for row in range(n_rows):
            total = values.dtype.type(0)
            for entry in _entries(starts, tile * n_rows + row):
                value = values[entry] * values[entry] if squared else values[entry]
                total += value
                in_cols[np.uint32(cols[entry])] += value
            in_segments[tile, row] = total


@kernel(fastmath={"reassoc"})
def sum_segments(
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray | None,
    col_weights: np.ndarray,
    sums: np.ndarray,
    first_tile: int,
    end_tile: int,
) -> None:
    n_rows = sums.shape[1]
    for tile in range(first_tile, end_tile):
        for row in range(n_rows):
            total = 0.0
            for entry in _entries(starts, tile * n_rows + row):
                total += _value(values, entry) * col_weights[np.uint32(cols[entry])]
            sums[tile, row] = total


@kernel()
def sum_columns(
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray | None,
    row_weights: np.ndarray,
    sums: np.ndarray,
    first_tile: int,
    end_tile: int,
) -> None:
    for tile in range(first_tile, end_tile):
        for row, weight in enumerate(row_weights):
            if weight:
                for entry in _entries(starts, tile * len(row_weights) + row):
                    sums[np.uint32(cols[entry])] += _value(values, entry) * weight


@kernel()
def weigh(
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    row_weights: np.ndarray,
    col_weights: np.ndarray,
    out: np.ndarray,
    first_tile: int,
    end_tile: int,
) -> None:
    for tile in range(first_tile, end_tile):
        for row, weight in enumerate(row_weights):
            for entry in _entries(starts, tile * len(row_weights) + row):
                out[entry] = values[entry] * weight * col_weights[np.uint32(cols[entry])]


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
