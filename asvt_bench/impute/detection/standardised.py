"""Puts a table's columns on one scale, and predicts each cell from the rest of its row."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.linalg.dense import svd

SKEWED = 0.5  # the skewness from which a positive column is taken in logarithms
WIDE_RATIO = 3  # a column's largest value over its least, from which logarithms matter
ROWS_A_COMPONENT = 10  # with fewer, a cell would mostly predict itself
FARTHEST_FILL = 10  # in standard deviations: a short column can show far too small a spread
LEAST_VARIANCE = 1e-6  # of a component, since each is divided by


@dataclass(frozen=True)
class Standardiser:
    """Gives each column mean 0 and standard deviation 1, after logarithms where those suit.

    To turn an upper limit into a lower one, it can also flip every sign.
    """

    floors: np.ndarray
    """Half of each column's least value, below which no logarithm is taken. NaN: no logarithms."""
    means: np.ndarray
    spreads: np.ndarray
    """The standard deviations, or their negatives if signs are flipped."""

    @classmethod
    def fit(cls, numbers: np.ndarray, sign: int) -> Self:
        """Fit it to a table with NaN for its missing cells. A `sign` of -1 flips the values."""
        deviations = numbers - np.nanmean(numbers, axis=0)
        is_skewed = np.nanmean(deviations**3, axis=0) > SKEWED * np.nanstd(numbers, axis=0) ** 3
        lowest = np.nanmin(numbers, axis=0)
        highest = np.nanmax(numbers, axis=0)
        is_amount = (lowest > 0) & (highest > WIDE_RATIO * lowest)
        takes_logarithms = is_skewed & is_amount
        if 2 * takes_logarithms.sum() > is_amount.sum():  # a short column may not show its skew
            takes_logarithms = is_amount
        floors = np.where(takes_logarithms, lowest / 2, np.nan)
        values = _take_logarithms(numbers, floors)
        spreads = np.where(highest > lowest, np.nanstd(values, axis=0), 0)
        return cls(floors, np.nanmean(values, axis=0), sign * np.where(spreads > 0, spreads, 1))

    @property
    def keeps_signs(self) -> bool:
        return bool(self.spreads[0] > 0)

    def apply(self, numbers: np.ndarray) -> np.ndarray:
        return np.asarray((_take_logarithms(numbers, self.floors) - self.means) / self.spreads)

    def apply_and_fill(self, numbers: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Standardise a table, with its missing cells taken from an estimate in the same units."""
        fills = np.clip(self.apply(estimate), -FARTHEST_FILL, FARTHEST_FILL)
        return np.where(np.isnan(numbers), fills, self.apply(numbers))

    def restore(
        self, means: np.ndarray, variances: np.ndarray, cols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Convert the means and variances of normal cells to the units of their columns, `cols`.

        In a column that was taken in logarithms, they become those of a log-normal value.
        """
        means = self.means[cols] + self.spreads[cols] * means
        variances = self.spreads[cols] ** 2 * variances
        is_log = ~np.isnan(self.floors[cols])
        means[is_log] = np.exp(means[is_log] + variances[is_log] / 2)
        variances[is_log] = means[is_log] ** 2 * np.expm1(variances[is_log])
        return means, variances


def _take_logarithms(numbers: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Take logarithms in the columns that have a floor, and leave the others as they are."""
    return np.where(np.isnan(floors), numbers, np.log(np.maximum(numbers, floors)))


@dataclass(frozen=True)
class Predictor:
    """A Gaussian model of the rows: the principal components that stand out, plus even noise."""

    mean: np.ndarray
    components: np.ndarray
    """Orthonormal, with a row for each of the table's columns."""
    signal_shares: np.ndarray
    """The share of each component's variance that is not noise."""

    @classmethod
    def fit(cls, table: np.ndarray) -> Self:
        """Fit it to a table without missing cells."""
        n_rows, n_cols = table.shape
        mean = table.mean(axis=0)
        _, singular_values, components = svd(table - mean)
        variances = np.maximum(singular_values**2 / n_rows, LEAST_VARIANCE)

        # Each component is tested against the largest variance that noise would give, if it and
        # all the later ones were noise.
        n_remaining = n_cols - np.arange(len(variances))
        noise_variances = np.cumsum(variances[::-1])[::-1] / n_remaining
        noise_edges = noise_variances * (1 + np.sqrt(n_remaining / n_rows)) ** 2
        stands_out = (variances > noise_edges)[: n_rows // ROWS_A_COMPONENT]
        last_standing_out = int(np.flatnonzero(stands_out).max(initial=0))
        rank = min(last_standing_out + 1, len(variances) - 1)
        return cls(mean, components[:, :rank], 1 - noise_variances[rank] / variances[:rank])

    def predict(self, table: np.ndarray) -> np.ndarray:
        """Return each cell's mean, given the other cells of its row.

        The row is smoothed by the components, and each cell's own part in that is taken out again.
        """
        centred = table - self.mean
        weighted = self.components * self.signal_shares
        leverages = np.sum(weighted * self.components, axis=1)
        smoothed = centred @ weighted @ self.components.T
        return np.asarray(self.mean + (smoothed - leverages * centred) / (1 - leverages))
