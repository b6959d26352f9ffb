"""Find when each row and each column of a table is, so that the models can use their order.

The rows' times come from the columns of a panel, from a column of time stamps, or from the rows'
labels. The columns' times come from the header. Each result is an `Axis`.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from asvt_bench.auto.axes import Axis
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.keys import (
    Key,
    find_periods,
    is_numeric_key,
    is_period_name,
    undo_clock_changes,
)
from asvt_bench.impute.tables.panels import (
    RowKeys,
    explain_missing_keys,
    find_panel,
    read_declared_panel,
)
from asvt_bench.impute.tables.periods import has_numeric_dtype, is_plain_number, read_times

LEAST_DISTINCT = 0.9  # of a series' stamps: a few may repeat, as when the clocks go back
FEWEST_STAMPS = 3  # distinct ones that make a series


def find_row_keys(table: Sequence[Cells], panel: Sequence[int] | None) -> RowKeys:
    """Find the columns that make a table a panel, or else a time series.

    `panel` holds the places of the unit and the period if the user has named them. It is empty if
    the user has said that the table is no panel, and None to search for one.
    """
    if panel:
        return read_declared_panel(table, unit_place=panel[0], period_place=panel[1])
    periods = find_periods(table)
    if panel is not None:
        return _find_series(table, periods)

    as_panel = find_panel(table, periods)
    if as_panel.axis is not None:
        return as_panel
    as_series = _find_series(table, periods)
    if as_series.axis is None and not as_panel.notes:
        return RowKeys(notes=explain_missing_keys(table))
    return RowKeys(as_series.axis, as_series.places, as_panel.notes)


def _find_series(table: Sequence[Cells], periods: Sequence[Key]) -> RowKeys:
    """Take the first sure candidate that gives nearly every row a time of its own."""
    for period in periods:
        if not period.is_sure:
            continue
        cells = table[period.places[0]]
        is_plain_numbers = cells.kind is Kind.OPEN and is_numeric_key(cells)
        # A column of numbers named "time" may as well hold durations, unless it is sorted.
        if is_plain_numbers and not _is_monotonic(period.values):
            continue
        single_unit = np.zeros(len(period.values), int)
        axis = _make_series_axis(undo_clock_changes(single_unit, period).values)
        if axis is not None:
            return RowKeys(axis, period.places)
    return RowKeys()


def _is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _make_series_axis(times: np.ndarray) -> Axis | None:
    """Make an axis of distinct times that start at 0, or return None if too many of them repeat.

    Equal times are moved apart in their given order, by less than the smallest step between others.
    """
    distinct, codes = np.unique(times, return_inverse=True)
    if len(distinct) < max(LEAST_DISTINCT * len(times), FEWEST_STAMPS):
        return None
    order = np.argsort(codes, kind="stable")
    sorted_codes = codes[order]
    n_equal_before = np.zeros(len(times))
    n_equal_before[order] = np.arange(len(times)) - np.searchsorted(sorted_codes, sorted_codes)
    nudge = np.diff(distinct).min() / (n_equal_before.max() + 1)
    return Axis(times - distinct[0] + n_equal_before * nudge, ordered=True)


def read_label_axis(labels: Any, title: Any = None) -> Axis:
    """Make the axis of rows or columns from their labels: their times, or else their positions.

    `title` is what the labels are called, such as "year". It defaults to a pandas index's name.
    """
    if title is None:
        title = getattr(labels, "name", None)
    times = read_times(labels, is_period=is_period_name(title))
    if times is not None:
        axis = _make_series_axis(times)
        if axis is not None:
            return axis
    return replace(Axis.from_length(len(labels)), named=not _are_numbers(labels))


def _are_numbers(labels: Any) -> bool:
    if isinstance(labels, range) or has_numeric_dtype(labels):
        return True
    return all(is_plain_number(str(label)) for label in labels)


def read_header_axis(labels: Sequence[Any], matrix: np.ndarray, is_fitted: np.ndarray) -> Axis:
    """Make the axis of a matrix's columns from the labels of those that are fitted.

    The other columns get an infinite time, which means none.
    """
    has_time = is_fitted.copy()
    axis = read_label_axis(list(compress(labels, has_time)))
    if axis.named:
        # An empty column for notes, beside a header of periods, is none of them.
        for col in np.flatnonzero(is_fitted & np.isnan(matrix).all(axis=0)).tolist():
            has_time[col] = read_times([labels[col]], is_period=False) is not None
        axis = read_label_axis(list(compress(labels, has_time)))
    times = np.full(len(has_time), np.inf)
    times[has_time] = axis.times
    return replace(axis, times=times)
