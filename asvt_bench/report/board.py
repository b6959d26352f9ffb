"""The leaderboard's pictures."""

from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from asvt_bench.report.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    label_rows,
    legend_below,
    look,
    panels,
)

_ALARM = "#D55E00"


KEY = "* Some ran out of time. ! Wrong with confidence, at least once."


def brief(cell: dict) -> str:
    return f"{cell['recovered']}" + "*" * bool(cell["timed_out"]) + "!" * bool(cell["wrong"])


def grid_figure(cells: pd.DataFrame, solvers: Sequence[str], families: Sequence[str]) -> Figure:
    width = min(max(1.5 + 0.4 * len(families), COLUMN_INCHES), PAGE_INCHES)
    figure, (panel,) = panels(size=(width, 0.9 + 0.19 * len(solvers)))
    shades = LinearSegmentedColormap.from_list("recovered", ["#F4F4F4", "#7CC7AE"])
    for cell in cells.to_dict("records"):
        x, y = families.index(cell["family"]), solvers.index(cell["solver"])
        shade = shades(cell["recovered"] / cell["trials"])
        edge = _ALARM if cell["wrong"] else "none"
        panel.add_patch(Rectangle((x - 0.46, y - 0.44), 0.92, 0.88, fc=shade, ec=edge, lw=1))
        panel.text(x, y, brief(cell), ha="center", va="center_baseline", fontsize=7)
    panel.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=8)
    panel.set_xticks(range(len(families)), families, rotation=50, ha="left", rotation_mode="anchor")
    panel.set_xlim(-0.5, len(families) - 0.5)
    panel.grid(False)
    panel.spines[:].set_visible(False)
    note = f"Trials recovered, of {cells['trials'].max()}. {KEY}"
    note += " Blank: it cannot take the problem." * (len(cells) < len(solvers) * len(families))
    label_rows(figure, panel, solvers, note)
    return figure


def profile_figure(profile: pd.DataFrame, solvers: Sequence[str]) -> Figure:
    is_many = len(solvers) > 6  # their legend would fill a column
    figure, (panel,) = panels(size=(PAGE_INCHES, 4.8) if is_many else (COLUMN_INCHES, 2.9))
    end = 1.5 * np.nanmax([2, *profile["slowdown"]])
    problems = len(profile[["family", "trial"]].drop_duplicates())
    for solver in solvers:
        slowdowns = profile.loc[profile["solver"] == solver, "slowdown"]
        x = np.concatenate(([1], np.sort(slowdowns.dropna()), [end]))
        shares = np.searchsorted(x[1:-1], x, side="right") / problems
        panel.step(x, shares, where="post", markevery=[-1], clip_on=False, **look(solver))
    panel.set(xscale="log", xlim=(1, end), ylim=(0, 1.02))
    panel.set(xlabel="time over the fastest solver's", ylabel="share of problems recovered")
    legend_below(figure, [panel], 3 if is_many else 1)
    return figure


def thumbnails_figure(pictures: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    columns = min(len(pictures), 6)
    figure, axes = panels(columns, -(-len(pictures) // columns), (PAGE_INCHES / 6, 1.25))
    shades = LinearSegmentedColormap.from_list("size", matplotlib.colormaps["Blues"]([0.3, 1.0]))
    for panel, (name, (seen, corrupt)) in zip(axes, pictures.items(), strict=False):
        sizes = np.abs(seen)
        ends = np.quantile(sizes[sizes > 1e-12], [0.02, 0.98])  # a point's distance to itself is 0
        colours = shades.with_extremes(bad="white")
        panel.imshow(sizes.clip(*ends), colours, LogNorm(*ends), interpolation="none")
        size = 2.5 if corrupt.mean() < 0.05 else 0.8  # a few must show, and many hide nothing
        panel.plot(*np.nonzero(corrupt)[::-1], ".", color=_ALARM, markersize=size, mew=size / 2.5)
        panel.set(title=name.replace("+", "\n+", len(name) > 15), xticks=[], yticks=[])
        panel.spines[:].set_visible(True)
    for panel in axes[len(pictures) :]:
        panel.set_visible(False)
    return figure
