"""The figures of the experiment `real_data`. Both draw the result of `compare_with_peers`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from asvt_bench.experiments.real_data_tables import COVERAGES, SET_ASIDE_SUFFIX
from asvt_bench.impute.datasets.coverage import LEVELS
from asvt_bench.report.style import add_legend_below, create_panels, solver_line_style

_MARKER_OF_PATTERN = {
    "random": "o",
    "dependent": "s",
    "dropout": "v",
    "runs": "^",
    "days": "D",
    "given": "p",
    "triples": "X",
}
_LINE_INCHES = 0.2  # the height of a data set's line, and of a solver's in the legend


def draw_error_ratios(ratios: pd.DataFrame) -> Figure:
    """Draw a line for each data set, with a mark at each case's error over its best peer's."""
    kind_of_data = dict(zip(ratios["data"], ratios["kind"], strict=True))
    names = list(kind_of_data)
    height = 1.2 + _LINE_INCHES * len(names) + _LINE_INCHES * ratios["solver"].nunique()
    figure, (panel,) = create_panels(size=(6.4, height))
    for (solver, pattern), rows in ratios.groupby(["solver", "holes"], sort=False):
        style: dict[str, Any] = dict(solver_line_style(str(solver)))
        style["marker"] = _MARKER_OF_PATTERN[str(pattern)]
        style["fillstyle"] = "none"
        style["label"] += f", missing: {pattern}"
        panel.plot(rows["over_best_peer"], rows["data"].map(names.index), linestyle="", **style)
    panel.axvline(1, color="0.3", linewidth=0.8)
    labels = [
        f"{name} ({kind.removesuffix(SET_ASIDE_SUFFIX)})" for name, kind in kind_of_data.items()
    ]
    panel.set_yticks(range(len(names)), labels)
    panel.set(xlabel="error over the best peer's", xscale="log", ylim=(len(names) - 0.5, -0.5))
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.minorticks_off()
    add_legend_below(figure, [panel], 2)
    return figure


def draw_calibration(ratios: pd.DataFrame) -> Figure:
    """Draw the intervals' coverage, and the estimated over the true error, by pattern."""
    figure, (coverage_panel, error_panel) = create_panels(2)
    patterns = list(ratios["holes"].unique())
    for position, pattern in enumerate(patterns):
        rows = ratios[ratios["holes"] == pattern]
        coverages = rows[COVERAGES]
        colour = f"C{position}"
        coverage_panel.plot(LEVELS, coverages.T, color=colour, alpha=0.15, linewidth=0.7)
        label = f"missing: {pattern}"
        coverage_panel.plot(LEVELS, coverages.mean(), "o-", color=colour, label=label)
        offsets = np.linspace(-0.2, 0.2, len(rows))
        error_panel.plot(position + offsets, rows["claimed"], ".", color=colour)

    coverage_panel.axline((0.5, 0.5), slope=1, color="0.3", linestyle=":")
    coverage_panel.set(xlabel="level asked for", ylabel="share of hidden values covered")
    error_panel.axhspan(0.5, 2, color="0.93", zorder=0)
    error_panel.set(yscale="log", ylabel="estimated / true error")
    error_panel.yaxis.set_major_locator(LogLocator(2, numticks=20))
    error_panel.yaxis.set_major_formatter("{x:g}")
    error_panel.minorticks_off()
    error_panel.set_xticks(range(len(patterns)), patterns, rotation=30)
    add_legend_below(figure, [coverage_panel])
    return figure
