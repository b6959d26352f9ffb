"""The patterns in which entries of a data set are taken away."""

from collections.abc import Callable
from functools import partial

import numpy as np

Holes = Callable[[np.ndarray, float, np.random.Generator], np.ndarray]
PERIODS = "periods"  # the one pattern whose empty columns are to be filled


def _random(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    return rng.random(matrix.shape) < share


def _dependent(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """One column is seen whole. The higher it is in a row, the more of that row is missing."""
    from scipy.stats import rankdata

    driver = rng.integers(matrix.shape[1])
    places = rankdata(np.nan_to_num(matrix[:, driver])) / len(matrix)
    hidden = rng.random(matrix.shape) < 2 * share * places[:, None]
    hidden[:, driver] = False
    return hidden


def _dropout(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Half of the units leave for good, each at some time in the second half."""
    units, periods = matrix.shape
    ends = np.where(
        rng.permutation(units) < units // 2, rng.integers(periods // 2, periods, units), periods
    )
    return np.arange(periods) >= ends[:, None]


def _runs(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Every unit lacks one stretch."""
    units, periods = matrix.shape
    length = max(round(share * periods), 2)
    since = np.arange(periods) - rng.integers(periods - length + 1, size=(units, 1))
    return (since >= 0) & (since < length)


def _triples(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Each variable goes missing for three lines at a time."""
    return np.repeat(_random(matrix[::3], share, rng), 3, axis=0)[: len(matrix)]


def _sparse(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Only that share is seen."""
    return ~_random(matrix, share, rng)


def _blocks(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Of a grid of eight by eight, with none on its diagonal, so that no line is left empty."""
    rows, cols = (np.arange(n) * 8 // n for n in matrix.shape)
    return ((rng.random((8, 8)) < share) & ~np.eye(8, dtype=bool))[np.ix_(rows, cols)]


def _periods(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Twenty equal stretches of time, in some of which nothing is seen."""
    lost = rng.permutation(20) < round(20 * share)
    return np.broadcast_to(lost[np.arange(matrix.shape[1]) * 20 // matrix.shape[1]], matrix.shape)


def _paired(holes: Holes, matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    upper = np.triu(holes(matrix, 2 * share, rng), 1)
    return np.asarray(upper | upper.T)


def _far_pairs(matrix: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Only the least values are seen."""
    return np.asarray(matrix > np.quantile(matrix, share))


HOLES: dict[str, Holes] = {
    "random": _random,
    "dependent": _dependent,
    "dropout": _dropout,
    "runs": _runs,
    "triples": _triples,
    "sparse": _sparse,
    "blocks": _blocks,
    PERIODS: _periods,
    "pairs": partial(_paired, _random),
    "paired_blocks": partial(_paired, _blocks),
    "far_pairs": _far_pairs,
}
