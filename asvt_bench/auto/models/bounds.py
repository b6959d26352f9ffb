"""The values that each column can take."""

from numbers import Real
from typing import Any

import numpy as np

from asvt_bench.auto.factored.statistics import Bounds, column_moments, is_scale, ranges
from asvt_bench.auto.models.holes import SPARSE
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.protocol import compact
from asvt_bench.auto.models.standardised import has_mixed_units
from asvt_bench.errors import InputError
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

BELOW = 0.01  # of a positive column's least value: it keeps the sign, and seldom cuts a true value
_CONVINCING = 20  # equal samples that make a column constant, however sparse the matrix is
_NEAR_1, _CROWD = 0.9, 0.05  # half as many values up there as an even spread has
_UNLIKELY = 0.01
_FEW_ROWS = 8  # in a wide matrix with fewer, every column has only a value or two


def _is_telling(A: Sampling, enough: int) -> np.ndarray:
    """Whether a column's values speak for its gaps. In sparse data, a few can agree by chance."""
    is_table = A.gain >= SPARSE and A.shape[0] >= min(A.shape[1], _FEW_ROWS)
    return is_table | (A.line_counts()[1] >= enough)


def _are_shares(A: Sampling, b: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Marks the columns that lie between 0 and 1 and crowd below 1, as if that were their limit."""
    is_within = (lowest >= 0) & (highest <= 1)
    if not is_within.any():
        return is_within
    near_1 = np.bincount(A.cols[b > _NEAR_1], minlength=A.shape[1])
    counts = A.line_counts()[1]
    if is_within.all():  # then the columns speak for each other
        near_1, counts = near_1.sum(), counts.sum()
    elif not has_mixed_units(A, b, *column_moments(A, b)):  # the others show that 1 is no limit
        return np.zeros_like(is_within)
    return np.asarray(is_within & (counts >= _CONVINCING) & (near_1 >= _CROWD * counts))


def _shows_its_sign(A: Sampling, lowest: np.ndarray) -> np.ndarray:
    """By column. Where most have negative values, a few values can all be positive by chance."""
    if np.mean(lowest < 0) > 0.5:
        return np.asarray(0.5 ** A.line_counts()[1] * A.shape[1] < _UNLIKELY)
    return _is_telling(A, _FEW_ROWS)


def natural_bounds(A: Sampling, b: np.ndarray) -> Bounds:
    """A column keeps its sign, shares stay below 1, and grades stay on their scale."""
    lowest, highest = ranges(A, b)
    if is_scale(b):
        return np.full_like(lowest, b.min()), np.full_like(highest, b.max())
    least = np.where(_shows_its_sign(A, lowest) & ~np.isnan(lowest), lowest, b.min())
    least = least.clip(None, 0) if is_symmetric(A, b) else least  # its diagonal may be unseen
    lower, upper = np.where(least >= 0, BELOW * least, -np.inf), np.full(len(highest), np.inf)
    upper[_are_shares(A, b, lowest, highest)] = 1
    if A.gain >= SPARSE:
        starts, order = A.pattern.by_line[1]
        for col, values in enumerate(np.split(b[order], starts[1:-1])):
            if is_scale(values):
                lower[col], upper[col] = lowest[col], highest[col]
    return lower, upper


def given_bounds(bounds: Any, n_cols: int) -> Bounds:
    """`bounds` is (lower, upper). Each is None, a number, or one for each column."""
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"bounds must be (lower, upper), None or 'auto', not {bounds!r}")
    sides = []
    for side, far in zip(bounds, (-np.inf, np.inf), strict=True):
        each = [far if value is None else value for value in np.ravel(np.array(side, object))]
        if len(each) not in (1, n_cols) or not all(isinstance(v, Real) and v == v for v in each):
            raise InputError(f"a bound must be None, a number or {n_cols} numbers, not {side!r}")
        sides.append(np.broadcast_to(np.array(each, float), n_cols))
    if (sides[0] > sides[1]).any():
        raise InputError(f"the lower bound is above the upper one in {bounds!r}")
    return sides[0], sides[1]


def constants(A: Sampling, b: np.ndarray) -> np.ndarray:
    """Each column's one value, or NaN."""
    lowest, highest = ranges(A, b)
    return np.where((lowest == highest) & _is_telling(A, _CONVINCING), lowest, np.nan)


def with_constants(X: LowRank, values: np.ndarray) -> LowRank:
    if not (constant := ~np.isnan(values)).any():
        return X
    right = np.column_stack((X.right * ~constant[:, None], np.nan_to_num(values)))
    return compact(LowRank(np.column_stack((X.left, np.ones(len(X.left)))), right))
