"""Belief propagation with outliers, for rows and columns that have few samples to spare.

By itself such a row cannot tell its outliers from its inliers. Here each sample is judged by what
all the other samples predict for it, under priors that are learnt from the other rows and columns.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from asvt_bench.auto.search.candidate import EXTRA_RANKS_TRIED
from asvt_bench.auto.search.propagation import MAX_SWEEPS, WARM_UP_SWEEPS, Beliefs
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

ROBUST_DAMPING = 0.3  # more than without outliers, since the weights can oscillate too
FIRST_OUTLIER_RATE = 0.02  # the share of outliers that is assumed before it is learnt
MAX_OUTLIER_RATE = 0.3  # and the most that is learnt
FIVE_DEVIATIONS = 7.5  # five standard deviations of Gaussian values, in median sizes
REST_CHANGE = 0.02  # a smaller change of the loss in `WARM_UP_SWEEPS` sweeps ends a rank
RANK_GAIN = 0.05  # the fall of the loss that makes a higher rank the better one

# Variances, as multiples of the values' own:
FIRST_OUTLIER_VARIANCE = 50
MIN_OUTLIER_VARIANCE = 9
MIN_NOISE_VARIANCE = 1e-9
SLIGHT_NOISE_VARIANCE = 1 / 16  # with more, the data is not plainly a low rank


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """The outcome of belief propagation at one rank."""

    X: LowRank
    outliers: np.ndarray
    loss: float
    """The mean negative log-likelihood of a sample, given all the others."""
    noise_share: float
    """The noise's variance, over that of the values."""

    @property
    def has_noise(self) -> bool:
        return self.noise_share > 10 * MIN_NOISE_VARIANCE


def find_posterior(
    A: Sampling, b: np.ndarray, max_rank: int, *, robust: bool, rng: np.random.Generator
) -> Generator[LowRank, None, Posterior | None]:
    """Fit one rank after another, and return the best if it leaves only slight noise.

    Yields the estimate after each sweep. Raises FloatingPointError if the messages diverge.
    """
    beliefs = _RobustBeliefs(A, b, robust=robust)
    best = None
    ranks_without_gain = 0
    for rank in range(1, max_rank + 1):
        if A.interpolates(rank):
            break
        posterior = yield from beliefs.fit_next_rank(rng)
        if best is None or posterior.loss < best.loss - RANK_GAIN:
            best = posterior
            ranks_without_gain = 0
        else:
            ranks_without_gain += 1
        # If several components of like size are missing, adding one may not lower the loss, so
        # more ranks are tried. Slight noise has no room for such a group.
        patience = 1 if best.noise_share < SLIGHT_NOISE_VARIANCE else EXTRA_RANKS_TRIED
        if ranks_without_gain >= patience or not best.has_noise:
            break
    if best is not None and best.noise_share < SLIGHT_NOISE_VARIANCE:
        return best
    return None


class _RobustBeliefs(Beliefs):
    """Beliefs in which a sample is an inlier, with Gaussian noise, or an outlier, with far more."""

    def __init__(self, A: Sampling, b: np.ndarray, *, robust: bool) -> None:
        super().__init__(A, b)
        largest_usual = FIVE_DEVIATIONS * np.median(np.abs(b[b != 0]))
        self.value_variance = float(np.mean(np.minimum(np.abs(b), largest_usual) ** 2))
        self.noise_variance = self.value_variance
        self.outlier_rate = FIRST_OUTLIER_RATE if robust else 0.0
        self.outlier_variance = FIRST_OUTLIER_VARIANCE * self.value_variance
        self.inlier_probabilities, _ = self._classify_samples()

    def incoming_variances(self, axis: int) -> np.ndarray:
        """Inflate each sample's variance, so that its pull is its probability as an inlier."""
        odds_against = 1 / np.maximum(self.inlier_probabilities, 1e-30) - 1
        return np.asarray(self.variances[1 - axis] + odds_against * self.predictive_variances())

    def fit_next_rank(self, rng: np.random.Generator) -> Generator[LowRank, None, Posterior]:
        """Add a component, and sweep until the loss rests. Yield the estimate after each sweep."""
        if self.rank > 0:
            weights = self.inlier_probabilities + 1e-300
            unexplained = np.average(self.loo_residuals**2, weights=weights)
            self.noise_variance = max(self.noise_variance, float(unexplained))
        self.add_component(rng)
        losses: list[float] = []
        for sweep in range(MAX_SWEEPS):
            X = self.pass_messages(ROBUST_DAMPING, learns_priors=sweep >= WARM_UP_SWEEPS)
            probabilities, loss = self._classify_samples()
            if not np.isfinite(loss):
                raise FloatingPointError
            self.inlier_probabilities = (self.inlier_probabilities + probabilities) / 2
            if sweep >= WARM_UP_SWEEPS:
                self._learn_noise_and_outliers()
            losses.append(loss)
            yield X
            if sweep > 2 * WARM_UP_SWEEPS and abs(loss - losses[-WARM_UP_SWEEPS]) < REST_CHANGE:
                break
        return Posterior(
            X=X,
            outliers=np.flatnonzero(self.inlier_probabilities < 0.5),
            loss=loss,
            noise_share=self.noise_variance / self.value_variance,
        )

    def _classify_samples(self) -> tuple[np.ndarray, float]:
        """Return each sample's probability as an inlier, and their mean negative log-likelihood."""
        squares = self.loo_residuals**2
        narrow = self.predictive_variances()
        wide = narrow + self.outlier_variance
        log_as_inlier = np.log1p(-self.outlier_rate) - (np.log(narrow) + squares / narrow) / 2
        # The outliers have Cauchy's tails, since a typo can be of any size.
        log_as_outlier = np.log(self.outlier_rate) - np.log(wide) / 2 - np.log1p(squares / wide / 2)
        loss = -float(np.logaddexp(log_as_inlier, log_as_outlier).mean())
        return expit(log_as_inlier - log_as_outlier), loss

    def _learn_noise_and_outliers(self) -> None:
        """Update the noise's variance from the inliers, and the outliers' rate and variance."""
        probabilities = self.inlier_probabilities
        variances = self.predictive_variances()
        weighted_squares = probabilities @ (self.loo_residuals / variances) ** 2
        self.noise_variance *= float(weighted_squares / np.sum(probabilities / variances))
        self.noise_variance = max(self.noise_variance, MIN_NOISE_VARIANCE * self.value_variance)
        if self.outlier_rate > 0:
            rate = (np.sum(1 - probabilities) + 0.5) / len(probabilities)
            self.outlier_rate = min(rate, MAX_OUTLIER_RATE)
        is_outlier = probabilities < 0.5
        if is_outlier.any():
            median_square = float(np.median(self.loo_residuals[is_outlier] ** 2))
            self.outlier_variance = max(median_square, MIN_OUTLIER_VARIANCE * self.value_variance)
