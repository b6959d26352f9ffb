"""Which type holds a column's fill. It widens only where a fill needs it and no value is lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

WHOLE_IN_FLOATS = 2**53  # from here on, a float skips whole numbers
_DECIMAL_DIGITS = 38  # what Arrow's and polars' usual decimal type holds
FLOAT = np.dtype(float)


@dataclass(frozen=True)
class Decimals:
    digits: int
    scale: int
    """The digits after the point."""

    @classmethod
    def of(cls, values: Sequence[Decimal]) -> "Decimals":
        exponents = (value.as_tuple().exponent for value in values)
        return cls(_DECIMAL_DIGITS, max((-e for e in exponents if isinstance(e, int)), default=0))


Storage = np.dtype | Decimals | None  # None takes anything, as text and Python's objects do


def floats_hold(array: np.ndarray) -> bool:
    """Whether an array's numbers would survive as floats."""
    if array.dtype.kind not in "iu":
        return True
    large = array[np.abs(array.astype(float)) >= WHOLE_IN_FLOATS].tolist()
    return all(value == float(value) for value in large)


def _as_decimals(estimates: np.ndarray, own: Decimals) -> tuple[list[Decimal], Decimals] | None:
    values = [Decimal(f"{round(v, own.scale):.{max(own.scale, 0)}f}") for v in estimates.tolist()]
    needed = max(value.adjusted() + 1 + own.scale for value in values)
    if needed > max(own.digits, _DECIMAL_DIGITS):
        return None
    return values, own if needed <= own.digits else Decimals(needed, own.scale)


def stored(estimates: np.ndarray, own: Storage, may_widen: bool) -> tuple[Any, Storage] | None:
    """The estimates in the column's own type, or else in a wider one. None if neither will do."""
    if isinstance(own, Decimals):
        return _as_decimals(estimates, own)
    if own is None:
        return estimates.tolist(), None
    with np.errstate(over="ignore", invalid="ignore"):
        cast = estimates.astype(own)
    if (np.isinf(cast) == np.isinf(estimates) if own.kind == "f" else cast == estimates).all():
        return cast, own
    return (estimates, FLOAT) if may_widen else None
