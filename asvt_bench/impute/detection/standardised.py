"""A table's columns on one scale, and the prediction of each cell from the rest of its row."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.linalg.dense import svd

SKEWED = 0.5  # a skewness from which a positive column is taken in logarithms
WIDE = 3  # its largest value over its least, if logarithms are to matter
ROWS_A_COMPONENT = 10  # with fewer, a cell would mostly predict itself
FARTHEST = 10  # standard deviations, for a fill: a short column can show far too few
LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Standardised:
    """Columns of mean 0 and spread 1, after logarithms where those suit. Or their negatives."""

    floors: np.ndarray
    """By column: half its least value, below which none is taken. NaN without logarithms."""
    means: np.ndarray
    spreads: np.ndarray

    @classmethod
    def fit(cls, numbers: np.ndarray, sign: int) -> Self:
        deviations = numbers - np.nanmean(numbers, axis=0)
        is_skewed = np.nanmean(deviations**3, axis=0) > SKEWED * np.nanstd(numbers, axis=0) ** 3
        lowest, highest = np.nanmin(numbers, axis=0), np.nanmax(numbers, axis=0)
        is_amount = (lowest > 0) & (highest > WIDE * lowest)
        is_skewed |= 2 * np.sum(is_skewed & is_amount) > is_amount.sum()  # a short one may not show
        floors = np.where(is_skewed & is_amount, lowest / 2, np.nan)
        logs = cls(floors, np.zeros(len(floors)), np.ones(len(floors))).apply(numbers)
        spreads = np.where(highest > lowest, np.nanstd(logs, axis=0), 0)
        return cls(floors, np.nanmean(logs, axis=0), sign * np.where(spreads > 0, spreads, 1))

    @property
    def is_upright(self) -> bool:
        return bool(self.spreads[0] > 0)

    def apply(self, numbers: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(numbers, self.floors))
        return np.asarray(
            (np.where(np.isnan(self.floors), numbers, logs) - self.means) / self.spreads
        )

    def apply_filled(self, numbers: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        fills = np.clip(self.apply(estimate), -FARTHEST, FARTHEST)
        return np.where(np.isnan(numbers), fills, self.apply(numbers))

    def restore(
        self, means: np.ndarray, variances: np.ndarray, cols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances of normal values of these columns, in the columns' own units."""
        means = self.means[cols] + self.spreads[cols] * means
        variances = self.spreads[cols] ** 2 * variances
        is_log = ~np.isnan(self.floors[cols])
        means[is_log] = np.exp(means[is_log] + variances[is_log] / 2)
        variances[is_log] = means[is_log] ** 2 * np.expm1(variances[is_log])
        return means, variances


@dataclass(frozen=True)
class Predictor:
    """Rows from one Gaussian, with the principal components that stand above the noise edge."""

    mean: np.ndarray
    components: np.ndarray
    signal_shares: np.ndarray

    @classmethod
    def fit(cls, table: np.ndarray) -> Self:
        n_rows, n_cols = table.shape
        _, singular_values, components = svd(table - table.mean(axis=0))
        variances = np.maximum(singular_values**2 / n_rows, LEAST_VARIANCE)
        # Before each component, as if it and all later ones were noise.
        n_left = n_cols - np.arange(len(variances))
        noises = np.cumsum(variances[::-1])[::-1] / n_left
        stands_out = variances > noises * (1 + np.sqrt(n_left / n_rows)) ** 2
        rank = 1 + int(np.flatnonzero(stands_out[: n_rows // ROWS_A_COMPONENT]).max(initial=0))
        rank = min(rank, len(variances) - 1)
        shares = 1 - noises[rank] / variances[:rank]
        return cls(table.mean(axis=0), components[:, :rank], shares)

    def predict(self, table: np.ndarray) -> np.ndarray:
        """Each cell's mean, given the other cells of its row."""
        centred, weighted = table - self.mean, self.components * self.signal_shares
        leverages = np.sum(weighted * self.components, axis=1)
        smoothed = centred @ weighted @ self.components.T
        return np.asarray(self.mean + (smoothed - leverages * centred) / (1 - leverages))
