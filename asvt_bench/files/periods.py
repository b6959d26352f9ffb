"""The order of a long table's identifiers. Periods get their natural one, which the fit can use."""

import re
import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from asvt_bench.tables.roles import PERIOD

_PREFIX = re.compile(rf"(?i)\W*({PERIOD}|[qhwmyd]|fy|wk)[\W_]*\d+")
_QUARTER = re.compile(r"(?i)(?:(\d{4})\W*[qhwm](\d\d?)|[qhw](\d\d?)\W+(\d{4}))")
_DATES = (
    *("%b", "%B", "%b %Y", "%B %Y", "%b %y", "%Y %b", "%Y %B", "%Y %m", "%m %Y"),
    *("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
)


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


def _keys(names: Sequence[str], is_period: bool) -> Sequence[Any] | None:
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
    if dates := _as_dates(names):
        return dates
    is_iso = all(re.match(r"\d{4}-\d\d-\d\d", name) for name in names)
    if is_iso or all(
        _PREFIX.fullmatch(name) or (is_period and re.search(r"\d", name)) for name in names
    ):
        return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]
    return None


def in_order(names: Sequence[str], title: str) -> list[str]:
    """Numbers and periods sorted, and other names as they came. `title` is their column's."""
    keys = _keys(names, re.fullmatch(PERIOD, title.lower()) is not None)
    return (
        list(names)
        if keys is None
        else [name for _, name in sorted(zip(keys, names, strict=True), key=lambda pair: pair[0])]
    )
