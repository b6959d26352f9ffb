"""The model `seasonal`: a straight line plus seasonal means, at a period that all series share.

It covers what the other models of time do not: a stationary process must spend its spectrum on a
trend, and the state-space model knows no season.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.series import Series, find_even_slots
from asvt_bench.auto.models.standardised import StandardisedTable
from asvt_bench.auto.models.state_space import StateSpace

TRIED_PERIODS = 4  # each costs a fit
LEAST_LENGTH = 12  # three years of quarters
LEAST_GAIN = 0.3  # the share of a plain line's cross-validated error that a period must remove
PAIRS_POWER = 0.75  # of a period's number of pairs: 1 would give a mean, and 1/2 a z-score


@dataclass(frozen=True)
class Seasonal:
    """Each series, that is each variable of each unit, has its own coefficients in

        y[t] = slope t + mean[t mod period] + s[t]

    where s is noise at the first level, and follows the model of `state_space` at the second.
    """

    table: StandardisedTable
    series: Series
    slots: np.ndarray
    """Each position's index t on the even grid of times that all units share."""
    period: int
    name: str = "seasonal"

    @classmethod
    @optional("seasonal", ())
    def offer_models(cls, table: StandardisedTable, seed: int) -> list[Self]:
        """List the models to try: one for each ordered axis with even times and a period."""
        models = []
        for series in Series.from_ordered_axes(table):
            times, time_numbers = np.unique(series.times, return_inverse=True)
            if len(times) < LEAST_LENGTH:
                continue
            slots = find_even_slots(times)
            if slots is None:
                continue
            slots = slots[time_numbers]
            period = _choose_period(_put_on_grid(series.lay_out(table.to_dense()), series, slots))
            if period is not None:
                models.append(cls(table, series, slots, period))
        return models

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`, and yield two fills.

        The first is a straight line plus seasonal means. The second adds their residual, smoothed
        in time.
        """
        series = self.series
        Y = series.lay_out(self.table.to_dense(held))
        fitted_grid = _fit_line_and_seasons(_put_on_grid(Y, series, self.slots), self.period)
        mean = _take_from_grid(fitted_grid, series, self.slots)
        yield self.table.make_level(held, series.to_matrix(mean))

        state_space = StateSpace(series)
        n_positions = state_space.count_needed_positions(len(Y))
        smoothed = []
        for residual in Y - mean:
            weights = state_space.weigh_settings(residual, n_positions)
            smoothed.append(state_space.smooth(residual, weights))
        yield self.table.make_level(held, series.to_matrix(mean + np.array(smoothed)))


def _put_on_grid(Y: np.ndarray, series: Series, slots: np.ndarray) -> np.ndarray:
    """Rearrange Y to have a row for each variable of each unit, and a column for each slot."""
    n_slots = slots.max() + 1
    units = series.repeat_by_unit(np.arange(series.n_units))
    grid = np.full((len(Y), series.n_units, n_slots), np.nan)
    grid[:, units, slots] = Y
    return grid.reshape(-1, n_slots)


def _take_from_grid(grid: np.ndarray, series: Series, slots: np.ndarray) -> np.ndarray:
    """Undo `_put_on_grid`: return to a row for each variable, with the units end to end."""
    units = series.repeat_by_unit(np.arange(series.n_units))
    return grid.reshape(-1, series.n_units, grid.shape[1])[:, units, slots]


def _fit_line_and_seasons(grid: np.ndarray, period: int) -> np.ndarray:
    """Return each row's least-squares fit by a line plus seasonal means, at all times."""
    times = np.arange(grid.shape[1])
    weights = np.where(np.isnan(grid), 0.0, 1.0)
    values = np.nan_to_num(grid)

    def sum_by_season(terms: np.ndarray) -> np.ndarray:
        """Give each time the sum over its season."""
        whole_cycles = np.pad(terms, ((0, 0), (0, -len(times) % period)))
        sums = whole_cycles.reshape(len(grid), -1, period).sum(axis=1)
        return np.asarray(sums[:, times % period])

    counts = sum_by_season(weights).clip(1)
    centred_times = weights * (times - sum_by_season(weights * times) / counts)
    slopes = np.sum(centred_times * values, axis=1) / np.sum(centred_times**2, axis=1).clip(1)
    line = times * slopes[:, None]
    # A season with nothing observed keeps this mean level.
    intercepts = np.sum(weights * (values - line), axis=1) / weights.sum(axis=1).clip(1)
    line += intercepts[:, None]
    return np.asarray(line + sum_by_season(weights * (values - line)) / counts)


def _choose_period(grid: np.ndarray) -> int | None:
    """Choose the period by generalised cross-validation. Return None if it gains too little."""

    def cross_validate(period: int) -> float:
        n_parameters = len(grid) * (period + 1)
        freedom = max(np.sum(~np.isnan(grid)) - n_parameters, 0) + 1e-9
        return float(np.nansum((grid - _fit_line_and_seasons(grid, period)) ** 2) / freedom**2)

    scored = [(cross_validate(period), period) for period in _find_likely_periods(grid)]
    if not scored:
        return None
    least_error, best_period = min(scored)
    return best_period if least_error < (1 - LEAST_GAIN) * cross_validate(1) else None


def _find_likely_periods(grid: np.ndarray) -> list[int]:
    """List the periods at whose multiples the autocovariance about the rows' lines is highest."""
    length = grid.shape[1]
    detrended = grid - _fit_line_and_seasons(grid, period=1)
    products = _sum_lagged_products(np.nan_to_num(detrended))
    pairs = _sum_lagged_products(np.where(np.isnan(detrended), 0.0, 1.0))

    # List each period's multiples below the length, end to end: 2, 4, 6, ..., 3, 6, 9, ...
    periods = np.arange(2, length // 2 + 1)
    n_multiples = (length - 1) // periods
    period_of_lag = np.repeat(periods, n_multiples)
    first_of_period = np.repeat(np.cumsum(n_multiples) - n_multiples, n_multiples)
    lags = period_of_lag * (np.arange(len(period_of_lag)) - first_of_period + 1)

    n_pairs = np.bincount(period_of_lag, pairs[lags]).clip(1)
    scores = np.bincount(period_of_lag, products[lags]) / n_pairs**PAIRS_POWER
    return [int(period) for period in np.argsort(-scores)[:TRIED_PERIODS] if period > 1]


def _sum_lagged_products(grid: np.ndarray) -> np.ndarray:
    """Return, for each lag, the sum of grid[i, t] grid[i, t + lag] over all i and t."""
    length = grid.shape[1]
    powers = np.abs(scipy.fft.rfft(grid, 2 * length)) ** 2
    return np.asarray(scipy.fft.irfft(np.sum(powers, axis=0))[:length])
