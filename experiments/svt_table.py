"""A check of our SVT against its authors' numbers.

They are in Table 5.1 of Cai, Candès and Shen (2010), "A Singular Value Thresholding Algorithm for
Matrix Completion", and this experiment is the replication of `published/svt_table5_1.csv`.
"""

import pandas as pd

from asvt_bench.experiments import common, replication
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.replication import papers
from asvt_bench.experiments.replication.rule import Agreement
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Section, Table
from asvt_bench.report.tables import ABSENT, drop_ranges, format_table_cells

_ANSWERS = {Agreement.REPRODUCES: "yes", Agreement.BETTER: "no", Agreement.WORSE: "no"}


def plan(config: Config) -> list[Trial]:
    """List the trials: every solver on every selected row of the table, to its own stop."""
    config = papers.as_replication(config)
    if "svt" in config["solvers"]:  # it keeps the published stopping test, whatever the target
        as_if_set = {"tol": config["solver"]["svt"]["tol"]} | config["changed"].get("svt", {})
        config["changed"] = config["changed"] | {"svt": as_if_set}
    return replication.list_trials(config, has_row_column=False)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Give each solver's medians on each row, beside SVT's published iterations and error."""
    keys = ["n1", "rank", "ratio", "solver"]
    table = common.summarise_groups(config, trials, keys, ["iterations", "re", "seconds"])
    published = common.read_published_table("svt_table5_1").set_index(["size", "rank"])
    return {"svt_table": table.join(published.filter(like="published_"), on=["n1", "rank"])}


def present(config: Config, summaries: Summaries) -> Section:
    """Tabulate our numbers beside the published ones, and count the rows that agree."""
    table = summaries["svt_table"]
    verdicts = papers.judge_medians(config, table)["verdict"]
    answers = [_ANSWERS.get(verdict, ABSENT) for verdict in verdicts]
    columns = {
        "size/rank/ratio": common.format_row_name,
        "solver": "solver",
        "published SVT iterations": "published_iterations",
        "our iterations": ("iterations", "g"),
        "published SVT RE": ("published_re", ".2e"),
        "our RE": ("re", ".2e"),
        "seconds": ("seconds", ".3g"),
        "trials": "statuses",
        "within 10%": "answer",
    }
    cells = format_table_cells(drop_ranges(table).assign(answer=answers), columns)
    compared_count = len(answers) - answers.count(ABSENT)
    text = (
        "A check of our svt against Table 5.1 of Cai, Candès and Shen (2010): "
        f"{answers.count('yes')} of {compared_count} rows agree within 10%."
    )
    caption = f"Medians of {config['trials']} trial(s) a row."
    return Section("The SVT authors' table", text, [Table("svt_table", caption, cells)])
