"""A check of our SVT against its authors' numbers.

They are in Table 5.1 of Cai, Candès and Shen (2010), "A Singular Value Thresholding Algorithm for
Matrix Completion", of which `published/svt_table5_1.csv` is a copy.
"""

from typing import Any

import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT, drop_ranges, format_table_cells
from asvt_bench.solvers.solver import Role

TOLERANCE = 0.1  # a row agrees if its iterations and its error are both within this share


def plan(config: Config) -> list[Trial]:
    """List the trials: every solver on every selected row of the table, to its own stop."""
    problems = []
    for row in common.select_published_rows(config, "svt_table5_1"):
        n = row["size"]
        rank = row["rank"]
        # The table's ratios are rounded, but its samples over the degrees of freedom are exact.
        samples = row["oversampling"] * degrees_of_freedom(n, n, rank)
        problems.append(ProblemSpec(n, n, rank, samples, common.read_single_value(config, "noise")))
    runs: list[common.Entrant] = []
    for solver in common.read_solver_specs(config):
        if solver.name == "svt":  # it keeps the published stopping test, whatever the target
            solver = common.read_solver_spec(config, solver.name)
        runs.append((solver, Protocol(config["target"]), {}))
    return common.make_trials(config, problems, runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Give each solver's medians on each row, beside SVT's published iterations and error."""
    keys = ["n1", "rank", "ratio", "solver"]
    table = common.summarise_groups(config, trials, keys, ["iterations", "re", "seconds"])
    published = common.read_published_table("svt_table5_1").set_index(["size", "rank"])[
        ["iterations", "re"]
    ]
    return {"svt_table": table.join(published.add_prefix("published_"), on=["n1", "rank"])}


def present(config: Config, summaries: Summaries) -> Section:
    """Tabulate our numbers beside the published ones, and count the rows that agree."""
    agreement_heading = f"within {TOLERANCE:.0%}"
    columns = {
        "size/rank/ratio": common.format_row_name,
        "solver": "solver",
        "published SVT iterations": "published_iterations",
        "our iterations": ("iterations", "g"),
        "published SVT RE": ("published_re", ".2e"),
        "our RE": ("re", ".2e"),
        "seconds": ("seconds", ".3g"),
        "trials": "statuses",
        agreement_heading: _format_agreement,
    }
    cells = format_table_cells(drop_ranges(summaries["svt_table"]), columns)
    answers = [answer for answer in cells[agreement_heading] if answer != ABSENT]
    text = (
        "A check of our svt against Table 5.1 of Cai, Candès and Shen (2010): "
        f"{answers.count('yes')} of {len(answers)} rows agree within {TOLERANCE:.0%}."
    )
    table = Table("svt_table", f"Medians of {config['trials']} trial(s) a row.", cells)
    return Section("The SVT authors' table", text, [table])


def _format_agreement(row: dict[Any, Any]) -> str:
    """Answer "yes" or "no" to whether SVT agrees with the table. Any other solver gets a dash."""
    if common.find_role(row["solver"]) is not Role.RIVAL:
        return ABSENT
    iterations_agree = abs(row["iterations"] / row["published_iterations"] - 1) <= TOLERANCE
    errors_agree = abs(row["re"] / row["published_re"] - 1) <= TOLERANCE
    return "yes" if iterations_agree and errors_agree else "no"
