"""A second published check: Table 5.1 of Cai, Candès and Shen (2010)."""

import pandas as pd

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.problems import ProblemSpec, degrees_of_freedom
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Section, Table
from asvt_bench.report.style import solver_label
from asvt_bench.report.tables import ABSENT, shown
from asvt_bench.solvers.registry import Role

AGREEMENT = 0.1


def plan(config: Config) -> list[Trial]:
    runs: list[common.Run] = [
        (s, Protocol(config["target"]), {}) for s in common.solvers_of(config)
    ]
    trials = []
    for row in common.records(common.selected_rows(config, "svt_table5_1")):
        n, rank = row["size"], row["rank"]
        # The table's ratios are rounded; its m / d_r is exact.
        samples = row["oversampling"] * degrees_of_freedom(n, n, rank)
        trials += common.trials_of(
            config, ProblemSpec(n, n, rank, samples, common.only(config, "noise")), runs
        )
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    table = common.summary(
        config, trials, ["n1", "rank", "ratio", "solver"], ["iterations", "re", "seconds"]
    )
    paper = common.published("svt_table5_1").set_index(["size", "rank"])[["iterations", "re"]]
    return {"svt_table": table.join(paper.add_prefix("published_"), on=["n1", "rank"])}


def present(config: Config, summaries: Summaries) -> Section:
    lines = []
    for row in common.records(summaries["svt_table"]):
        gaps = [
            abs(row[measure] / row[f"published_{measure}"] - 1) for measure in ("iterations", "re")
        ]
        agrees = "yes" if all(gap <= AGREEMENT for gap in gaps) else "no"
        lines.append(
            {
                "size/rank/ratio": common.row_name(row),
                "solver": solver_label(row["solver"]),
                "published SVT iterations": row["published_iterations"],
                "our iterations": shown(row["iterations"], "g"),
                "published SVT RE": shown(row["published_re"], ".2e"),
                "our RE": shown(row["re"], ".2e"),
                "seconds": shown(row["seconds"]),
                "trials": row["statuses"],
                "within 10%": agrees if common.role_of(row["solver"]) is Role.RIVAL else ABSENT,
            }
        )
    verdicts = [line["within 10%"] for line in lines]
    return Section(
        "The SVT authors' table",
        "A check of our svt against Table 5.1 of Cai, Candès and Shen (2010): "
        f"{verdicts.count('yes')} of {len(verdicts) - verdicts.count(ABSENT)} rows agree within "
        "10%.",
        [Table("svt_table", f"Medians of {config['trials']} trial(s) a row.", pd.DataFrame(lines))],
    )
