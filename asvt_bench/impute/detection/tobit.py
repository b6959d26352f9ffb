"""A regression for each column whose low values go missing: Tobit's model, with a soft limit.

A value is y ~ N(intercept + slope x, noise^2), for a predictor x. It is missing at random at some
rate, and otherwise if y + edge * N(0, 1) < limit.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtr

CONVINCING = 8  # a log-likelihood ratio that chance reaches once in 3,000 times
EDGES = (0.02, 0.1, 0.2, 0.35, 0.55)  # how soft a limit may be, in standard deviations
HEIGHTS = np.arange(-1, 3.1, 0.5)  # of a limit above its column's least value, in edges
STEPS = 12  # of expectation-maximisation
LEAST_NOISE = 1e-3  # in standard deviations
LEAST_RATE = 1e-4  # of missing at random: no cell may be impossible


class Cells(NamedTuple):
    cols: np.ndarray
    predictors: np.ndarray


class Sample:
    """A table with NaN for its missing cells, and a predictor for every cell."""

    def __init__(self, table: np.ndarray, predictors: np.ndarray) -> None:
        self.is_missing, self.lowest = np.isnan(table), np.nanmin(table, axis=0)
        self.missing = Cells(np.nonzero(self.is_missing)[1], predictors[self.is_missing])
        self.seen = Cells(np.nonzero(~self.is_missing)[1], predictors[~self.is_missing])
        self.values = table[~self.is_missing]
        self.seen_moments = self.sum_moments(self.seen, self.values, np.ones(len(self.values)))

    def by_column(self, cells: Cells, terms: np.ndarray) -> np.ndarray:
        return np.bincount(cells.cols, terms, len(self.lowest))

    def sum_moments(self, cells: Cells, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """By column, the weighted sums of 1, x, x^2, y, xy and y^2."""
        x = cells.predictors
        terms = (1, x, x * x, y, x * y, y * y)
        return np.array([self.by_column(cells, weights * term) for term in terms])


def below_limit(
    mean: np.ndarray, noise: np.ndarray, limit: np.ndarray, edge: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a normal value, given that it has fallen below a soft limit."""
    width = np.hypot(noise, edge)
    score = (limit - mean) / width
    mills_ratio = np.exp(-(score**2) / 2 - log_ndtr(score)) / math.sqrt(2 * math.pi)
    pull = noise**2 / width
    variance = noise**2 - pull**2 * mills_ratio * (score + mills_ratio)
    return mean - pull * mills_ratio, np.maximum(variance, 0)


def _regress(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's intercept, slope and noise."""
    x, xx, y, xy, yy = moments[1:] / moments[0]
    covariance = xy - x * y
    slope = covariance / np.maximum(xx - x * x, 1e-12)
    variance = np.maximum(yy - y * y - slope * covariance, LEAST_NOISE**2)
    return y - slope * x, slope, np.sqrt(variance)


@dataclass(frozen=True)
class Tobit:
    """Each array has a value for each column."""

    intercept: np.ndarray
    slope: np.ndarray
    noise: np.ndarray
    limit: np.ndarray
    edge: float
    random_rate: np.ndarray

    @classmethod
    def without_limit(cls, sample: Sample) -> Self:
        rate = np.maximum(sample.is_missing.mean(axis=0), LEAST_RATE)
        return cls(*_regress(sample.seen_moments), np.full(len(rate), -np.inf), 1.0, rate)

    @classmethod
    def fit(
        cls, sample: Sample, edges: tuple[float, ...] = EDGES, has_random: np.ndarray | bool = True
    ) -> Self:
        """By maximum likelihood, with one edge for all columns.

        `has_random` marks the columns in which cells may be missing at random too.
        """
        fits, first_rates = [], np.where(has_random, LEAST_RATE, np.zeros(len(sample.lowest)))
        for edge in edges:
            start = replace(cls.without_limit(sample), limit=sample.lowest + edge, edge=edge)
            # From every missing cell below its limit: the other end is a local maximum.
            start = replace(start, random_rate=first_rates)
            fits.append(start.refit(sample)._with_best_limits(sample).refit(sample))
        return max(fits, key=lambda fit: fit.likelihood(sample).sum())

    def refit(self, sample: Sample) -> Self:
        """The regression, and each rate of missing at random that is not 0, at these limits."""
        model, missing = self, sample.missing
        for _ in range(STEPS):
            shares = model.share_below_limit(missing)
            mean, variance = model.below_limit(missing)
            moments = sample.seen_moments + sample.sum_moments(missing, mean, shares)
            moments[-1] += sample.by_column(missing, shares * variance)
            intercept, slope, noise = _regress(moments)
            rate = sample.by_column(missing, 1 - shares) / len(sample.is_missing)
            rate = np.where(self.random_rate > 0, np.maximum(rate, LEAST_RATE), 0)
            model = replace(model, intercept=intercept, slope=slope, noise=noise, random_rate=rate)
        return model

    def _with_best_limits(self, sample: Sample) -> Self:
        limits = sample.lowest + self.edge * HEIGHTS[:, None]
        likelihoods = [replace(self, limit=limit).likelihood(sample) for limit in limits]
        best = np.argmax(likelihoods, axis=0)
        return replace(self, limit=limits[best, np.arange(len(best))])

    def predict(self, cells: Cells) -> np.ndarray:
        return np.asarray(self.intercept[cells.cols] + self.slope[cells.cols] * cells.predictors)

    def below_limit(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        noise, limit = self.noise[cells.cols], self.limit[cells.cols]
        return below_limit(self.predict(cells), noise, limit, self.edge)

    def chance_below_limit(self, cells: Cells) -> np.ndarray:
        width = np.hypot(self.noise, self.edge)[cells.cols]
        return np.asarray(ndtr((self.limit[cells.cols] - self.predict(cells)) / width))

    def chance_missing(self, cells: Cells) -> np.ndarray:
        rate = self.random_rate[cells.cols]
        return np.asarray(rate + (1 - rate) * self.chance_below_limit(cells) + 1e-300)

    def share_below_limit(self, missing: Cells) -> np.ndarray:
        """The chance that the limit is why each is missing."""
        return np.asarray(1 - self.random_rate[missing.cols] / self.chance_missing(missing))

    def _likelihood_of_missing(self, sample: Sample) -> np.ndarray:
        return sample.by_column(sample.missing, np.log(self.chance_missing(sample.missing)))

    def pattern_likelihood(self, sample: Sample) -> np.ndarray:
        """By column, the log-likelihood of which cells are missing."""
        chance_seen = np.maximum(1 - self.chance_missing(sample.seen), LEAST_RATE)
        of_seen = sample.by_column(sample.seen, np.log(chance_seen))
        return np.asarray(of_seen + self._likelihood_of_missing(sample))

    def likelihood(self, sample: Sample) -> np.ndarray:
        """The same for those and the values together, up to a constant."""
        cols = sample.seen.cols
        scores = (sample.values - self.predict(sample.seen)) / self.noise[cols]
        survival = log_ndtr((sample.values - self.limit[cols]) / self.edge)
        constants = np.log1p(-self.random_rate) - np.log(self.noise)
        of_seen = sample.by_column(sample.seen, constants[cols] + survival - scores**2 / 2)
        return np.asarray(of_seen + self._likelihood_of_missing(sample))
