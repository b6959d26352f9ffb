"""Finds the columns that say when each line is, and in a long panel whose it is."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product
from typing import Any

import numpy as np

from asvt_bench.auto.axes import Axis
from asvt_bench.errors import InputError
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.naming import counted, label_name
from asvt_bench.impute.tables.periods import DAY, times_of
from asvt_bench.impute.tables.roles import CODE_NAME, PERIOD
from asvt_bench.impute.tables.spelling import APART, AS_ONE, folded, twins

_PERIOD = re.compile(rf"(?i){PERIOD}|hour|datetime|timestamp")
_PERIOD_IN = re.compile(rf"(?i)(.*[ _.-])?({_PERIOD.pattern[4:]})([ _.-].*)?")
_UNIT = re.compile(r"(?i)unit|entity|subject|patient|person|firm|sensor|station|site|device")
_KEY_NAME = re.compile(rf"(?i:{_PERIOD.pattern[4:]}|{_UNIT.pattern[4:]})|{CODE_NAME.pattern}")
_CALENDAR = ("year", "quarter", "month", "week", "day", "date", "hour", "time")
DISTINCT = 0.9  # of a series' stamps. A few may repeat, as when the clocks go back
HOUR, NIGHT = 3600, (23, 0, 1, 2, 3)  # in seconds; and the hours that clocks repeat
FAULTY = 0.05  # of the lines: with more that repeat a pair or lack one, no panel was meant
FILLED = 0.25  # of all pairs of a unit and a period. With fewer, two columns differ by chance


@dataclass(frozen=True)
class Key:
    """One or more columns, as a number for each line."""

    places: tuple[int, ...]
    values: np.ndarray
    is_sure: bool
    """Whether its name or its type says what it is."""
    note: str = ""

    @cached_property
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


def _units(place: int, cells: Cells, given: bool = False) -> list[Key]:
    """If some labels differ only in their spelling: with those as one, and then apart."""
    values, name = _values(cells), str(cells.name).strip()
    if cells.gaps.any() or cells.kind is Kind.NESTED:
        return []
    if values is cells.numbers and not given and (values % 1).any():
        return []
    is_sure = bool(CODE_NAME.fullmatch(name) or _UNIT.fullmatch(name))
    texts = values if values is cells.numbers else list(map(str, values))
    labels, codes = np.unique(texts, return_inverse=True)
    if values is cells.numbers or not twins(labels := labels.tolist(), name):
        return [Key((place,), codes, is_sure)]
    merged = np.unique(list(map(folded, labels)), return_inverse=True)[1]
    return [
        Key((place,), own, is_sure, twins(labels, repr(name), fate))
        for own, fate in ((merged[codes], AS_ONE), (codes, APART))
    ]


def _joined(keys: Sequence[Key]) -> Iterator[Key]:
    """Each alone, and then all together, the first counting most."""
    yield from keys
    if len(keys) > 1:
        ranks = np.unique([key.codes for key in keys], axis=1, return_inverse=True)[1].ravel()
        yield Key(sum((key.places for key in keys), ()), ranks.astype(float), True)


def _repeats(units: np.ndarray, period: Key) -> np.ndarray:
    """Marks the lines whose pair came before."""
    marks = np.ones(len(units), bool)
    marks[np.unique(units * len(units) + period.codes, return_index=True)[1]] = False
    return marks


def _unfolded(units: np.ndarray, period: Key) -> Key:
    """Local times as they passed, where the clocks went back and an hour came twice."""
    times, way = period.values, 1 if period.values[0] <= period.values[-1] else -1
    if times.min() < 365 * DAY or np.diff(np.unique(times)).min(initial=DAY) > HOUR:
        return period
    again = _repeats(units[::way], replace(period, values=times[::way]))[::way]
    hours = np.unique(times[again] // HOUR)
    if not np.isin(hours % 24, NIGHT).all() or (np.diff(hours) < 24 * 300).any():
        return period
    return replace(period, values=times + HOUR * (np.searchsorted(hours, times // HOUR) + again))


def _is_shaped_as_panel(unit: Key, period: Key) -> bool:
    lines, (units, periods) = len(unit.values), (key.codes.max() + 1 for key in (unit, period))
    if set(unit.places) & set(period.places) or not 1 < units <= lines / 2:
        return False
    recur = periods <= lines / 2 and lines >= FILLED * units * periods
    return bool(recur or (unit.is_sure and period.is_sure))


def series_axis(times: np.ndarray) -> Axis | None:
    distinct, codes = np.unique(times, return_inverse=True)
    if len(distinct) < max(DISTINCT * len(times), 3):
        return None
    order, nudges = np.argsort(codes, kind="stable"), np.zeros(len(times))
    nudges[order] = np.arange(len(times)) - np.searchsorted(codes[order], codes[order])
    nudges *= np.diff(distinct).min() / (nudges.max() + 1)
    return Axis(times - distinct[0] + nudges, ordered=True)


Found = tuple[Axis | None, tuple[int, ...], list[str]]
"""The lines' axis, the columns that it was read from, and what to say of them."""


def _are_copies(table: Sequence[Cells], units: np.ndarray, period: Key) -> bool:
    """Whether few lines repeat a pair, and each has the values of the first line with that pair."""
    first = Axis(period.values, units=units).first_lines()
    copies = np.flatnonzero(first != np.arange(len(first)))
    if len(copies) > max(FAULTY * len(first), 1):
        return False
    for cells in table:
        if cells.kind in (Kind.KEYS, Kind.NESTED):  # such as the lines' own numbers
            continue
        given = copies[~cells.absent[copies]]
        if list(map(str, cells.at(given))) != list(map(str, cells.at(first[given]))):
            return False
    return True


def _as_panel(table: Sequence[Cells], pairs: Iterable[tuple[Key, Key]]) -> Found:
    """By the first unit and period that name each line once. Else, which nearly do."""
    notes = []
    for unit, local in pairs:
        period = _unfolded(unit.codes, local)
        places, again = unit.places + period.places, _repeats(unit.codes, period)
        if not again.any() or _are_copies(table, unit.codes, period):
            return Axis(period.values - period.values.min(), True, unit.codes), places, [unit.note]
        if again.mean() <= FAULTY:
            notes.append(_no_panel(table, places, again, "repeat"))
    return None, (), notes[:1]


def _no_panel(table: Sequence[Cells], places: Sequence[int], lines: np.ndarray, verb: str) -> str:
    names = " and ".join(label_name(table[place].name) for place in places)
    first = ", ".join(repr(str(table[place].values[int(lines.argmax())])) for place in places)
    return (
        f"{names} would make a panel, but {counted(int(lines.sum()), 'line')} "
        f"{verb}{'s' * int(lines.sum() == 1)} a pair ({first}): it is filled as an ordinary table"
    )


def _given_panel(table: Sequence[Cells], places: Sequence[int]) -> Found:
    """`places` are those of the unit and of the period."""
    names = [label_name(table[place].name) for place in places]
    if not (units := _units(places[0], table[places[0]], True)):
        raise InputError(f"the panel's unit, {names[0]}, must be given on every line")
    if (period := _period(places[1], table[places[1]], True)) is None:
        raise InputError(
            f"the panel's period, {names[1]}, must be a number or a time on every line"
        )
    if (found := _as_panel(table, product(units, [period])))[0] is None:
        raise InputError(f"two lines have the same {names[0]} and {names[1]}: a panel has one")
    return found


def _periods(table: Sequence[Cells]) -> list[Key]:
    named = sorted(enumerate(table), key=lambda column: str(column[1].name))
    periods = [key for column in named if (key := _period(*column))]
    by_name = {str(table[key.places[0]].name).lower(): key for key in periods}
    calendar = list(_joined([by_name[name] for name in _CALENDAR if name in by_name]))
    return sorted(periods + calendar[-1:] * (len(calendar) > 1), key=lambda key: not key.is_sure)


def _panel(table: Sequence[Cells], periods: Sequence[Key]) -> Found:
    """The order of the columns makes no difference."""
    times = {p for key in periods for p in key.places if _PERIOD.fullmatch(str(table[p].name))}
    named = sorted(enumerate(table), key=lambda column: str(column[1].name)) if periods else []
    found = [keys for column in named if column[0] not in times and (keys := _units(*column))]
    words = [key for key, *_ in found if _values(own := table[key.places[0]]) is not own.numbers]
    units = sorted(chain(*found), key=lambda key: key.codes.max())
    pairs = product(periods, units + list(_joined(words))[len(words) :])
    return _as_panel(table, ((u, p) for p, u in pairs if _is_shaped_as_panel(u, p)))


def _panel_but_for_gaps(table: Sequence[Cells]) -> list[str]:
    """What to say if a few lines lack their unit or period."""
    gaps = [
        own.absent
        for own in table
        if 0 < own.absent.mean() <= FAULTY
        and (np.isnan(own.numbers).all() or _KEY_NAME.fullmatch(str(own.name)))
    ]
    if not gaps or (lacking := np.any(gaps, axis=0)).mean() > 2 * FAULTY:
        return []
    whole = [own.take(~lacking) for own in table]
    places = _panel(whole, _periods(whole))[1]
    lines = np.any([np.zeros_like(lacking), *(table[place].absent for place in places)], axis=0)
    return [_no_panel(table, places, lines, "lack")] if lines.any() else []


def _series(table: Sequence[Cells], periods: Sequence[Key]) -> tuple[Axis | None, tuple[int, ...]]:
    for period in periods:
        # A column of numbers named "time" may as well hold durations, unless it is sorted.
        cells, signs = table[period.places[0]], np.sign(np.diff(period.values))
        is_plain = cells.kind is Kind.OPEN and _values(cells) is cells.numbers
        if period.is_sure and (signs.max(initial=0) * signs.min(initial=0) == 0 or not is_plain):
            times = _unfolded(np.zeros(len(period.values), int), period).values
            if axis := series_axis(times):
                return axis, period.places
    return None, ()


def keys_of(table: Sequence[Cells], panel: Sequence[int] | None) -> Found:
    """`panel` has the places of the unit and the period; or is empty, if it is no panel."""
    if panel:
        return _given_panel(table, panel)
    periods = _periods(table)
    axis, places, notes = _panel(table, periods) if panel is None else (None, (), [])
    if axis is None:
        axis, places = _series(table, periods)
    if axis is None and panel is None:
        notes = notes or _panel_but_for_gaps(table)
    return axis, places, notes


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
