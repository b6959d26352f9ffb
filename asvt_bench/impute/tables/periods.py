"""Read labels or cells as times, to learn their order and how far apart they are.

They may be numbers, date and time objects, or text such as "2019Q4", "Mon" or "week 10".
"""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from asvt_bench.impute.tables.roles import PERIOD_NAMES
from asvt_bench.impute.tables.time_formats import (
    is_elapsed_time,
    parse_elapsed_times,
    parse_timestamps,
)

HOUR = 3600  # seconds
DAY = 24 * HOUR

# Whole numbers that all lie strictly between these two are taken for years.
_YEARS_AFTER = 1700
_YEARS_BEFORE = 2200

_PARTS_PER_YEAR = {"h": 2, "q": 4, "m": 12, "w": 365.25 / 7}  # by the letter, as in 2019Q4
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_PADDED_DIGITS = 20  # numbers within text are padded to one length, so that they sort by size

_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_PART_OF_YEAR = re.compile(r"(?i)(?:(\d{4})\W*[qhwm](\d\d?)|[qhw](\d\d?)\W+(\d{4}))")  # Q4 2019
_NUMBERED_PERIOD = re.compile(rf"(?i)\W*({PERIOD_NAMES}|[qhwmyd]|fy|wk)[\W_]*\d+")  # week 10
_TWO_LETTERS_OR_DIGIT = re.compile(r"\W*[^\W\d]{2}|\d")


def is_plain_number(text: str) -> bool:
    """Tell whether a text is a number such as -1 or 0.5."""
    return _PLAIN_NUMBER.fullmatch(text) is not None


def make_period_sort_keys(names: Sequence[str], is_period: bool) -> Sequence[Any] | None:
    """Make a key for each name that sorts numbers or periods in their natural order.

    The keys are all numbers, all lists [year, part of the year], all dates or durations, or all
    padded texts. None means that the names have no such order. `is_period` says that their column
    is named as one of periods, in which case any text with a number in it will do.
    """
    if all(is_plain_number(name) for name in names):
        return [int(name) if name.isdecimal() else float(name) for name in names]
    if all(_PART_OF_YEAR.fullmatch(name) for name in names):
        # The year is the larger number, whether it is written first or last.
        return [sorted(_find_integers(name), reverse=True) for name in names]
    begins_with_weekday = names[0].isalpha() and names[0].lower()[:3] in _WEEKDAYS
    if begins_with_weekday:
        week = "".join(_WEEKDAYS)
        return [week.find(name.lower()[:3]) for name in names]

    times = parse_elapsed_times(names) if is_elapsed_time(names[0]) else parse_timestamps(names)
    if times is not None:
        return times

    are_iso_dates = all(_ISO_DATE.match(name) for name in names)
    if are_iso_dates or all(_is_numbered_period(name, is_period) for name in names):
        return [_pad_numbers(name) for name in names]
    return None


def _find_integers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _pad_numbers(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_PADDED_DIGITS), name)


def _is_numbered_period(name: str, is_period: bool) -> bool:
    """Tell whether a name is like "week 10", or has a digit and stands in a column of periods."""
    if _NUMBERED_PERIOD.fullmatch(name):
        return True
    return is_period and re.search(r"\d", name) is not None


def read_times(values: Any, is_period: bool) -> np.ndarray | None:
    """Convert values to times as floats, or return None unless they are all times.

    The unit and the origin depend on the values: dates and durations come in seconds.
    Plain numbers count as times only if they look like years, or if `is_period` says that their
    column is one of periods.
    """
    if isinstance(values, range) or not len(values):
        return None
    if has_numeric_dtype(values):
        numbers = np.asarray(values, float)
        if not np.isfinite(numbers).all():
            return None
        return numbers if is_period or _are_years(numbers) else None

    # Bare digits are left to the rules for text, though 20200131 is an ISO date too.
    if any(str(value).isdecimal() for value in values):
        return _read_as_text(values, is_period)
    try:
        times = np.array([_read_time(value) for value in values])
    except (ValueError, AttributeError, TypeError):
        return _read_as_text(values, is_period)
    return times if np.isfinite(times).all() else None


def has_numeric_dtype(values: Any) -> bool:
    """Tell whether the values are an array, index or series of integers or floats."""
    dtype = getattr(values, "dtype", None)
    return getattr(dtype, "kind", "O") in "fiu"


def _are_years(numbers: np.ndarray) -> bool:
    is_in_range = (numbers > _YEARS_AFTER) & (numbers < _YEARS_BEFORE)
    return bool((is_in_range & (numbers % 1 == 0)).all())


def _read_time(value: Any) -> float:
    """Convert a date, a duration or ISO text to seconds, and a pandas Period to its ordinal.

    Anything else raises ValueError, AttributeError or TypeError.
    """
    if isinstance(value, str):
        value = datetime.fromisoformat(value.strip())
    if isinstance(value, np.datetime64 | np.timedelta64):
        microseconds = value.astype(f"{value.dtype.char}8[us]").astype(np.int64)
        return float(microseconds) / 1e6
    if isinstance(value, datetime):
        if value.tzinfo is None:
            value = value.replace(tzinfo=UTC)
        return value.timestamp()
    if isinstance(value, date):
        return float(DAY * value.toordinal())
    if isinstance(value, timedelta):
        return value.total_seconds()
    return float(value.ordinal)


def _read_as_text(values: Any, is_period: bool) -> np.ndarray | None:
    """Convert values to times by how they are written, or return None if they are no times."""
    first_name = str(next(iter(values))).strip()
    if _read_names([first_name], is_period) is None:  # this rules most columns out at once
        return None
    names, name_of_value = np.unique([str(value).strip() for value in values], return_inverse=True)
    time_of_name = _read_names(names.tolist(), is_period)
    if time_of_name is None:
        return None
    times = np.array(time_of_name, float)[name_of_value]
    return _continue_past_midnight(times) if is_elapsed_time(names[0]) else times


def _read_names(names: Sequence[str], is_period: bool) -> list[float] | None:
    """Convert distinct names to times by way of their sort keys. None means they are no times."""
    if make_period_sort_keys(names[:1], is_period) is None:
        return None
    keys = make_period_sort_keys(names, is_period)
    if keys is None:
        return None

    if isinstance(keys[0], list):
        letter = re.findall("[qhwm]", names[0].lower())[0]
        return [year + part / _PARTS_PER_YEAR[letter] for year, part in keys]
    if isinstance(keys[0], datetime | timedelta):
        return [_read_time(key) for key in keys]
    if isinstance(keys[0], str):
        return _read_numbered_names(names, keys, is_period)
    are_weekdays = names[0].isalpha()
    if is_period or are_weekdays:
        return list(keys)
    return list(keys) if _are_years(np.array(keys, float)) else None


def _read_numbered_names(
    names: Sequence[str], keys: Sequence[str], is_period: bool
) -> list[float] | None:
    """Convert names such as "week 10" to their numbers, or to their ranks if some have several."""
    if not is_period and not _TWO_LETTERS_OR_DIGIT.match(names[0]):
        return None  # M1 and M2 may be mice
    numbers_by_name = [re.findall(r"\d+", name) for name in names]
    if all(len(numbers) == 1 for numbers in numbers_by_name):
        return [float(numbers[0]) for numbers in numbers_by_name]
    _, ranks = np.unique(keys, return_inverse=True)
    return ranks.tolist()


def _continue_past_midnight(times: np.ndarray) -> np.ndarray:
    """Add a day to the times after midnight, if times of day rise throughout except there."""
    steps = np.diff(times, prepend=times[0])
    is_drop = steps < 0
    drops_once_at_midnight = np.count_nonzero(is_drop) == 1 and steps.min() < -DAY / 2
    spans_under_a_day = times[-1] < times[0] and times.max() < DAY
    if drops_once_at_midnight and spans_under_a_day:
        return times + DAY * np.cumsum(is_drop)
    return times
