"""Table 1 of the ASVT paper (Zarmehi and Marvasti, 2017), solved afresh.

The table has 18 matrix completion problems, each with a size, a rank and a share of observed
entries. For each, it gives the iterations and the relative error (RE) of the paper's method, ASVT,
and of its rival, SVT. This experiment is the replication of `published/asvt_table1.csv`, with a
second table that stops all solvers alike, and with verdicts on the paper's claims.

A run calls `plan`, solves the trials, and then calls `summarise` and `present`. Its settings are
in `conf/experiment/table1.yaml`, and docs/replication.md discusses the results.
"""

import pandas as pd

from asvt_bench.experiments import (
    common,
    reference_run,
    replication,
    table1_claims,
    table1_report,
)
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.replication import papers
from asvt_bench.experiments.replication.rule import Agreement
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Section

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
    return replication.list_trials(papers.as_replication(config), has_row_column=False)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Give each solver's medians on each row, the paper's numbers, and whether the two agree."""
    table = common.summarise_groups(config, trials, ["n1", "rank", "ratio", "solver"], MEASURES)
    judged = papers.judge_medians(config, table)
    table["paper_iterations"] = judged["published_iterations"]
    table["paper_re"] = judged["published_re"]
    # The paper does not give ASVT's settings, so ours may well need fewer iterations.
    is_asvt = table["solver"].map(common.find_role).isin(common.FORMS)
    is_asvt_better = is_asvt & (judged["verdict"] == Agreement.BETTER)
    verdicts = judged["verdict"].mask(is_asvt_better, str(Agreement.REPRODUCES))
    table["verdict"] = verdicts.replace([Agreement.BETTER, Agreement.WORSE], "does not reproduce")
    return {"table1": table}


def present(config: Config, summaries: Summaries) -> Section:
    """Make the two tables and their figures, and judge the paper's claims."""
    table = summaries["table1"]
    return Section(
        title="Table 1",
        text=table1_report.describe_run(config, table),
        tables=[
            table1_report.make_paper_table(table),
            table1_report.make_fair_table(table, config["target"]),
        ],
        plots=table1_report.make_plots(table, config["target"]),
        claims=table1_claims.judge_claims(config, table),
        is_printed_whole=True,
    )


def remark(config: Config, trials: pd.DataFrame) -> str:
    """Say whether this run matches the reference run that comes with the package."""
    return reference_run.compare_with_reference(config, trials)
