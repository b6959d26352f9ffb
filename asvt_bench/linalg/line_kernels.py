"""Compiled sums over the rows and columns of a pattern, whose layout `sparse.Pattern` describes.

Each kernel works on a range of tiles, so that threads can share the work. Sums over rows are
therefore kept for each tile, and the caller adds them up.
"""

import numpy as np

from asvt_bench.linalg.compiling import helper, inlined, kernel


@kernel()
def group(lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Sort the entries by row, or by column, given the row or column that each lies in.

    Those of row or column i are then order[starts[i]:starts[i + 1]].
    """
    order = np.empty(len(lines), np.int32)
    free = starts.copy()  # the next place of each row or column
    for entry, line in enumerate(lines):
        order[free[line]] = entry
        free[line] += 1
    return order


@inlined
def _entries(starts: np.ndarray, segment: int) -> range:
    """List a segment's entries. They are unsigned, to skip numba's test for negative indices."""
    return range(np.uint64(starts[segment]), np.uint64(starts[segment + 1]))


@helper()
def _value(values: np.ndarray | None, entry: int) -> float:
    """Read an entry's value, which is 1 if there are no values."""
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
    """Sum the values, or their squares, into in_segments[tile, row] and in_cols[column]."""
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
    """Sum each value times its column's weight into sums[tile, row]."""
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
    """Add each value times its row's weight to sums[column]."""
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
    """Write each value times its row's and its column's weight to `out`."""
    for tile in range(first_tile, end_tile):
        for row, weight in enumerate(row_weights):
            for entry in _entries(starts, tile * len(row_weights) + row):
                out[entry] = values[entry] * weight * col_weights[np.uint32(cols[entry])]
