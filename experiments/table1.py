"""Table 1 of the ASVT paper (Zarmehi and Marvasti, 2017), solved afresh.

The table has 18 matrix completion problems, each with a size, a rank and a share of observed
entries. For each, it gives the iterations and the relative error (RE) of the paper's method, ASVT,
and of its rival, SVT. This experiment solves the same problems, and puts our medians beside the
paper's numbers, which are in `published/asvt_table1.csv`.

A run calls `plan`, solves the trials, and then calls `summarise` and `present`. Its settings are
in `conf/experiment/table1.yaml`, and docs/replication.md discusses the results.
"""

import math

import pandas as pd

from asvt_bench.experiments import common, reproduction, table1_claims, table1_report
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.section import Section
from asvt_bench.solvers.solver import Role

MEASURES = [
    # Where the solver stops under the paper's protocol:
    "iterations",
    "re",
    "found_rank",
    "seconds",
    # Where it first reaches the target error, which compares all solvers fairly:
    "target_iterations",
    "target_seconds",
]


def plan(config: Config) -> list[Trial]:
    """List the trials: every solver on every selected row of the table, `trials` times."""
    problems = common.specify_table1_problems(config)
    runs: list[common.Entrant] = []
    for solver in common.read_solver_specs(config):
        protocol = _choose_protocol(solver, config["target"])
        runs.append((solver, protocol, {}))
    return common.make_trials(config, problems, runs)


def _choose_protocol(solver: SolverSpec, target: float) -> Protocol:
    """Choose when the solver is stopped.

    The paper's errors show that it stopped ASVT on the true error, and SVT on its residual.
    """
    role = common.find_role(solver.method)
    if role in (Role.CORRECTED, Role.PRINTED):  # the two forms of ASVT
        return Protocol(target, stop_at_target=True)
    if role is Role.RIVAL:
        # SVT is reported at its own stop, but runs on to the target for the fair comparison.
        return Protocol(target, run_on=True)
    return Protocol(target)  # any other solver stops by itself


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Give each solver's medians on each row, the paper's numbers, and whether the two agree."""
    table = common.summarise_groups(config, trials, ["n1", "rank", "ratio", "solver"], MEASURES)
    table["paper_iterations"] = _look_up_in_paper(config, table, "iterations")
    table["paper_re"] = _look_up_in_paper(config, table, "re")
    table["verdict"] = [table1_claims.judge_row(row) for row in common.to_row_dicts(table)]
    return {"table1": table}


def _look_up_in_paper(config: Config, table: pd.DataFrame, measure: str) -> list[float]:
    """List the paper's "iterations" or "re" for each row of our table. NaN where it has none."""
    paper = common.read_published_table("asvt_table1").set_index(["size", "rank"])
    values = []
    for row in common.to_row_dicts(table):
        name_in_paper = common.find_published_name(config, row["solver"])
        column = f"{name_in_paper}_{measure}"  # such as "svt_iterations"
        if column in paper:
            values.append(paper[column][row["n1"], row["rank"]])
        else:
            values.append(math.nan)
    return values


def present(config: Config, summaries: Summaries) -> Section:
    """Make the two tables and the figure, and judge the paper's claims."""
    table = summaries["table1"]
    return Section(
        title="Table 1",
        text=table1_report.describe_run(config, table),
        tables=[
            table1_report.make_paper_table(table),
            table1_report.make_fair_table(table, config["target"]),
        ],
        plots=[table1_report.make_plot(table, config["target"])],
        claims=table1_claims.judge_claims(config, table),
    )


def remark(config: Config, trials: pd.DataFrame) -> str:
    """Say whether this run matches the reference run that comes with the package."""
    return reproduction.compare_with_reference(config, trials)
