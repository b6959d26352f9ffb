"""Finds the numbers, such as -999, that stand for "missing" among a table's values.

Such a code recurs, and does not belong to the distribution of the values around it: it lies far
outside their range, or is a heap among values that seldom repeat. A number that people choose as a
code needs less evidence than another, and a huge one need not recur.
Zero is never taken for one, since it is so often meant.
"""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.factored.statistics import ranges
from asvt_bench.linalg.subsample import spaced
from asvt_bench.operators import Sampling

SAMPLE = 20_000  # values: a code that does not recur among them is left to the screen for outliers
MOST_COLUMNS = 50  # of those that hold a value most often: they speak for the others
# The gap from the other values to a code, over their range.
APART, FAR, VERY_FAR = 0.75, 2, 20
BEYOND_ANY_GRADE = 500  # times the largest of a few grades
DETACHED = 4  # steps: as from 5 to 9
HEAP = 4  # times as frequent as the nearest values
NEAREST, FEWEST_IN_HEAP = 6, 3
VARIED = 10  # distinct values, from which a column is not a handful of grades or levels
TELLING = 8  # values, from which a column's range is not down to chance
HUGE = 1e8  # the largest 32-bit integer is such a code
HUGE_JUMP = 1e6  # from any other value of its column to a huge code: no tail is so empty
_USUAL_CODE = re.compile(r"-?(9{2,}[0789]?(\.9+)?|8{3,}|7{3,}|9\.9{2,}|3276[78]|65535)")
_SHORT_CODES = (-1, -8, -9, 9, 77, 88)  # these are also ordinary grades and counts


@dataclass(frozen=True)
class Standing:
    """How one recurring value stands among the others of a column."""

    count: int
    others: int
    distinct_others: int
    gap: float
    """From it to the range of the others, over that range. 0 if it lies within."""
    is_heap: bool
    steps: float
    """The same gap, in steps between the nearest values."""
    size: float
    """Its magnitude, over the largest of the others."""

    @classmethod
    def of(cls, value: float, column: np.ndarray) -> Self:
        others = column[column != value]
        count = len(column) - len(others)
        distinct, counts = np.unique(others, return_counts=True)
        if len(distinct) < 2:  # there is no range to be outside of
            return cls(count, len(others), len(distinct), np.nan, False, 0, 0)
        distance = max(distinct[0] - value, value - distinct[-1], 0)
        nearest = np.argsort(np.abs(distinct - value))[:NEAREST]
        spacing = np.ptp(distinct[nearest]) / (len(nearest) - 1)
        is_frequent = count >= FEWEST_IN_HEAP and count > HEAP * counts[nearest].mean()
        return cls(
            count,
            len(others),
            len(distinct),
            gap=distance / np.ptp(distinct),
            is_heap=bool(is_frequent and len(distinct) >= VARIED),
            steps=distance / spacing,
            size=abs(value) / np.abs(distinct).max(),
        )

    def is_beyond(self, gap: float) -> bool:
        return self.others >= TELLING and self.gap > gap

    @property
    def is_ordinary(self) -> bool:
        return self.gap == 0 and not self.is_heap


def _is_apart(standing: Standing) -> bool:
    """Evidence enough for a number that is often a code: as 9 is beside grades from 1 to 5."""
    is_frequent = standing.count >= FEWEST_IN_HEAP
    stands_out = standing.is_heap or (is_frequent and standing.is_beyond(APART))
    return stands_out and standing.steps >= DETACHED


def _is_usual_code(value: float) -> bool:
    return bool(_USUAL_CODE.fullmatch(f"{value:.7g}"))


def _is_code(value: float, columns: list[Standing], whole: Standing) -> bool:
    """`columns` are those that hold the value, and `whole` is all the values as one column."""
    every = [*columns, whole]
    if _is_usual_code(value):
        return whole.is_heap or any(each.is_beyond(FAR) or _is_apart(each) for each in every)
    if any(column.is_ordinary for column in columns):
        return False
    if value in _SHORT_CODES and any(map(_is_apart, every)):
        return True
    far = [each for each in every if each.is_beyond(FAR) and each.distinct_others >= VARIED]
    is_far_heap = any(each.is_heap for each in far)
    is_far_in_several = sum(each is not whole for each in far) > 1
    is_very_far = any(each.is_beyond(VERY_FAR) for each in far)
    is_no_grade = any(each.is_beyond(FAR) and each.size > BEYOND_ANY_GRADE for each in every)
    return is_far_heap or is_far_in_several or is_very_far or is_no_grade


def _far_ends(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Each column's least or largest value, where a wide gap parts it from the rest."""
    lowest, highest = ranges(A, values)
    above_lowest = np.where(values == lowest[A.cols], highest[A.cols], values)
    below_highest = np.where(values == highest[A.cols], lowest[A.cols], values)
    next_lowest, next_highest = ranges(A, above_lowest)[0], ranges(A, below_highest)[1]
    is_long = A.line_counts()[1] > TELLING
    is_low = is_long & (next_lowest - lowest > FAR * (highest - next_lowest))
    is_high = is_long & (highest - next_highest > FAR * (next_highest - lowest))
    return np.concatenate((lowest[is_low], highest[is_high], [values.min(), values.max()]))


def _cells_of_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Marks the measurements that hold a code."""
    is_code = np.zeros(A.size, bool)
    sample = values[spaced(A.size, SAMPLE)]
    distinct, counts = np.unique(sample, return_counts=True)
    recurring = distinct[(counts > 1) & (distinct != 0)]
    if not len(recurring):
        return is_code
    usual = [value for value in recurring.tolist() if _is_usual_code(value)]
    suspects = np.intersect1d(recurring, [*usual, *_SHORT_CODES, *_far_ends(A, values)])
    starts, order = A.pattern.by_line[1]

    for value in suspects.tolist():
        other_codes = [code for code in usual if code != value]  # -998 must not hide -999
        cells = np.flatnonzero(values == value)
        if value not in usual and np.ptp(A.rows[cells]) == 0:
            continue  # a row that is far larger than the others can repeat a value
        holders, held = np.unique(A.cols[cells], return_counts=True)
        columns = {}
        for col in holders[np.argsort(-held)[:MOST_COLUMNS]].tolist():
            column = values[order[starts[col] : starts[col + 1]]]
            columns[col] = Standing.of(value, column[~np.isin(column, other_codes)])
            if columns[col].is_ordinary and value not in usual:
                break  # that rules it out
        whole = Standing.of(value, sample[~np.isin(sample, other_codes)])
        if _is_code(value, list(columns.values()), whole):
            meant = [col for col, standing in columns.items() if standing.is_ordinary]
            is_code[cells[~np.isin(A.cols[cells], meant)]] = True
    return is_code


def _find_recurring_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """One code may hide a nearer one, so each that is found is left out of a further search."""
    rest = np.arange(A.size)
    is_code = np.zeros(A.size, bool)
    found = np.flatnonzero(_cells_of_codes(A, values))
    while len(found):
        is_code[rest[found]] = True
        A, kept = A.without(found)
        values, rest = values[kept], rest[kept]
        found = np.flatnonzero(_cells_of_codes(A, values))
    return np.flatnonzero(is_code)


def _above_a_jump(lines: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Marks the sizes that stand far above all the others of their lines, which are the most."""
    order = np.lexsort((sizes, lines))
    line_of, ordered, counts = lines[order], sizes[order], np.bincount(lines)
    from_end = np.cumsum(counts)[line_of] - np.arange(len(line_of))
    jumps = 1 + np.flatnonzero((ordered[1:] / HUGE_JUMP > ordered[:-1]) & (ordered[:-1] > 0))
    jumps = jumps[2 * from_end[jumps] <= counts[line_of[jumps]]]
    least = np.full(len(counts), np.inf)
    np.minimum.at(least, line_of[jumps], ordered[jumps])
    return np.asarray(sizes >= least[lines])


def _find_huge_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """Such as netCDF's 9.97e36.

    A row in another unit is huge in every column too, but not in itself, and repeats no value.
    """
    if max(values.max(), -values.min()) < HUGE:
        return np.zeros(0, int)
    sizes = np.abs(values)
    is_huge = _above_a_jump(A.cols, sizes) & (sizes >= HUGE)
    if not is_huge.any():
        return np.zeros(0, int)
    distinct, counts = np.unique(values[is_huge], return_counts=True)
    codes = np.union1d(distinct[counts > 1], values[is_huge & _above_a_jump(A.rows, sizes)])
    return np.flatnonzero(np.isin(values, codes))


def find_missing_codes(A: Sampling, values: np.ndarray) -> np.ndarray:
    """The measurements that hold a code for "missing"."""
    return np.union1d(_find_huge_codes(A, values), _find_recurring_codes(A, values))
