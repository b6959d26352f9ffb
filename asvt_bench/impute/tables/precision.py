"""Round estimates: as finely as their column is written, or as finely as their error allows.

A digit's position is counted in decimals: 2 is the hundredths, 0 the ones and -3 the thousands.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from asvt_bench.auto.factored.statistics import Bounds, is_rating_scale
from asvt_bench.impute.tables.observations import Observations

MOST_DIGITS = 12  # significant ones: beyond these, a fit's arithmetic shows
_ERROR_DIGITS = 2  # of the error that are kept: rounding then adds under a thousandth to it
_VALUE_DIGITS = 4  # that a fill keeps however wrong it is, if its column has as many
_WHOLE_DIGITS = 6  # below ten to this power, whole numbers are no longer than rounded ones
_MOST_DECIMALS = 300  # ten to a much greater power overflows
_CHANCE_ERRORS = 10  # one cell may be off by so many times the typical error
_FIRST_VALUES = 50  # these rule most numbers of decimals out
_RELATIVE_NOISE = 4 * np.finfo(float).eps  # by which a rounded number may differ from itself


@dataclass(frozen=True)
class Precision:
    """How finely each column is written. Each array has a value for each of the user's columns."""

    decimals: np.ndarray
    """The fewest that write all its values. Infinite if they were never rounded."""
    step: np.ndarray
    """The distance between the grades of a scale, such as half stars. It is 0 if it is no scale."""
    lowest: np.ndarray
    """Its least value, from which the steps are counted."""
    smallest: np.ndarray
    """Its least magnitude other than zero."""
    is_flag: np.ndarray
    """Whether it holds only 0 and 1."""
    typical: np.ndarray
    """Its mean magnitude."""
    bounds: Bounds | None
    """The lower and the upper limits of the fills, if there are any."""

    @classmethod
    def from_observations(cls, observed: Observations, bounds: Bounds | None, pooled: bool) -> Self:
        """Measure the precision of each column's observed values.

        `pooled` measures all the values as one column. That is for data that came as one list of
        entries, whose columns may have but a few each.
        """
        values = observed.values.astype(float)
        measures = np.zeros((len(observed.has_col), len(_ColumnPrecision._fields)))
        if pooled or not observed.has_col.all():  # an empty column is like the others
            measures[:] = _measure_precision(values)
        if not pooled:
            starts, order = observed.A.pattern.by_line[1]
            columns = np.split(values[order], starts[1:-1])
            measures[observed.has_col] = [_measure_precision(column) for column in columns]
        decimals, step, lowest, smallest, is_flag, typical = measures.T.copy()
        return cls(
            decimals=decimals,
            step=step,
            lowest=lowest,
            smallest=smallest,
            is_flag=is_flag > 0,
            typical=typical,
            bounds=bounds,
        )

    def round_like_columns(self, values: np.ndarray, cols: Any = slice(None)) -> np.ndarray:
        """Round estimates to values that their columns could have held, within the bounds.

        `cols` gives each value's column. By default, `values` is the whole matrix.
        """
        decimals = self.decimals[cols]
        lowest = self.lowest[cols]
        step = self.step[cols]
        with np.errstate(invalid="ignore", divide="ignore"):
            nearest_grades = lowest + step * np.rint((values - lowest) / step)
        values = _round_to_decimals(np.where(step > 0, nearest_grades, values), decimals)
        values = np.where(self.is_flag[cols], values.clip(0, 1), values)

        # What was rounded past a bound steps back: on whole numbers, a bound of 2.7 is one of 2.
        with np.errstate(invalid="ignore"):
            inward = np.nan_to_num(np.sign(self._clip_to_bounds(values, cols) - values))
        spacing = np.where(step > 0, step, 10.0**-decimals)
        values = _round_to_decimals(values + inward * spacing, decimals)
        return self._clip_to_bounds(values, cols)

    def round_to_error(
        self, values: np.ndarray, errors: np.ndarray, cols: Any = slice(None)
    ) -> np.ndarray:
        """Drop the digits of estimates that lie far below their column's error.

        `errors` has the estimated error of each of the user's columns, and `cols` gives each
        value's column. By default, `values` is the whole matrix.

        An estimate is rounded at the second significant digit of its error: with an error of 0.3,
        12.34567 becomes 12.35. A large error shortens it only so far, as `_count_fewest_decimals`
        says. With a tiny error, an estimate that agrees with a value of its column's precision
        becomes that value: an exact fit's 4898.0002, in a column of cents, is 4898.
        """
        value_errors = errors[cols]
        error_decimals = _locate_first_digit(value_errors) + _ERROR_DIGITS - 1
        fewest_decimals = self._count_fewest_decimals(values, cols)
        decimals = np.fmax(error_decimals, fewest_decimals)  # fmax passes over an error of NaN
        rounded_by_error = _round_to_decimals(values, decimals)

        column_decimals = self.decimals[cols]
        rounded_like_column = _round_to_decimals(values, column_decimals)
        with np.errstate(invalid="ignore"):
            is_finer_than_column = decimals > column_decimals + _ERROR_DIGITS
            is_within_error = np.abs(values - rounded_like_column) <= _CHANCE_ERRORS * value_errors
        takes_column_precision = is_finer_than_column & is_within_error
        rounded = np.where(takes_column_precision, rounded_like_column, rounded_by_error)
        return self._clip_to_bounds(rounded, cols)

    def _count_fewest_decimals(self, values: np.ndarray, cols: Any) -> np.ndarray:
        """Count the decimals that each estimate keeps, however large its error is.

        They give it four significant digits, or its column's decimals if those are fewer. Below
        a million, it is never rounded to tens or more.
        """
        # An estimate near zero needs no more decimals than its column's smallest value.
        magnitudes = np.maximum(np.abs(values), self.smallest[cols])
        first_digit = _locate_first_digit(magnitudes)
        last_digit = first_digit + _VALUE_DIGITS - 1
        decimals = np.minimum(self.decimals[cols], last_digit)
        keeps_ones_digit = first_digit > -_WHOLE_DIGITS
        return np.where(keeps_ones_digit, np.maximum(decimals, 0), decimals)

    def _clip_to_bounds(self, values: np.ndarray, cols: Any) -> np.ndarray:
        if self.bounds is None:
            return values
        lower, upper = self.bounds
        return np.clip(values, lower[cols], upper[cols])


class _ColumnPrecision(NamedTuple):
    """One column's entry in each array of `Precision`."""

    decimals: float
    step: float
    lowest: float
    smallest: float
    is_flag: bool
    typical: float


def _measure_precision(values: np.ndarray) -> _ColumnPrecision:
    """Measure how finely one column's observed values are written."""
    smallest = float(np.abs(values[values != 0]).min()) if values.any() else 1.0
    return _ColumnPrecision(
        decimals=_count_decimals(values, smallest),
        step=np.diff(np.unique(values)).min() if is_rating_scale(values) else 0,
        lowest=values.min(),
        smallest=smallest,
        is_flag=bool(((values == 0) | (values == 1)).all()),
        typical=np.abs(values).mean(),
    )


def _count_decimals(values: np.ndarray, smallest: float) -> float:
    """Find the fewest decimals that write all the values, or infinity if they were never rounded.

    `smallest` is their least magnitude other than zero.
    """
    fits_single_range = np.abs(values).max() < np.finfo(np.float32).max
    is_single_precision = fits_single_range and (values.astype(np.float32) == values).all()

    def survives_rounding(numbers: np.ndarray, decimals: int) -> bool:
        rounded = _round_to_decimals(numbers, decimals)
        if is_single_precision:
            return bool((rounded.astype(np.float32) == numbers).all())
        return np.allclose(rounded, numbers, rtol=_RELATIVE_NOISE, atol=0)

    # The search starts a digit early, since 0.01 may be stored as 0.00999.
    fewest = int(max(_locate_first_digit(np.array(smallest)) - 1, 0))
    first_values = values[:_FIRST_VALUES]
    for decimals in range(fewest, fewest + MOST_DIGITS):
        if survives_rounding(first_values, decimals) and survives_rounding(values, decimals):
            return decimals
    return np.inf


def _round_to_decimals(values: np.ndarray, decimals: Any) -> np.ndarray:
    """Round each value to its number of decimals, or leave it where that would overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        factor = 10.0 ** np.minimum(decimals, _MOST_DECIMALS)
        rounded = np.rint(values * factor) / factor + 0.0  # the sum turns -0.0 into 0.0
    return np.where((decimals < _MOST_DECIMALS) & np.isfinite(rounded), rounded, values)


def _locate_first_digit(values: np.ndarray) -> np.ndarray:
    """Find the position of each value's first significant digit: 2 for 0.05, and -2 for 500."""
    with np.errstate(divide="ignore"):
        return -np.floor(np.log10(np.abs(values)))
