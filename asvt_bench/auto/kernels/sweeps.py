"""Kaczmarz sweeps: passes over the samples of X = L R.T that correct both factors as they go.

For each group of samples (i, j) in a row, with residuals e_j, both moves start from the old values:

    L_i += eta_i sum_j e_j R_j / sigma,    R_j += eta_j e_j L_i / sigma

where eta is a step size for each row and column. On even samples a sweep gains as much as two
conjugate-gradient steps, at the cost of one. It has no line search and can diverge, so callers
check each. See "Descent" in docs/asvt_auto.md.
"""

from functools import partial

import numpy as np

from asvt_bench.auto.kernels.sweep_kernel import sweep_round
from asvt_bench.linalg.padding import aligned
from asvt_bench.linalg.sparse import Pattern
from asvt_bench.linalg.threads import in_parallel

# How much a step is lengthened. On Gaussian problems whose rows have 6 to 15 times as many samples
# as the rank, the best is 0.6 to 0.75.
STEP_LENGTHENING = 0.7
_BLOCK_WORK = 8_000_000  # multiply-adds in a stripe's round: ten times what waking a thread costs


class Sweeps:
    """Moves balanced factors, L.T L = R.T R = diag(sigma), towards the samples b of their product.

    `misfit` is the norm of their residual over that of b. The smaller it is, the longer the steps.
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
        self._pattern = pattern
        self._b = b
        n_rows, n_cols = pattern.shape
        row_counts, col_counts = pattern.line_counts
        self._plain_steps = (n_cols / np.maximum(row_counts, 1), n_rows / np.maximum(col_counts, 1))
        self._root_counts = (np.sqrt(row_counts), np.sqrt(col_counts))
        self.restart(L, R, sigma, misfit)

    def restart(self, L: np.ndarray, R: np.ndarray, sigma: np.ndarray, misfit: float) -> None:
        """Start again from these factors.

        They are copied, since a sweep may be undone, and earlier iterates may still be in use.
        """
        dtype = self._b.dtype
        self._rank = len(sigma)
        self._left = aligned(L, dtype)
        self._right = aligned(R, dtype)
        self._inverse_sigma = aligned(1 / sigma[None], dtype)
        # The plain gradient step is lengthened where there are many samples, and the fit is near.
        boldness = STEP_LENGTHENING * max(1 - misfit, 0) / self._rank**0.5
        self._row_steps, self._col_steps = (
            (self._plain_steps[axis] * (1 + boldness * self._root_counts[axis])).astype(dtype)
            for axis in (0, 1)
        )
        self._rounds = self._count_rounds()

    def _count_rounds(self) -> int:
        """Choose the number of rounds in a sweep, which is also that of the stripes of rows.

        It sets the order of the samples, so it depends on the problem alone, not on the threads.
        """
        work = self._pattern.size * self._inverse_sigma.size
        rounds = 2
        while rounds < self._pattern.tile_count and work > (2 * rounds) ** 2 * _BLOCK_WORK:
            rounds *= 2
        return rounds

    @property
    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The present L and R, as views that the next sweep overwrites."""
        return self._left[:, : self._rank], self._right[:, : self._rank]

    def sweep(self, number: int) -> None:
        """Pass once over all the samples.

        Each `number` starts at another round, since one fixed order leaves a slow mode.
        """
        pattern = self._pattern
        for turn in range(self._rounds):
            sweep_stripes = partial(
                sweep_round,
                pattern.starts,
                pattern.padded_cols,
                self._b,
                self._row_steps,
                self._col_steps,
                self._inverse_sigma,
                self._left,
                self._right,
                self._rounds,
                turn + number,
            )
            in_parallel(sweep_stripes, self._rounds, pattern.is_worth_threads(self._rank))

    def sample_product(self) -> np.ndarray:
        """Compute the present L R.T at the samples."""
        return self._pattern.sample_aligned(self._left, self._right)
