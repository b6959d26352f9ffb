"""Belief propagation with outliers, for rows and columns that have few samples to spare.

By itself such a row cannot tell its outliers from its inliers. Here each sample is judged by what
all the other samples predict for it, under priors that are learnt from the other rows and columns.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from asvt_bench.auto.search.candidate import TRIED_RANKS
from asvt_bench.auto.search.propagation import MOST_SWEEPS, WAKING, Beliefs
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

ROBUST_DAMPING = 0.3  # more than without outliers, since the weights can oscillate too
FIRST_RATE, MOST_RATE = 0.02, 0.3  # of outliers
# Variances, over that of the values: the outliers' at first and at least, and the least noise.
FIRST_OUTLIERS, LEAST_OUTLIERS, LEAST_NOISE = 50, 9, 1e-9
AT_REST, GAIN_OF_RANK = 0.02, 0.05  # falls of the loss
SLIGHT_NOISE = 1 / 16  # of the values' variance


@dataclass(frozen=True)
class Posterior:
    X: LowRank
    outliers: np.ndarray
    loss: float
    """The mean negative log-likelihood of a sample, given all the others."""
    noise_share: float
    """The noise's variance, over that of the values."""

    @property
    def has_noise(self) -> bool:
        return self.noise_share > 10 * LEAST_NOISE


class _RobustBeliefs(Beliefs):
    """A sample is an inlier, with Gaussian noise, or an outlier, with far more of it."""

    def __init__(self, A: Sampling, b: np.ndarray, trims: bool) -> None:
        super().__init__(A, b)
        largest_usual = 7.5 * np.median(np.abs(b[b != 0]))  # 5 standard deviations
        self.variance = self.noise = float(np.mean(np.minimum(np.abs(b), largest_usual) ** 2))
        self.rate = FIRST_RATE if trims else 0.0
        self.outlier_variance = FIRST_OUTLIERS * self.variance
        self.inlier_chances = self._judge_samples()[0]

    def _judge_samples(self) -> tuple[np.ndarray, float]:
        """The chance that each is an inlier, and the loss."""
        narrow = self.noise + self.doubts.sum(axis=0)
        wide = narrow + self.outlier_variance
        as_inlier = np.log1p(-self.rate) - (np.log(narrow) + self.surprises**2 / narrow) / 2
        # The outliers have Cauchy's tails, since a typo can be of any size.
        as_outlier = np.log(self.rate) - np.log(wide) / 2 - np.log1p(self.surprises**2 / wide / 2)
        loss = -float(np.logaddexp(as_inlier, as_outlier).mean())
        return expit(as_inlier - as_outlier), loss

    def incoming_doubts(self, side: int) -> np.ndarray:
        """So that a sample pulls its row or column in proportion to its chance as an inlier."""
        total = self.noise + self.doubts.sum(axis=0)
        odds_against = 1 / np.maximum(self.inlier_chances, 1e-30) - 1
        return np.asarray(self.doubts[1 - side] + odds_against * total)

    def _learn_noise(self) -> None:
        chances, total = self.inlier_chances, self.noise + self.doubts.sum(axis=0)
        self.noise *= float(chances @ (self.surprises / total) ** 2 / np.sum(chances / total))
        self.noise = max(self.noise, LEAST_NOISE * self.variance)
        if self.rate:
            self.rate = min((np.sum(1 - chances) + 0.5) / len(chances), MOST_RATE)
        if (chances < 0.5).any():
            usual = float(np.median(self.surprises[chances < 0.5] ** 2))
            self.outlier_variance = max(usual, LEAST_OUTLIERS * self.variance)

    def fit_next_rank(self, rng: np.random.Generator) -> Generator[LowRank, None, Posterior]:
        if self.means[0].size:
            left_over = np.average(self.surprises**2, weights=self.inlier_chances + 1e-300)
            self.noise = max(self.noise, float(left_over))
        self.widen(rng)
        losses: list[float] = []
        for sweep in range(MOST_SWEEPS):
            X = self.pass_messages(ROBUST_DAMPING, learns_priors=sweep >= WAKING)
            chances, loss = self._judge_samples()
            if not np.isfinite(loss):
                raise FloatingPointError
            self.inlier_chances = (self.inlier_chances + chances) / 2
            if sweep >= WAKING:
                self._learn_noise()
            losses.append(loss)
            yield X
            if sweep > 2 * WAKING and abs(loss - losses[-WAKING]) < AT_REST:
                break
        outliers = np.flatnonzero(self.inlier_chances < 0.5)
        return Posterior(X, outliers, loss, self.noise / self.variance)


def find_posterior(
    A: Sampling, b: np.ndarray, trims: bool, most_rank: int, rng: np.random.Generator
) -> Generator[LowRank, None, Posterior | None]:
    """The best of one rank after another, if it leaves only slight noise. Yields each sweep."""
    beliefs, best, idle = _RobustBeliefs(A, b, trims), None, 0
    for rank in range(1, most_rank + 1):
        if A.interpolates(rank):
            break
        posterior = yield from beliefs.fit_next_rank(rng)
        if best is None or posterior.loss < best.loss - GAIN_OF_RANK:
            best, idle = posterior, 0
        else:
            idle += 1
        # Among many like it, one component alone may not pay. Slight noise hides no such group.
        patience = 1 if best.noise_share < SLIGHT_NOISE else TRIED_RANKS
        if idle >= patience or not best.has_noise:
            break
    return best if best and best.noise_share < SLIGHT_NOISE else None
