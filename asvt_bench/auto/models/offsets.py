"""Row and column offsets, which real tables have and which should not be shrunk like the rest."""

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling


class Offsets:
    """A grand mean, and row and column offsets shrunk by how much each line's samples say."""

    def __init__(self, A: Sampling, held: np.ndarray, dtype: np.dtype) -> None:
        self._A = A
        self._fitted = np.ones(A.size, dtype)
        self._fitted[held] = 0
        self._counts = A.pattern.line_sums(self._fitted)
        self._mean = 0.0
        self._offsets = [np.zeros(n, dtype) for n in A.shape]

    def absorb(self, residual: np.ndarray) -> np.ndarray:
        """Move what offsets can explain out of `residual`, and return the rest."""
        residual = residual * self._fitted
        shift = float(residual.sum(dtype=float)) / int(self._counts[0].sum(dtype=float))
        self._mean += shift
        residual -= shift * self._fitted
        for side, lines in enumerate((self._A.rows, self._A.cols)):
            counts, old = self._counts[side], self._offsets[side]
            sums = self._A.pattern.line_sums(residual)[side] + counts * old
            noise = norm(residual) ** 2 / float(counts.sum())
            # Empirical Bayes: the offsets' variance is what their sums show beyond the noise.
            spread = float(np.sum(sums**2 / np.maximum(counts, 1)) - noise * len(counts))
            ridge = noise * float(counts.sum()) / max(spread, 1e-6 * noise + 1e-30)
            self._offsets[side] = sums / (counts + ridge + 1e-6)
            residual -= (self._offsets[side] - old)[lines] * self._fitted
        return residual

    def values(self) -> np.ndarray:
        return self._mean + self._offsets[0][self._A.rows] + self._offsets[1][self._A.cols]

    def added_to(self, X: LowRank) -> LowRank:
        rows, cols = self._offsets
        return LowRank(
            np.column_stack((X.left, rows + self._mean, np.ones_like(rows))),
            np.column_stack((X.right, np.ones_like(cols), cols)),
        )


class NoOffsets:
    """For a general map, whose measurements belong to no row or column."""

    def absorb(self, residual: np.ndarray) -> np.ndarray:
        return residual

    def values(self) -> float:
        return 0.0

    def added_to(self, X: LowRank) -> LowRank:
        return X


def offsets_for(A: Operator, held: np.ndarray, dtype: np.dtype) -> Offsets | NoOffsets:
    return Offsets(A, held, dtype) if isinstance(A, Sampling) else NoOffsets()
