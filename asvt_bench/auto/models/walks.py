"""A series as a level that wanders, with a slope, a swing that dies away, and noise.

How much there is of each is not fitted but weighed: every series averages over a grid of kinds,
by its own likelihood and by what the series like it have shown.
"""

from itertools import product

import numpy as np

from asvt_bench.auto.kernels import kalman as kalman_kernels
from asvt_bench.auto.models.series import Series
from asvt_bench.linalg.subsample import ENOUGH

# Variances of the level's steps, the slope and the swing, and the steps that those two last.
_SHAPES = (
    (1, 0, 0, 1, 1),
    *((0.02, 0, length / 2, 1, length) for length in (1.5, 5, 20)),
    *((1, slope, 0, length, 1) for slope in (0.1, 0.6, 4, 50) for length in (2.5, 20)),
)
_NOISES = (1e-6, 0.1, 0.5, 3, 30)
TELLING = 30, 20_000  # places that tell the kinds of walk: of each series at least, and of all
_UNKNOWN = 1e8  # the variance of a series' first level
_FINE = 20  # steps whose logarithms agree to a twentieth share their moves
_ROUNDS = 10  # of learning the prior
_SLIGHT = 0.1  # of the likeliest kind's weight: less is not worth a pass of the smoother


def moves_of(lengths: np.ndarray) -> np.ndarray:
    """By kind, the moves over steps of these lengths. The last of each starts a series."""
    grid = np.array([(*shape, noise) for shape, noise in product(_SHAPES, _NOISES)])
    walk, slope, swing, slope_life, swing_life, noise = grid.T[:, :, None]
    lost, paces = -np.expm1(-lengths / slope_life), lengths / slope_life
    # The slope is an Ornstein-Uhlenbeck process, and the level takes its integral.
    integral = np.maximum(2 * paces - 2 * lost - lost**2, lost**3 / (2 - lost))
    kept = np.exp(-lengths / swing_life)
    steps = (
        *(slope_life * lost, 1 - lost, kept),
        *(walk * lengths + slope * slope_life**2 * integral, slope * slope_life * lost**2),
        *(slope * lost * (2 - lost), swing * (1 - kept**2), noise),
    )
    first = (0, 0, 0, _UNKNOWN, 0, slope, swing, noise)
    return np.hstack([np.stack(np.broadcast_arrays(*part), axis=-1) for part in (steps, first)])


class Walks:
    def __init__(self, series: Series) -> None:
        logs = np.log(np.diff(series.times, prepend=0)[series.later])
        logs -= logs.mean() if len(logs) else 0
        lengths, codes = np.unique(np.rint(logs * _FINE), return_inverse=True)
        steps = np.full(len(series.times), len(lengths))
        steps[series.later] = codes
        self._given = series.starts, steps, moves_of(np.exp(lengths / _FINE))

    def telling(self, Y: np.ndarray) -> int:
        """How many places of each series are enough for `weights`."""
        count = len(Y) * (len(self._given[0]) - 1)
        return min(max(TELLING[0], TELLING[1] // count), ENOUGH)

    def weights(self, y: np.ndarray, places: int) -> np.ndarray:
        """Each series' posterior over the kinds, from its first `places`.

        The prior is learnt from the other series.
        """
        logs = kalman_kernels.likelihoods(y, *self._given, places)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        each, kinds = map(np.ones, odds.shape)  # a product sums short rows faster than `sum`
        weights = odds / (odds @ kinds)[:, None]
        for _ in range(_ROUNDS):
            weights = odds * ((each @ weights + 1 / len(kinds)) - weights)
            weights *= 1 / (weights @ kinds)[:, None]
        weights *= weights >= _SLIGHT * weights.max(axis=1, keepdims=True)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def smoothed(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return kalman_kernels.smoothed(y, *self._given, weights)

    def whitened(self, y: np.ndarray, X: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return kalman_kernels.whitened(y, X, *self._given, weights.argmax(axis=1))
