"""The values that each column can take: as its own values suggest, or as the user says."""

from numbers import Real
from typing import Any

import numpy as np

from asvt_bench.auto.factored.statistics import (
    Bounds,
    column_moments,
    column_ranges,
    is_rating_scale,
)
from asvt_bench.auto.models.folds import SPARSE_SHARE
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.protocol import compact_factors
from asvt_bench.auto.models.standardised import has_mixed_units
from asvt_bench.errors import InputError
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

FLOOR_SHARE = 0.01  # of a positive column's least value: it keeps the sign, and seldom cuts a value
VALUES_FOR_CONSTANT = 20  # so many equal values show a constant, however sparse the matrix is
VALUES_FOR_SHARES = 20  # so many values between 0 and 1 are needed to show that 1 is a limit
VALUES_FOR_SIGN = 8  # so many show a column's sign, however sparse the matrix is
MIN_TABLE_ROWS = 8  # in a wide matrix with fewer, every column has only a value or two
NEAR_ONE = 0.9  # a share above this is near its limit
CROWDED_SHARE = 0.05  # of the values near 1: half as many as an even spread has there
SIGN_SIGNIFICANCE = 0.01  # a chance too small to explain why some column has no negative value


def infer_natural_bounds(A: Sampling, b: np.ndarray) -> Bounds:
    """Infer each column's lower and upper bound from the observed values.

    A column keeps its sign, shares stay below 1, and grades stay on their scale.
    """
    lowest, highest = column_ranges(A, b)
    if is_rating_scale(b):
        return np.full_like(lowest, b.min()), np.full_like(highest, b.max())

    has_own_sign = _mark_evident_signs(A, lowest) & ~np.isnan(lowest)
    least = np.where(has_own_sign, lowest, b.min())
    if is_symmetric(A, b):  # its diagonal may be unobserved
        least = least.clip(None, 0)
    lower = np.where(least >= 0, FLOOR_SHARE * least, -np.inf)
    upper = np.full(len(highest), np.inf)
    upper[_mark_shares(A, b, lowest, highest)] = 1

    if A.gain >= SPARSE_SHARE:
        starts, order = A.pattern.by_line[1]
        for col, values in enumerate(np.split(b[order], starts[1:-1])):
            if is_rating_scale(values):
                lower[col] = lowest[col]
                upper[col] = highest[col]
    return lower, upper


def _mark_representative_columns(A: Sampling, enough: int) -> np.ndarray:
    """Mark the columns whose observed values speak for their missing ones.

    In a table all do. In sparse data a few values can agree by chance, so `enough` are needed.
    """
    is_table = A.gain >= SPARSE_SHARE and A.shape[0] >= min(A.shape[1], MIN_TABLE_ROWS)
    return is_table | (A.line_counts()[1] >= enough)


def _mark_evident_signs(A: Sampling, lowest: np.ndarray) -> np.ndarray:
    """Mark the columns with so many values that it would be no accident if none were negative."""
    most_have_negatives = np.mean(lowest < 0) > 0.5
    if most_have_negatives:
        chance_of_all_positive = 0.5 ** A.line_counts()[1]
        return np.asarray(chance_of_all_positive * A.shape[1] < SIGN_SIGNIFICANCE)
    return _mark_representative_columns(A, VALUES_FOR_SIGN)


def _mark_shares(A: Sampling, b: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Mark the columns that lie between 0 and 1 and crowd below 1, as if that were their limit."""
    is_within = (lowest >= 0) & (highest <= 1)
    if not is_within.any():
        return is_within
    n_near_one = np.bincount(A.cols[b > NEAR_ONE], minlength=A.shape[1])
    counts = A.line_counts()[1]
    if is_within.all():  # the columns speak for each other
        n_near_one = n_near_one.sum()
        counts = counts.sum()
    elif not has_mixed_units(A, b, *column_moments(A, b)):  # the others show that 1 is no limit
        return np.zeros_like(is_within)
    is_crowded = (counts >= VALUES_FOR_SHARES) & (n_near_one >= CROWDED_SHARE * counts)
    return np.asarray(is_within & is_crowded)


def parse_user_bounds(bounds: Any, n_cols: int) -> Bounds:
    """Check the user's `bounds`, and return a lower and an upper bound for each column.

    `bounds` is (lower, upper). Each is None, a number, or one of those for each column.
    """
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"bounds must be (lower, upper), None or 'auto', not {bounds!r}")
    lower = _parse_bound(bounds[0], n_cols, unbounded=-np.inf)
    upper = _parse_bound(bounds[1], n_cols, unbounded=np.inf)
    if (lower > upper).any():
        raise InputError(f"the lower bound is above the upper one in {bounds!r}")
    return lower, upper


def _parse_bound(bound: Any, n_cols: int, unbounded: float) -> np.ndarray:
    """Convert a lower or an upper bound to a number for each column. None becomes `unbounded`."""
    values = [unbounded if value is None else value for value in np.ravel(np.array(bound, object))]
    # NaN alone differs from itself.
    are_numbers = all(isinstance(value, Real) and value == value for value in values)
    if len(values) not in (1, n_cols) or not are_numbers:
        raise InputError(f"a bound must be None, a number or {n_cols} numbers, not {bound!r}")
    return np.broadcast_to(np.array(values, float), n_cols)


def find_column_constants(A: Sampling, b: np.ndarray) -> np.ndarray:
    """Return the one value of each constant column, and NaN for every other column."""
    lowest, highest = column_ranges(A, b)
    is_constant = (lowest == highest) & _mark_representative_columns(A, VALUES_FOR_CONSTANT)
    return np.where(is_constant, lowest, np.nan)


def impose_column_constants(X: LowRank, values: np.ndarray) -> LowRank:
    """Return X with each column set to its entry of `values`, except where that is NaN."""
    is_constant = ~np.isnan(values)
    if not is_constant.any():
        return X
    varying = X.right.copy(order="K")
    varying[is_constant] *= 0
    left = np.column_stack((X.left, np.ones(len(X.left))))
    right = np.column_stack((varying, np.nan_to_num(values)))
    return compact_factors(LowRank(left, right))
