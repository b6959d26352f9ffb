"""Find the numbers, such as -999, that stand for "missing" among a table's values.

Such a code recurs, and does not belong to the distribution of the values around it: it lies far
outside their range, or is a *heap*, a frequent value among values that seldom repeat. A number that
people usually choose as a code needs less evidence than another, and a huge one need not recur.
Zero is never taken for one, since it is so often meant.

Throughout, `values` are the observed entries, in the order of the sampling map `A`.
"""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.factored.statistics import column_ranges
from asvt_bench.linalg.subsample import spaced_slice
from asvt_bench.operators import Sampling

SAMPLE_SIZE = 20_000  # a code that does not recur in the sample is left to the screen for outliers
MOST_COLUMNS = 50  # of those that hold a value most often: they speak for the others

# Distances from the other values to a code, in multiples of their range.
APART = 0.75  # enough for a frequent value that people often choose as a code
FAR = 2  # enough for a usual code. Any other value needs a second sign
VERY_FAR = 20  # enough for any recurring value, if the others are varied

BEYOND_ANY_GRADE = 500  # a value so many times the largest of the others is no grade of their scale
DETACHED_STEPS = 4  # as from the grade 5 to the code 9
NEIGHBOURS = 6  # the nearest distinct values, with which a value is compared
HEAP_FACTOR = 4  # a heap is more than so many times as frequent as its neighbours
FEWEST_IN_HEAP = 3
FEWEST_VARIED = 10  # distinct values, from which a column is not a handful of grades or levels
FEWEST_FOR_RANGE = 8  # values, from which a column's range is not down to chance
HUGE = 1e8  # the largest 32-bit integer is such a code
HUGE_JUMP = 1e6  # the factor from any other value of its column to a huge code: no tail is so empty

# Runs of nines, eights or sevens, and the limits of 16-bit integers.
_USUAL_CODE = re.compile(r"-?(9{2,}[0789]?(\.9+)?|8{3,}|7{3,}|9\.9{2,}|3276[78]|65535)")
_SHORT_CODES = (-1, -8, -9, 9, 77, 88)  # these are also ordinary grades and counts


def find_missing_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Find the indices of the values that are codes for "missing"."""
    return np.union1d(_find_huge_codes(A, values), _find_recurring_codes(A, values))


def select_column_values(A: Sampling, values: np.ndarray, col: int) -> np.ndarray:
    """Select the observed values of one column."""
    starts, order = A.pattern.by_line[1]
    return values[order[starts[col] : starts[col + 1]]]


@dataclass(frozen=True)
class Standing:
    """How one recurring value stands among the other values of a column."""

    count: int
    """How often the value occurs."""
    n_others: int
    n_distinct_others: int
    distance: float = np.nan
    """From it to the others' range, in multiples of that range. 0 within it; NaN with no range."""
    distance_in_steps: float = 0
    """The same distance, in the average step between its nearest neighbours."""
    relative_size: float = 0
    """Its magnitude, divided by the largest of the others."""
    is_heap: bool = False

    @classmethod
    def from_column(cls, value: float, column: np.ndarray) -> Self:
        """Compare `value` with the rest of `column`."""
        others = column[column != value]
        count = len(column) - len(others)
        distinct, counts = np.unique(others, return_counts=True)
        if len(distinct) < 2:  # there is no range to be outside of
            return cls(count, len(others), len(distinct))

        distance = max(distinct[0] - value, value - distinct[-1], 0)
        neighbours = np.argsort(np.abs(distinct - value))[:NEIGHBOURS]
        step = np.ptp(distinct[neighbours]) / (len(neighbours) - 1)
        is_frequent = count >= FEWEST_IN_HEAP and count > HEAP_FACTOR * counts[neighbours].mean()
        return cls(
            count,
            n_others=len(others),
            n_distinct_others=len(distinct),
            distance=distance / np.ptp(distinct),
            distance_in_steps=distance / step,
            relative_size=abs(value) / np.abs(distinct).max(),
            is_heap=bool(is_frequent and len(distinct) >= FEWEST_VARIED),
        )

    def is_beyond(self, distance: float) -> bool:
        """Tell whether it lies more than so many ranges from the others, and they are enough."""
        return self.n_others >= FEWEST_FOR_RANGE and self.distance > distance

    @property
    def is_ordinary(self) -> bool:
        """Whether it lies within the range of the others, and is no heap."""
        return self.distance == 0 and not self.is_heap

    @property
    def is_detached(self) -> bool:
        """Whether it stands off as 9 does from grades of 1 to 5: enough for a common code."""
        is_frequent_outside = self.count >= FEWEST_IN_HEAP and self.is_beyond(APART)
        stands_out = self.is_heap or is_frequent_outside
        return stands_out and self.distance_in_steps >= DETACHED_STEPS

    @property
    def is_far_from_varied(self) -> bool:
        """Whether it lies far from the others, and they are more than a handful of grades."""
        return self.is_beyond(FAR) and self.n_distinct_others >= FEWEST_VARIED

    @property
    def is_plainly_foreign(self) -> bool:
        """Whether this standing alone shows a value to be a code, whatever its digits."""
        if not self.is_beyond(FAR):
            return False
        if self.relative_size > BEYOND_ANY_GRADE:
            return True
        stands_out = self.is_heap or self.is_beyond(VERY_FAR)
        return self.is_far_from_varied and stands_out


def _find_recurring_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Find the indices of the codes that recur.

    One code may hide a nearer one, so the search is repeated without those that it has found.
    """
    is_code = np.zeros(A.size, bool)
    original_index = np.arange(A.size)
    found = np.flatnonzero(_mark_recurring_codes(A, values))
    while len(found):
        is_code[original_index[found]] = True
        A, kept = A.without(found)
        values = values[kept]
        original_index = original_index[kept]
        found = np.flatnonzero(_mark_recurring_codes(A, values))
    return np.flatnonzero(is_code)


def _mark_recurring_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Mark the values that one search shows to be codes.

    The suspects are the recurring values that are common codes or extremes. A code stays a true
    value in any column where it is ordinary.
    """
    is_code = np.zeros(A.size, bool)
    sample = values[spaced_slice(A.size, SAMPLE_SIZE)]
    distinct, counts = np.unique(sample, return_counts=True)
    recurring = distinct[(counts > 1) & (distinct != 0)]
    if not len(recurring):
        return is_code
    usual_codes = [value for value in recurring.tolist() if _is_usual_code(value)]
    suspects = np.intersect1d(recurring, [*usual_codes, *_SHORT_CODES, *_find_extremes(A, values)])

    for value in suspects.tolist():
        entries = np.flatnonzero(values == value)
        if value not in usual_codes and np.ptp(A.rows[entries]) == 0:
            continue  # a row that is far larger than the others can repeat a value
        other_codes = [code for code in usual_codes if code != value]  # -998 must not hide -999

        by_column = {}
        for col in _select_commonest_columns(A.cols[entries]):
            column = select_column_values(A, values, col)
            by_column[col] = Standing.from_column(value, column[~np.isin(column, other_codes)])
            if by_column[col].is_ordinary and value not in usual_codes:
                break  # that rules it out
        overall = Standing.from_column(value, sample[~np.isin(sample, other_codes)])

        if _is_code(value, list(by_column.values()), overall):
            ordinary_cols = [col for col, standing in by_column.items() if standing.is_ordinary]
            is_code[entries[~np.isin(A.cols[entries], ordinary_cols)]] = True
    return is_code


def _is_usual_code(value: float) -> bool:
    return _USUAL_CODE.fullmatch(f"{value:.7g}") is not None


def _select_commonest_columns(cols: np.ndarray) -> list[int]:
    """List the column indices that occur most often in `cols`, the commonest first."""
    distinct, counts = np.unique(cols, return_counts=True)
    return distinct[np.argsort(-counts)[:MOST_COLUMNS]].tolist()


def _find_extremes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """List the least and the largest value, and any column's that lies far from its other ones."""
    lowest, highest = column_ranges(A, values)
    # Moving a column's extreme to its other end uncovers the next value.
    next_lowest, _ = column_ranges(A, np.where(values == lowest[A.cols], highest[A.cols], values))
    _, next_highest = column_ranges(A, np.where(values == highest[A.cols], lowest[A.cols], values))
    _, col_counts = A.line_counts()
    has_enough = col_counts > FEWEST_FOR_RANGE
    is_far_below = has_enough & (next_lowest - lowest > FAR * (highest - next_lowest))
    is_far_above = has_enough & (highest - next_highest > FAR * (next_highest - lowest))
    overall = [values.min(), values.max()]
    return np.concatenate((lowest[is_far_below], highest[is_far_above], overall))


def _is_code(value: float, by_column: list[Standing], overall: Standing) -> bool:
    """Judge a value by its standing in the columns that hold it, and among all values as one.

    The less it looks like a code, the more evidence it needs:

    - A usual code, such as -999, need only be a heap overall, or be detached or far somewhere.
    - Any other value is no code if it is ordinary in even one column.
    - A short code, such as 9 or -1, need only be detached somewhere.
    - Failing that, a value must be far from the others, and show a second sign.
    """
    standings = [*by_column, overall]
    is_detached = any(standing.is_detached for standing in standings)
    if _is_usual_code(value):
        is_far = any(standing.is_beyond(FAR) for standing in standings)
        lies_outside = is_detached or is_far
        return overall.is_heap or lies_outside
    if any(standing.is_ordinary for standing in by_column):
        return False
    if value in _SHORT_CODES and is_detached:
        return True

    n_far_columns = sum(1 for standing in by_column if standing.is_far_from_varied)
    if n_far_columns > 1:  # the second sign is that another column agrees
        return True
    return any(standing.is_plainly_foreign for standing in standings)


def _find_huge_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Find the indices of codes such as netCDF's 9.97e36, which dwarf the rest of their columns.

    Each must also recur, or dwarf the rest of its row. That spares a row in another unit, which is
    huge in every column too, but not in itself, and repeats no value.
    """
    if max(values.max(), -values.min()) < HUGE:
        return np.zeros(0, int)
    sizes = np.abs(values)
    is_huge = _mark_sizes_above_jump(A.cols, sizes) & (sizes >= HUGE)
    if not is_huge.any():
        return np.zeros(0, int)
    distinct, counts = np.unique(values[is_huge], return_counts=True)
    recurring = distinct[counts > 1]
    huge_in_row = values[is_huge & _mark_sizes_above_jump(A.rows, sizes)]
    return np.flatnonzero(np.isin(values, np.union1d(recurring, huge_in_row)))


def _mark_sizes_above_jump(groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Mark the sizes that stand HUGE_JUMP times above the rest of their row, or of their column.

    `groups` has the row, or the column, of each size. At most half of a group can be marked.
    """
    order = np.lexsort((sizes, groups))
    sorted_groups = groups[order]
    sorted_sizes = sizes[order]
    group_counts = np.bincount(groups)

    previous_sizes = sorted_sizes[:-1]
    is_jump = (sorted_sizes[1:] / HUGE_JUMP > previous_sizes) & (previous_sizes > 0)
    jumps = 1 + np.flatnonzero(is_jump)
    group_ends = np.cumsum(group_counts)
    n_above = group_ends[sorted_groups[jumps]] - jumps
    jumps = jumps[2 * n_above <= group_counts[sorted_groups[jumps]]]

    thresholds = np.full(len(group_counts), np.inf)
    np.minimum.at(thresholds, sorted_groups[jumps], sorted_sizes[jumps])
    return np.asarray(sizes >= thresholds[groups])
