"""Kaczmarz sweeps: passes over the samples that correct both factors as they go.

On even samples one gains as much as two conjugate-gradient steps, at the cost of one. It has no
line search and can diverge, so callers check each.
"""

from functools import partial

import numpy as np

from asvt_bench.auto.kernels.sweep_kernel import sweep_round
from asvt_bench.linalg.padding import aligned
from asvt_bench.linalg.sparse import Pattern
from asvt_bench.linalg.threads import in_parallel

BOLDNESS = 0.7  # on Gaussian problems with 6 to 15 samples a line and rank, the best is 0.6 to 0.75
_BLOCK_WORK = 8_000_000  # multiply-adds in a stripe's round: ten times what waking a thread costs


class Sweeps:
    """From balanced factors, L.T L = R.T R = diag(sigma), towards samples b of their product.

    `misfit` is their residual as a share of b.
    """

    def __init__(
        self,
        pattern: Pattern,
        b: np.ndarray,
        L: np.ndarray,
        R: np.ndarray,
        sigma: np.ndarray,
        misfit: float = 0.0,
    ) -> None:
        self._pattern, self._b = pattern, b
        self._lines = [
            (length / np.maximum(counts, 1), np.sqrt(counts))
            for counts, length in zip(pattern.line_counts, pattern.shape[::-1], strict=True)
        ]
        self.restart(L, R, sigma, misfit)

    def restart(self, L: np.ndarray, R: np.ndarray, sigma: np.ndarray, misfit: float) -> None:
        """On copies, since a sweep may be undone, and earlier iterates may still be in use."""
        pattern, dtype, self._rank = self._pattern, self._b.dtype, len(sigma)
        self._blocks = aligned(L, dtype), aligned(R, dtype)
        self._weights = aligned(1 / sigma[None], dtype)
        # Each line's plain gradient step, lengthened if the line is rich and the fit is near.
        bold = BOLDNESS * max(1 - misfit, 0) / self._rank**0.5
        self._paces = [(plain * (1 + bold * root)).astype(dtype) for plain, root in self._lines]
        # The order of the samples depends on the problem alone, not on the number of threads.
        self._rounds = 2
        work = pattern.size * self._weights.size
        while self._rounds < pattern.tile_count and work > 4 * self._rounds**2 * _BLOCK_WORK:
            self._rounds *= 2

    @property
    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Views, which the next sweep overwrites."""
        return self._blocks[0][:, : self._rank], self._blocks[1][:, : self._rank]

    def sweep(self, number: int) -> None:
        """Each number starts at another round: one fixed order leaves a slow mode."""
        pattern, rounds = self._pattern, self._rounds
        arrays = (pattern.starts, pattern.padded_cols, self._b, *self._paces, self._weights)
        for turn in range(rounds):
            work = partial(sweep_round, *arrays, *self._blocks, rounds, turn + number)
            in_parallel(work, rounds, pattern.is_worth_threads(self._rank))

    def sampled(self) -> np.ndarray:
        return self._pattern.sample_aligned(*self._blocks)
