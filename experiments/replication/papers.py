"""The papers whose tables come with the package, and how `table1` and `svt_table` use them."""

from functools import cache
from importlib import resources

import pandas as pd
import yaml

from asvt_bench.experiments import common, replication
from asvt_bench.experiments.common import Config
from asvt_bench.experiments.replication import rows as table_rows
from asvt_bench.experiments.replication.columns import Row, read_rows
from asvt_bench.experiments.replication.reading import read_packaged_file
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.report.style import plain_name
from asvt_bench.solvers.problem import Status

FILES = {
    "table1": "asvt_table1",
    "svt_table": "svt_table5_1",
    "svt_other_tables": "svt_tables5_2_to_4",
    "pcp_table": "pcp_table1",
    "apg_tables": "apg_tables4",
    "fpca_tables": "fpca_tables2_to_7",
    "optspace_tables": "optspace_tables1_to_4",
    "niht_tables": "niht_tables2",
    "acc_alt_proj_table": "acc_alt_proj_table2",
}
"""For each such experiment, its file in published/."""


@cache
def _read_experiment_file(name: str) -> Config:
    file = resources.files("asvt_bench.conf").joinpath("experiment", f"{name}.yaml")
    return yaml.safe_load(file.read_bytes())


def read_paper_settings(name: str) -> Config:
    """Read the keys that a paper's experiment sets, over those of every replication."""
    return _read_experiment_file("replication") | _read_experiment_file(name)


@cache
def read_paper_rows(name: str) -> list[Row]:
    """Read all the rows of a paper's experiment. Callers must not change them."""
    return read_rows(read_packaged_file(FILES[name]), usual_trials=1)


def as_replication(config: Config) -> Config:
    """Return the config of `table1` or `svt_table` as that of a replication of its table."""
    config = read_paper_settings(config["kind"]) | config | {"problem": {}}
    rows = read_paper_rows(config["kind"])
    in_table = {str(row["solver"]) for row in rows}
    selected = table_rows.select_rows(config, rows)
    return config | {"rows": table_rows.assign_solvers(config, selected, in_table)}


def specify_table1_problems(config: Config) -> list[ProblemSpec]:
    """Describe the problem of each row of the ASVT paper's Table 1 that the config selects."""
    table1 = as_replication(config | {"kind": "table1", "solvers": ["asvt"]})
    points = [table_rows.apply_settings(table1, row) for row in table1["rows"]]
    return [table_rows.specify_row_problem(point) for point in points]


def judge_medians(config: Config, medians: pd.DataFrame) -> pd.DataFrame:
    """Compare the medians of `table1` or `svt_table` with the paper, each as if it were one trial.

    Those tables have one row for each size, rank and solver. The result has the same index.
    """
    config = as_replication(config)
    row_of = {
        (row["settings"]["size"], row["settings"]["rank"], row["solver"]): row
        for row in config["rows"]
    }
    # A median has no status, and only a lost solve's would change the verdict.
    as_trials = medians.assign(status=Status.CONVERGED, recovered=medians["re"] < config["target"])
    comparisons = []
    for place, median in enumerate(common.to_row_dicts(medians)):
        row = row_of[median["n1"], median["rank"], plain_name(median["solver"])]
        as_trial = as_trials.iloc[[place]]
        comparisons.append(replication.compare_row(config, row, as_trial, measures=[]))
    columns = ["published_iterations", "published_re", "verdict"]
    return pd.DataFrame(comparisons, medians.index).reindex(columns=columns)
