"""Finds the rows whose substance is absent from some samples, as a protein can be from one group.

Such a row lacks several cells that its other values would put well above the detection limit. The
model is a mixture of two kinds of row, absent and ordinary. Each kind has its own rate, in each
column, of missing cells that the limit does not explain.

Throughout, `is_missing` marks the missing cells, and `chances_below` holds each cell's chance of
lying below its limit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from asvt_bench.impute.detection.tobit import CONVINCING, LEAST_RATE

EM_STEPS = 25  # of expectation-maximisation
FIRST_SHARE = 0.05  # it starts from few absent rows,
FIRST_ABSENT_RATE = 0.5  # which lack half of their cells
MOST_SHARE = 0.5  # the ordinary rows are the majority
TYPICAL_RATIO = 2  # absent rows lack a column this many times as often, if it belongs to the group


@dataclass(frozen=True)
class AbsentRows:
    """The mixture's parameters."""

    share: float
    """The share of the rows that are of the absent kind."""
    absent_rates: np.ndarray
    ordinary_rates: np.ndarray

    @classmethod
    def fit(
        cls, is_missing: np.ndarray, chances_below: np.ndarray, random_rates: np.ndarray
    ) -> Self | None:
        """Fit the mixture. None unless it is far likelier than one kind with the `random_rates`."""
        n_cols = len(random_rates)
        model = cls(
            share=FIRST_SHARE,
            absent_rates=np.full(n_cols, FIRST_ABSENT_RATE),
            ordinary_rates=np.full(n_cols, random_rates.mean() / 2),
        )
        for _ in range(EM_STEPS):
            chances = model._compute_chances_absent(is_missing, chances_below)
            model = cls(
                float(np.clip(chances.mean(), LEAST_RATE, MOST_SHARE)),
                _update_rates(is_missing, chances_below, model.absent_rates, chances),
                _update_rates(is_missing, chances_below, model.ordinary_rates, 1 - chances),
            )

        if_absent = _compute_log_likelihoods(is_missing, chances_below, model.absent_rates)
        if_ordinary = _compute_log_likelihoods(is_missing, chances_below, model.ordinary_rates)
        two_kinds = np.logaddexp(
            np.log(model.share) + if_absent, np.log1p(-model.share) + if_ordinary
        )
        one_kind = _compute_log_likelihoods(is_missing, chances_below, random_rates)
        # The second kind has one more rate for each column, and each costs one.
        is_convincing = (two_kinds - one_kind).sum() > CONVINCING + n_cols
        return model if is_convincing else None

    def find_cells(self, is_missing: np.ndarray, chances_below: np.ndarray) -> np.ndarray:
        """Mark the cells that are missing because their row's substance is absent there."""
        is_absent_row = self._compute_chances_absent(is_missing, chances_below) > 0.5
        is_typical_col = self.absent_rates > TYPICAL_RATIO * self.ordinary_rates
        is_unexplained = is_missing & (chances_below < 0.5)
        return np.asarray(is_unexplained & np.outer(is_absent_row, is_typical_col))

    def _compute_chances_absent(
        self, is_missing: np.ndarray, chances_below: np.ndarray
    ) -> np.ndarray:
        """Return each row's chance of being of the absent kind."""
        if_absent = _compute_log_likelihoods(is_missing, chances_below, self.absent_rates)
        if_ordinary = _compute_log_likelihoods(is_missing, chances_below, self.ordinary_rates)
        return np.asarray(expit(if_absent - if_ordinary + logit(self.share)))


def _compute_log_likelihoods(
    is_missing: np.ndarray, chances_below: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Return each row's log-likelihood of its pattern, for a kind of row with these rates."""
    chance_missing = np.minimum(rates + (1 - rates) * chances_below, 1 - LEAST_RATE)
    return np.asarray(np.log(np.where(is_missing, chance_missing, 1 - chance_missing)).sum(axis=1))


def _update_rates(
    is_missing: np.ndarray, chances_below: np.ndarray, rates: np.ndarray, row_weights: np.ndarray
) -> np.ndarray:
    """Estimate one kind's rates anew, from the rows weighted by their chances of being of it."""
    unexplained = np.where(is_missing, rates, 0) / (rates + (1 - rates) * chances_below)
    return np.asarray(np.maximum(row_weights @ unexplained / (row_weights.sum() + 1), LEAST_RATE))
