"""The ways in which a family can make the plain problem harder.

There are three kinds, whose signatures `family.py` explains: changes to the Gaussian factors of
X = L R.T, uneven chances of observing an entry, and outliers. Where a function has a level, such
as a share, that is its first argument.
"""

import math

import numpy as np
from numpy.random import Generator

from asvt_bench.operators import Operator, Sampling
from asvt_bench.problems.family import Factors, Shape

# The descriptions in `families.py` quote these numbers.
WEAKEST_COMPONENT = 1e-4
COHERENCE_EXPONENT = -0.7
UNIT_DECADES = 3  # each way from 1
OUTLIER_DEVIATIONS = 10
TYPO_SHARE = 2e-4
TYPO_FACTOR = 1000

POPULARITY_EXPONENT = -0.6
BASE_CHANCE = 0.06  # of every entry, however unpopular
POPULAR_CHANCE = 0.15  # what popularity adds to that, on average
FIRST_ROW_SHARE = 0.1  # of a staggered pattern: so much of its first row is observed
MOVING_OBJECTS = 3


# Changes to the factors.


def decay_components(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    """Let the components' sizes fall geometrically, which makes X ill-conditioned."""
    return L * np.geomspace(1, WEAKEST_COMPONENT, L.shape[1]), R


def flatten_first_component(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    """Make the first component constant and the others orthogonal to it, at the same sizes.

    Such are the singular vectors of a matrix of uniform numbers.
    """

    def flatten(factor: np.ndarray) -> np.ndarray:
        columns = np.c_[np.ones(len(factor)), factor[:, 1:]]
        return np.linalg.qr(columns).Q * np.linalg.norm(factor, axis=0)

    return flatten(L), flatten(R)


def scale_by_power_law(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    """Let the first few rows and columns hold most of X's norm, which makes X coherent."""
    row_scales = _power_law(len(L), COHERENCE_EXPONENT)
    col_scales = _power_law(len(R), COHERENCE_EXPONENT)
    return L * row_scales[:, None], R * col_scales[:, None]


def localise_last_component(share: float, L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    """Confine the last component to a random share of the rows and columns, at the same norm.

    No scaling undoes this coherence, since those rows and columns have the other components too.
    """
    L = L.copy()
    R = R.copy()
    for component in (L[:, -1], R[:, -1]):
        size = np.linalg.norm(component)
        kept_count = max(round(share * len(component)), 1)
        dropped = rng.permutation(len(component))[kept_count:]
        component[dropped] = 0
        component *= size / np.linalg.norm(component)
    return L, R


def mix_column_units(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    """Give each column of X a random scale, as if each had its own unit."""
    return L, R * 10 ** rng.uniform(-UNIT_DECADES, UNIT_DECADES, (len(R), 1))


def _power_law(count: int, exponent: float) -> np.ndarray:
    """Return 1, 2, ..., count, each to the power `exponent`."""
    return np.arange(1.0, count + 1) ** exponent


# Chances of observing the entry (i, j). True and False stand for the chances 1 and 0.


def popular_chance(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    """Observe the first few rows and columns far more often than the rest."""
    rows = _power_law(shape[0], POPULARITY_EXPONENT)
    cols = _power_law(shape[1], POPULARITY_EXPONENT)
    return BASE_CHANCE + POPULAR_CHANCE * rows[i] * cols[j] / (rows.mean() * cols.mean())


def block_chance(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    """Observe the first fifth of the rows and the first fifth of the columns, and nothing else."""
    n1, n2 = shape
    return (i < n1 / 5) | (j < n2 / 5)


def staggered_chance(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    """Observe each row up to a column that rises evenly from the first row to the last."""
    n1, n2 = shape
    return j < n2 * (FIRST_ROW_SHARE + i / max(n1 - 1, 1))


def band_chance(reach: float, i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    """Observe a band around the diagonal: the entries with |i / n1 - j / n2| < reach."""
    n1, n2 = shape
    return np.abs(i * n2 - j * n1) < reach * n1 * n2


def whole_chance(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    """Observe every entry."""
    return np.ones(np.broadcast_shapes(i.shape, j.shape), bool)


# Outliers. Each function changes the measured values in place.


def add_outliers(share: float, A: Operator, values: np.ndarray, rng: Generator) -> None:
    """Move a share of the values up or down, all by the same large amount."""
    struck = _choose_share(len(values), share, rng)
    values[struck] += OUTLIER_DEVIATIONS * values.std() * rng.choice([-1, 1], len(struck))


def add_uniform_outliers(share: float, A: Operator, values: np.ndarray, rng: Generator) -> None:
    """Move each value with the chance `share`, by a uniform amount that is mostly large."""
    is_struck = rng.random(len(values)) < share
    values[is_struck] += OUTLIER_DEVIATIONS * values.std() * rng.uniform(-1, 1, is_struck.sum())


def add_typos(A: Operator, values: np.ndarray, rng: Generator) -> None:
    """Multiply a very few values by a large factor, as a misplaced decimal point does."""
    values[_choose_share(len(values), TYPO_SHARE, rng)] *= TYPO_FACTOR


def add_moving_objects(share: float, A: Operator, values: np.ndarray, rng: Generator) -> None:
    """Hide a share of a video behind objects that cross the field of view.

    A row is a pixel and a column a frame. Each object has one shade, and its own speed.
    """
    assert isinstance(A, Sampling)
    pixel_count, frame_count = A.shape
    typical_size = np.abs(values).std() + np.abs(values).mean()
    for _ in range(MOVING_OBJECTS):
        speed, shade = rng.choice([-1, 1], 2) * rng.uniform(1, 2, 2)
        # How far each pixel is from the object's edge, in widths of the view, which wraps around.
        offsets = A.rows / pixel_count - speed * A.cols / frame_count + rng.random()
        is_hidden = offsets % 1 < share / MOVING_OBJECTS
        values[is_hidden] = 2 * shade * typical_size


def _choose_share(count: int, share: float, rng: Generator) -> np.ndarray:
    """Draw that share of the indices below `count`, rounded up."""
    return rng.choice(count, math.ceil(share * count), replace=False)
