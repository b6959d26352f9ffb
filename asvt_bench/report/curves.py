"""Measures against one key as curves, and against two as heat maps.

A table has a line for each solver and value. A measure's band is in `<measure>_min` and `_max`.
"""

import math
from collections.abc import Mapping
from itertools import product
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
    legend_below,
    look,
    panels,
    solver_label,
)
from asvt_bench.report.tables import shown

SHARE = "recovered"
DECADE = 10  # values that span less are drawn on a linear axis
MOST_TICKS, MOST_COLUMNS = 10, 4  # that stay legible in a panel, and on a page


def band(measure: str, middle: Any, low: Any, high: Any) -> dict[str, Any]:
    return {measure: middle, f"{measure}_min": low, f"{measure}_max": high}


def spelt(value: Any) -> str:
    if isinstance(value, float):
        return shown(value, "g")
    return str(value)


def _text(text: str) -> str:
    return text.replace("$", r"\$")


def _is_wide(values: Any) -> bool:
    finite = np.asarray(values, float)[np.isfinite(np.asarray(values, float))]
    return bool(len(finite) and finite.min() > 0 and finite.max() >= DECADE * finite.min())


def _is_geometric(values: np.ndarray) -> bool:
    """Whether they are more evenly spaced in their logarithms."""
    if not _is_wide(values) and not (len(values) > 2 and values.min() > 0):
        return False
    plain, logs = (np.diff(own) for own in (values, np.log(values)))
    return bool(logs.max() / logs.sum() <= plain.max() / plain.sum())


def _are_numbers(values: Any) -> bool:
    return all(isinstance(own, Real) and not isinstance(own, bool) for own in values)


def _x_axis(panel: Axes, keys: pd.Series) -> pd.Series:
    """Sets it up, and gives each line's place on it."""
    values = list(keys.dropna().unique())
    panel.set_xlabel(_text(str(keys.name)))
    if not _are_numbers(values):
        labels = [_text(spelt(value)) for value in values]
        slant: Any = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 30 else {}
        panel.set_xticks(range(len(values)), labels, **slant)
        panel.set_xlim(-0.5, len(values) - 0.5)
        return keys.map(values.index, na_action="ignore").astype(float)
    places = np.sort(np.array(values, float))
    if _is_geometric(places):
        panel.set_xscale("log")
        if places[-1] < DECADE**2 * places[0] and len(places) <= MOST_TICKS:
            panel.set_xticks(places, map(spelt, places.tolist()))
            panel.xaxis.minorticks_off()
    elif (places == places.round()).all():
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return keys.astype(float)


def against(table: pd.DataFrame, keys: pd.Series, measures: Mapping[str, str]) -> Figure:
    """A panel for each measure. A solver without a value of the key is a level line."""
    columns = len(measures) if len(measures) < MOST_COLUMNS else math.ceil(len(measures) / 2)
    size = (PAGE_INCHES / columns if columns > 1 else COLUMN_INCHES, 2.4)
    figure, axes = panels(columns, math.ceil(len(measures) / columns), size)
    solvers, are_numbers = list(table["solver"].unique()), _are_numbers(keys.dropna())
    for panel, (measure, label) in zip(axes, measures.items(), strict=False):
        places, ends = _x_axis(panel, keys), table[list(band(measure, 0, 0, 0))].astype(float)
        if measure == SHARE:
            panel.set_ylim(-0.03, 1.03)
        elif _is_wide(ends[measure]) or (panel.get_xscale() == "log" and "seconds" in measure):
            panel.set_yscale("log")
        top = 1.05 * ends.where(np.isfinite(ends)).max(axis=None)  # where an open interval ends
        for place, solver in enumerate(solvers):
            x = places[table["solver"] == solver].sort_values()
            y, low, high = (ends.loc[x.index, own].to_numpy() for own in ends)
            y, style = np.where(np.isfinite(y), y, math.nan), look(str(solver))
            low, high = np.where(np.isnan(y), math.nan, low), np.minimum(high, top)
            if x.isna().all():
                panel.axhline(y[0], color=style["color"], label=style["label"], linestyle="--")
            elif are_numbers and len(x) > 1:
                panel.plot(x, y, **style)
                panel.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
            else:
                x = x + 0.4 * ((place + 0.5) / len(solvers) - 0.5) * (not are_numbers)
                panel.plot(x, y, linestyle="", **style)
                panel.vlines(x, low, high, style["color"])
        panel.set_ylabel(label)
    for panel in axes[len(measures) :]:
        panel.set_visible(False)
    legend_below(figure, axes, 3 if columns > 1 else 1 + (max(map(len, solvers)) < 24))
    return figure


def _ticks(values: list[Any]) -> tuple[range, list[str]]:
    places = range(0, len(values), math.ceil(len(values) / MOST_TICKS))
    return places, [_text(spelt(values[place])) for place in places]


def heat_maps(table: pd.DataFrame, keys: pd.DataFrame, measures: Mapping[str, str]) -> Figure:
    """Over the first two keys. A panel for each solver, measure, and value of any other key."""
    across, up, *others = keys.columns
    xs, ys = (list(keys[key].unique()) for key in (across, up))
    xs, ys = (sorted(own) if _are_numbers(own) else own for own in (xs, ys))
    titles = table["solver"].map(solver_label).str.replace(" (", "\n(")
    for key in others:
        titles += f"\n{key} = " + keys[key].map(spelt)
    names = list(titles.unique())
    columns = min(len(names), MOST_COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure, axes = panels(
        columns, rows * len(measures), (min(COLUMN_INCHES, PAGE_INCHES / columns), 2.4)
    )
    for turn, (measure, label) in enumerate(measures.items()):
        own = axes[turn * rows * columns : (turn + 1) * rows * columns]
        values = table[measure].astype(float).where(np.isfinite)
        scale = (LogNorm if _is_wide(values) else Normalize)(values.min(), values.max())
        shades = matplotlib.colormaps["viridis"].with_extremes(bad="white")
        for panel, name in zip(own, names, strict=False):
            here = titles == name
            found = dict(
                zip(zip(keys[up][here], keys[across][here], strict=True), values[here], strict=True)
            )
            grid = np.reshape([found.get(at, math.nan) for at in product(ys, xs)], (len(ys), -1))
            norm = Normalize(0, 1) if measure == SHARE else scale
            image = panel.imshow(grid, shades, norm, aspect="auto", origin="lower")
            places, labels = _ticks(xs)
            panel.set_xticks(places, labels, rotation=45 * (sum(map(len, labels)) > 24))
            panel.set_yticks(*_ticks(ys))
            panel.set(xlabel=_text(across), ylabel=_text(up), title=_text(name))
            panel.grid(False)
        for panel in own[len(names) :]:
            panel.set_visible(False)
        figure.colorbar(image, ax=own, label=label)
    return figure
