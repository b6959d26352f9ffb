"""The text, the tables and the figure that show our run of the ASVT paper's Table 1.

Everywhere here, `table` is the summary that `table1.summarise` makes. It has a row for each
problem and solver, with our medians, their ranges and the paper's numbers.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.table1_claims import judge_row
from asvt_bench.experiments.verdicts import PAPER_RE
from asvt_bench.report.section import Plot, Table
from asvt_bench.report.style import add_legend_below, create_panels, solver_label, solver_line_style
from asvt_bench.report.tables import format_measure, format_number, format_table_cells
from asvt_bench.solvers.solver import Role

_MARK_OFFSET = 0.1  # our marks stand this far right of a problem's tick, and the paper's left
_NOTE_OFFSET = 0.3  # and a written error this far right


def describe_run(config: Config, table: pd.DataFrame) -> str:
    """Write the opening text, which gives each solver's iterations over all rows."""
    totals = table.groupby("solver", sort=False)["iterations"].sum()
    counts = ", ".join(
        f"{solver_label(str(solver))} {format_number(total, 'g')}"
        for solver, total in totals.items()
    )
    text = f"Median (range) of {config['trials']} trials a row. Iterations over all rows: {counts}."
    if config["noise"] or config["target"] != PAPER_RE:
        text += " The noise or the target differs from the paper's."
    return text


def make_paper_table(table: pd.DataFrame) -> Table:
    """Tabulate our iterations and errors beside the paper's, with a verdict on each row."""
    columns = {
        "size/rank/ratio": common.format_row_name,
        "solver": "solver",
        "paper iterations": ("paper_iterations", "g"),
        "our iterations": ("iterations", "g"),
        "paper RE": ("paper_re", ".2e"),
        "our RE": ("re", ".2e"),
        "rank": ("found_rank", "g"),
        "trials": "statuses",
        "verdict": judge_row,
    }
    caption = (
        "The paper's protocol: asvt is stopped on its true error, the others by their own tests."
    )
    return Table("table1", caption, format_table_cells(table, columns))


def make_fair_table(table: pd.DataFrame, target: float) -> Table:
    """Tabulate the iterations and seconds that each solver needs to reach the same error."""
    cells_by_problem: dict[str, dict[str, str]] = {}
    for row in common.to_row_dicts(table):
        problem = common.format_row_name(row)
        solver = solver_label(row["solver"])
        cells = cells_by_problem.setdefault(problem, {"size/rank/ratio": problem})
        cells[f"{solver} iterations"] = format_measure(row, "target_iterations")
        cells[f"{solver} seconds"] = format_measure(row, "target_seconds", ".2f")
    caption = (
        f"The fair view: every solver to RE < {target:g}. A dash: not reached within its "
        "iteration cap."
    )
    return Table("table1_fair", caption, pd.DataFrame(cells_by_problem.values()))


def make_plot(table: pd.DataFrame, target: float) -> Plot:
    """Describe the figure. It is drawn only when it is asked for."""
    caption = (
        "Our medians and ranges (filled) beside the paper's numbers (hollow). "
        "An error below the axis is drawn at its foot, with its value."
    )
    return Plot("table1", caption, partial(_draw_figure, table, target))


def _draw_figure(table: pd.DataFrame, target: float) -> Figure:
    """Draw three panels over the table's problems: iterations, error and time."""
    figure, axes = create_panels(1, 3, (7.6, 2.3), sharex=True)
    iterations_panel, error_panel, time_panel = axes
    problem_of_row = [common.format_row_name(row) for row in common.to_row_dicts(table)]
    problems = list(dict.fromkeys(problem_of_row))
    table = table.assign(x=[problems.index(problem) for problem in problem_of_row])

    # One error at rounding level would squeeze the paper's errors into a line.
    lowest_drawn = target / 100
    for row in common.to_row_dicts(table[table["re"] < lowest_drawn]):
        position = (row["x"] + _NOTE_OFFSET, lowest_drawn)
        error_panel.annotate(f"{row['re']:.0e}", position, fontsize=7, va="center")
    for column in ("re", "re_min", "re_max"):
        table[column] = table[column].clip(lower=lowest_drawn)

    _draw_measure(iterations_panel, table, "iterations", "iterations")
    _draw_measure(error_panel, table, "re", "relative error")
    _draw_measure(time_panel, table, "target_seconds", f"seconds to RE < {target:g}")
    time_panel.set_xticks(range(len(problems)), problems, rotation=45, ha="right")
    time_panel.set_xlabel("size / rank / ratio")
    add_legend_below(figure, axes, 5)
    return figure


def _draw_measure(panel: Axes, table: pd.DataFrame, measure: str, label: str) -> None:
    """Mark each solver's median and range of one measure, and the paper's value if it has one.

    The table's column `x` holds the position of each row's problem on the horizontal axis.
    """
    for solver, rows in table.replace(math.inf, math.nan).groupby("solver", sort=False):
        x = rows["x"].to_numpy()
        style = solver_line_style(str(solver))
        panel.plot(x + _MARK_OFFSET, rows[measure], linestyle="", **style)
        panel.vlines(
            x + _MARK_OFFSET, rows[f"{measure}_min"], rows[f"{measure}_max"], style["color"]
        )
        is_in_paper = common.find_role(str(solver)) in (Role.CORRECTED, Role.RIVAL)
        if is_in_paper and f"paper_{measure}" in rows:
            style.update(label=f"{solver}, paper", fillstyle="none", markersize=6)
            panel.plot(x - _MARK_OFFSET, rows[f"paper_{measure}"], linestyle="", **style)
    has_values = np.isfinite(table[measure]).any()
    panel.set(ylabel=label, yscale="log" if has_values else "linear")
