"""A second published check: Table 5.1 of Cai, Candès and Shen (2010)."""

import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT, cells_of, medians
from asvt_bench.solvers.solver import Role

AGREEMENT = 0.1


def plan(config: Config) -> list[Trial]:
    problems = []
    for row in common.selected_rows(config, "svt_table5_1"):
        n, rank = row["size"], row["rank"]
        # The table's ratios are rounded; its m / d_r is exact.
        samples = row["oversampling"] * degrees_of_freedom(n, n, rank)
        problems.append(ProblemSpec(n, n, rank, samples, common.only(config, "noise")))
    runs: list[common.Run] = []
    for solver in common.solvers_of(config):
        if solver.name == "svt":  # it keeps the published stopping test, whatever the target
            solver = common.solver_of(config, solver.name)
        runs.append((solver, Protocol(config["target"]), {}))
    return common.trials_of(config, problems, runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    table = common.summary(
        config, trials, ["n1", "rank", "ratio", "solver"], ["iterations", "re", "seconds"]
    )
    paper = common.published("svt_table5_1").set_index(["size", "rank"])[["iterations", "re"]]
    return {"svt_table": table.join(paper.add_prefix("published_"), on=["n1", "rank"])}


def _agrees(row: dict) -> str:
    if common.role_of(row["solver"]) is not Role.RIVAL:
        return ABSENT
    gaps = [abs(row[own] / row[f"published_{own}"] - 1) for own in ("iterations", "re")]
    return "yes" if all(gap <= AGREEMENT for gap in gaps) else "no"


def present(config: Config, summaries: Summaries) -> Section:
    columns = {
        "size/rank/ratio": common.row_name,
        "solver": "solver",
        "published SVT iterations": "published_iterations",
        "our iterations": ("iterations", "g"),
        "published SVT RE": ("published_re", ".2e"),
        "our RE": ("re", ".2e"),
        "seconds": ("seconds", ".3g"),
        "trials": "statuses",
        "within 10%": _agrees,
    }
    cells = cells_of(medians(summaries["svt_table"]), columns)
    verdicts = list(cells["within 10%"])
    return Section(
        "The SVT authors' table",
        "A check of our svt against Table 5.1 of Cai, Candès and Shen (2010): "
        f"{verdicts.count('yes')} of {len(verdicts) - verdicts.count(ABSENT)} rows agree within "
        "10%.",
        [Table("svt_table", f"Medians of {config['trials']} trial(s) a row.", cells)],
    )
