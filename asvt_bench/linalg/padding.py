"""Lays blocks out as the kernels need them: whole vectors wide, and starting on a cache line."""

import numpy as np

from asvt_bench.linalg.simd import LANES

_CACHE_LINE = 64  # bytes


def divide_up(numerator: int, denominator: int) -> int:
    """Divide whole numbers, and round up."""
    return (numerator + denominator - 1) // denominator


def pad_width(width: int) -> int:
    """Round a number of columns up to whole vectors of the processor."""
    return divide_up(width, LANES) * LANES


def aligned_zeros(n_rows: int, width: int, dtype: np.dtype) -> np.ndarray:
    """Allocate a block of zeros with `pad_width(width)` columns, at the start of a cache line."""
    padded_width = pad_width(width)
    n_bytes = n_rows * padded_width * dtype.itemsize
    buffer = np.zeros(n_bytes + _CACHE_LINE, np.uint8)
    address = buffer.__array_interface__["data"][0]
    skipped = -address % _CACHE_LINE
    return buffer[skipped : skipped + n_bytes].view(dtype).reshape(n_rows, padded_width)


def aligned(block: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Copy a block into that layout. The further columns are zero."""
    copy = aligned_zeros(len(block), block.shape[1], dtype)
    copy[:, : block.shape[1]] = block
    return copy
