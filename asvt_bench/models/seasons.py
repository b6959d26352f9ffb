"""The cycle that long series share, for gaps that interpolation cannot span."""

import numpy as np
import scipy.fft

from asvt_bench.models.table import ORDERED
from asvt_bench.runtime.ablation import optional

LEAST_CYCLES = 3  # with two, a value would be half of its own season's mean


def _period(Y: np.ndarray) -> int | None:
    """The lag at which the autocorrelation has risen most from its lowest so far."""
    waves = (scipy.fft.rfft(x, 2 * Y.shape[1]) for x in (np.nan_to_num(Y), 1.0 - np.isnan(Y)))
    sums, pairs = (scipy.fft.irfft(np.sum(np.abs(x) ** 2, axis=0)) for x in waves)
    alike = (sums / np.maximum(pairs, 1))[: Y.shape[1] // LEAST_CYCLES + 1]
    # Of a period's multiples, the first has the most cycles to average.
    rises = (alike - np.minimum.accumulate(alike)) * (1 - np.arange(len(alike)) / Y.shape[1])
    return int(rises.argmax()) if rises.max() > ORDERED * alike[0] else None


@optional("seasons", 0.0)
def seasonal_means(Y: np.ndarray) -> np.ndarray | float:
    """Of each row's values about its trend, at each place. The rows are centred."""
    seen, times = ~np.isnan(Y), np.arange(Y.shape[1])
    about = seen * (times - (seen @ times / seen.sum(axis=1).clip(1))[:, None])
    Y = Y - about * (np.nansum(about * Y, axis=1) / np.sum(about**2, axis=1).clip(1))[:, None]
    if (period := _period(Y)) is None:
        return 0.0
    cycles = np.pad(Y, ((0, 0), (0, -len(times) % period)), constant_values=np.nan)
    cycles = cycles.reshape(len(Y), -1, period)
    means = np.nansum(cycles, axis=1) / np.sum(~np.isnan(cycles), axis=1).clip(1)
    return np.asarray(means[:, times % period])
