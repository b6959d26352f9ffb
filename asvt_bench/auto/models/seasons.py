"""A straight line plus seasonal means, at the period that the series share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.series import Series, slots_of
from asvt_bench.auto.models.standardised import ORDERED, Table
from asvt_bench.auto.models.walks import Walks

TRIED = 4  # periods: each costs a fit
LEAST_LENGTH = 12  # three years of quarters


def _fitted(Y: np.ndarray, period: int) -> np.ndarray:
    """Each row's line plus its seasonal means, by least squares."""
    seen, times = ~np.isnan(Y), np.arange(Y.shape[1])

    def by_season(values: np.ndarray) -> np.ndarray:
        cycles = np.pad(values, ((0, 0), (0, -len(times) % period)))
        return np.asarray(cycles.reshape(len(Y), -1, period).sum(axis=1)[:, times % period])

    Y, counts = np.nan_to_num(Y), by_season(seen).clip(1)
    about = seen * (times - by_season(seen * times) / counts)
    line = times * (np.sum(about * Y, axis=1) / np.sum(about**2, axis=1).clip(1))[:, None]
    # A season with nothing seen keeps this mean level.
    line += (np.sum(seen * (Y - line), axis=1) / seen.sum(axis=1).clip(1))[:, None]
    return np.asarray(line + by_season(seen * (Y - line)) / counts)


def _likely_periods(Y: np.ndarray) -> list[int]:
    """Those at whose multiples the autocovariance about the lines stands out most."""
    Y, length = Y - _fitted(Y, 1), Y.shape[1]
    waves = (scipy.fft.rfft(x, 2 * length) for x in (np.nan_to_num(Y), 1.0 - np.isnan(Y)))
    sums, pairs = (scipy.fft.irfft(np.sum(np.abs(x) ** 2, axis=0))[:length] for x in waves)
    periods = np.arange(2, length // 2 + 1)
    counts = (length - 1) // periods
    own = np.repeat(periods, counts)
    lags = own * (np.arange(len(own)) - np.repeat(np.cumsum(counts) - counts, counts) + 1)
    scores = np.bincount(own, sums[lags]) / np.bincount(own, pairs[lags]).clip(1) ** 0.75
    return [int(period) for period in np.argsort(-scores)[:TRIED] if period > 1]


def _period(Y: np.ndarray) -> int | None:
    """By generalised cross-validation."""

    def error(period: int) -> float:
        spare = max(np.sum(~np.isnan(Y)) - len(Y) * (period + 1), 0) + 1e-9
        return float(np.nansum((Y - _fitted(Y, period)) ** 2) / spare**2)

    least, best = min(((error(own), own) for own in _likely_periods(Y)), default=(np.inf, None))
    return best if least < (1 - ORDERED) * error(1) else None


@dataclass(frozen=True)
class Seasonal:
    """A stationary process must spend its spectrum on a trend, and a walk knows no season."""

    table: Table
    series: Series
    slots: np.ndarray
    """Each place's, on the even grid that all units share."""
    period: int = 1
    name: str = "seasonal"

    @classmethod
    @optional("seasonal", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        found = []
        for series in Series.all_of(table):
            times, codes = np.unique(series.times, return_inverse=True)
            if len(times) >= LEAST_LENGTH and (slots := slots_of(times)) is not None:
                Y = cls(table, series, slots[codes])._on_grid(table.dense(np.zeros(0, int)))
                if period := _period(Y):
                    found.append(cls(table, series, slots[codes], period))
        return found

    @property
    def _places(self) -> tuple[slice, np.ndarray, np.ndarray]:
        return slice(None), self.series.each(np.arange(self.series.units)), self.slots

    def _on_grid(self, cells: np.ndarray) -> np.ndarray:
        """A row for each variable of each unit."""
        laid, length = self.series.laid(cells), self.slots.max() + 1
        grid = np.full((len(laid), self.series.units, length), np.nan)
        grid[self._places] = laid
        return grid.reshape(-1, length)

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        """Then with a walk through what is left."""
        series, cells = self.series, self.table.dense(held)
        grid = _fitted(self._on_grid(cells), self.period)
        mean = grid.reshape(-1, series.units, grid.shape[1])[self._places]
        yield self.table.level(held, series.matrix(mean))
        walks, rest = Walks(series), series.laid(cells) - mean
        own = np.array([walks.smoothed(y, walks.weights(y, walks.telling(rest))) for y in rest])
        yield self.table.level(held, series.matrix(mean + own))
