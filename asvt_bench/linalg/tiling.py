"""Compiled passes that lay the observed entries out as `sparse.Pattern` describes.

The first four work on the rows from `first` up to `end`, so that threads can share them. `x == x`
is the test for "not NaN" that the compiler vectorises.
"""

import numpy as np

from asvt_bench.linalg.compiling import kernel

_kernel = kernel()


@_kernel
def count_dense(
    data: np.ndarray, tile_width: int, counts: np.ndarray, first: int, end: int
) -> None:
    """Count the entries of `data` that are not NaN into counts[tile, row]."""
    for row in range(first, end):
        for tile in range(counts.shape[0]):
            cells = data[row, tile * tile_width : (tile + 1) * tile_width]
            total = 0
            for index in range(len(cells)):
                total += cells[index] == cells[index]
            counts[tile, row] = total


@_kernel
def pack_dense(
    data: np.ndarray,
    tile_width: int,
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Copy the columns and values of the entries that are not NaN into their segments."""
    n_rows = data.shape[0]
    for row in range(first, end):
        for segment in range(row, len(starts) - 1, n_rows):
            entry, stop = np.uint64(starts[segment]), np.uint64(starts[segment + 1])
            col = np.uint64(segment // n_rows * tile_width)
            # Always write, and advance only past an observed cell: no branch to mispredict.
            while entry < stop:
                value = data[row, col]
                cols[entry] = col
                values[entry] = value
                entry += np.uint64(value == value)
                col += np.uint64(1)


@_kernel
def count_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    tile_width: int,
    counts: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Count the entries of a CSR matrix with sorted indices into counts[tile, row]."""
    for row in range(first, end):
        before = indptr[row]
        for tile in range(counts.shape[0]):
            low, high = before, indptr[row + 1]
            while low < high:  # numba takes a second to compile `np.searchsorted`
                middle = (low + high) // 2
                if indices[middle] < (tile + 1) * tile_width:
                    low = middle + 1
                else:
                    high = middle
            counts[tile, row] = low - before
            before = low


@_kernel
def pack_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Copy the columns and values of a CSR matrix into their segments."""
    n_rows = len(indptr) - 1
    for row in range(first, end):
        source = np.uint64(indptr[row])
        for segment in range(row, len(starts) - 1, n_rows):
            for entry in range(np.uint64(starts[segment]), np.uint64(starts[segment + 1])):
                cols[entry] = indices[source]
                values[entry] = data[source]
                source += np.uint64(1)


@_kernel
def count_groups(starts: np.ndarray, cols: np.ndarray, n_rows: int, n_cols: int) -> int:
    """Count the groups of columns that no row links, by union-find. Stop once only one is left."""
    parent = np.arange(n_cols)
    groups = n_cols
    for row in range(n_rows):
        first = -1
        for segment in range(row, len(starts) - 1, n_rows):
            for entry in range(starts[segment], starts[segment + 1]):
                root = cols[entry] + 0  # widened to 64 bits
                while parent[root] != root:
                    parent[root] = parent[parent[root]]
                    root = parent[root]
                if first < 0:
                    first = root
                elif root != first:
                    first, root = min(first, root), max(first, root)
                    parent[root] = first
                    groups -= 1
        if groups == 1:
            break
    return groups
