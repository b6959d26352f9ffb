"""Find the columns that could say when each row is, or which unit of a panel it belongs to.

A *unit* is the firm, patient or sensor that a row is about, and a *period* is its time. The columns
found here are only candidates, among which `panels` and `time_axes` choose.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.periods import DAY, HOUR, read_times
from asvt_bench.impute.tables.roles import CODE_NAME, PERIOD_NAMES
from asvt_bench.impute.tables.spelling import (
    KEPT_APART,
    TAKEN_FOR_ONE,
    describe_spelling_variants,
    normalize_spelling,
)

_PERIOD_WORDS = rf"{PERIOD_NAMES}|hour|datetime|timestamp"
_UNIT_WORDS = r"unit|entity|subject|patient|person|firm|sensor|station|site|device"
_PERIOD_NAME = re.compile(rf"(?i){_PERIOD_WORDS}")
_NAME_WITH_PERIOD = re.compile(rf"(?i)(.*[ _.-])?({_PERIOD_WORDS})([ _.-].*)?")  # fiscal_year
_UNIT_NAME = re.compile(rf"(?i){_UNIT_WORDS}")

# Columns that give a time together, from the coarsest to the finest.
_CALENDAR_NAMES = ("year", "quarter", "month", "week", "day", "date", "hour", "time")

_NIGHT_HOURS = (23, 0, 1, 2, 3)  # those that clocks repeat when summer time ends
_HOURS_BETWEEN_CLOCK_CHANGES = 24 * 300  # at least, since clocks go back once a year


@dataclass(frozen=True)
class Key:
    """A candidate for the rows' period or unit: one or more columns, as a number for each row."""

    places: tuple[int, ...]
    """The columns that it was read from."""
    values: np.ndarray
    is_sure: bool
    """Whether its name or its type says what it is."""
    note: str = ""
    """A warning about its labels, to give if it is chosen."""

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's rank among the distinct values, counted from 0."""
        return np.unique(self.values, return_inverse=True)[1]

    @property
    def n_distinct(self) -> int:
        return int(self.codes.max()) + 1


def is_period_name(name: Any) -> bool:
    """Tell whether a column's whole name is a word such as "year" or "timestamp"."""
    return _PERIOD_NAME.fullmatch(str(name)) is not None


def is_unit_name(name: Any) -> bool:
    """Tell whether a column's name is one such as "firm" or "patient_id"."""
    return any(pattern.fullmatch(str(name)) for pattern in (CODE_NAME, _UNIT_NAME))


def is_numeric_key(cells: Cells) -> bool:
    """Tell whether a column is all finite numbers that floats hold, so that those can be keys."""
    if cells.kind not in (Kind.OPEN, Kind.KEYS):
        return False
    return bool(np.isfinite(cells.numbers).all()) and cells.is_exact_in_floats()


def sort_places_by_name(table: Sequence[Cells]) -> list[int]:
    """Order the columns by name, so that their order in the table decides nothing."""
    return sorted(range(len(table)), key=lambda place: str(table[place].name))


def read_period(place: int, cells: Cells, *, is_declared: bool = False) -> Key | None:
    """Read a column as the rows' times, or return None unless every row has one.

    `is_declared` says that the user named it as the period, so that any numbers will do.
    """
    if cells.kind is Kind.NESTED or cells.missing_or_marked.any():
        return None
    name = str(cells.name).strip()
    hints_at_times = cells.kind is Kind.TIMES or _NAME_WITH_PERIOD.fullmatch(name) is not None
    is_numeric = is_numeric_key(cells)
    values = cells.numbers if is_numeric else cells.values
    times = read_times(values, is_period=is_declared or hints_at_times)
    if times is None:
        return None
    return Key((place,), times, is_sure=not is_numeric or is_period_name(name))


def find_periods(table: Sequence[Cells]) -> list[Key]:
    """Find all candidates for the rows' time, with the sure ones first.

    Columns such as year and month also make one candidate together.
    """
    periods = []
    period_by_name = {}
    for place in sort_places_by_name(table):
        period = read_period(place, table[place])
        if period is not None:
            periods.append(period)
            period_by_name[str(table[place].name).lower()] = period

    calendar = [period_by_name[name] for name in _CALENDAR_NAMES if name in period_by_name]
    if len(calendar) > 1:
        periods.append(combine_keys(calendar))
    return sorted(periods, key=lambda period: not period.is_sure)


def read_units(place: int, cells: Cells, *, is_declared: bool = False) -> list[Key]:
    """List the ways to read a column as the rows' units: none, one or two.

    There are two if some labels differ only in their spelling: first with those as one unit, and
    then with them apart. Fractions name units only if the user has declared the column.
    """
    if cells.kind is Kind.NESTED or cells.missing.any():
        return []
    name = str(cells.name).strip()
    is_sure = is_unit_name(name)

    if is_numeric_key(cells):
        if not is_declared and (cells.numbers % 1).any():
            return []
        _, codes = np.unique(cells.numbers, return_inverse=True)
        return [Key((place,), codes, is_sure)]

    distinct, codes = np.unique([str(value) for value in cells.values], return_inverse=True)
    labels = distinct.tolist()
    note_if_apart = describe_spelling_variants(labels, repr(name), KEPT_APART)
    if not note_if_apart:
        return [Key((place,), codes, is_sure)]
    _, merged = np.unique([normalize_spelling(label) for label in labels], return_inverse=True)
    return [
        Key(
            (place,),
            merged[codes],
            is_sure,
            note=describe_spelling_variants(labels, repr(name), TAKEN_FOR_ONE),
        ),
        Key((place,), codes, is_sure, note=note_if_apart),
    ]


def combine_keys(keys: Sequence[Key]) -> Key:
    """Combine keys into one that ranks the rows by the first key, then by the second, and so on."""
    _, ranks = np.unique([key.codes for key in keys], axis=1, return_inverse=True)
    places = tuple(place for key in keys for place in key.places)
    return Key(places, ranks.ravel().astype(float), is_sure=True)


def mark_repeated_rows(units: np.ndarray, period: Key) -> np.ndarray:
    """Mark the rows whose unit and period an earlier row has too. `units` has each row's code."""
    n_rows = len(units)
    _, first_rows = np.unique(units * n_rows + period.codes, return_index=True)
    is_repeat = np.ones(n_rows, bool)
    is_repeat[first_rows] = False
    return is_repeat


def undo_clock_changes(units: np.ndarray, period: Key) -> Key:
    """Convert local times to times as they passed, where clocks went back and an hour came twice.

    The second pass through such an hour, and all times after it, move on by an hour. Repeats that
    a change of the clocks cannot explain leave the period as it is. `units` has each row's code.
    """
    times = period.values
    if times.min() < 365 * DAY:  # too small to be dates in seconds
        return period
    if np.diff(np.unique(times)).min(initial=DAY) > HOUR:
        return period

    if times[0] <= times[-1]:
        is_second_pass = mark_repeated_rows(units, period)
    else:  # the newest row comes first
        oldest_first = replace(period, values=times[::-1])
        is_second_pass = mark_repeated_rows(units[::-1], oldest_first)[::-1]

    repeated_hours = np.unique(times[is_second_pass] // HOUR)
    are_at_night = np.isin(repeated_hours % 24, _NIGHT_HOURS).all()
    are_once_a_year = (np.diff(repeated_hours) >= _HOURS_BETWEEN_CLOCK_CHANGES).all()
    if not (are_at_night and are_once_a_year):
        return period

    changes_so_far = np.searchsorted(repeated_hours, times // HOUR)
    changes_so_far[is_second_pass] += 1
    return replace(period, values=times + HOUR * changes_so_far)
