"""What a source knows about a column, before anything is decided about it."""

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

from asvt_bench.impute.tables.storage import WHOLE_IN_FLOATS, Decimals, Storage

MISSING = frozenset(("", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"))
TRUTH = bool | np.bool_
_DIGITS = re.compile(r"\s*[+-]?\d+\s*")
_TIME = date | time | timedelta | np.datetime64 | np.timedelta64


class Kind(Enum):
    """What a column's type, or its place in a file, says about it."""

    OPEN = auto()
    """Numbers, unless its cells or its name say otherwise."""
    STRINGS = auto()
    """Text by its type, though a stray word may have made that of a column of numbers."""
    TEXT = auto()
    KEYS = auto()
    """It names the lines."""
    LEVELS = auto()
    TIMES = auto()
    NESTED = auto()
    """Lists and records, whose cells are never looked at."""


class Quoted(str):
    """Text that a file has in quotes, or that needs them so as not to pass for a gap."""

    __slots__ = ()


@dataclass(frozen=True)
class Cells:
    name: Any
    values: Sequence[Any] | np.ndarray
    gaps: np.ndarray
    """Where it is missing for certain."""
    numbers: np.ndarray
    """NaN where a cell is no number."""
    kind: Kind = Kind.OPEN
    storage: Storage = None
    marks: np.ndarray | None = None
    """Where a file has text such as NA: a gap among numbers, but among words it may be meant."""
    whole: float | None = None
    """What stands for 100%, if the cells are written as percentages."""

    @classmethod
    def of_numbers(cls, name: Any, values: Any, numbers: np.ndarray, storage: Storage) -> Self:
        return cls(name, values, np.isnan(numbers), numbers, storage=storage)

    @classmethod
    def of_kind(cls, name: Any, values: Any, gaps: np.ndarray, kind: Kind) -> Self:
        return cls(name, values, gaps, np.full(len(gaps), np.nan), kind)

    @classmethod
    def of_objects(
        cls, name: Any, values: Sequence[Any], gaps: np.ndarray, storage: Storage = None
    ) -> Self:
        seen = [value for value, gap in zip(values, gaps, strict=True) if not gap]
        types = set(map(type, seen))

        def are(wanted: Any) -> bool:
            return bool(types) and all(issubclass(found, wanted) for found in types)

        if are(TRUTH) or are(_TIME):
            return cls.of_kind(name, values, gaps, Kind.LEVELS if are(TRUTH) else Kind.TIMES)
        numbers = np.full(len(gaps), np.nan)
        numbers[~gaps] = list(map(_spelled if are(str) else _number, seen))
        storage = storage or (Decimals.of(seen) if are(Decimal) else None)
        kind = Kind.STRINGS if are(str) else Kind.OPEN
        return cls(name, values, gaps, numbers, kind, storage)

    @property
    def absent(self) -> np.ndarray:
        """The gaps, if it holds numbers."""
        return self.gaps if self.marks is None else self.gaps | self.marks

    @property
    def words(self) -> np.ndarray:
        """The lines whose cell is neither absent nor a finite number."""
        return np.flatnonzero(~(self.absent | np.isfinite(self.numbers)))

    def at(self, lines: np.ndarray) -> list[Any]:
        return [self.values[line] for line in lines.tolist()]

    def take(self, kept: np.ndarray) -> Self:
        if kept.all():
            return self
        return replace(
            self,
            values=self.at(np.flatnonzero(kept)),
            gaps=self.gaps[kept],
            numbers=self.numbers[kept],
            marks=None if self.marks is None else self.marks[kept],
        )

    def floats_hold(self) -> bool:
        """False if a float would change one of its whole numbers."""
        large = np.flatnonzero(np.isfinite(self.numbers) & (abs(self.numbers) >= WHOLE_IN_FLOATS))
        return all(
            int(value) == number
            for value, number in zip(self.at(large), self.numbers[large].tolist(), strict=True)
            if isinstance(value, Integral | Decimal)
            or (isinstance(value, str) and _DIGITS.fullmatch(value))
        )


def is_real(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, TRUTH | np.timedelta64)


def is_number(cell: Any) -> bool:
    """Infinite and complex ones too."""
    return isinstance(cell, Number) and not isinstance(cell, TRUTH)


def _spelled(cell: Any) -> float:
    try:
        return float(cell)
    except (ValueError, OverflowError):
        return math.nan


def _number(cell: Any) -> float:
    return _spelled(cell) if is_real(cell) else math.nan
