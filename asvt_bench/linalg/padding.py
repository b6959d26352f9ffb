"""Blocks as the kernels need them: whole vectors wide, and starting on a cache line."""

import numpy as np

from asvt_bench.linalg.simd import LANES

_CACHE_LINE = 64


def aligned_zeros(n_rows: int, width: int, dtype: np.dtype) -> np.ndarray:
    padded = -(-width // LANES) * LANES
    size = n_rows * padded * dtype.itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(n_rows, padded)


def aligned(block: np.ndarray, dtype: np.dtype) -> np.ndarray:
    copy = aligned_zeros(len(block), block.shape[1], dtype)
    copy[:, : block.shape[1]] = block
    return copy
