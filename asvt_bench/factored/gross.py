"""Tells gross errors from the rest of a residual."""

import numpy as np

from asvt_bench.linalg.line_kernels import line_limits
from asvt_bench.operators import Sampling

NONE = np.zeros(0, int)
MEDIANS = 8  # 5.4 standard deviations: Gaussian noise passes it once in 15 million samples
_GLARING = 5 * MEDIANS
_COMMON = 0.01
_SAMPLE = 2048


def _sample(residual: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, float]:
    """Some of the sizes, and their median where b is not zero: zeros would make all else gross."""
    every = slice(None, None, 1 + 2 * (len(b) // (2 * _SAMPLE)))
    sizes, telling = np.abs(residual[every]), b[every] != 0
    return sizes, float(np.median(sizes[telling])) if telling.any() else np.inf


def has_heavy_tails(residual: np.ndarray, b: np.ndarray) -> bool:
    """A quick look, which spares clean data the cost of `gross_errors`."""
    (sizes, typical), largest = _sample(residual, b), max(residual.max(), -residual.min())
    return bool(largest > _GLARING * typical or np.mean(sizes > MEDIANS * typical) > _COMMON)


def gross_errors(
    A: Sampling, residual: np.ndarray, b: np.ndarray, rank: int, floor: float
) -> np.ndarray:
    """The entries far above the median residual, overall and in both of their own lines.

    So a line that is badly fitted as a whole loses nothing. Nor does a line of c samples lose
    more than (c - rank) / 2, the most errors that it could correct.
    """
    sizes = np.abs(residual)
    found = np.flatnonzero(sizes > max(MEDIANS * _sample(residual, b)[1], floor))
    for (starts, order), lines in zip(A.pattern.by_line, (A.rows, A.cols), strict=True):
        if len(found):
            found = found[
                sizes[found] > line_limits(starts, order, sizes, MEDIANS, rank)[lines[found]]
            ]
    return found
