"""Compiled products with a sparse pattern, whose layout `sparse.Pattern` describes.

Dense blocks are row-major, with a width that is a multiple of LANES. Each kernel handles GROUP
entries at a time, written out one by one, so that as many independent multiply-adds are always in
flight.

Each public function makes a kernel for one `fixed_width` of the blocks, whose loop over the lanes
then vanishes. A `fixed_width` of 0 makes one for any width.
"""

from functools import cache
from typing import Any

import numpy as np

from asvt_bench.linalg.compiling import inlined, kernel
from asvt_bench.linalg.simd import (
    GROUP,
    LANES,
    fma,
    load,
    multiply,
    plus,
    prefetch,
    splat,
    store,
    totals,
)

AHEAD = 3 * GROUP  # entries: about as many cache misses as a core keeps in flight
_CACHED = 1 << 19  # values in a block that the nearer caches hold


@inlined
def group_from(entry: int) -> tuple[int, ...]:
    """List the GROUP entries that begin with this one."""
    return entry, entry + 1, entry + 2, entry + 3, entry + 4, entry + 5, entry + 6, entry + 7


@inlined
def offsets(cols: np.ndarray, entries: tuple[int, ...], width: int) -> tuple[int, ...]:
    """Find where the rows for these entries' columns begin, in a block of this width."""
    # Unsigned, to skip numba's test for negative indices.
    return (
        cols[np.uint64(entries[0])] * width,
        cols[np.uint64(entries[1])] * width,
        cols[np.uint64(entries[2])] * width,
        cols[np.uint64(entries[3])] * width,
        cols[np.uint64(entries[4])] * width,
        cols[np.uint64(entries[5])] * width,
        cols[np.uint64(entries[6])] * width,
        cols[np.uint64(entries[7])] * width,
    )


@inlined
def fetch_ahead(block: np.ndarray, cols: np.ndarray, entry: int, width: int) -> None:
    """Ask the cache for the rows of a large block that a later group of entries will need."""
    if block.size > _CACHED:
        for later in range(np.uint64(entry + AHEAD), np.uint64(entry + AHEAD + GROUP)):
            prefetch(block, cols[later] * width)


@inlined
def splats(values: np.ndarray, entry: int) -> tuple:
    """Make a vector of each of the GROUP values that begin at this entry."""
    at = np.uint64(entry)
    return (
        splat(values, values[at]),
        splat(values, values[at + np.uint64(1)]),
        splat(values, values[at + np.uint64(2)]),
        splat(values, values[at + np.uint64(3)]),
        splat(values, values[at + np.uint64(4)]),
        splat(values, values[at + np.uint64(5)]),
        splat(values, values[at + np.uint64(6)]),
        splat(values, values[at + np.uint64(7)]),
    )


@inlined
def dots(left: np.ndarray, start: int, right: np.ndarray, at: tuple, width: int) -> Any:
    """Multiply the row of `left` that begins at `start` with the rows of `right` that begin
    `at`.
    """
    j0, j1, j2, j3, j4, j5, j6, j7 = at
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(left, 0)
    for lane in range(0, width, LANES):
        u = load(left, start + lane)
        s0 = fma(u, load(right, j0 + lane), s0)
        s1 = fma(u, load(right, j1 + lane), s1)
        s2 = fma(u, load(right, j2 + lane), s2)
        s3 = fma(u, load(right, j3 + lane), s3)
        s4 = fma(u, load(right, j4 + lane), s4)
        s5 = fma(u, load(right, j5 + lane), s5)
        s6 = fma(u, load(right, j6 + lane), s6)
        s7 = fma(u, load(right, j7 + lane), s7)
    return totals((s0, s1, s2, s3, s4, s5, s6, s7))


@cache
def sampled_product(fixed_width: int) -> Any:
    """Make the kernel for out[e] = left[row of e] . right[column of e], on a range of segments."""

    @kernel()
    def run(
        starts: np.ndarray,
        cols: np.ndarray,
        left: np.ndarray,
        right: np.ndarray,
        out: np.ndarray,
        first_segment: int,
        end_segment: int,
    ) -> None:
        n_rows = len(left)
        width = fixed_width if fixed_width else left.shape[1]
        limit = starts[end_segment]
        spill = np.empty(GROUP, out.dtype)
        row = first_segment % n_rows
        for segment in range(first_segment, end_segment):
            # A group may run past its segment: the next segment overwrites the surplus.
            for entry in range(starts[segment], starts[segment + 1], GROUP):
                fetch_ahead(right, cols, entry, width)
                at = offsets(cols, group_from(entry), width)
                sums = dots(left, row * width, right, at, width)
                if entry + GROUP <= limit:
                    store(out, entry, sums)
                else:
                    store(spill, 0, sums)
                    for index in range(limit - entry):
                        out[entry + index] = spill[index]
            row = row + 1 if row + 1 < n_rows else 0

    return run


@cache
def sparse_times(fixed_width: int) -> Any:
    """Make the kernel for out += S @ block, on a range of rows."""

    @kernel()
    def run(
        starts: np.ndarray,
        cols: np.ndarray,
        values: np.ndarray,
        block: np.ndarray,
        out: np.ndarray,
        first_row: int,
        end_row: int,
    ) -> None:
        n_rows = len(out)
        width = fixed_width if fixed_width else out.shape[1]
        for tile_start in range(0, len(starts) - 1, n_rows):
            for row in range(first_row, end_row):
                entry, end = starts[tile_start + row], starts[tile_start + row + 1]
                target = row * width
                while entry + GROUP <= end:
                    fetch_ahead(block, cols, entry, width)
                    j0, j1, j2, j3, j4, j5, j6, j7 = offsets(cols, group_from(entry), width)
                    w0, w1, w2, w3, w4, w5, w6, w7 = splats(values, entry)
                    for lane in range(0, width, LANES):
                        total = multiply(w0, load(block, j0 + lane))
                        total = fma(w1, load(block, j1 + lane), total)
                        total = fma(w2, load(block, j2 + lane), total)
                        total = fma(w3, load(block, j3 + lane), total)
                        other = multiply(w4, load(block, j4 + lane))
                        other = fma(w5, load(block, j5 + lane), other)
                        other = fma(w6, load(block, j6 + lane), other)
                        other = fma(w7, load(block, j7 + lane), other)
                        total = plus(total, other)
                        store(out, target + lane, plus(total, load(out, target + lane)))
                    entry += GROUP
                for lane in range(0, width, LANES):
                    total = load(out, target + lane)
                    for rest in range(np.uint64(entry), np.uint64(end)):
                        source = load(block, cols[rest] * width + lane)
                        total = fma(splat(out, values[rest]), source, total)
                    store(out, target + lane, total)

    return run


@cache
def sparse_transposed_times(fixed_width: int) -> Any:
    """Make the kernel for out += S.T @ block, on a range of tiles.

    Tiles share no column, so threads never write to the same place.
    """

    @kernel()
    def run(
        starts: np.ndarray,
        cols: np.ndarray,
        values: np.ndarray,
        block: np.ndarray,
        out: np.ndarray,
        first_tile: int,
        end_tile: int,
    ) -> None:
        n_rows = len(block)
        width = fixed_width if fixed_width else block.shape[1]
        for tile in range(first_tile, end_tile):
            for row in range(n_rows):
                entry, end = starts[tile * n_rows + row], starts[tile * n_rows + row + 1]
                while entry + GROUP <= end:
                    fetch_ahead(out, cols, entry, width)
                    j0, j1, j2, j3, j4, j5, j6, j7 = offsets(cols, group_from(entry), width)
                    w0, w1, w2, w3, w4, w5, w6, w7 = splats(values, entry)
                    for lane in range(0, width, LANES):
                        u = load(block, row * width + lane)
                        store(out, j0 + lane, fma(w0, u, load(out, j0 + lane)))
                        store(out, j1 + lane, fma(w1, u, load(out, j1 + lane)))
                        store(out, j2 + lane, fma(w2, u, load(out, j2 + lane)))
                        store(out, j3 + lane, fma(w3, u, load(out, j3 + lane)))
                        store(out, j4 + lane, fma(w4, u, load(out, j4 + lane)))
                        store(out, j5 + lane, fma(w5, u, load(out, j5 + lane)))
                        store(out, j6 + lane, fma(w6, u, load(out, j6 + lane)))
                        store(out, j7 + lane, fma(w7, u, load(out, j7 + lane)))
                    entry += GROUP
                for lane in range(0, width, LANES):
                    u = load(block, row * width + lane)
                    for rest in range(np.uint64(entry), np.uint64(end)):
                        target = cols[rest] * width + lane
                        store(out, target, fma(splat(out, values[rest]), u, load(out, target)))

    return run
