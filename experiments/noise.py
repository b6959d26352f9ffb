"""Noisy measurements, against a least-squares fit that is told the rank."""

import math
from functools import partial

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.report import curves
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.tables import cells_of, shown


def plan(config: Config) -> list[Trial]:
    if 0 in (levels := common.listed(config["noise"])):
        raise InputError("the noise experiment needs noise above 0")
    ratio = common.only(config, "ratio")
    problems = [common.of_family(config | {"noise": level}, ratio=ratio) for level in levels]
    return common.trials_of(config, problems, common.to_own_stop(config, oracle=True))


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    trials = trials.assign(over_oracle=trials["re"] / trials.get("oracle_re", math.nan))
    measures = ["re", "over_oracle", "found_rank", "iterations"]
    return {"noise": common.summary(config, trials, ["solver", "noise"], measures)}


def present(config: Config, summaries: Summaries) -> Section:
    table, (n1, n2) = summaries["noise"], common.shape_of(config)
    columns = {
        "solver": "solver",
        "noise": ("noise", ".3g"),
        "RE": lambda row: shown(row["re"], ".2e"),
        "over least squares": ("over_oracle", ".3f"),
        "rank": ("found_rank", "g"),
        "iterations": lambda row: shown(row["iterations"], "g"),
        "trials": "statuses",
    }
    levels = table["noise"].rename("noise / root mean square of the entries")
    draw = partial(curves.against, table, levels, {"over_oracle": "error / error of least squares"})
    return Section(
        "Noise",
        f"{n1}×{n2}, rank {config['rank']}, {config['ratio']:.0%} observed. Each solver stops by "
        "itself. The yardstick is a least-squares fit that is told the rank and started at the "
        f"true matrix.{common.family_note(config)}",
        [Table("noise", f"Median (range) of {config['trials']} trials.", cells_of(table, columns))],
        [Plot("noise", "Error relative to least squares at the true rank, with its range.", draw)],
    )
