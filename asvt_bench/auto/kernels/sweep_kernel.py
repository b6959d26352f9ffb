"""The compiled pass that corrects both factors as it goes, a group of samples at a time."""

from typing import Any

import numpy as np

from asvt_bench.linalg.compiling import inlined, kernel
from asvt_bench.linalg.kernels import dots, fetch_ahead, group_from, offsets, splats
from asvt_bench.linalg.simd import GROUP, LANES, fma, gather, load, minus, multiply, splat, store


@inlined
def _group_up_to(entry: int, last: int) -> tuple[int, ...]:
    """A short group is filled with repeats of its last entry."""
    return (
        entry,
        min(entry + 1, last),
        min(entry + 2, last),
        min(entry + 3, last),
        min(entry + 4, last),
        min(entry + 5, last),
        min(entry + 6, last),
        min(entry + 7, last),
    )


@inlined
def _pull(block: np.ndarray, at: int, miss: Any, total: Any, push: Any, towards: Any) -> Any:
    """total + miss * the block's lanes, which then move by push * towards."""
    old = load(block, at)
    store(block, at, fma(push, towards, old))
    return fma(miss, old, total)


@kernel()
def sweep_round(
    starts: np.ndarray,
    cols: np.ndarray,
    b: np.ndarray,
    row_paces: np.ndarray,
    col_paces: np.ndarray,
    weights: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    rounds: int,
    turn: int,
    first_stripe: int,
    end_stripe: int,
) -> None:
    """Each stripe of rows meets other tiles than the rest do, so threads never clash."""
    n_rows, width = left.shape
    tiles, zero = (len(starts) - 1) // n_rows // rounds, splat(b, 0)
    misses, pushes = np.empty(GROUP, b.dtype), np.empty(GROUP, b.dtype)
    counted = np.zeros(2 * GROUP, b.dtype)
    counted[:GROUP] = 1
    for stripe in range(first_stripe, end_stripe):
        first_tile = (stripe + turn) % rounds * tiles
        for tile in range(first_tile, first_tile + tiles):
            for row in range(n_rows * stripe // rounds, n_rows * (stripe + 1) // rounds):
                end, pace = starts[tile * n_rows + row + 1], splat(b, row_paces[row])
                for entry in range(starts[tile * n_rows + row], end, GROUP):
                    fetch_ahead(right, cols, entry, width)
                    group = _group_up_to(entry, end - 1)
                    at, paces = offsets(cols, group, width), offsets(cols, group, 1)
                    miss = minus(gather(b, group), dots(left, row * width, right, at, width))
                    if entry + GROUP > end:  # the repeats must not count
                        miss = multiply(miss, gather(counted, group_from(entry + GROUP - end)))
                    store(misses, 0, miss)
                    store(pushes, 0, multiply(miss, gather(col_paces, paces)))
                    j0, j1, j2, j3, j4, j5, j6, j7 = at
                    m0, m1, m2, m3, m4, m5, m6, m7 = splats(misses, 0)
                    p0, p1, p2, p3, p4, p5, p6, p7 = splats(pushes, 0)
                    for lane in range(0, width, LANES):
                        u, weight = load(left, row * width + lane), load(weights, lane)
                        towards, step = multiply(u, weight), multiply(pace, weight)
                        total = _pull(right, j0 + lane, m0, zero, p0, towards)
                        total = _pull(right, j1 + lane, m1, total, p1, towards)
                        total = _pull(right, j2 + lane, m2, total, p2, towards)
                        total = _pull(right, j3 + lane, m3, total, p3, towards)
                        other = _pull(right, j4 + lane, m4, zero, p4, towards)
                        other = _pull(right, j5 + lane, m5, other, p5, towards)
                        other = _pull(right, j6 + lane, m6, other, p6, towards)
                        other = _pull(right, j7 + lane, m7, other, p7, towards)
                        store(left, row * width + lane, fma(step, other, fma(step, total, u)))
