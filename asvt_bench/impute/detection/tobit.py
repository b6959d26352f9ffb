"""A regression for each column whose low values go missing: the Tobit model, with a soft limit.

A value is y ~ N(intercept + slope * x, noise^2), for a predictor x. It is missing at random at some
rate, and otherwise if y + softness * N(0, 1) < limit. All values are standardised.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtr

CONVINCING = 8  # a log-likelihood ratio that chance reaches once in 3,000 times
SOFTNESSES = (0.02, 0.1, 0.2, 0.35, 0.55)  # those that are tried, in standard deviations
LIMIT_HEIGHTS = np.arange(-1, 3.1, 0.5)  # tried above a column's least value, in softnesses
EM_STEPS = 12  # of expectation-maximisation
LEAST_NOISE = 1e-3  # in standard deviations
LEAST_RATE = 1e-4  # of missing at random: no cell may be impossible
LEAST_PREDICTOR_VARIANCE = 1e-12  # a constant predictor then gets a slope of 0
LEAST_CHANCE = 1e-300  # its logarithm is finite


class Cells(NamedTuple):
    """Some of a table's cells, as the column and the predictor of each."""

    cols: np.ndarray
    predictors: np.ndarray


class Sample:
    """A table with NaN for its missing cells, and a predictor for every cell."""

    def __init__(self, table: np.ndarray, predictors: np.ndarray) -> None:
        self.is_missing = np.isnan(table)
        is_observed = ~self.is_missing
        self.n_rows, self.n_cols = table.shape
        self.lowest = np.nanmin(table, axis=0)
        self.missing = Cells(np.nonzero(self.is_missing)[1], predictors[self.is_missing])
        self.observed = Cells(np.nonzero(is_observed)[1], predictors[is_observed])
        self.values = table[is_observed]
        self.observed_moments = self.sum_moments(
            self.observed, self.values, weights=np.ones(len(self.values))
        )

    def sum_by_column(self, cells: Cells, terms: np.ndarray) -> np.ndarray:
        return np.bincount(cells.cols, weights=terms, minlength=self.n_cols)

    def sum_moments(self, cells: Cells, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted sums of 1, x, x^2, y, xy and y^2 in each column, as six rows."""
        x = cells.predictors
        terms = (1, x, x * x, y, x * y, y * y)
        return np.array([self.sum_by_column(cells, weights * term) for term in terms])


def compute_censored_moments(
    mean: np.ndarray, noise: np.ndarray, limit: np.ndarray, softness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and variance of N(mean, noise^2), given that it fell below a soft limit."""
    width = np.hypot(noise, softness)
    score = (limit - mean) / width
    inverse_mills_ratio = np.exp(-(score**2) / 2 - log_ndtr(score)) / math.sqrt(2 * math.pi)
    pull = noise**2 / width
    variance = noise**2 - pull**2 * inverse_mills_ratio * (score + inverse_mills_ratio)
    return mean - pull * inverse_mills_ratio, np.maximum(variance, 0)


def _regress(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each column's intercept, slope and noise, from the sums of `Sample.sum_moments`."""
    mean_x, mean_xx, mean_y, mean_xy, mean_yy = moments[1:] / moments[0]
    covariance = mean_xy - mean_x * mean_y
    slope = covariance / np.maximum(mean_xx - mean_x * mean_x, LEAST_PREDICTOR_VARIANCE)
    variance = np.maximum(mean_yy - mean_y * mean_y - slope * covariance, LEAST_NOISE**2)
    return mean_y - slope * mean_x, slope, np.sqrt(variance)


@dataclass(frozen=True)
class Tobit:
    """The model's parameters. Each array has a value for each column."""

    intercept: np.ndarray
    slope: np.ndarray
    noise: np.ndarray
    limit: np.ndarray
    softness: float
    random_rate: np.ndarray
    """The chance that a cell is missing at random, whatever its value."""

    @classmethod
    def fit_without_limit(cls, sample: Sample) -> Self:
        """Fit the model in which every missing cell is missing at random."""
        intercept, slope, noise = _regress(sample.observed_moments)
        no_limit = np.full(sample.n_cols, -np.inf)
        random_rate = np.maximum(sample.is_missing.mean(axis=0), LEAST_RATE)
        return cls(intercept, slope, noise, no_limit, softness=1.0, random_rate=random_rate)

    @classmethod
    def fit(
        cls,
        sample: Sample,
        softnesses: tuple[float, ...] = SOFTNESSES,
        has_random: np.ndarray | bool = True,
    ) -> Self:
        """Fit the model by maximum likelihood, with one of the softnesses for all columns.

        `has_random` marks the columns in which cells may be missing at random too.
        """
        # It starts with every missing cell below its limit: the other extreme is a local maximum.
        first_rates = np.where(has_random, LEAST_RATE, np.zeros(sample.n_cols))
        regression = cls.fit_without_limit(sample)
        fits = []
        for softness in softnesses:
            start = replace(
                regression,
                limit=sample.lowest + softness,
                softness=softness,
                random_rate=first_rates,
            )
            fits.append(start._refit(sample)._choose_limits(sample)._refit(sample))
        return max(fits, key=lambda fit: fit.log_likelihood(sample).sum())

    def _refit(self, sample: Sample) -> Self:
        """Fit the regression, and each random rate that is not 0, by expectation-maximisation."""
        model = self
        missing = sample.missing
        for _ in range(EM_STEPS):
            # Each missing cell counts with its chance of being censored, and its moments if it is.
            chances = model.chance_censored(missing)
            mean, variance = model.predict_censored(missing)
            moments = sample.observed_moments + sample.sum_moments(missing, mean, chances)
            moments[-1] += sample.sum_by_column(missing, chances * variance)
            intercept, slope, noise = _regress(moments)
            rate = sample.sum_by_column(missing, 1 - chances) / sample.n_rows
            rate = np.where(self.random_rate > 0, np.maximum(rate, LEAST_RATE), 0)
            model = replace(model, intercept=intercept, slope=slope, noise=noise, random_rate=rate)
        return model

    def _choose_limits(self, sample: Sample) -> Self:
        """Give each column the likeliest of some limits near its least value."""
        candidates = sample.lowest + self.softness * LIMIT_HEIGHTS[:, None]
        likelihoods = [replace(self, limit=limit).log_likelihood(sample) for limit in candidates]
        best = np.argmax(likelihoods, axis=0)
        return replace(self, limit=candidates[best, np.arange(sample.n_cols)])

    def predict(self, cells: Cells) -> np.ndarray:
        return np.asarray(self.intercept[cells.cols] + self.slope[cells.cols] * cells.predictors)

    def predict_censored(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's mean and variance, given that it fell below its limit."""
        return compute_censored_moments(
            self.predict(cells), self.noise[cells.cols], self.limit[cells.cols], self.softness
        )

    def chance_below_limit(self, cells: Cells) -> np.ndarray:
        """Return each cell's chance of falling below its limit, given only its predictor."""
        width = np.hypot(self.noise, self.softness)[cells.cols]
        return np.asarray(ndtr((self.limit[cells.cols] - self.predict(cells)) / width))

    def chance_missing(self, cells: Cells) -> np.ndarray:
        """Return each cell's chance of being missing, at random or for the limit."""
        rate = self.random_rate[cells.cols]
        return np.asarray(rate + (1 - rate) * self.chance_below_limit(cells) + LEAST_CHANCE)

    def chance_censored(self, missing: Cells) -> np.ndarray:
        """Return, for each missing cell, the chance that the limit is why it is missing."""
        return np.asarray(1 - self.random_rate[missing.cols] / self.chance_missing(missing))

    def pattern_log_likelihood(self, sample: Sample) -> np.ndarray:
        """Return each column's log-likelihood of which cells are missing, without the values."""
        chance_observed = np.maximum(1 - self.chance_missing(sample.observed), LEAST_RATE)
        observed_part = sample.sum_by_column(sample.observed, np.log(chance_observed))
        return np.asarray(observed_part + self._missing_log_likelihood(sample))

    def log_likelihood(self, sample: Sample) -> np.ndarray:
        """Return each column's log-likelihood of its pattern and its values, up to a constant."""
        cols = sample.observed.cols
        scores = (sample.values - self.predict(sample.observed)) / self.noise[cols]
        log_chance_above = log_ndtr((sample.values - self.limit[cols]) / self.softness)
        constants = np.log1p(-self.random_rate) - np.log(self.noise)
        terms = constants[cols] + log_chance_above - scores**2 / 2
        observed_part = sample.sum_by_column(sample.observed, terms)
        return np.asarray(observed_part + self._missing_log_likelihood(sample))

    def _missing_log_likelihood(self, sample: Sample) -> np.ndarray:
        return sample.sum_by_column(sample.missing, np.log(self.chance_missing(sample.missing)))
