"""The state-space model of a series, which the models `history` and `seasonal` use.

    y = level + swing + noise

The level is a random walk plus the integral of a slope. The slope and the swing are
Ornstein-Uhlenbeck processes: each dies away over its own lifetime. The variances and the lifetimes
are not fitted. Instead, every series averages over a grid of settings, weighted by its own
likelihood and by a prior that is learnt from the series like it.

A "setting" is one choice of all those variances and lifetimes. A "unit" is what a series is
measured on, such as a country, and a "position" is one unit at one time.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.kernels import kalman
from asvt_bench.auto.models.series import Series
from asvt_bench.linalg.subsample import ENOUGH


class _Dynamics(NamedTuple):
    """The variances of the three states, and their lifetimes in usual time steps."""

    walk_variance: float
    slope_variance: float = 0
    swing_variance: float = 0
    slope_life: float = 1
    swing_life: float = 1


_RANDOM_WALK = _Dynamics(walk_variance=1)
_SWINGS = [
    _Dynamics(walk_variance=0.02, swing_variance=life / 2, swing_life=life) for life in (1.5, 5, 20)
]
_SLOPES = [
    _Dynamics(walk_variance=1, slope_variance=variance, slope_life=life)
    for variance, life in product((0.1, 0.6, 4, 50), (2.5, 20))
]
DYNAMICS = (_RANDOM_WALK, *_SWINGS, *_SLOPES)
NOISE_VARIANCES = (1e-6, 0.1, 0.5, 3, 30)  # a setting is one of these with one of the dynamics

LEAST_POSITIONS = 30  # of each series, from which the settings are weighted
TOTAL_POSITIONS = 20_000  # of all series together, which are enough to weight them
DIFFUSE_VARIANCE = 1e8  # that of a series' first level, which is unknown
STEP_RESOLUTION = 20  # time steps whose logarithms agree to a twentieth share their transitions
PRIOR_ROUNDS = 10  # of learning the prior over the settings
# A setting with a smaller share of the likeliest one's weight is not worth a pass of the smoother.
MIN_RELATIVE_WEIGHT = 0.1


def compute_transitions(step_lengths: np.ndarray) -> np.ndarray:
    """Return how the states move over time steps of these lengths, under each setting.

    The shape is (settings, step lengths + 1, 8), and the last axis has the columns that
    `kernels.kalman` names. The extra transition, which comes last, starts a series.
    """
    settings = np.array(
        [(*dynamics, noise) for dynamics, noise in product(DYNAMICS, NOISE_VARIANCES)]
    )
    walk_var, slope_var, swing_var, slope_life, swing_life, noise_var = settings.T[:, :, None]
    slope_lost = -np.expm1(-step_lengths / slope_life)
    swing_kept = np.exp(-step_lengths / swing_life)
    lifetimes = step_lengths / slope_life
    # The slope is an Ornstein-Uhlenbeck process, and the level takes its integral.
    integral_var = np.maximum(
        2 * lifetimes - 2 * slope_lost - slope_lost**2, slope_lost**3 / (2 - slope_lost)
    )
    step = np.broadcast_arrays(
        slope_life * slope_lost,  # how much of the slope the level gains
        1 - slope_lost,
        swing_kept,
        walk_var * step_lengths + slope_var * slope_life**2 * integral_var,  # the level's variance
        slope_var * slope_life * slope_lost**2,  # the covariance of level and slope
        slope_var * slope_lost * (2 - slope_lost),
        swing_var * (1 - swing_kept**2),
        noise_var,
    )
    start = np.broadcast_arrays(0, 0, 0, DIFFUSE_VARIANCE, 0, slope_var, swing_var, noise_var)
    return np.hstack([np.stack(step, axis=-1), np.stack(start, axis=-1)])


class StateSpace:
    """Filters and smooths one variable `y` at a time, in the layout of a `Series`.

    `weights` has a row for each unit, and a column for each setting.
    """

    def __init__(self, series: Series) -> None:
        log_steps = np.log(np.diff(series.times, prepend=0)[series.has_predecessor])
        if len(log_steps):
            log_steps -= log_steps.mean()
        distinct, step_numbers = np.unique(
            np.rint(log_steps * STEP_RESOLUTION), return_inverse=True
        )
        self._starts = series.starts
        self._transitions = compute_transitions(np.exp(distinct / STEP_RESOLUTION))
        # Which transition leads to each position. A unit's first position gets the last one.
        self._steps = np.full(len(series.times), len(distinct))
        self._steps[series.has_predecessor] = step_numbers

    def count_needed_positions(self, n_variables: int) -> int:
        """Return how many positions of each unit are enough for `weigh_settings`."""
        n_series = n_variables * (len(self._starts) - 1)
        return min(max(LEAST_POSITIONS, TOTAL_POSITIONS // n_series), ENOUGH)

    def weigh_settings(self, y: np.ndarray, n_positions: int) -> np.ndarray:
        """Return each unit's posterior weights of the settings, from its first `n_positions`.

        A unit's prior is the sum of the other units' weights, plus one share that is spread evenly.
        """
        log_likelihoods = kalman.compute_log_likelihoods(
            y, self._starts, self._steps, self._transitions, n_positions
        )
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
        n_units, n_settings = likelihoods.shape
        # A product with ones sums short rows faster than `sum` does.
        over_units = np.ones(n_units)
        over_settings = np.ones(n_settings)
        weights = likelihoods / (likelihoods @ over_settings)[:, None]
        for _ in range(PRIOR_ROUNDS):
            priors = (over_units @ weights + 1 / n_settings) - weights
            weights = likelihoods * priors
            weights *= 1 / (weights @ over_settings)[:, None]
        weights[weights < MIN_RELATIVE_WEIGHT * weights.max(axis=1, keepdims=True)] = 0
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def smooth(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Fill each missing entry with its mean given its unit, averaged over the settings."""
        return kalman.smooth_series(y, self._starts, self._steps, self._transitions, weights)

    def whiten(self, y: np.ndarray, X: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the standardised innovations of each row of X, taken as observed where y is.

        Each unit is filtered under its likeliest setting.
        """
        likeliest = weights.argmax(axis=1)
        return kalman.whiten_series(y, X, self._starts, self._steps, self._transitions, likeliest)
