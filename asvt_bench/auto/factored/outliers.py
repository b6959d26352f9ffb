"""The screen for outliers: measurements whose residuals are far larger than all the others.

Outliers are assumed to occur at random places, so suspects that cluster are data after all. See
"Outliers" in docs/asvt_auto.md. Sets of measurements are arrays of indices into b.
"""

import math

import numpy as np
from scipy.special import bdtrc, pdtrc

from asvt_bench.auto.factored.dense_blocks import find_dense_block
from asvt_bench.auto.factored.statistics import column_ranges
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.linalg.subsample import ENOUGH, spaced_slice
from asvt_bench.operators import Operator, Sampling

NO_INDICES = np.zeros(0, int)  # the empty set of measurements
# An outlier's residual is over this many times the median one. That is 5.4 standard deviations,
# which Gaussian noise passes once in 15 million samples.
OUTLIER_MEDIANS = 8
# Up to this many samples, that limit is passed rarely enough, even though a fit shrinks the median.
_MANY_SAMPLES = 30_000
# A rough fit's residuals are products of Gaussians, whose tail reaches past the screen's limit. So
# a tail is heavy only if it reaches several times as far, or if a fair share of it is past.
_HEAVY_REACH = 5
_HEAVY_SHARE = 0.01
_SIGNIFICANCE = 0.05  # the most probable that a cluster may be by chance
_ROUNDING = 1e-12  # relative


def is_zero(values: np.ndarray) -> np.ndarray:
    """Mark the values that are at rounding level beside the largest."""
    return np.asarray(np.abs(values) <= _ROUNDING * np.abs(values).max())


def median_residual(residual: np.ndarray, b: np.ndarray) -> float:
    """Estimate the median size of the residual where b is not zero. If it all is, return infinity.

    Zeros are left out because they would make every other value an outlier.
    """
    sample = spaced_slice(len(b), ENOUGH)
    sizes = np.abs(residual[sample])[~is_zero(b[sample])]
    if not len(sizes):
        return np.inf
    middle = len(sizes) // 2
    return float(np.partition(sizes, middle)[middle])


def _tail_growth(samples: int) -> float:
    """Compute how much further the largest of so many samples reaches than of `_MANY_SAMPLES`.

    The largest of m products of Gaussians grows as log m, and that of m Gaussians as its root.
    """
    return max(math.log(samples) / math.log(_MANY_SAMPLES), 1)


def has_heavy_tails(residual: np.ndarray, b: np.ndarray) -> bool:
    """Tell quickly whether there may be outliers. It spares clean data the cost of the screen."""
    limit = OUTLIER_MEDIANS * median_residual(residual, b)
    largest = max(residual.max(), -residual.min())
    if largest > _HEAVY_REACH * limit * _tail_growth(len(b)):
        return True
    sample = residual[spaced_slice(len(b), ENOUGH)]
    return bool(np.mean(np.abs(sample) > limit) > _HEAVY_SHARE)


def find_large_residuals(
    residual: np.ndarray, b: np.ndarray, floor: float, spare: int | None = None
) -> np.ndarray:
    """Find the measurements whose residuals are far above the median one, and above `floor`.

    `spare` is the number of measurements beyond the fit's unknowns. If it is given, no more than
    half as many are returned: those with the largest residuals.
    """
    sizes = np.abs(residual)
    multiple = OUTLIER_MEDIANS * math.sqrt(_tail_growth(len(b)))
    limit = max(multiple * median_residual(residual, b), floor)
    outliers = np.flatnonzero(sizes > limit)
    if spare is None:
        return outliers
    largest_first = outliers[np.argsort(-sizes[outliers])]
    return np.sort(largest_first[: max(spare, 0) // 2])


def find_outliers(
    A: Operator, residual: np.ndarray, b: np.ndarray, rank: int, floor: float
) -> np.ndarray:
    """Find the outliers: residuals far above the median overall, in their row and in their column.

    So a row or column that is badly fitted as a whole loses nothing. Nor does any lose more than
    half, or so many that the rest could not show a further outlier at this `rank`. No residual
    under `floor` is an outlier.
    """
    if not isinstance(A, Sampling):
        return find_large_residuals(residual, b, floor, spare=A.size - A.degrees_of_freedom(rank))
    sizes = np.abs(residual)
    outliers = find_large_residuals(sizes, b, floor)
    for axis, indices in enumerate((A.rows, A.cols)):
        starts, order = A.pattern.by_line[axis]
        if len(outliers):
            outlier_indices = indices[outliers]
            limits = line_limits(
                starts, order, sizes, OUTLIER_MEDIANS, rank, np.unique(outlier_indices)
            )
            outliers = outliers[sizes[outliers] > limits[outlier_indices]]
    return outliers


def select_scattered(A: Operator, values: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Keep the suspects that lie at random places, as outliers do. `values` has all measurements.

    Those that cluster in a block, a row, a column, the diagonal or in runs are data. So are those
    in a column with only two values, since an indicator's rarer value is no error.
    """
    if not isinstance(A, Sampling) or not len(suspects):
        return suspects
    is_suspect = np.zeros(A.size, bool)
    is_suspect[suspects] = True

    is_data = np.zeros(A.size, bool)
    is_data[find_block_suspects(A, suspects)] = True
    is_on_diagonal = np.where(A.rows == A.cols, 1, 0)
    for groups in (A.rows, A.cols, is_on_diagonal):
        is_data[suspects] |= _is_in_crowded_group(groups, suspects)
    for axis in (0, 1):
        is_data[_find_runs(A, axis, is_suspect)] = True
    is_data[suspects] |= _has_two_values(A, values)[A.cols[suspects]]

    # Outliers must be few beside the informative entries. An entry that only repeats its neighbour,
    # as a table's one usual value does, is not informative.
    is_informative = ~(_repeats_neighbour(A, values) | is_suspect)
    if 2 * len(suspects) > np.count_nonzero(is_informative):
        return NO_INDICES
    return suspects[~is_data[suspects]]


def find_block_suspects(A: Operator, suspects: np.ndarray) -> np.ndarray:
    """Find the suspects that crowd into blocks of a few rows and columns.

    A component that lives on those rows and columns would explain them.
    """
    is_unexplained = np.zeros(A.size, bool)
    is_unexplained[suspects] = True
    if isinstance(A, Sampling):
        while True:
            block = find_dense_block(A, is_unexplained, _significance_level(len(suspects)))
            if not len(block):
                break
            is_unexplained[block] = False
    return suspects[~is_unexplained[suspects]]


def _significance_level(suspect_count: int) -> float:
    """Choose the probability below which a cluster of suspects is no accident.

    It falls with their number, since a false alarm costs more among many.
    """
    return min(_SIGNIFICANCE, max(suspect_count, 1) ** -2.0)


def _is_in_crowded_group(groups: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Tell for each suspect whether its group holds over two of them, and too many for chance.

    `groups` numbers the group of every measurement, such as its row.
    """
    group_sizes = np.bincount(groups)
    hits = np.bincount(groups[suspects], minlength=len(group_sizes))
    # The binomial probability of at least so many hits, times the number of groups tested.
    tails = bdtrc(np.maximum(hits - 1, 0), len(suspects), group_sizes / len(groups))
    is_unlikely = tails * len(group_sizes) < _significance_level(len(suspects))
    is_crowded = (hits > 2) & is_unlikely
    return np.asarray(is_crowded.take(groups[suspects]))


def _find_runs(A: Sampling, axis: int, is_suspect: np.ndarray) -> np.ndarray:
    """Find the suspects that are neighbours in a row (axis 0) or column, if too many for chance."""
    _, order = A.pattern.by_line[axis]
    indices = A.rows if axis == 0 else A.cols
    earlier = order[:-1]
    later = order[1:]
    are_neighbours = indices[earlier] == indices[later]
    is_pair = is_suspect[earlier] & is_suspect[later] & are_neighbours
    pair_count = is_pair.sum()
    if pair_count <= 1:
        return NO_INDICES
    suspect_count = int(np.count_nonzero(is_suspect))
    expected_pairs = suspect_count * (suspect_count - 1) / A.size
    poisson_tail = pdtrc(pair_count - 1, expected_pairs)
    if poisson_tail < _significance_level(suspect_count):
        return np.concatenate((earlier[is_pair], later[is_pair]))
    return NO_INDICES


def _repeats_neighbour(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Mark the measurements that equal the one before, when read by rows or by columns."""
    is_repeat = np.zeros(A.size, bool)
    for _, order in A.pattern.by_line:
        is_repeat[order[1:]] |= values[order[:-1]] == values[order[1:]]
    return is_repeat


def _has_two_values(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Mark the columns that have more than two samples, but at most two distinct values."""
    lowest, highest = column_ranges(A, values)
    is_between = (lowest[A.cols] < values) & (values < highest[A.cols])
    between_counts = np.bincount(A.cols[is_between], minlength=A.shape[1])
    return np.asarray((between_counts == 0) & (A.line_counts()[1] > 2))
