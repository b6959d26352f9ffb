"""Choose the type that holds a column's estimates.

A column keeps its type if it can. It widens only where an estimate needs that, and only if no
observed value is changed by it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

EXACT_INTEGER_LIMIT = 2**53  # from here on, a float skips whole numbers
DECIMAL128_DIGITS = 38  # what the usual decimal type of Arrow and polars holds
_FLOAT64 = np.dtype(float)


@dataclass(frozen=True)
class Decimals:
    """A fixed-point type, such as Arrow's `decimal128(digits, scale)`."""

    digits: int
    """The digits in all."""
    scale: int
    """The digits after the point."""

    @classmethod
    def from_values(cls, values: Sequence[Decimal]) -> "Decimals":
        """Make the type that has as many digits after the point as the finest of these values."""
        exponents = (value.as_tuple().exponent for value in values)
        # The exponent of NaN or infinity is a letter.
        scales = (-exponent for exponent in exponents if isinstance(exponent, int))
        return cls(DECIMAL128_DIGITS, max(scales, default=0))


Storage = np.dtype | Decimals | None
"""The type of a column's numbers. None takes anything, as text and Python's objects do."""


class StoredValues(NamedTuple):
    """Converted estimates, and the type that they were converted to."""

    values: Any
    storage: Storage


def is_exact_in_floats(array: np.ndarray) -> bool:
    """Tell whether 64-bit floats can hold all the whole numbers of an array exactly."""
    if array.dtype.kind not in "iu":
        return True
    large = array[np.abs(array.astype(float)) >= EXACT_INTEGER_LIMIT].tolist()
    return all(value == float(value) for value in large)


def convert_estimates(
    estimates: np.ndarray, storage: Storage, *, may_widen: bool
) -> StoredValues | None:
    """Convert estimates to a column's type, or else to a wider one. None means neither will do.

    `may_widen` says whether the column may become 64-bit floats. If the column's type is kept,
    the result holds the very object `storage`.
    """
    if isinstance(storage, Decimals):
        return _convert_to_decimals(estimates, storage)
    if storage is None:
        return StoredValues(estimates.tolist(), None)

    with np.errstate(over="ignore", invalid="ignore"):
        converted = estimates.astype(storage)
    if storage.kind == "f":  # a narrow float may round an estimate, but must not overflow
        fits = np.isinf(converted) == np.isinf(estimates)
    else:
        fits = converted == estimates
    if fits.all():
        return StoredValues(converted, storage)
    return StoredValues(estimates, _FLOAT64) if may_widen else None


def _convert_to_decimals(estimates: np.ndarray, storage: Decimals) -> StoredValues | None:
    """Round estimates to the column's scale, and add digits before the point if they need them."""
    scale = storage.scale
    decimals = max(scale, 0)
    values = [Decimal(f"{round(value, scale):.{decimals}f}") for value in estimates.tolist()]
    digits_needed = max(value.adjusted() + 1 + scale for value in values)
    if digits_needed <= storage.digits:
        return StoredValues(values, storage)
    if digits_needed <= DECIMAL128_DIGITS:
        return StoredValues(values, Decimals(digits_needed, scale))
    return None
