"""What the observed values say by themselves, before any fit."""

import numpy as np

from asvt_bench.linalg.subsample import PLENTY, spaced
from asvt_bench.operators import Sampling

Bounds = tuple[np.ndarray, np.ndarray]
MOST_GRADES = 21  # 0 to 10 in halves
LEAST_RATIO = 0.15  # of the cells seen, from which the whole matrix is worth forming
POWERS = np.linspace(0, 1, 9)  # of a size: at 0 all cells have one error, and at 1 one share


def column_moments(A: Sampling, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts, values = np.maximum(A.line_counts()[1], 1), b.astype(float)
    means = A.pattern.line_sums(values)[1] / counts
    values -= means[A.cols]
    spreads = np.sqrt(A.line_energies(values)[1] / counts)
    return means, np.where(spreads > 1e-12 * np.abs(means), spreads, 0.0)


def ranges(A: Sampling, b: np.ndarray) -> Bounds:
    starts, order = A.pattern.by_line[1]
    grouped, filled = b[order], np.diff(starts) > 0
    lowest, highest = np.full((2, A.shape[1]), np.nan)  # a test problem may have an empty column
    lowest[filled] = np.minimum.reduceat(grouped, starts[:-1][filled])
    highest[filled] = np.maximum.reduceat(grouped, starts[:-1][filled])
    return lowest, highest


def has_one_value(values: np.ndarray) -> bool:
    """Other than zero."""
    return bool(0 != values[0] == values[-1] and (values == values[0]).all())


def is_scale(values: np.ndarray) -> bool:
    """Whether they are a few evenly spaced grades, each used several times."""
    if len(np.unique(values[: 2 * MOST_GRADES])) > MOST_GRADES:
        return False
    grades = np.unique(values[spaced(len(values), PLENTY)])
    if not 1 < len(grades) <= min(MOST_GRADES, len(values) / 3):
        return False
    places = (grades - grades[0]) / np.diff(grades).min()
    return bool(places[-1] < MOST_GRADES and np.allclose(places, places.round()))
