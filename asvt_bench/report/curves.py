"""The figures of a sweep: measures against one swept key as curves, or against two as heat maps.

Both take a summary table, with a row for each solver and each point of the sweep. A measure, such
as `seconds`, is a column, and the ends of its band are in `seconds_min` and `seconds_max`.
"""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from asvt_bench.report.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    add_legend_below,
    create_panels,
    escape_math,
    solver_label,
    solver_line_style,
)
from asvt_bench.report.tables import format_number

SHARE_MEASURE = "recovered"  # it is a share of the trials, and so is drawn from 0 to 1
_DECADE = 10  # values that span a smaller factor are drawn on a linear scale
_MAX_TICKS = 10  # that stay legible in a panel
_MAX_PANELS_PER_ROW = 4  # that stay legible on a page
_PANEL_HEIGHT_INCHES = 2.4
_MAX_AXIS_CHARACTERS = 30  # in all the labels of a curve's x axis; more are slanted
_MAX_HEAT_MAP_CHARACTERS = 24  # the same, for a heat map
_LONG_NAME_LENGTH = 24  # two solvers' names this long do not fit side by side under one panel
_SPREAD = 0.4  # the width over which the solvers' markers are spread around one label


def name_band_columns(measure: str, middle: Any, low: Any, high: Any) -> dict[str, Any]:
    """Name a measure's value and the ends of its band as the columns of a summary table."""
    return {measure: middle, f"{measure}_min": low, f"{measure}_max": high}


def format_key_value(value: Any) -> str:
    """Format a swept key's value for a label or a cell."""
    if isinstance(value, float):
        return format_number(value, "g")
    return str(value)


def draw_sweep_curves(table: pd.DataFrame, keys: pd.Series, measures: Mapping[str, str]) -> Figure:
    """Draw a panel for each measure, with a curve for each solver against the swept key.

    `keys` has the key's value in each row of `table`, and its name labels the x axis. A solver
    that has no value of the key is drawn as a level line. `measures` maps columns to their labels.
    """
    columns = len(measures)
    if columns >= _MAX_PANELS_PER_ROW:
        columns = math.ceil(columns / 2)
    rows = math.ceil(len(measures) / columns)
    width = PAGE_INCHES / columns if columns > 1 else COLUMN_INCHES
    figure, axes = create_panels(columns, rows, size=(width, _PANEL_HEIGHT_INCHES))

    for panel, (measure, label) in zip(axes, measures.items(), strict=False):
        _draw_measure(panel, table, keys, measure)
        panel.set_ylabel(escape_math(label))
    for panel in axes[len(measures) :]:
        panel.set_visible(False)

    if columns > 1:
        legend_columns = 3
    elif max(len(solver_label(name)) for name in table["solver"]) < _LONG_NAME_LENGTH:
        legend_columns = 2
    else:
        legend_columns = 1
    add_legend_below(figure, axes, columns=legend_columns)
    return figure


def _draw_measure(panel: Axes, table: pd.DataFrame, keys: pd.Series, measure: str) -> None:
    """Draw one measure of every solver: as a curve in a band, or as markers with error bars."""
    positions = _set_up_x_axis(panel, keys)
    values = table[[measure, f"{measure}_min", f"{measure}_max"]].astype(float)
    is_time_on_log_axis = "seconds" in measure and panel.get_xscale() == "log"
    if measure == SHARE_MEASURE:
        panel.set_ylim(-0.03, 1.03)
    elif _spans_a_decade(values[measure]) or is_time_on_log_axis:
        panel.set_yscale("log")

    ceiling = 1.05 * values.where(np.isfinite(values)).max(axis=None)  # where infinite bands end
    is_key_numeric = _are_numbers(keys.dropna())
    solvers = list(table["solver"].unique())
    for index, solver in enumerate(solvers):
        x = positions[table["solver"] == solver].sort_values()
        y, low, high = values.loc[x.index].to_numpy().T
        y = np.where(np.isfinite(y), y, math.nan)
        low = np.where(np.isnan(y), math.nan, low)
        high = np.minimum(high, ceiling)
        style = solver_line_style(str(solver))
        if x.isna().all():
            panel.axhline(y[0], color=style["color"], label=style["label"], linestyle="--")
        elif is_key_numeric and len(x) > 1:
            panel.plot(x, y, **style)
            panel.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        else:
            if not is_key_numeric:
                x = x + _SPREAD * ((index + 0.5) / len(solvers) - 0.5)
            panel.plot(x, y, linestyle="", **style)
            panel.vlines(x, low, high, style["color"])


def _set_up_x_axis(panel: Axes, keys: pd.Series) -> pd.Series:
    """Choose the x axis's scale and ticks, and return each row's position on it, or NaN.

    Numbers stand at their values. Anything else stands at 0, 1, 2, ... in order of appearance.
    """
    values = list(keys.dropna().unique())
    panel.set_xlabel(escape_math(str(keys.name).removeprefix("problem.")))
    if not _are_numbers(values):
        labels = _format_tick_labels(values)
        slant: dict[str, Any] = {}
        if len("".join(labels)) > _MAX_AXIS_CHARACTERS:
            slant = {"rotation": 30, "ha": "right"}
        panel.set_xticks(range(len(values)), labels, **slant)
        panel.set_xlim(-0.5, len(values) - 0.5)
        return keys.map(values.index, na_action="ignore").astype(float)

    numbers = np.sort(np.array(values, float))
    if _is_geometric(numbers):
        panel.set_xscale("log")
        is_under_two_decades = numbers[-1] < _DECADE**2 * numbers[0]
        if is_under_two_decades and len(numbers) <= _MAX_TICKS:
            panel.set_xticks(numbers, _format_tick_labels(numbers.tolist()))
            panel.xaxis.minorticks_off()
    elif (numbers == numbers.round()).all():
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return keys.astype(float)


def draw_heat_maps(table: pd.DataFrame, keys: pd.DataFrame, measures: Mapping[str, str]) -> Figure:
    """Draw heat maps over the first two swept keys.

    There is a panel for each measure, solver, and value of any further key. `keys` has the swept
    keys' values in each row of `table`. `measures` maps columns to their labels.
    """
    x_key, y_key, *further_keys = keys.columns
    x_values = _list_axis_values(keys[x_key])
    y_values = _list_axis_values(keys[y_key])
    title_of_row = table["solver"].map(solver_label).str.replace(" (", "\n(")
    for key in further_keys:
        title_of_row += f"\n{key} = " + keys[key].map(format_key_value).map(escape_math)
    titles = list(title_of_row.unique())

    columns = min(len(titles), _MAX_PANELS_PER_ROW)
    rows_per_measure = math.ceil(len(titles) / columns)
    panels_per_measure = rows_per_measure * columns
    size = (min(COLUMN_INCHES, PAGE_INCHES / columns), _PANEL_HEIGHT_INCHES)
    figure, axes = create_panels(columns, rows_per_measure * len(measures), size)
    shades = matplotlib.colormaps["viridis"].with_extremes(bad="white")

    for index, (measure, label) in enumerate(measures.items()):
        measure_axes = axes[index * panels_per_measure : (index + 1) * panels_per_measure]
        values = table[measure].astype(float).where(np.isfinite)
        scale = _choose_colour_scale(measure, values)
        for panel, title in zip(measure_axes, titles, strict=False):
            is_in_panel = title_of_row == title
            grid = _arrange_on_grid(values[is_in_panel], keys[is_in_panel], x_values, y_values)
            image = panel.imshow(grid, cmap=shades, norm=scale, aspect="auto", origin="lower")
            _set_heat_map_ticks(panel, x_values, y_values)
            panel.set(
                xlabel=escape_math(x_key),
                ylabel=escape_math(y_key),
                title=title,
            )
            panel.grid(False)
        for panel in measure_axes[len(titles) :]:
            panel.set_visible(False)
        figure.colorbar(image, ax=measure_axes, label=label)
    return figure


def _list_axis_values(key: pd.Series) -> list[Any]:
    """List a key's distinct values: sorted if they are numbers, or else in order of appearance."""
    values = list(key.unique())
    return sorted(values) if _are_numbers(values) else values


def _choose_colour_scale(measure: str, values: pd.Series) -> Normalize:
    if measure == SHARE_MEASURE:
        return Normalize(0, 1)
    if _spans_a_decade(values):
        return LogNorm(values.min(), values.max())
    return Normalize(values.min(), values.max())


def _arrange_on_grid(
    values: pd.Series, keys: pd.DataFrame, x_values: list[Any], y_values: list[Any]
) -> np.ndarray:
    """Put each value in the column of its first key and the row of its second. The rest is NaN."""
    x_key, y_key = keys.columns[:2]
    value_at = {}
    for x, y, value in zip(keys[x_key], keys[y_key], values, strict=True):
        value_at[x, y] = value
    return np.array([[value_at.get((x, y), math.nan) for x in x_values] for y in y_values])


def _set_heat_map_ticks(panel: Axes, x_values: list[Any], y_values: list[Any]) -> None:
    x_positions, x_labels = _select_ticks(x_values)
    is_crowded = len("".join(x_labels)) > _MAX_HEAT_MAP_CHARACTERS
    panel.set_xticks(x_positions, x_labels, rotation=45 if is_crowded else 0)
    y_positions, y_labels = _select_ticks(y_values)
    panel.set_yticks(y_positions, y_labels)


def _select_ticks(values: list[Any]) -> tuple[range, list[str]]:
    """Return the positions and labels of evenly spaced values, few enough to stay legible."""
    step = math.ceil(len(values) / _MAX_TICKS)
    return range(0, len(values), step), _format_tick_labels(values[::step])


def _format_tick_labels(values: list[Any]) -> list[str]:
    return [escape_math(format_key_value(value)) for value in values]


def _are_numbers(values: Iterable[Any]) -> bool:
    """Tell whether all the values are real numbers. True and False do not count as such."""
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _spans_a_decade(values: pd.Series | np.ndarray) -> bool:
    """Tell whether the finite values are positive, and span a factor of ten or more."""
    numbers = np.asarray(values, float)
    finite = numbers[np.isfinite(numbers)]
    if len(finite) == 0 or finite.min() <= 0:
        return False
    return bool(finite.max() >= _DECADE * finite.min())


def _is_geometric(values: np.ndarray) -> bool:
    """Tell whether sorted values are spaced more evenly on a logarithmic axis than a linear one.

    The more even axis is the one on which the widest step takes the smaller share of the range.
    """
    are_several_and_positive = len(values) > 2 and values.min() > 0
    if not (are_several_and_positive or _spans_a_decade(values)):
        return False
    steps = np.diff(values)
    log_steps = np.diff(np.log(values))
    return bool(log_steps.max() / log_steps.sum() <= steps.max() / steps.sum())
