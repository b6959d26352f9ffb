"""How finely a fill is given: as finely as its column, or as its error allows."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from asvt_bench.auto.factored.statistics import Bounds, is_scale
from asvt_bench.impute.tables.observations import Observations

MOST_DIGITS = 12  # beyond these, a fit's arithmetic shows
_OF_ERROR = 2  # digits: rounding then adds under a thousandth to the error
_OF_VALUE = 4  # digits that a fill keeps however wrong it is, if its column has as many
_IN_FULL = 6  # below ten to this power, whole numbers are no longer than rounded ones
_FINEST = 300  # decimals: ten to a greater power overflows
_BY_CHANCE = 10  # errors: what one cell may miss by, where the typical one misses by one
_GLANCE = 50  # values that rule most precisions out


def _round(values: np.ndarray, decimals: Any) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        factor = 10.0 ** np.minimum(decimals, _FINEST)
        rounded = np.rint(values * factor) / factor + 0.0  # no negative zero
    return np.where((decimals < _FINEST) & np.isfinite(rounded), rounded, values)


def _first_digit(sizes: np.ndarray) -> np.ndarray:
    """The decimal place that holds it."""
    with np.errstate(divide="ignore"):
        return -np.floor(np.log10(np.abs(sizes)))


def _decimals(values: np.ndarray, smallest: float) -> float:
    """The fewest that write them all. Infinite for numbers that were never rounded."""
    singles = values.astype(np.float32) if np.abs(values).max() < np.finfo("f").max else None
    in_singles = singles is not None and (singles == values).all()

    def writes(some: np.ndarray, decimals: int) -> bool:
        rounded = _round(some, decimals)
        if in_singles:
            return bool((rounded.astype(np.float32) == some).all())
        return np.allclose(rounded, some, rtol=4 * np.finfo(float).eps, atol=0)

    first = int(max(_first_digit(np.array(smallest)) - 1, 0))  # 0.01 may be stored as 0.00999
    tried = (d for d in range(first, first + MOST_DIGITS) if writes(values[:_GLANCE], d))
    return next((decimals for decimals in tried if writes(values, decimals)), np.inf)


def _own(values: np.ndarray) -> tuple[float, ...]:
    smallest = float(np.abs(values[values != 0]).min()) if values.any() else 1.0
    decimals, lowest = _decimals(values, smallest), values.min()
    step = np.diff(np.unique(values)).min() if is_scale(values) else 0
    is_flag = bool(((values == 0) | (values == 1)).all())
    return decimals, step, lowest, smallest, is_flag, np.abs(values).mean()


@dataclass(frozen=True)
class Precision:
    """Each has a value for each of the user's columns."""

    decimals: np.ndarray
    step: np.ndarray
    """Between the grades of a scale, such as half stars. Otherwise 0."""
    lowest: np.ndarray
    smallest: np.ndarray
    """In size, and not zero."""
    is_flag: np.ndarray
    typical: np.ndarray
    bounds: Bounds | None

    @classmethod
    def of(cls, observed: Observations, bounds: Bounds | None, pooled: bool) -> Self:
        """`pooled` if all came as one list of entries, whose columns may have but a few each."""
        values, found = observed.values.astype(float), np.zeros((6, len(observed.has_col)))
        if pooled or not observed.has_col.all():  # an empty column is like the others
            found.T[:] = _own(values)
        if not pooled:
            starts, order = observed.A.pattern.by_line[1]
            found.T[observed.has_col] = list(map(_own, np.split(values[order], starts[1:-1])))
        decimals, step, lowest, smallest, is_flag, typical = found
        return cls(decimals, step, lowest, smallest, is_flag > 0, typical, bounds)

    def _within(self, values: np.ndarray, cols: Any) -> np.ndarray:
        return values if self.bounds is None else np.clip(values, *(b[cols] for b in self.bounds))

    def rounded(self, values: np.ndarray, cols: Any = slice(None)) -> np.ndarray:
        """To values that their columns could have held."""
        decimals, lowest, step = self.decimals[cols], self.lowest[cols], self.step[cols]
        with np.errstate(invalid="ignore", divide="ignore"):
            graded = lowest + step * np.rint((values - lowest) / step)
        values = _round(np.where(step > 0, graded, values), decimals)
        values = np.where(self.is_flag[cols], values.clip(0, 1), values)
        with np.errstate(invalid="ignore"):  # a bound of 2.7 on whole numbers is one of 2
            inward = np.nan_to_num(np.sign(self._within(values, cols) - values))
        values = _round(values + inward * np.where(step > 0, step, 10.0**-decimals), decimals)
        return self._within(values, cols)

    def meaningful(
        self, values: np.ndarray, errors: np.ndarray, cols: Any = slice(None)
    ) -> np.ndarray:
        """Without the digits that are far below each column's error."""
        first = _first_digit(np.maximum(np.abs(values), self.smallest[cols]))
        kept = np.minimum(self.decimals[cols], first + _OF_VALUE - 1)
        kept = np.where(first > -_IN_FULL, np.maximum(kept, 0), kept)
        decimals = np.fmax(_first_digit(errors[cols]) + _OF_ERROR - 1, kept)
        own = _round(values, self.decimals[cols])
        # An exact fit's 4898.0002, in a column of cents, is 4898.
        with np.errstate(invalid="ignore"):
            is_own = (decimals > self.decimals[cols] + _OF_ERROR) & (
                np.abs(values - own) <= _BY_CHANCE * errors[cols]
            )
        return self._within(np.where(is_own, own, _round(values, decimals)), cols)
