"""Parse a column of dates or elapsed times as people write them, such as "Jan 2020" or "59:58".

All the texts of a column are read together, since one alone may fit several formats.
"""

import re
import warnings
from collections.abc import Sequence
from datetime import datetime, timedelta

_CLOCK = (
    r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?(?P<fraction>[.,]\d+)?"
    r"(?: ?(?P<am_pm>[ap])\.?m\.?)?"
)
_ELAPSED_TIME = re.compile(rf"(?i)(?:(?P<days>-?\d+) days?,? \+?)?{_CLOCK}")
_TIME_AFTER_DATE = re.compile(rf"(?i),? +{_CLOCK}$")
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+")

# For `strptime`, once all punctuation has become single spaces. In a tie, the earlier one wins.
_DATE_FORMATS = (
    "%b",
    "%B",
    "%b %Y",
    "%B %Y",
    "%b %y",
    "%Y %b",
    "%Y %B",
    "%Y %m",
    "%m %Y",
    "%Y %m %d",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%d %b %y",
    "%d %m %Y",
    "%m %d %Y",
    "%d %m %y",
    "%m %d %y",
)


def is_elapsed_time(text: str) -> bool:
    """Tell whether a text is a time with no date, such as "1:00 pm" or "2 days 00:00:10"."""
    return _ELAPSED_TIME.fullmatch(text) is not None


def parse_elapsed_times(texts: Sequence[str]) -> list[timedelta] | None:
    """Parse times that have no date, or return None if any text is none.

    Beside 1:00:02, 59:58 is minutes and seconds. Among its like it is read as hours and minutes,
    since the unit then does not matter.
    """
    clocks = []
    for text in texts:
        clock = _ELAPSED_TIME.fullmatch(text)
        if clock is None:
            return None
        clocks.append(clock)

    any_has_seconds = any(clock["seconds"] for clock in clocks)
    times = []
    for clock in clocks:
        time = _read_clock(clock)
        has_two_parts = not clock["seconds"] and not clock["am_pm"]
        if has_two_parts and any_has_seconds:
            time /= 60
        days = int(clock["days"]) if clock["days"] else 0
        times.append(timedelta(days=days) + time)
    return times


def parse_timestamps(texts: Sequence[str]) -> list[datetime] | None:
    """Parse dates, each with or without a time of day, or return None if no format reads all."""
    clocks = [_TIME_AFTER_DATE.search(text) for text in texts]
    days = [
        text if clock is None else text[: clock.start()]
        for text, clock in zip(texts, clocks, strict=True)
    ]
    distinct_days = list(dict.fromkeys(days))
    dates = _parse_dates(distinct_days)
    if dates is None:
        return None

    date_of_day = dict(zip(distinct_days, dates, strict=True))
    stamps = []
    for day, clock in zip(days, clocks, strict=True):
        time_of_day = timedelta() if clock is None else _read_clock(clock)
        stamps.append(date_of_day[day] + time_of_day)
    return stamps


def _read_clock(clock: re.Match[str]) -> timedelta:
    """Convert a match of the pattern `_CLOCK` to the time since midnight."""
    hours = float(clock["hours"])
    if clock["am_pm"]:
        hours %= 12
        if clock["am_pm"] in "pP":
            hours += 12
    fraction = float(clock["fraction"].replace(",", ".")) if clock["fraction"] else 0.0
    # With no seconds, the fraction is one of a minute.
    seconds = float(clock["seconds"]) + fraction if clock["seconds"] else 60 * fraction
    return timedelta(hours=hours, minutes=float(clock["minutes"]), seconds=seconds)


def _parse_dates(texts: Sequence[str]) -> list[datetime] | None:
    """Parse dates by the format under which they lie closest together. None means none fits."""
    spaced_texts = [" ".join(_WORD_OR_NUMBER.findall(text)) for text in texts]
    readings = []
    for date_format in _DATE_FORMATS:
        try:
            with warnings.catch_warnings(action="ignore"):
                readings.append([datetime.strptime(text, date_format) for text in spaced_texts])
        except ValueError:
            continue

    # Read wrongly, the first days of the months would be twelve days of January.
    for dates in readings:
        if all(date.day == 1 for date in dates):
            return dates
    return min(readings, key=lambda dates: max(dates) - min(dates), default=None)
