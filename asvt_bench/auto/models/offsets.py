"""Row and column offsets for the model `shrinkage`.

Real tables have them, and they should not be shrunk as the low-rank part is.
"""

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling


class Offsets:
    """A grand mean, plus an offset for each row and each column, fitted without `held`.

    Each offset is shrunk towards zero by empirical Bayes: the more, the fewer samples it has.
    """

    def __init__(self, A: Sampling, held: np.ndarray, dtype: np.dtype) -> None:
        self._A = A
        self._weights = np.ones(A.size, dtype)
        self._weights[held] = 0
        self._counts = A.pattern.line_sums(self._weights)
        self._mean = 0.0
        self._offsets = [np.zeros(size, dtype) for size in A.shape]

    def absorb(self, residual: np.ndarray) -> np.ndarray:
        """Add to the offsets what they can explain of `residual`, and return the rest of it."""
        residual = residual * self._weights
        shift = float(residual.sum(dtype=float)) / int(self._counts[0].sum(dtype=float))
        self._mean += shift
        residual -= shift * self._weights
        for axis, coordinates in enumerate((self._A.rows, self._A.cols)):
            counts = self._counts[axis]
            previous = self._offsets[axis]
            sums = self._A.pattern.line_sums(residual)[axis] + counts * previous
            noise_variance = norm(residual) ** 2 / float(counts.sum())
            # The offsets' variance is what their sums show beyond the noise.
            excess = float(np.sum(sums**2 / np.maximum(counts, 1)) - noise_variance * len(counts))
            excess = max(excess, 1e-6 * noise_variance + 1e-30)
            ridge = noise_variance * float(counts.sum()) / excess
            self._offsets[axis] = sums / (counts + ridge + 1e-6)
            residual -= (self._offsets[axis] - previous)[coordinates] * self._weights
        return residual

    def predict(self) -> np.ndarray:
        """Return the offsets' part of each measurement."""
        row_offsets, col_offsets = self._offsets
        return self._mean + row_offsets[self._A.rows] + col_offsets[self._A.cols]

    def add_to(self, X: LowRank) -> LowRank:
        """Return X plus the offsets, which become two further components."""
        row_offsets, col_offsets = self._offsets
        return LowRank(
            np.column_stack((X.left, row_offsets + self._mean, np.ones_like(row_offsets))),
            np.column_stack((X.right, np.ones_like(col_offsets), col_offsets)),
        )


class NoOffsets:
    """Stands in for `Offsets` under a general map, whose measurements have no row or column."""

    def absorb(self, residual: np.ndarray) -> np.ndarray:
        return residual

    def predict(self) -> float:
        return 0.0

    def add_to(self, X: LowRank) -> LowRank:
        return X


def make_offsets(A: Operator, held: np.ndarray, dtype: np.dtype) -> Offsets | NoOffsets:
    """Return offsets that start at zero, or their stand-in if A does not sample entries."""
    return Offsets(A, held, dtype) if isinstance(A, Sampling) else NoOffsets()
