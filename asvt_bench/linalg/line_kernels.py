"""Compiled passes over a pattern, a row or a column at a time."""

import numpy as np

from asvt_bench.linalg.compiling import inlined, kernel


@kernel()
def group(lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A counting sort: the entries of line i are order[starts[i]:starts[i + 1]]."""
    order, free = np.empty(len(lines), np.int32), starts.copy()
    for entry, line in enumerate(lines):
        order[free[line]] = entry
        free[line] += 1
    return order


@kernel()
def _select(values: np.ndarray, place: int) -> float:
    """The value that sorting would put there. numba takes 7 s to compile `np.partition`."""
    low, high = 0, len(values) - 1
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
def line_limits(
    starts: np.ndarray, order: np.ndarray, sizes: np.ndarray, multiple: float, rank: int
) -> np.ndarray:
    """Each line's `multiple` of its median size, or of a larger one in a thin line."""
    limits = np.full(len(starts) - 1, np.inf)
    for line in range(len(limits)):
        own = sizes[order[starts[line] : starts[line + 1]]]
        # A fit can meet `rank` whatever they are. Two more must vouch for it, or half of the rest.
        spare = max(min(len(own) // 2, len(own) - rank - 2), (len(own) - rank) // 2)
        if spare > 0:
            limits[line] = multiple * _select(own, len(own) - 1 - spare)
    return limits


@inlined
def _entries(starts: np.ndarray, segment: int) -> range:
    return range(np.uint64(starts[segment]), np.uint64(starts[segment + 1]))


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
    values: np.ndarray,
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
                total += values[entry] * col_weights[np.uint32(cols[entry])]
            sums[tile, row] = total


@kernel()
def sum_columns(
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    row_weights: np.ndarray,
    sums: np.ndarray,
    first_tile: int,
    end_tile: int,
) -> None:
    for tile in range(first_tile, end_tile):
        for row, weight in enumerate(row_weights):
            for entry in _entries(starts, tile * len(row_weights) + row):
                sums[np.uint32(cols[entry])] += values[entry] * weight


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
def times_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each line's small matrix times its vector, without NumPy's BLAS call a line."""
    out = np.empty_like(vectors)
    for line in range(len(vectors)):
        for i in range(vectors.shape[1]):
            total = 0.0
            for j in range(vectors.shape[1]):
                total += matrices[line, i, j] * vectors[line, j]
            out[line, i] = total
    return out


@kernel()
def overlaps(starts: np.ndarray, cols: np.ndarray, chosen: np.ndarray, n_rows: int) -> np.ndarray:
    """Each row's entries in the chosen columns."""
    counts = np.zeros(n_rows, np.int64)
    for segment in range(len(starts) - 1):
        total = 0
        for entry in _entries(starts, segment):
            total += chosen[np.uint32(cols[entry])]
        counts[segment % n_rows] += total
    return counts


@kernel()
def column_counts(
    starts: np.ndarray, cols: np.ndarray, rows: np.ndarray, n_rows: int, n_cols: int
) -> np.ndarray:
    """Each column's entries in the listed rows."""
    counts = np.zeros(n_cols, np.int64)
    for row in rows:
        for segment in range(row, len(starts) - 1, n_rows):
            for entry in range(starts[segment], starts[segment + 1]):
                counts[cols[entry]] += 1
    return counts
