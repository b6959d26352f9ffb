"""The course of several solves as a median curve in a band, against iterations and against time.

Everywhere here, `curves` has a row for each curve and iteration. A quantity, such as `re`, is a
column of medians, and its quartiles are in `re_min` and `re_max`.
"""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asvt_bench.report.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    add_legend_below,
    create_panels,
    escape_math,
    plain_name,
    solver_label,
    solver_line_style,
)

X_COLUMNS = {"iterations": "iteration", "seconds": "seconds"}
"""For each measure that `show` may choose for the x axis, its column."""
CAPTION = "Medians over the trials, with their quartiles. A curve is as long as the median solve."
_LABELS = {"re": "relative error", "residual": "relative residual", "found_rank": "rank"}
_MARKERS_PER_CURVE = 5  # by iteration: by length, they would crowd a curve that oscillates
_MARKERS = "osD^vP*Xhp<>"  # they tell values apart in grey
_MOST_PANELS_PER_ROW = 4
_LEGEND_CHARACTERS_PER_INCH = 16
_HANDLE_CHARACTERS = 8  # the room that a line and the gap after it take in a legend


def compute_median_curves(
    history: pd.DataFrame, keys: list[str], quantities: Sequence[str]
) -> pd.DataFrame:
    """Compute a curve for each combination of the history's columns `keys`."""
    curves = []
    for _, rows in history.groupby(keys, sort=False, dropna=False):
        labels = {key: rows[key].iloc[0] for key in keys}
        curves.append(_compute_median_curve(rows, quantities).assign(**labels))
    return pd.concat(curves, ignore_index=True) if curves else history


def _compute_median_curve(history: pd.DataFrame, quantities: Sequence[str]) -> pd.DataFrame:
    """Summarise some solves at each iteration. One that has finished keeps its last values."""
    history = history.drop_duplicates(["solve", "iteration"], keep="last")
    length = math.ceil(history.groupby("solve")["iteration"].max().median())
    iterations = pd.Index(sorted({*history["iteration"], length}), name="iteration")

    def tabulate(column: str) -> pd.DataFrame:
        by_solve = history.pivot(index="iteration", columns="solve", values=column)
        return by_solve.reindex(iterations).ffill().loc[:length]

    curve = pd.DataFrame({"seconds": tabulate("seconds").median(axis=1).cummax()})
    for quantity in quantities:
        quartiles = tabulate(quantity).quantile([0.25, 0.5, 0.75], axis=1).T
        curve[[f"{quantity}_min", quantity, f"{quantity}_max"]] = quartiles.to_numpy()
    return curve.reset_index()


def choose_x_columns(shown: Sequence[str]) -> list[str]:
    """List the x axes among the measures that are shown, or both if neither is among them."""
    chosen = [column for measure, column in X_COLUMNS.items() if measure in shown]
    return chosen if chosen else list(X_COLUMNS.values())


def draw_by_solver(
    curves: pd.DataFrame, quantities: Sequence[str], x_columns: Sequence[str], target: float
) -> Figure:
    """Draw a row of panels for each quantity, with a curve for each solver."""
    size = (COLUMN_INCHES, 2.6 if len(quantities) == 1 else 2.0)
    figure, axes = create_panels(len(x_columns), len(quantities), size, sharey="row")
    panels = iter(axes)
    for quantity in quantities:
        for x_column in x_columns:
            panel = next(panels)
            for solver, curve in curves.groupby("solver", sort=False):
                _draw_curve(panel, curve, x_column, quantity, solver_line_style(str(solver)))
            if quantity == "re":
                panel.axhline(target, color="0.4", linestyle=":", linewidth=1, label="target")
            _label_panel(panel, curves, x_column, quantity)
    _add_legend(figure, axes)
    return figure


def draw_by_value(
    curves: pd.DataFrame, values: pd.Series, quantities: Sequence[str], x_columns: Sequence[str]
) -> Figure:
    """Draw a column of panels for each solver, with a curve for each value on an ordered scale.

    `values` labels the curve of each row of `curves`, and has them in their order. A solver whose
    value is missing has one curve, in its own colour.
    """
    solvers = list(curves["solver"].unique())
    kinds = [(quantity, x_column) for quantity in quantities for x_column in x_columns]
    # One solver's panels stand side by side. Several solvers' stand below their names.
    is_alone = len(solvers) == 1
    columns = len(x_columns) if is_alone else min(len(solvers), _MOST_PANELS_PER_ROW)
    rows = len(quantities) if is_alone else math.ceil(len(solvers) / columns) * len(kinds)
    size = (min(COLUMN_INCHES, PAGE_INCHES / columns), 2.6 if rows == 1 else 1.9)
    figure, axes = create_panels(columns, rows, size, sharey="row")
    styles = _style_values(list(values.dropna().unique()))

    unused = set(axes)
    for number, solver in enumerate(solvers):
        band, column = divmod(number, columns)
        solver_curves = curves[curves["solver"] == solver]
        for place, (quantity, x_column) in enumerate(kinds):
            panel = axes[place if is_alone else (band * len(kinds) + place) * columns + column]
            unused.remove(panel)
            for value, curve in solver_curves.groupby(values, sort=False, dropna=False):
                style = solver_line_style(solver) if pd.isna(value) else styles[value]
                _draw_curve(panel, curve, x_column, quantity, style)
            _label_panel(panel, curves, x_column, quantity)
            if place == 0 or is_alone:
                panel.set_title(solver_label(solver) if columns < 3 else _stack_marks(solver))
    for panel in unused:
        panel.set_visible(False)
    _add_legend(figure, axes)
    return figure


def _stack_marks(solver: str) -> str:
    """Return a solver's label with each of its marks on a line of its own, for a narrow panel."""
    name = plain_name(solver)
    return solver_label(name) + solver.removeprefix(name).replace(" (", "\n(")


def _style_values(labels: list[str]) -> dict[Any, dict[str, Any]]:
    shades = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(labels)))
    return {
        label: {
            "color": shades[place],
            "marker": _MARKERS[place % len(_MARKERS)],
            "markersize": 3.5,
            "label": escape_math(label),
        }
        for place, label in enumerate(labels)
    }


def _draw_curve(
    panel: Axes, curve: pd.DataFrame, x_column: str, quantity: str, style: dict[str, Any]
) -> None:
    curve = curve.dropna(subset=quantity)
    if curve.empty:  # this solver does not report it
        return
    x = curve[x_column]
    spacing = math.ceil(len(curve) / _MARKERS_PER_CURVE)
    panel.plot(x, curve[quantity], markevery=spacing, **style)
    if f"{quantity}_min" in curve:  # a stored run may have its first trial alone
        low, high = curve[f"{quantity}_min"], curve[f"{quantity}_max"]
        panel.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)


def _label_panel(panel: Axes, curves: pd.DataFrame, x_column: str, quantity: str) -> None:
    values = curves[quantity].dropna()
    spans_decades = len(values) and values.min() > 0 and values.max() > 100 * values.min()
    if quantity in ("re", "residual") or spans_decades:
        panel.set_yscale("log")
    subplot = panel.get_subplotspec()
    if subplot is not None and subplot.is_first_col():
        panel.set_ylabel(_LABELS.get(quantity, escape_math(quantity)))
    panel.set_xlabel(x_column)
    if not panel.lines:
        panel.set_xticks([])
        panel.text(0.5, 0.5, "not reported", ha="center", transform=panel.transAxes)
        return
    panel.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10], integer=x_column == "iteration")


def _add_legend(figure: Figure, axes: list[Axes]) -> None:
    """Add a legend with as many columns as its longest label allows."""
    labels = [label for panel in axes for label in panel.get_legend_handles_labels()[1]]
    longest = max((len(label) for label in labels), default=1)
    columns = int(
        _LEGEND_CHARACTERS_PER_INCH * figure.get_figwidth() / (longest + _HANDLE_CHARACTERS)
    )
    add_legend_below(figure, axes, max(columns, 1))
