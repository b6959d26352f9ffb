"""Recognise a long panel: a table with one row for each unit and period, such as firm and year.

Each candidate for the unit is tried with each candidate for the period, until a pair of them tells
all the rows apart.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.axes import Axis
from asvt_bench.errors import InputError
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.keys import (
    Key,
    combine_keys,
    find_periods,
    is_numeric_key,
    is_period_name,
    is_unit_name,
    mark_repeated_rows,
    read_period,
    read_units,
    sort_places_by_name,
    undo_clock_changes,
)
from asvt_bench.impute.tables.naming import format_count, format_label

MOST_FAULTY = 0.05  # of the rows: with more that repeat a pair or lack one, no panel was meant
LEAST_PRESENT = 0.25  # of all pairs of a unit and a period: with fewer, columns differ by chance


class RowKeys(NamedTuple):
    """What a table's columns say of the times and units of its rows."""

    axis: Axis | None = None
    """None if they say nothing."""
    places: tuple[int, ...] = ()
    """The columns that the axis was read from."""
    notes: Sequence[str] = ()
    """Warnings for the user, of which some may be empty."""


def read_declared_panel(table: Sequence[Cells], unit_place: int, period_place: int) -> RowKeys:
    """Read the panel whose columns the user has named. Raise InputError if they make none."""
    unit_name = format_label(table[unit_place].name)
    period_name = format_label(table[period_place].name)
    unit_readings = read_units(unit_place, table[unit_place], is_declared=True)
    if not unit_readings:
        raise InputError(f"the panel's unit, {unit_name}, must be given on every line")
    period = read_period(period_place, table[period_place], is_declared=True)
    if period is None:
        raise InputError(
            f"the panel's period, {period_name}, must be a number or a time on every line"
        )
    panel = _choose_pair(table, [(unit, period) for unit in unit_readings])
    has_duplicates = panel.axis is None
    if has_duplicates:
        raise InputError(f"two lines have the same {unit_name} and {period_name}: a panel has one")
    return panel


def find_panel(table: Sequence[Cells], periods: Sequence[Key]) -> RowKeys:
    """Search for a unit that makes a panel with one of these candidates for the period."""
    if not periods:
        return RowKeys()
    units = _find_units(table, periods)
    pairs = (
        (unit, period) for period in periods for unit in units if _has_panel_shape(unit, period)
    )
    return _choose_pair(table, pairs)


def _find_units(table: Sequence[Cells], periods: Sequence[Key]) -> list[Key]:
    """Find all candidates for the unit, those with the fewest distinct values first.

    The last is all the columns of text together, if there are several.
    """
    period_places = {place for period in periods for place in period.places}
    units = []
    text_units = []
    for place in sort_places_by_name(table):
        cells = table[place]
        if place in period_places and is_period_name(cells.name):
            continue
        readings = read_units(place, cells)
        units += readings
        if readings and not is_numeric_key(cells):
            text_units.append(readings[0])

    units.sort(key=lambda unit: unit.n_distinct)
    if len(text_units) > 1:
        units.append(combine_keys(text_units))
    return units


def _has_panel_shape(unit: Key, period: Key) -> bool:
    """Tell whether units and periods recur as in a panel. If both are sure, only units need to."""
    if set(unit.places) & set(period.places):
        return False
    n_rows = len(unit.values)
    if not 1 < unit.n_distinct <= n_rows / 2:
        return False
    if unit.is_sure and period.is_sure:
        return True
    periods_recur = period.n_distinct <= n_rows / 2
    return periods_recur and n_rows >= LEAST_PRESENT * unit.n_distinct * period.n_distinct


def _choose_pair(table: Sequence[Cells], pairs: Iterable[tuple[Key, Key]]) -> RowKeys:
    """Make a panel of the first unit and period that tell all rows apart, except for copies.

    If there are none, the result has no axis, and a note on the first pair that nearly does.
    """
    notes: list[str] = []
    for unit, local_period in pairs:
        period = undo_clock_changes(unit.codes, local_period)
        places = unit.places + period.places
        is_repeat = mark_repeated_rows(unit.codes, period)
        if not is_repeat.any() or _are_repeats_copies(table, unit, period):
            axis = Axis(period.values - period.values.min(), ordered=True, units=unit.codes)
            return RowKeys(axis, places, [unit.note])
        if not notes and is_repeat.mean() <= MOST_FAULTY:
            notes.append(_describe_spoilt_panel(table, places, is_repeat, "repeat"))
    return RowKeys(notes=notes)


def _are_repeats_copies(table: Sequence[Cells], unit: Key, period: Key) -> bool:
    """Tell whether few rows repeat a pair, and each only copies the first row with that pair."""
    first_row = Axis(period.values, units=unit.codes).first_occurrences()
    n_rows = len(first_row)
    repeats = np.flatnonzero(first_row != np.arange(n_rows))
    if len(repeats) > max(MOST_FAULTY * n_rows, 1):
        return False
    for cells in table:
        if cells.kind in (Kind.KEYS, Kind.NESTED):  # such as the rows' own numbers
            continue
        observed = repeats[~cells.missing_or_marked[repeats]]
        copies = [str(value) for value in cells.values_at(observed)]
        originals = [str(value) for value in cells.values_at(first_row[observed])]
        if copies != originals:
            return False
    return True


def explain_missing_keys(table: Sequence[Cells]) -> list[str]:
    """Word a warning if the table would be a panel but for a few rows with no unit or period."""
    masks = [cells.missing_or_marked for cells in table if _may_be_incomplete_key(cells)]
    if not masks:
        return []
    may_lack_key = np.any(masks, axis=0)
    if may_lack_key.mean() > 2 * MOST_FAULTY:  # that share for the unit, and again for the period
        return []

    other_rows = [cells.take(~may_lack_key) for cells in table]
    places = find_panel(other_rows, find_periods(other_rows)).places
    lacks_key = np.zeros_like(may_lack_key)
    for place in places:
        lacks_key |= table[place].missing_or_marked
    if not lacks_key.any():
        return []
    return [_describe_spoilt_panel(table, places, lacks_key, "lack")]


def _may_be_incomplete_key(cells: Cells) -> bool:
    """Tell whether a column has a few missing cells, and is text or is named like a key."""
    if not 0 < cells.missing_or_marked.mean() <= MOST_FAULTY:
        return False
    is_named_as_key = is_period_name(cells.name) or is_unit_name(cells.name)
    return is_named_as_key or bool(np.isnan(cells.numbers).all())


def _describe_spoilt_panel(
    table: Sequence[Cells], places: Sequence[int], is_faulty: np.ndarray, verb: str
) -> str:
    """Say that these columns make no panel, since the faulty rows "repeat" or "lack" a pair."""
    n_faulty = int(is_faulty.sum())
    first_faulty = int(is_faulty.argmax())
    names = " and ".join(format_label(table[place].name) for place in places)
    example = ", ".join(repr(str(table[place].values[first_faulty])) for place in places)
    if n_faulty == 1:
        verb += "s"
    return (
        f"{names} would make a panel, but {format_count(n_faulty, 'line')} "
        f"{verb} a pair ({example}): it is filled as an ordinary table"
    )
