"""The text, the tables and the figure that show our run of the ASVT paper's Table 1.

Everywhere here, `table` is the summary that `table1.summarise` makes. It has a row for each
problem and solver, with our medians, their ranges and the paper's numbers.
"""

from functools import partial

import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication.report import draw_beside_paper
from asvt_bench.experiments.verdicts import PAPER_RE
from asvt_bench.report.section import Plot, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import format_measure, format_number, format_table_cells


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
        "verdict": "verdict",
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


def make_plots(table: pd.DataFrame, target: float) -> list[Plot]:
    """Describe the figure of the paper against its replication, and that of the fair view."""
    table = table.rename(columns=lambda name: name.replace("paper_", "published_"))
    names = [common.format_row_name(row) for row in common.to_row_dicts(table)]
    problems = pd.Series(names, table.index, name="size/rank/ratio")
    is_shown = table["published_re"].notna()
    if not is_shown.any():
        is_shown[:] = True
    labels = {"iterations": "iterations", "re": "relative error"}
    beside_paper = partial(draw_beside_paper, table[is_shown], problems[is_shown], labels)
    fair_labels = {
        "target_iterations": f"iterations to RE < {target:g}",
        "target_seconds": f"seconds to RE < {target:g}",
    }
    return [
        Plot(
            "table1",
            "Our medians and ranges (filled) beside the paper's numbers (hollow).",
            beside_paper,
        ),
        Plot(
            "table1_fair",
            "Every solver to the same error. A missing mark: not reached within its iteration cap.",
            partial(draw_beside_paper, table, problems, fair_labels),
        ),
    ]
