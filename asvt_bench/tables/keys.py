"""Finds the columns that say when each line is, and in a long panel whose it is."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from asvt_bench.axes import Axis
from asvt_bench.errors import InputError
from asvt_bench.tables.cells import Cells, Kind
from asvt_bench.tables.naming import label_name
from asvt_bench.tables.periods import times_of
from asvt_bench.tables.roles import CODE_NAME, PERIOD

_PERIOD = re.compile(rf"(?i){PERIOD}|hour|datetime|timestamp")
_PERIOD_IN = re.compile(rf"(?i)(.*[ _.-])?({_PERIOD.pattern[4:]})([ _.-].*)?")
_UNIT = re.compile(r"(?i)unit|entity|subject|patient|person|firm|sensor|station|site|device")
_CALENDAR = ("year", "quarter", "month", "week", "day", "hour")
DISTINCT = 0.9  # of a series' stamps. A few may repeat, as when the clocks go back
FILLED = 0.25  # of all pairs of a unit and a period. With fewer, two columns differ by chance


@dataclass(frozen=True)
class Key:
    """One or more columns, as a number for each line."""

    places: tuple[int, ...]
    values: np.ndarray
    is_sure: bool
    """Whether its name or its type says what it is."""

    @property
    def codes(self) -> np.ndarray:
        return np.unique(self.values, return_inverse=True)[1]


def _values(cells: Cells) -> Any:
    is_plain = cells.kind in (Kind.OPEN, Kind.KEYS) and np.isfinite(cells.numbers).all()
    return cells.numbers if is_plain and cells.floats_hold() else cells.values


def _period(place: int, cells: Cells, given: bool = False) -> Key | None:
    name, values = str(cells.name).strip(), _values(cells)
    is_period = given or cells.kind is Kind.TIMES or bool(_PERIOD_IN.fullmatch(name))
    if cells.absent.any() or cells.kind is Kind.NESTED:
        return None
    if (times := times_of(values, is_period)) is None:
        return None
    return Key((place,), times, values is not cells.numbers or bool(_PERIOD.fullmatch(name)))


def _unit(place: int, cells: Cells, given: bool = False) -> Key | None:
    values, name = _values(cells), str(cells.name).strip()
    if cells.gaps.any() or cells.kind is Kind.NESTED:
        return None
    if values is not cells.numbers:
        values = np.array(list(map(str, values)))
    elif not given and (values % 1).any():
        return None
    is_sure = bool(CODE_NAME.fullmatch(name) or _UNIT.fullmatch(name))
    return Key((place,), np.unique(values, return_inverse=True)[1], is_sure)


def _joined(keys: Sequence[Key]) -> Iterator[Key]:
    """Each alone, and then all together, the first counting most."""
    yield from keys
    if len(keys) > 1:
        ranks = np.unique([key.codes for key in keys], axis=1, return_inverse=True)[1].ravel()
        yield Key(sum((key.places for key in keys), ()), ranks.astype(float), True)


def _is_unique(unit: Key, period: Key) -> bool:
    return len(np.unique(unit.codes * len(unit.values) + period.codes)) == len(unit.values)


def _is_panel(unit: Key, period: Key) -> bool:
    lines, (units, periods) = len(unit.values), (key.codes.max() + 1 for key in (unit, period))
    if set(unit.places) & set(period.places) or not 1 < units <= lines / 2:
        return False
    recur = periods <= lines / 2 and lines >= FILLED * units * periods
    return (recur or (unit.is_sure and period.is_sure)) and _is_unique(unit, period)


def series_axis(times: np.ndarray) -> Axis | None:
    distinct, codes = np.unique(times, return_inverse=True)
    if len(distinct) < max(DISTINCT * len(times), 3):
        return None
    order, nudges = np.argsort(codes, kind="stable"), np.zeros(len(times))
    nudges[order] = np.arange(len(times)) - np.searchsorted(codes[order], codes[order])
    nudges *= np.diff(distinct).min() / (nudges.max() + 1)
    return Axis(times - distinct[0] + nudges, ordered=True)


def _panel_axis(unit: Key, period: Key) -> tuple[Axis, tuple[int, ...]]:
    axis = Axis(period.values - period.values.min(), True, unit.codes)
    return axis, unit.places + period.places


def _given_panel(table: Sequence[Cells], places: Sequence[int]) -> tuple[Axis, tuple[int, ...]]:
    """`places` are those of the unit and of the period."""
    names = [label_name(table[place].name) for place in places]
    unit, period = (
        _unit(places[0], table[places[0]], True),
        _period(places[1], table[places[1]], True),
    )
    if unit is None:
        raise InputError(f"the panel's unit, {names[0]}, must be given on every line")
    if period is None:
        raise InputError(
            f"the panel's period, {names[1]}, must be a number or a time on every line"
        )
    if not _is_unique(unit, period):
        raise InputError(f"two lines have the same {names[0]} and {names[1]}: a panel has one")
    return _panel_axis(unit, period)


def _found(table: Sequence[Cells], panels: bool) -> tuple[Axis, tuple[int, ...]] | None:
    """The lines' axis, and the columns that it was read from. Their order makes no difference."""
    named = sorted(enumerate(table), key=lambda column: str(column[1].name))
    periods = [key for column in named if (key := _period(*column))]
    by_name = {str(table[key.places[0]].name).lower(): key for key in periods}
    calendar = list(_joined([by_name[name] for name in _CALENDAR if name in by_name]))
    periods = sorted(periods + calendar[-1:] * (len(calendar) > 1), key=lambda key: not key.is_sure)
    if not periods:
        return None
    units = [key for column in named if panels and (key := _unit(*column))]
    times = {
        place
        for key in periods
        for place in key.places
        if _PERIOD.fullmatch(str(table[place].name))
    }
    units = [key for key in units if key.places[0] not in times]
    words = [key for key in units if _values(own := table[key.places[0]]) is not own.numbers]
    units = sorted(units, key=lambda key: key.codes.max()) + list(_joined(words))[len(words) :]
    for period, unit in product(periods, units):
        if _is_panel(unit, period):
            return _panel_axis(unit, period)
    for period in periods:
        # A column of numbers named "time" may as well hold durations, unless it is sorted.
        cells, signs = table[period.places[0]], np.sign(np.diff(period.values))
        is_plain = cells.kind is Kind.OPEN and _values(cells) is cells.numbers
        is_sorted = signs.max(initial=0) * signs.min(initial=0) == 0
        if period.is_sure and (is_sorted or not is_plain) and (axis := series_axis(period.values)):
            return axis, period.places
    return None


def keys_of(
    table: Sequence[Cells], panel: Sequence[int] | None
) -> tuple[Axis, tuple[int, ...]] | None:
    """`panel` has the places of the unit and the period; or is empty, if it is no panel."""
    return _given_panel(table, panel) if panel else _found(table, panel is None)


def axis_of(labels: Any, title: Any = None) -> Axis:
    """From the labels of some lines. `title` is what those are called."""
    plain = Axis.plain(len(labels))
    title = getattr(labels, "name", None) if title is None else title
    times = times_of(labels, bool(_PERIOD.fullmatch(str(title))))
    if times is not None and (axis := series_axis(times)):
        return axis
    are_numbers = isinstance(labels, range) or getattr(labels, "dtype", np.dtype("O")).kind in "fiu"
    return replace(plain, named=not (are_numbers or all(map(_is_number, labels))))


def _is_number(label: Any) -> bool:
    return re.fullmatch(r"-?\d+(\.\d+)?", str(label)) is not None
