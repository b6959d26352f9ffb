"""The screen for gross errors: far beyond the other misses of a fit, and struck at random."""

import math

import numpy as np
from scipy.special import bdtrc, betaln, pdtrc

from asvt_bench.auto.factored.statistics import ranges
from asvt_bench.auto.kernels.lines import line_limits
from asvt_bench.linalg.subsample import ENOUGH, spaced
from asvt_bench.operators import Operator, Sampling

NONE = np.zeros(0, int)
MEDIANS = 8  # 5.4 standard deviations: Gaussian noise passes it once in 15 million samples
_MANY = 30_000  # samples, up to which that is rare enough, though a fit shrinks the median


def is_zero(values: np.ndarray) -> np.ndarray:
    """Up to rounding."""
    return np.asarray(np.abs(values) <= 1e-12 * np.abs(values).max())


def median_residual(residual: np.ndarray, b: np.ndarray) -> float:
    """The median miss where b is not zero: zeros would make all else gross."""
    every = spaced(len(b), ENOUGH)
    sizes = np.abs(residual[every])[~is_zero(b[every])]
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else np.inf


def _crowding(samples: int) -> float:
    """The largest of m products of Gaussians grows as log m, and of m Gaussians as its root."""
    return max(math.log(samples) / math.log(_MANY), 1)


def has_heavy_tails(residual: np.ndarray, b: np.ndarray) -> bool:
    """A quick look, which spares clean data the cost of `gross_errors`.

    A rough fit's misses are products of Gaussians, whose own tail reaches past the screen's limit.
    """
    limit, some = MEDIANS * median_residual(residual, b), residual[spaced(len(b), ENOUGH)]
    largest = max(residual.max(), -residual.min())
    return bool(largest > 5 * limit * _crowding(len(b)) or np.mean(np.abs(some) > limit) > 0.01)


def far_above_median(
    residual: np.ndarray, b: np.ndarray, floor: float, spare: int | None = None
) -> np.ndarray:
    """The screen where there are no rows and columns. It takes at most half of those `spare`."""
    sizes, multiple = np.abs(residual), MEDIANS * math.sqrt(_crowding(len(b)))
    found = np.flatnonzero(sizes > max(multiple * median_residual(residual, b), floor))
    if spare is None:
        return found
    return np.sort(found[np.argsort(-sizes[found])[: max(spare, 0) // 2]])


def gross_errors(
    A: Operator, residual: np.ndarray, b: np.ndarray, rank: int, floor: float
) -> np.ndarray:
    """The measurements far above the median residual, overall and in both of their own lines.

    So a line that is badly fitted as a whole loses nothing. Nor does any lose more than half,
    or so many that the rest could not show a further error.
    """
    if not isinstance(A, Sampling):
        return far_above_median(residual, b, floor, A.size - A.degrees_of_freedom(rank))
    found = far_above_median(sizes := np.abs(residual), b, floor)
    for (starts, order), lines in zip(A.pattern.by_line, (A.rows, A.cols), strict=True):
        if len(found):
            own = lines[found]
            limits = line_limits(starts, order, sizes, MEDIANS, rank, np.unique(own))
            found = found[sizes[found] > limits[own]]
    return found


def _is_two_valued(A: Sampling, values: np.ndarray) -> np.ndarray:
    """By column. An indicator's rarer value is no error."""
    lowest, highest = (end[A.cols] for end in ranges(A, values))
    between = A.cols[(lowest < values) & (values < highest)]
    return np.asarray((np.bincount(between, None, A.shape[1]) == 0) & (A.line_counts()[1] > 2))


def _log_choices(total: int, chosen: int) -> float:
    return float(-math.log(total + 1) - betaln(total - chosen + 1, chosen + 1))


def _unlikely(count: int) -> float:
    """The chance below which errors have not met by luck. A false alarm costs more among many."""
    return min(0.05, max(count, 1) ** -2.0)


def log_chance_of_block(
    A: Sampling, shape: list[int], samples: int, hits: int, count: int
) -> float:
    """At most the chance that some block of this shape holds `hits` of `count` random outliers."""
    shapes = sum(map(_log_choices, A.shape, shape))
    return (
        shapes
        + _log_choices(samples, hits)
        + _log_choices(count, hits)
        - _log_choices(A.size, hits)
    )


def _block_of(A: Sampling, marked: np.ndarray, unlikely: float) -> np.ndarray:
    """The marked cells of some rows and columns in which they are the most, and not by chance.

    The lines with the least share of them are peeled off, and the least likely block is taken.
    """
    cells, count, found, least = np.arange(A.size), marked.sum(), NONE, math.log(unlikely)
    while len(hits := cells.compress(marked.take(cells))) > 2:
        lines = [side.take(cells) for side in (A.rows, A.cols)]
        seen = list(map(np.bincount, lines))
        shape = [int(np.count_nonzero(n)) for n in seen]
        if 2 * len(hits) > len(cells) and min(shape) > 1:
            chance = log_chance_of_block(A, shape, len(cells), len(hits), count)
            if chance < least:
                found, least = hits, chance
        by_row, by_col = (
            (np.bincount(side.take(hits), minlength=len(n)) / np.maximum(n, 1)).take(own)
            for side, own, n in zip((A.rows, A.cols), lines, seen, strict=True)
        )
        shares = np.minimum(by_row, by_col)
        # A tenth of the cells at a time: more would take the block's weaker lines along.
        some = np.sort(shares[spaced(len(shares), ENOUGH)])
        cells = cells.compress(shares > some[len(some) // 10])
    return found


def in_blocks(A: Operator, suspects: np.ndarray) -> np.ndarray:
    """Those that a component explains which lives on a few rows and columns."""
    left = np.zeros(A.size, bool)
    left[suspects] = True
    while isinstance(A, Sampling) and len(block := _block_of(A, left, _unlikely(len(suspects)))):
        left[block] = False
    return suspects[~left[suspects]]


def scattered(A: Operator, values: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Those that look like errors. What gathers in a line, in runs or in a block is data."""
    if not isinstance(A, Sampling) or not (count := len(suspects)):
        return suspects
    marked, gathered, repeated = np.zeros((3, A.size), bool)
    marked[suspects], gathered[in_blocks(A, suspects)] = True, True
    unlikely = _unlikely(count)
    for lines in (A.rows, A.cols, A.rows == A.cols):  # the diagonal is a line too
        lengths = np.bincount(lines)
        hits = np.bincount(lines[suspects], minlength=len(lengths))
        chances = bdtrc(np.maximum(hits - 1, 0), count, lengths / A.size) * len(lengths)
        gathered[suspects] |= ((hits > 2) & (chances < unlikely)).take(lines[suspects])
    for (_, order), lines in zip(A.pattern.by_line, (A.rows, A.cols), strict=True):
        first, second = order[:-1], order[1:]
        pairs = marked[first] & marked[second] & (lines[first] == lines[second])
        if pairs.sum() > 1 and pdtrc(pairs.sum() - 1, count * (count - 1) / A.size) < unlikely:
            gathered[first[pairs]] = gathered[second[pairs]] = True
        repeated[second] |= values[first] == values[second]
    gathered[suspects] |= _is_two_valued(A, values)[A.cols[suspects]]
    # They must be few beside the cells that say something, as a table's one usual value does not.
    few = 2 * count <= np.count_nonzero(~(repeated | marked))
    return suspects[~gathered[suspects]] if few else NONE
