"""The compiled loop of a Kaczmarz sweep, whose equations are in `sweeps.py`.

The samples are laid out as `linalg.sparse.Pattern` describes: by tile of columns, and then by row.
They are handled GROUP at a time, written out one by one, and the factors LANES values at a time.
"""

from typing import Any

import numpy as np

from asvt_bench.linalg.compiling import inlined, kernel
from asvt_bench.linalg.kernels import dots, fetch_ahead, group_from, offsets, splats
from asvt_bench.linalg.simd import GROUP, LANES, fma, gather, load, minus, multiply, splat, store


@inlined
def _group_up_to(entry: int, last: int) -> tuple[int, ...]:
    """List the GROUP entries that begin with this one, with `last` in place of any beyond it."""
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
def _move_and_sum(
    right: np.ndarray, offset: int, residual: Any, total: Any, step: Any, direction: Any
) -> Any:
    """Add step * direction to the vector at right[offset].

    Return total + residual * that vector as it was before.
    """
    old = load(right, offset)
    store(right, offset, fma(step, direction, old))
    return fma(residual, old, total)


@kernel()
def sweep_round(
    starts: np.ndarray,
    cols: np.ndarray,
    b: np.ndarray,
    row_steps: np.ndarray,
    col_steps: np.ndarray,
    inverse_sigma: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    rounds: int,
    turn: int,
    first_stripe: int,
    end_stripe: int,
) -> None:
    """Run round `turn` of a sweep on a range of stripes, correcting `left` and `right` in place.

    The rows are cut into as many stripes as there are `rounds`. In a round each stripe meets other
    tiles of columns than the rest do, so threads never clash.
    """
    n_rows, width = left.shape
    tiles_per_round = (len(starts) - 1) // n_rows // rounds
    zero = splat(b, 0)
    residuals = np.empty(GROUP, b.dtype)
    col_moves = np.empty(GROUP, b.dtype)
    ones_then_zeros = np.zeros(2 * GROUP, b.dtype)  # a window on it masks the end of a group
    ones_then_zeros[:GROUP] = 1
    for stripe in range(first_stripe, end_stripe):
        first_tile = (stripe + turn) % rounds * tiles_per_round
        for tile in range(first_tile, first_tile + tiles_per_round):
            for row in range(n_rows * stripe // rounds, n_rows * (stripe + 1) // rounds):
                end = starts[tile * n_rows + row + 1]
                row_step = splat(b, row_steps[row])
                for entry in range(starts[tile * n_rows + row], end, GROUP):
                    # Find the group's residuals e, and the length m = eta e of each column's move.
                    fetch_ahead(right, cols, entry, width)
                    group = _group_up_to(entry, end - 1)
                    col_offsets = offsets(cols, group, width)
                    group_cols = offsets(cols, group, 1)
                    observed = gather(b, group)
                    residual = minus(observed, dots(left, row * width, right, col_offsets, width))
                    if entry + GROUP > end:  # the repeats of the last entry must not count
                        mask = gather(ones_then_zeros, group_from(entry + GROUP - end))
                        residual = multiply(residual, mask)
                    store(residuals, 0, residual)
                    store(col_moves, 0, multiply(residual, gather(col_steps, group_cols)))
                    j0, j1, j2, j3, j4, j5, j6, j7 = col_offsets
                    e0, e1, e2, e3, e4, e5, e6, e7 = splats(residuals, 0)
                    m0, m1, m2, m3, m4, m5, m6, m7 = splats(col_moves, 0)

                    # Move each R_j, and gather sum_j e_j R_j in two halves, for the move of L_i.
                    for lane in range(0, width, LANES):
                        old_row = load(left, row * width + lane)
                        weight = load(inverse_sigma, lane)
                        direction = multiply(old_row, weight)
                        step = multiply(row_step, weight)
                        first = _move_and_sum(right, j0 + lane, e0, zero, m0, direction)
                        first = _move_and_sum(right, j1 + lane, e1, first, m1, direction)
                        first = _move_and_sum(right, j2 + lane, e2, first, m2, direction)
                        first = _move_and_sum(right, j3 + lane, e3, first, m3, direction)
                        second = _move_and_sum(right, j4 + lane, e4, zero, m4, direction)
                        second = _move_and_sum(right, j5 + lane, e5, second, m5, direction)
                        second = _move_and_sum(right, j6 + lane, e6, second, m6, direction)
                        second = _move_and_sum(right, j7 + lane, e7, second, m7, direction)
                        new_row = fma(step, second, fma(step, first, old_row))
                        store(left, row * width + lane, new_row)
