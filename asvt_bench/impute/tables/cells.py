"""Describe one column as its source has it, before its role is decided.

Files and all kinds of frames are first read into `Cells`, so that one set of rules serves them all.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum, auto
from numbers import Integral, Number, Real
from typing import Any, Self

import numpy as np

from asvt_bench.impute.tables.storage import EXACT_INTEGER_LIMIT, Decimals, Storage

MISSING_TEXTS = frozenset(("", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"))
"""The texts, in lower case, that commonly mark a missing value."""

BOOL_TYPES = bool | np.bool_
"""The types of truth values."""

_TIME_TYPES = date | time | timedelta | np.datetime64 | np.timedelta64
_INTEGER_TEXT = re.compile(r"\s*[+-]?\d+\s*")


class Kind(Enum):
    """What a column's type, or its place in a file, says about it."""

    OPEN = auto()
    """Numbers, unless its cells or its name say otherwise."""
    STRINGS = auto()
    """Text by its type, though a stray word may have made that of a column of numbers."""
    TEXT = auto()
    """Text for certain, whatever it looks like."""
    KEYS = auto()
    """The names of the rows."""
    LEVELS = auto()
    """Categories or truth values."""
    TIMES = auto()
    """Dates, times or durations."""
    NESTED = auto()
    """Lists and records, whose cells are never looked at."""


class Quoted(str):
    """Text that a file has in quotes, or that needs them so as not to pass for a missing value."""

    __slots__ = ()


@dataclass(frozen=True)
class Cells:
    """The cells of one column. Each array has an entry for each row."""

    name: Any
    values: Sequence[Any] | np.ndarray
    """The cells as the source has them."""
    missing: np.ndarray
    """True where the cell is missing for certain."""
    numbers: np.ndarray
    """The cells as floats, with NaN where a cell is no number."""
    kind: Kind = Kind.OPEN
    storage: Storage = None
    """The type in which the source keeps the column's numbers."""
    marks: np.ndarray | None = None
    """True where a file has text such as NA: missing among numbers, but maybe meant among words."""
    percent_ceiling: float | None = None
    """The number that stands for 100%, if the cells are written as percentages."""

    @classmethod
    def from_numbers(cls, name: Any, values: Any, numbers: np.ndarray, storage: Storage) -> Self:
        """Describe a column of a numeric type. `numbers` has NaN for its missing cells."""
        return cls(name, values, np.isnan(numbers), numbers, storage=storage)

    @classmethod
    def from_kind(cls, name: Any, values: Any, missing: np.ndarray, kind: Kind) -> Self:
        """Describe a column whose type says that it holds no amounts."""
        return cls(name, values, missing, np.full(len(missing), np.nan), kind)

    @classmethod
    def from_objects(
        cls, name: Any, values: Sequence[Any], missing: np.ndarray, storage: Storage = None
    ) -> Self:
        """Describe a column of Python objects, by the types of its observed cells."""
        observed = [
            value for value, is_missing in zip(values, missing, strict=True) if not is_missing
        ]
        types = {type(value) for value in observed}

        def are_all(wanted: Any) -> bool:
            return len(types) > 0 and all(issubclass(found, wanted) for found in types)

        if are_all(BOOL_TYPES):
            return cls.from_kind(name, values, missing, Kind.LEVELS)
        if are_all(_TIME_TYPES):
            return cls.from_kind(name, values, missing, Kind.TIMES)

        numbers = np.full(len(missing), np.nan)
        if are_all(str):
            numbers[~missing] = [_float_or_nan(value) for value in observed]
            return cls(name, values, missing, numbers, Kind.STRINGS, storage)
        numbers[~missing] = [
            _float_or_nan(cell) if is_real(cell) else math.nan for cell in observed
        ]
        if storage is None and are_all(Decimal):
            storage = Decimals.from_values(observed)
        return cls(name, values, missing, numbers, Kind.OPEN, storage)

    @property
    def missing_or_marked(self) -> np.ndarray:
        """True where the cell is missing if the column holds numbers, so also at marks like NA."""
        return self.missing if self.marks is None else self.missing | self.marks

    @property
    def word_rows(self) -> np.ndarray:
        """The rows whose cell is neither missing nor a finite number."""
        return np.flatnonzero(~(self.missing_or_marked | np.isfinite(self.numbers)))

    @property
    def finite_numbers(self) -> np.ndarray:
        """The finite numbers among the cells, in their order."""
        return self.numbers[np.isfinite(self.numbers)]

    def values_at(self, rows: np.ndarray) -> list[Any]:
        """Return the source's values in these rows."""
        return [self.values[row] for row in rows.tolist()]

    def take(self, kept: np.ndarray) -> Self:
        """Keep only the rows where `kept` is True."""
        if kept.all():
            return self
        return replace(
            self,
            values=self.values_at(np.flatnonzero(kept)),
            missing=self.missing[kept],
            numbers=self.numbers[kept],
            marks=None if self.marks is None else self.marks[kept],
        )

    def is_exact_in_floats(self) -> bool:
        """Tell whether 64-bit floats can hold all of the column's whole numbers exactly."""
        is_large = np.isfinite(self.numbers) & (abs(self.numbers) >= EXACT_INTEGER_LIMIT)
        rows = np.flatnonzero(is_large)
        for value, as_float in zip(self.values_at(rows), self.numbers[rows].tolist(), strict=True):
            if _is_exact_number(value) and int(value) != as_float:
                return False
        return True


def is_real(cell: Any) -> bool:
    """Tell whether a cell is a real number. Truth values and durations are not."""
    return isinstance(cell, Real | Decimal) and not isinstance(cell, BOOL_TYPES | np.timedelta64)


def is_number(cell: Any) -> bool:
    """Tell whether a cell is a number, even an infinite or complex one. Truth values are not."""
    return isinstance(cell, Number) and not isinstance(cell, BOOL_TYPES)


def _is_exact_number(cell: Any) -> bool:
    """Tell whether a cell is an integer, a decimal, or text that spells an integer."""
    if isinstance(cell, str):
        return _INTEGER_TEXT.fullmatch(cell) is not None
    return isinstance(cell, Integral | Decimal)


def _float_or_nan(cell: Any) -> float:
    try:
        return float(cell)
    except (ValueError, OverflowError):
        return math.nan
