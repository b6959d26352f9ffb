"""One problem, several solvers, side by side."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.families import PLAIN, family_named
from asvt_bench.harness.problems import degrees_of_freedom
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels, solver_label
from asvt_bench.report.tables import shown


def _ratio(config: Config, n1: int, n2: int, rank: int) -> float:
    if config["ratio"] is not None:
        return float(common.only(config, "ratio"))
    table = common.published("asvt_table1")
    match = table[(table["size"] == n1) & (table["size"] == n2) & (table["rank"] == rank)]
    return (
        float(match["ratio"].iloc[0])
        if len(match)
        else min(6 * degrees_of_freedom(n1, n2, rank) / (n1 * n2), 0.9)
    )


def plan(config: Config) -> list[Trial]:
    family, rank = common.only(config, "family"), common.only(config, "rank")
    usual = family != PLAIN and config["ratio"] is None
    ratio = None if usual else _ratio(config, *common.shape_of(config), rank)
    problem = common.of_family(config, family, ratio, condition=config["condition"])
    protocol = Protocol(config["target"], trace=True)
    return common.trials_of(config, problem, [(s, protocol, {}) for s in common.solvers_of(config)])


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    measures = ["iterations", "re", "found_rank", "seconds", "target_iterations", "target_seconds"]
    first = trials.loc[trials["trial"] == 0, ["solver"]]
    return {
        "summary": common.summary(
            config, trials, ["solver", "n1", "n2", "rank", "ratio"], measures
        ),
        "curves": history.join(first, on="solve", how="inner"),
    }


def _convergence(curves: pd.DataFrame, target: float) -> Figure:
    figure, axes = panels(2, sharey=True)
    for panel, column in zip(axes, ("iteration", "seconds"), strict=True):
        for solver, curve in curves.groupby("solver", sort=False):
            panel.semilogy(curve[column], curve["re"], markevery=[-1], **look(str(solver)))
        panel.axhline(target, color="0.4", linestyle=":", label="target")
        panel.set(xlabel=column, ylabel="relative error")
    legend_below(figure, axes)
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    rows = common.records(summaries["summary"])
    cells = [
        {
            "solver": solver_label(row["solver"]),
            "status": row["statuses"],
            "iterations": shown(row["iterations"], "g"),
            "RE": shown(row["re"], ".2e"),
            "rank": shown(row["found_rank"], "g"),
            "seconds": shown(row["seconds"]),
            "iterations to target": shown(row["target_iterations"], "g"),
            "seconds to target": shown(row["target_seconds"]),
        }
        for row in rows
    ]
    text = "{n1}×{n2}, rank {rank}, {ratio:.1%} observed.".format(**rows[0])
    if (family := config.get("family", PLAIN)) != PLAIN:
        text += f" The {family} family: {family_named(family).description}."
    caption = (
        f"Each solver to its own stop, and to the target RE {config['target']:g}. Medians over "
        "the trials."
    )
    draw = partial(_convergence, summaries["curves"], config["target"])
    return Section(
        "One problem",
        text,
        [Table("summary", caption, pd.DataFrame(cells))],
        [Plot("convergence", "Convergence in the first trial.", draw)],
    )
