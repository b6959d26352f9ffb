"""What every experiment's results get: skipped problems listed, and told ranks marked."""

from dataclasses import replace

import pandas as pd

from asvt_bench.experiments import common, experiment_named
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import SKIPPED
from asvt_bench.report.section import Section, Table


def summarised(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """A skipped trial is no failure, so the experiment never sees it."""
    skipped = trials["status"] == SKIPPED
    summaries: Summaries = experiment_named(config["name"]).summarise(
        config, trials[~skipped], history
    )
    if skipped.any():
        reasons = trials[skipped].rename(columns={"error": "reason"})
        counts = reasons.groupby(["solver", "reason"], sort=False).size()
        summaries[SKIPPED] = counts.reset_index(name="trials skipped")
    return summaries


def presented(config: Config, summaries: Summaries) -> Section:
    told = {name: common.marked(config, name) for name in config["solvers"]}
    told = {name: label for name, label in told.items() if label != name}
    marked = {
        name: frame.replace({"solver": told}) if told else frame
        for name, frame in summaries.items()
    }
    section: Section = experiment_named(config["name"]).present(config, marked)
    if SKIPPED not in marked:
        return section
    skipped = Table(SKIPPED, "Skipped: problems that a solver cannot take.", marked[SKIPPED])
    return replace(section, tables=[*section.tables, skipped])
