"""The leaderboard's pictures."""

from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from asvt_bench.report.style import BELOW, legend_below, look, panels, solver_label
from asvt_bench.report.tables import shown

_ALARM = "#D55E00"


def grid_figure(cells: pd.DataFrame, solvers: Sequence[str], families: Sequence[str]) -> Figure:
    figure, (panel,) = panels(size=(3.2 + 0.5 * len(families), 0.9 + 0.36 * len(solvers)))
    shades = LinearSegmentedColormap.from_list("recovered", ["#F4F4F4", "#7CC7AE"])
    for cell in cells.to_dict("records"):
        x, y = families.index(cell["family"]), solvers.index(cell["solver"])
        shade, edge = (
            shades(cell["recovered"] / cell["trials"]),
            _ALARM if cell["wrong"] else "none",
        )
        panel.add_patch(Rectangle((x - 0.46, y - 0.44), 0.92, 0.88, fc=shade, ec=edge, lw=1.6))
        text = f"{cell['recovered']}/{cell['trials']}" + "*" * bool(cell["timed_out"])
        text += f"\n{shown(cell['time'], '.2g')} s" if cell["recovered"] else ""
        panel.text(x, y, text, ha="center", va="center", fontsize=6.5)
    panel.set_xticks(range(len(families)), [name.replace("+", "\n+") for name in families])
    panel.set_yticks(range(len(solvers)), list(map(solver_label, solvers)))
    panel.set(xlim=(-0.5, len(families) - 0.5), ylim=(len(solvers) - 0.5, -0.5))
    panel.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=8.5)
    panel.tick_params("x", labelsize=7)
    panel.grid(False)
    panel.spines[:].set_visible(False)
    keys = [Patch(fc="none", ec=_ALARM, lw=1.6, label="wrong with confidence, at least once")]
    if cells["timed_out"].any():
        keys.append(Patch(fc="none", ec="none", label="* the time limit stopped a trial"))
    if len(cells) < len(solvers) * len(families):
        keys.append(Patch(fc="none", ec="none", label="blank: it cannot take the problem"))
    figure.legend(handles=keys, ncols=3, **BELOW)
    return figure


def profile_figure(profile: pd.DataFrame, solvers: Sequence[str]) -> Figure:
    figure, (panel,) = panels(size=(7.5, 4.8))
    end = 1.5 * np.nanmax([2, *profile["slowdown"]])
    problems = len(profile[["family", "trial"]].drop_duplicates())
    for solver in solvers:
        slowdowns = profile.loc[profile["solver"] == solver, "slowdown"]
        x = np.concatenate(([1], np.sort(slowdowns.dropna()), [end]))
        shares = np.searchsorted(x[1:-1], x, side="right") / problems
        panel.step(x, shares, where="post", markevery=[-1], clip_on=False, **look(solver))
    panel.set(xscale="log", xlim=(1, end), ylim=(0, 1.02))
    panel.set(xlabel="time over the fastest solver's", ylabel="share of problems recovered")
    legend_below(figure, [panel], 3)
    return figure


def thumbnails_figure(pictures: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    columns = min(len(pictures), 6)
    figure, axes = panels(columns, -(-len(pictures) // columns), (1.6, 1.55))
    shades = LinearSegmentedColormap.from_list("size", matplotlib.colormaps["Blues"]([0.3, 1.0]))
    for panel, (name, (seen, corrupt)) in zip(axes, pictures.items(), strict=False):
        sizes = np.abs(seen)
        ends = np.quantile(sizes[sizes > 1e-12], [0.02, 0.98])  # a point's distance to itself is 0
        colours = shades.with_extremes(bad="white")
        panel.imshow(sizes.clip(*ends), colours, LogNorm(*ends), interpolation="none")
        panel.plot(*np.nonzero(corrupt)[::-1], ".", color=_ALARM, markersize=2.5)
        panel.set(title=name, xticks=[], yticks=[])
        panel.spines[:].set_visible(True)
    for panel in axes[len(pictures) :]:
        panel.set_visible(False)
    return figure
