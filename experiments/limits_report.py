"""The tables and the figure of the experiment `limits`: how hard a problem each solver can take.

Everywhere here, `limits` is the summary of that name from `limits.summarise`. It has a row for each
difficulty parameter (`dial`) and solver, with the `level` at which half the trials are recovered,
in an interval from `easiest` to `hardest`. The level is NaN if even the easiest problem is too
hard, and `beyond` is true if even the hardest is recovered.
"""

import math
import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asvt_bench.experiments import boards, common, contests
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.limits_parameters import (
    RUNGS,
    TARGET_OVER_SMALLEST_VALUE,
    DifficultyParameter,
    select_parameters,
)
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    create_panels,
    label_rows,
    solver_label,
    solver_line_style,
)
from asvt_bench.report.tables import format_number

_CAPTION = (
    "The hardest level at which half of the trials are recovered, with its 95% interval. "
    "None: not even the easiest."
)
_MOST_TICKS = 4  # with more, a narrow panel shows every second one


def make_section(config: Config, summaries: Summaries) -> Section:
    """Make the table of all limits, the subject's table if it had rivals, and the figure."""
    limits = summaries["limits"]
    parameters = select_parameters(config)

    title = "Limits"
    if config["kind"] == "limits_tuned":
        title += ", with rivals tuned"
    tables = []
    subject = boards.find_subject_label(config, list(limits["solver"].unique()))
    if subject is not None:
        tables.append(_make_subject_table(parameters, summaries, subject))
    tables.append(_make_main_table(parameters, limits))
    plot = Plot(
        "limits",
        f"{_CAPTION} Further right is harder. At a dotted line, the usable samples just match the "
        "unknowns.",
        partial(_draw_figure, parameters, limits),
    )
    return Section(title, _describe_run(config, summaries), tables, [plot])


def _describe_run(config: Config, summaries: Summaries) -> str:
    n1, n2 = common.read_shape(config)
    return (
        f"{n1}×{n2}, rank {config['rank']}, seed {config['seed']}. Each of "
        f"{config['trials']} trials bisects a parameter's {RUNGS} levels on fresh problems. A "
        f"logistic curve is fitted to all their solves. Recovery is RE < {config['target']:g}, and "
        f"below {TARGET_OVER_SMALLEST_VALUE:g} over the condition number. "
        f"{boards.describe_solving(config, summaries)}"
    )


def _make_main_table(parameters: dict[str, DifficultyParameter], limits: pd.DataFrame) -> Table:
    """Tabulate every solver on every parameter: in full, and briefly enough for a printed page."""
    tabulate = partial(
        boards.tabulate_by_solver,
        limits,
        solvers=list(limits["solver"].unique()),
        across="dial",
        values=list(parameters),
    )
    headings = {name: parameter.label for name, parameter in parameters.items()}
    return Table(
        name="limits",
        caption=_CAPTION,
        cells=tabulate(_format_limit).rename(columns=headings),
        brief=tabulate(_format_limit_briefly).rename(columns=headings),
        key="* Some of its solves timed out.",
    )


def _format_limit(limit: dict[Any, Any]) -> str:
    """Word a limit with its interval, as in "1.12 (1.08–1.2), 3 timed out"."""
    if math.isnan(limit["level"]):
        text = "none"
    elif limit["beyond"]:
        text = "the whole range"
    else:
        low, high = sorted([limit["easiest"], limit["hardest"]])
        text = f"{format_number(limit['level'])} ({format_number(low)}–{format_number(high)})"
    if limit.get("timed_out"):
        text += f", {limit['timed_out']} timed out"
    return text


def _format_limit_briefly(limit: dict[Any, Any]) -> str:
    """Word a limit without its interval, and with a star if any solve timed out."""
    if math.isnan(limit["level"]):
        text = "none"
    elif limit["beyond"]:
        text = "all"
    else:
        text = format_number(limit["level"])
    if limit.get("timed_out"):
        text += "*"
    return text


def _make_subject_table(
    parameters: dict[str, DifficultyParameter], summaries: Summaries, subject: str
) -> Table:
    """Tabulate the subject against the best rival on each parameter, with the verdict."""
    tested_verdicts = {}
    if "verdicts" in summaries:
        tested_verdicts = summaries["verdicts"].set_index("dial")["verdict"].to_dict()
    rows = []
    for name, limits in summaries["limits"].groupby("dial", sort=False):
        parameter = parameters[str(name)]
        limits = limits.set_index("solver")
        hardness = _convert_to_hardness(limits, parameter)
        rival = str(hardness["level"].drop(subject).idxmax())
        if name in tested_verdicts:
            verdict = tested_verdicts[name]
        else:  # a stored run may have none
            verdict = _compare_intervals(hardness, subject, rival)
        rows.append(
            {
                "parameter": parameter.label,
                solver_label(subject): _format_limit(limits.loc[subject].to_dict()),
                "best rival": solver_label(rival),
                "its level": _format_limit(limits.loc[rival].to_dict()),
                "bound by counting": format_number(parameter.counting_bound),
                "verdict": verdict,
            }
        )
    caption = (
        f"{subject} against the best rival, picked in hindsight. Intervals that overlap are a tie."
    )
    return Table("losses", caption, pd.DataFrame(rows))


def _convert_to_hardness(limits: pd.DataFrame, parameter: DifficultyParameter) -> pd.DataFrame:
    """Sign the levels so that larger is harder. A solver that has no level gets minus infinity."""
    direction = np.sign(parameter.levels[-1] - parameter.levels[0])
    return (limits[["level", "easiest", "hardest"]] * direction).fillna(-math.inf)


def _compare_intervals(hardness: pd.DataFrame, subject: str, rival: str) -> str:
    """Give the subject's verdict from the two intervals alone. If they overlap, it is a tie."""
    if hardness["easiest"][subject] > hardness["hardest"][rival]:
        return contests.WIN
    if hardness["easiest"][rival] > hardness["hardest"][subject]:
        return contests.LOSE
    return contests.TIE


def _draw_figure(parameters: dict[str, DifficultyParameter], limits: pd.DataFrame) -> Figure:
    """Draw a panel for each parameter, with a bar for each solver that reaches to its limit."""
    solvers = list(limits["solver"].unique())
    figure_width = PAGE_INCHES if len(parameters) > 1 else COLUMN_INCHES
    panel_size = (figure_width / len(parameters), 0.9 + 0.17 * len(solvers))
    figure, axes = create_panels(len(parameters), size=panel_size, sharey=True)
    for panel, (name, parameter) in zip(axes, parameters.items(), strict=True):
        for limit in common.to_row_dicts(limits[limits["dial"] == name]):
            _draw_bar(panel, limit, start=parameter.levels[0], y=solvers.index(limit["solver"]))
        if not math.isnan(parameter.counting_bound):
            panel.axvline(parameter.counting_bound, color="0.2", linestyle=":")
        _set_level_axis(panel, parameter)
    label_rows(figure, axes[0], solvers)
    return figure


def _draw_bar(panel: Axes, limit: dict[Any, Any], start: float, y: int) -> None:
    """Draw a pale bar from the easiest level, `start`, to a solver's limit, and its interval."""
    style = solver_line_style(limit["solver"])
    del style["label"]
    if math.isnan(limit["level"]):
        panel.text(start, y, " none", va="center", color="0.45", fontsize=7)
        return
    panel.hlines(y, start, limit["level"], style["color"], linewidth=5, alpha=0.2)
    panel.hlines(y, limit["easiest"], limit["hardest"], style["color"])
    panel.plot(limit["level"], y, clip_on=False, **style)


def _set_level_axis(panel: Axes, parameter: DifficultyParameter) -> None:
    """Run the horizontal axis from the easiest level to the hardest, with few ticks."""
    easiest = parameter.levels[0]
    hardest = parameter.levels[-1]
    label = textwrap.fill(parameter.label, width=13)
    panel.set(xscale=parameter.axis_scale, xlim=(easiest, hardest), xlabel=label)
    if parameter.axis_scale == "linear":  # a share, in a panel with room for three labels
        panel.set_xticks([0.2, 0.5, 0.8])
    elif easiest > hardest:
        powers_of_two = [2**exponent for exponent in range(12)]
        ticks = [tick for tick in powers_of_two if hardest <= tick <= easiest]
        if len(ticks) > _MOST_TICKS:
            ticks = ticks[::2]
        panel.set_xticks(ticks, [str(tick) for tick in ticks])
    panel.minorticks_off()
