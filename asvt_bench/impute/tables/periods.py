"""Reads labels and cells as times: their order, and how far apart they are."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from asvt_bench.impute.tables.roles import PERIOD

YEARS = 1700, 2200  # whole numbers that all lie between these are taken for years
_A_YEAR = {"h": 2, "q": 4, "m": 12, "w": 365.25 / 7}
_PREFIX = re.compile(rf"(?i)\W*({PERIOD}|[qhwmyd]|fy|wk)[\W_]*\d+")
_QUARTER = re.compile(r"(?i)(?:(\d{4})\W*[qhwm](\d\d?)|[qhw](\d\d?)\W+(\d{4}))")
_CLOCK = r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?(?: ?([ap])\.?m\.?)?"
_ELAPSED = re.compile(rf"(?i)(?:(-?\d+) days?,? \+?)?{_CLOCK}")
_TIME_OF_DAY = re.compile(rf"(?i),? +{_CLOCK}$")
DAY = 86400
_DATES = (
    *("%b", "%B", "%b %Y", "%B %Y", "%b %y", "%Y %b", "%Y %B", "%Y %m", "%m %Y"),
    *("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
)


def _on_clock(*parts: str | None) -> timedelta:
    hours, minutes, seconds, fraction = (float((x or "0").replace(",", ".")) for x in parts[:4])
    hours = hours % 12 + 12 * (parts[4] in "pP") if parts[4] else hours
    unit = 1 if parts[2] else 60  # of the fraction
    return timedelta(hours=hours, minutes=minutes, seconds=seconds + unit * fraction)


def _as_elapsed(names: Sequence[str]) -> list[timedelta] | None:
    """Beside 1:00:02, 59:58 is minutes and seconds. Among its like, the unit does not matter."""
    parts = [found.groups() for name in names if (found := _ELAPSED.fullmatch(name))]
    if len(parts) < len(names):
        return None
    short = 60 if any(own[3] for own in parts) else 1
    return [
        timedelta(int(days or 0)) + _on_clock(*own) / (1 if own[2] or own[4] else short)
        for days, *own in parts
    ]


def _as_stamps(names: Sequence[str]) -> list[datetime] | None:
    """Dates, with or without a time of day."""
    days, clocks = zip(*((p[0], p[1:6]) for p in map(_TIME_OF_DAY.split, names)), strict=True)
    if (dates := _as_dates(distinct := list(dict.fromkeys(days)))) is None:
        return None
    of_day = dict(zip(distinct, dates, strict=True))
    return [
        of_day[d] + (_on_clock(*c) if c else timedelta()) for d, c in zip(days, clocks, strict=True)
    ]


def _as_dates(names: Sequence[str]) -> list[datetime] | None:
    """Of the formats that read them all, the one under which they are closest together."""
    texts, readings = [" ".join(re.findall(r"[^\W\d_]+|\d+", name)) for name in names], []
    for form in _DATES:
        try:
            with warnings.catch_warnings(action="ignore"):
                readings.append([datetime.strptime(text, form) for text in texts])
        except ValueError:
            continue
    # Read wrongly, the first days of the months would be twelve days of January.
    if len(readings) > 1 and (firsts := [r for r in readings if all(d.day == 1 for d in r)]):
        return firsts[0]
    return min(readings, key=lambda dates: max(dates) - min(dates), default=None)


def sort_keys(names: Sequence[str], is_period: bool) -> Sequence[Any] | None:
    """For numbers and periods. `is_period` if their column says so."""
    if all(name.isdecimal() or re.fullmatch(r"-?\d+(\.\d+)?", name) for name in names):
        return [int(name) if name.isdecimal() else float(name) for name in names]
    if all(_QUARTER.fullmatch(name) for name in names):
        return [sorted(map(int, re.findall(r"\d+", name)), reverse=True) for name in names]
    if (
        names[0].lower()[:3] in ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
        and names[0].isalpha()
    ):
        days = "montuewedthufrisatsun"
        return [days.find(name.lower()[:3]) for name in names]
    if dates := _as_elapsed(names) if _ELAPSED.fullmatch(names[0]) else _as_stamps(names):
        return dates
    is_iso = all(re.match(r"\d{4}-\d\d-\d\d", name) for name in names)
    if is_iso or all(
        _PREFIX.fullmatch(name) or (is_period and re.search(r"\d", name)) for name in names
    ):
        return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]
    return None


def _moment(value: Any) -> float:
    """In seconds, or a pandas Period in its own steps."""
    if isinstance(value, str):
        value = datetime.fromisoformat(value.strip())
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(value.astype(f"{value.dtype.char}8[us]").astype(np.int64)) / 1e6
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return 86400.0 * value.toordinal()
    return value.total_seconds() if isinstance(value, timedelta) else float(value.ordinal)


def _of_text(names: Sequence[str], is_period: bool) -> list[float] | None:
    if sort_keys(names[:1], is_period) is None or (keys := sort_keys(names, is_period)) is None:
        return None
    if isinstance(keys[0], list):
        letter = re.findall("[qhwm]", names[0].lower())[0]
        return [year + part / _A_YEAR[letter] for year, part in keys]
    if isinstance(keys[0], datetime | timedelta):
        return list(map(_moment, keys))
    if not isinstance(keys[0], str):
        return (
            list(keys)
            if is_period or names[0].isalpha() or _are_years(np.array(keys, float))
            else None
        )
    if not (is_period or re.match(r"\W*[^\W\d]{2}|\d", names[0])):
        return None  # M1 and M2 may be mice
    numbers = [re.findall(r"\d+", name) for name in names]
    if all(len(own) == 1 for own in numbers):
        return [float(own[0]) for own in numbers]
    return np.unique(keys, return_inverse=True)[1].tolist()


def _are_years(numbers: np.ndarray) -> bool:
    return bool(((numbers % 1 == 0) & (numbers > YEARS[0]) & (numbers < YEARS[1])).all())


def times_of(values: Any, is_period: bool) -> np.ndarray | None:
    """As numbers, if they are all times. Plain numbers must be years, unless `is_period`."""
    if isinstance(values, range) or not len(values):
        return None
    if getattr(getattr(values, "dtype", None), "kind", "O") in "fiu":
        numbers = np.asarray(values, float)
        return (
            numbers if np.isfinite(numbers).all() and (is_period or _are_years(numbers)) else None
        )
    try:
        times = np.array([_moment(value) for value in values if not str(value).isdecimal()])
        if len(times) == len(values):
            return times if np.isfinite(times).all() else None
    except (ValueError, AttributeError, TypeError):
        pass
    if _of_text([str(next(iter(values))).strip()], is_period) is None:
        return None
    names, codes = np.unique([str(value).strip() for value in values], return_inverse=True)
    found = _of_text(names.tolist(), is_period)
    if found is None:
        return None
    times = np.array(found, float)[codes]
    return _past_midnight(times) if _ELAPSED.fullmatch(names[0]) else times


def _past_midnight(times: np.ndarray) -> np.ndarray:
    """Times of day that rise throughout, but for once, when the day ends."""
    drops = (steps := np.diff(times, prepend=times[0])) < 0
    is_one_night = drops.sum() == 1 and steps.min() < -DAY / 2 and times[-1] < times[0]
    return times + DAY * np.cumsum(drops) if is_one_night and times.max() < DAY else times
