"""Finds the rows whose substance is absent from some samples, as a protein can be from one group.

Such a row lacks several cells that its other values would put well above the limit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from asvt_bench.impute.detection.tobit import CONVINCING, LEAST_RATE

STEPS = 25  # of expectation-maximisation


def _row_likelihood(is_missing: np.ndarray, below: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """`below` is each cell's chance of lying below its limit, and `rates` that of other causes."""
    chance_missing = np.minimum(rates + (1 - rates) * below, 1 - LEAST_RATE)
    return np.asarray(np.log(np.where(is_missing, chance_missing, 1 - chance_missing)).sum(axis=1))


def _learn_rates(
    is_missing: np.ndarray, below: np.ndarray, rates: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    by_other_causes = is_missing * rates / (rates + (1 - rates) * below)
    return np.asarray(np.maximum(weights @ by_other_causes / (weights.sum() + 1), LEAST_RATE))


@dataclass(frozen=True)
class AbsentRows:
    """Two kinds of row, each with its rates of missing cells that the limit does not explain."""

    share: float
    rates: np.ndarray
    ordinary_rates: np.ndarray

    @classmethod
    def fit(cls, is_missing: np.ndarray, below: np.ndarray, rates: np.ndarray) -> Self | None:
        """None, unless that explains far more than one kind of row with these `rates`."""
        model = cls(0.05, np.full(len(rates), 0.5), np.full(len(rates), rates.mean() / 2))
        for _ in range(STEPS):
            chances = model._chances(is_missing, below)
            model = cls(
                float(np.clip(chances.mean(), LEAST_RATE, 0.5)),
                _learn_rates(is_missing, below, model.rates, chances),
                _learn_rates(is_missing, below, model.ordinary_rates, 1 - chances),
            )
        absent = np.log(model.share) + _row_likelihood(is_missing, below, model.rates)
        ordinary = np.log1p(-model.share) + _row_likelihood(is_missing, below, model.ordinary_rates)
        gain = np.logaddexp(absent, ordinary) - _row_likelihood(is_missing, below, rates)
        return model if gain.sum() > CONVINCING + len(rates) else None

    def _chances(self, is_missing: np.ndarray, below: np.ndarray) -> np.ndarray:
        odds = _row_likelihood(is_missing, below, self.rates)
        odds -= _row_likelihood(is_missing, below, self.ordinary_rates)
        return np.asarray(expit(odds + logit(self.share)))

    def find_cells(self, is_missing: np.ndarray, below: np.ndarray) -> np.ndarray:
        """Marks the missing cells that are so for their row's absence."""
        is_absent = self._chances(is_missing, below) > 0.5
        is_typical = self.rates > 2 * self.ordinary_rates
        return np.asarray(is_missing & np.outer(is_absent, is_typical) & (below < 0.5))
