"""Simple statistics of the observed values, which need no fit."""

import numpy as np

from asvt_bench.linalg.subsample import PLENTY, spaced_slice
from asvt_bench.operators import Sampling

Bounds = tuple[np.ndarray, np.ndarray]  # each column's lowest value, and its highest

MOST_GRADES = 21  # on a rating scale: 0 to 10 in halves
LEAST_DENSE_RATIO = 0.15  # the observed share from which the whole matrix is worth forming
# The powers of an entry's size to which its error may be proportional. At 0 all entries have the
# same error, and at 1 the same relative error.
SIZE_POWERS = np.linspace(0, 1, 9)
_VALUES_PER_GRADE = 3  # on average: with fewer, a few even steps may be an accident
_ROUNDING = 1e-12  # relative


def column_moments(A: Sampling, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute each column's mean and standard deviation, which is 0 if at rounding level."""
    counts = np.maximum(A.line_counts()[1], 1)
    values = b.astype(float)
    means = A.pattern.line_sums(values)[1] / counts
    values -= means[A.cols]
    spreads = np.sqrt(A.line_energies(values)[1] / counts)
    return means, np.where(spreads > _ROUNDING * np.abs(means), spreads, 0.0)


def column_ranges(A: Sampling, b: np.ndarray) -> Bounds:
    """Find each column's lowest and highest value. Both are NaN for an empty column."""
    values = b.astype(float, copy=False)
    lowest = np.full(A.shape[1], np.inf)
    highest = np.full(A.shape[1], -np.inf)
    np.minimum.at(lowest, A.cols, values)
    np.maximum.at(highest, A.cols, values)
    is_empty = A.line_counts()[1] == 0
    lowest[is_empty] = np.nan
    highest[is_empty] = np.nan
    return lowest, highest


def has_one_value(values: np.ndarray) -> bool:
    """Tell whether the values are all the same, and not zero."""
    first = values[0]
    if first == 0 or first != values[-1]:  # this spares most data the full pass
        return False
    return bool((values == first).all())


def is_rating_scale(values: np.ndarray) -> bool:
    """Tell whether the values are like ratings: a few evenly spaced grades, each used often."""
    if len(np.unique(values[: 2 * MOST_GRADES])) > MOST_GRADES:  # a quick look at the first few
        return False
    grades = np.unique(values[spaced_slice(len(values), PLENTY)])
    if not 1 < len(grades) <= min(MOST_GRADES, len(values) / _VALUES_PER_GRADE):
        return False
    steps_from_lowest = (grades - grades[0]) / np.diff(grades).min()
    is_short = steps_from_lowest[-1] < MOST_GRADES
    return bool(is_short and np.allclose(steps_from_lowest, steps_from_lowest.round()))
