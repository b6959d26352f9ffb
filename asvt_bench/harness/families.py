"""The kinds of problem. Each is Gaussian factors seen at random, but for what it changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from asvt_bench.errors import one_of

Factors = tuple[np.ndarray, np.ndarray]
Shape = tuple[int, int]
PLAIN = "plain"
USUAL_RATIO = 0.3


@dataclass(frozen=True)
class Family:
    description: str
    factors: Callable[[np.ndarray, np.ndarray, Generator], Factors] | None = None
    chance: Callable[[np.ndarray, np.ndarray, Shape], np.ndarray] | None = None
    """That of seeing cell (i, j), counted from 0. None: a given ratio, uniformly."""
    corrupt: Callable[[np.ndarray, Generator], None] | None = None
    by_column: bool = False
    """Whether each column's error is scored against that column's own norm."""


def _decay(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    return L * np.geomspace(1, 1e-4, L.shape[1]), R


def _coherent(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    return L * _powers(len(L), -0.7)[:, None], R * _powers(len(R), -0.7)[:, None]


def _units(L: np.ndarray, R: np.ndarray, rng: Generator) -> Factors:
    return L, R * 10 ** rng.uniform(-3, 3, (len(R), 1))


def _powers(count: int, exponent: float) -> np.ndarray:
    return np.arange(1.0, count + 1) ** exponent


def _popular(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    rows, cols = (_powers(n, -0.6) for n in shape)
    return 0.06 + 0.15 * rows[i] * cols[j] / (rows.mean() * cols.mean())


def _block(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    return (i < shape[0] / 5) | (j < shape[1] / 5)


def _staggered(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    return j < shape[1] * (0.1 + i / max(shape[0] - 1, 1))


def _band(i: np.ndarray, j: np.ndarray, shape: Shape) -> np.ndarray:
    return 8 * np.abs(i * shape[1] - j * shape[0]) < shape[0] * shape[1]


def _some(values: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    return rng.choice(len(values), math.ceil(share * len(values)), replace=False)


def _outliers(values: np.ndarray, rng: Generator) -> None:
    hit = _some(values, 0.05, rng)
    values[hit] += 10 * values.std() * rng.choice([-1, 1], len(hit))


def _typos(values: np.ndarray, rng: Generator) -> None:
    values[_some(values, 2e-4, rng)] *= 1000


FAMILIES = {
    PLAIN: Family("Gaussian factors, seen at random"),
    "decay": Family("components that fall geometrically from 1 to 1e-4", factors=_decay),
    "coherent": Family("row i and column j scaled by (ij)^-0.7", factors=_coherent),
    "units": Family("columns scaled by 1e-3 to 1e3, scored one by one", _units, by_column=True),
    "popular": Family("a few rows and columns seen far more often", chance=_popular),
    "block": Family("only the first fifth of the rows and of the columns seen", chance=_block),
    "staggered": Family("each row seen up to a column that rises evenly", chance=_staggered),
    "band": Family("seen within an eighth of the side from the diagonal", chance=_band),
    "outliers": Family("5% of the samples off by 10 standard deviations", corrupt=_outliers),
    "typos": Family("0.02% of the samples multiplied by 1000", corrupt=_typos),
}


def family_named(name: str) -> Family:
    return FAMILIES[one_of("family", name, FAMILIES)]
