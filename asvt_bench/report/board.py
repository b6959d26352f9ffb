"""The figures of the leaderboard, which runs every solver on every family of problems."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from asvt_bench.report.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    add_legend_below,
    create_panels,
    label_rows,
    solver_line_style,
)

BRIEF_CELL_KEY = "* Some ran out of time. ! Wrong with confidence, at least once."
_ALARM_COLOUR = "#D55E00"
MOST_PROFILE_CURVES = 6  # the legend of more would fill a figure that is one column wide
_THUMBNAILS_PER_ROW = 6
_MAX_TITLE_LENGTH = 15  # characters that fit above a thumbnail
_NEGLIGIBLE_MAGNITUDE = 1e-12


def format_brief_cell(cell: Mapping[Any, Any]) -> str:
    """Format one solver's result on one family: the trials recovered, then * and ! if due."""
    text = f"{cell['recovered']}"
    if cell["timed_out"]:
        text += "*"
    if cell["wrong"]:
        text += "!"
    return text


def draw_recovery_grid(
    cells: pd.DataFrame, solvers: Sequence[str], families: Sequence[str]
) -> Figure:
    """Draw a grid of solvers by families, shaded by the share of trials recovered.

    `cells` has a row for each solver and family that were run together, with its numbers of
    `trials`, and of those `recovered`, `timed_out` and `wrong`.
    """
    width = min(max(1.5 + 0.4 * len(families), COLUMN_INCHES), PAGE_INCHES)
    height = 0.9 + 0.19 * len(solvers)
    figure, (panel,) = create_panels(size=(width, height))

    shades = LinearSegmentedColormap.from_list("recovered", ["#F4F4F4", "#7CC7AE"])
    for cell in cells.to_dict("records"):
        x = families.index(cell["family"])
        y = solvers.index(cell["solver"])
        tile = Rectangle(
            (x - 0.46, y - 0.44),
            width=0.92,
            height=0.88,
            facecolor=shades(cell["recovered"] / cell["trials"]),
            edgecolor=_ALARM_COLOUR if cell["wrong"] else "none",
            linewidth=1,
        )
        panel.add_patch(tile)
        panel.text(x, y, format_brief_cell(cell), ha="center", va="center_baseline", fontsize=7)

    panel.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=8)
    panel.set_xticks(range(len(families)), families, rotation=50, ha="left", rotation_mode="anchor")
    panel.set_xlim(-0.5, len(families) - 0.5)
    panel.grid(False)
    panel.spines[:].set_visible(False)

    note = f"Trials recovered, of {cells['trials'].max()}. {BRIEF_CELL_KEY}"
    if len(cells) < len(solvers) * len(families):
        note += " Blank: it cannot take the problem."
    label_rows(figure, panel, solvers, note)
    return figure


def draw_performance_profile(profile: pd.DataFrame, solvers: Sequence[str]) -> Figure:
    """Draw the share of problems that each solver recovers within x times the fastest's time.

    `profile` has a row for each `solver`, `family` and `trial`. Its `slowdown` is the solver's
    time over the fastest solver's, and NaN if the solver did not recover the problem. Only
    `solvers` are drawn.
    """
    if len(solvers) > MOST_PROFILE_CURVES:
        size = (PAGE_INCHES, 4.8)
        legend_columns = 3
    else:
        size = (COLUMN_INCHES, 2.9)
        legend_columns = 1
    figure, (panel,) = create_panels(size=size)

    right_edge = 1.5 * np.nanmax([2, *profile.loc[profile["solver"].isin(solvers), "slowdown"]])
    n_problems = len(profile[["family", "trial"]].drop_duplicates())
    for solver in solvers:
        slowdowns = np.sort(profile.loc[profile["solver"] == solver, "slowdown"].dropna())
        x = np.concatenate(([1], slowdowns, [right_edge]))
        shares = np.searchsorted(slowdowns, x, side="right") / n_problems
        style = solver_line_style(solver)
        panel.step(x, shares, where="post", markevery=0.2, clip_on=False, **style)

    panel.set(xscale="log", xlim=(1, right_edge), ylim=(0, 1.02))
    panel.set(xlabel="time over the fastest solver's", ylabel="share of problems recovered")
    add_legend_below(figure, [panel], columns=legend_columns)
    return figure


def draw_thumbnails(pictures: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    """Draw a small picture of a problem from each family.

    `pictures` maps a family's name to its observed matrix, with NaN for the missing entries,
    and the mask of its outliers.
    """
    columns = min(len(pictures), _THUMBNAILS_PER_ROW)
    rows = math.ceil(len(pictures) / columns)
    figure, axes = create_panels(columns, rows, size=(PAGE_INCHES / _THUMBNAILS_PER_ROW, 1.25))
    for panel, family in zip(axes, pictures, strict=False):
        observed, is_outlier = pictures[family]
        _draw_magnitudes(panel, observed)
        _mark_outliers(panel, is_outlier)
        title = family
        if len(title) > _MAX_TITLE_LENGTH:
            title = title.replace("+", "\n+", 1)
        panel.set(title=title, xticks=[], yticks=[])
        panel.spines[:].set_visible(True)
    for panel in axes[len(pictures) :]:
        panel.set_visible(False)
    return figure


def _draw_magnitudes(panel: Axes, observed: np.ndarray) -> None:
    """Shade each entry by the logarithm of its magnitude, and leave the missing ones white."""
    magnitudes = np.abs(observed)
    # A logarithmic scale cannot take zeros, such as a point's distance to itself.
    low, high = np.quantile(magnitudes[magnitudes > _NEGLIGIBLE_MAGNITUDE], [0.02, 0.98])
    blues = LinearSegmentedColormap.from_list("size", matplotlib.colormaps["Blues"]([0.3, 1.0]))
    panel.imshow(
        magnitudes.clip(low, high),
        cmap=blues.with_extremes(bad="white"),
        norm=LogNorm(low, high),
        interpolation="none",
    )


def _mark_outliers(panel: Axes, is_outlier: np.ndarray) -> None:
    """Put a dot on each outlier: large so that a few show, or small so that many hide nothing."""
    are_few = is_outlier.mean() < 0.05
    size = 2.5 if are_few else 0.8
    rows, cols = np.nonzero(is_outlier)
    panel.plot(cols, rows, ".", color=_ALARM_COLOUR, markersize=size, markeredgewidth=size / 2.5)
