"""One problem, several solvers, side by side."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import InputError
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.problems.families import PLAIN, family_named
from asvt_bench.problems.synthetic import degrees_of_freedom
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import COLUMN_INCHES, legend_below, look, panels
from asvt_bench.report.tables import cells_of, medians

SHOWN = {"iterations": "iteration", "seconds": "seconds"}
"""What `show` may choose for the error to be drawn against."""
AMPLE, MOST_RATIO = 6, 0.9  # samples over d_r, at which any solver recovers; and their cap


def settle(config: Config, given: set[str]) -> None:
    """One problem has the size and rank that were asked for, or is refused."""
    if "size" in given and "map_size" not in given:
        config["map_size"] = None
    if config["ratio"] is not None and config["oversampling"] is not None:
        raise InputError("ratio and oversampling both say how much is observed: set one to null")
    name = common.only(config, "family")
    if common.plugin_of(config, "problem", name) or not (own := family_named(name).construction):
        return
    if "rank" in given and own.rank not in (None, config["rank"]):
        raise InputError(f"rank would be ignored: the {name} family has rank {own.rank}")
    if own.form == "square" and len(set(common.listed(config["size"]))) > 1:
        raise InputError(f"the {name} family is square: give one size")


def _ratio(config: Config) -> float | None:
    (n1, n2), rank = common.shape_of(config), common.only(config, "rank")
    least = degrees_of_freedom(n1, n2, rank) / (n1 * n2)
    if config["oversampling"] is not None:
        return float(common.only(config, "oversampling") * least)
    if config["ratio"] is not None or config["family"] != PLAIN:
        return config["ratio"] and float(common.only(config, "ratio"))
    match = common.published("asvt_table1").query("size == @n1 == @n2 and rank == @rank")
    return float(match["ratio"].iloc[0]) if len(match) else min(AMPLE * least, MOST_RATIO)


def plan(config: Config) -> list[Trial]:
    problem = common.of_family(config, ratio=_ratio(config), condition=config["condition"])
    return common.trials_of(config, [problem], common.to_own_stop(config, trace=True))


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    measures = ["iterations", "re", "found_rank", "seconds", "target_iterations", "target_seconds"]
    if trials["ratio"].nunique(dropna=False) > 1:  # a user's problem draws its own
        trials = trials.assign(ratio=trials["ratio"].mean())
    first = trials.loc[trials["trial"] == 0, ["solver"]]
    return {
        "summary": common.summary(
            config, trials, ["solver", "n1", "n2", "rank", "ratio"], measures
        ),
        "curves": history.join(first, on="solve", how="inner"),
    }


def _convergence(curves: pd.DataFrame, target: float, against: list[str]) -> Figure:
    figure, axes = panels(len(against), size=(COLUMN_INCHES, 2.8), sharey=True)
    for panel, column in zip(axes, map(SHOWN.get, against), strict=True):
        for solver, curve in curves.groupby("solver", sort=False):
            panel.semilogy(curve[column], curve["re"], markevery=[-1], **look(str(solver)))
        panel.axhline(target, color="0.4", linestyle=":", label="target")
        panel.set(xlabel=column, ylabel="relative error")
    legend_below(figure, axes, 1 + len(against))
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    table, target = summaries["summary"], config["target"]
    columns = {
        "solver": "solver",
        "status": "statuses",
        "iterations": ("iterations", "g"),
        "RE": ("re", ".2e"),
        "rank": ("found_rank", "g"),
        "seconds": ("seconds", ".3g"),
        "iterations to target": ("target_iterations", "g"),
        "seconds to target": ("target_seconds", ".3g"),
    }
    text = "{n1}×{n2}, rank {rank}, {ratio:.1%} observed.".format(**common.records(table)[0])
    caption = (
        f"Each solver to its own stop, and to the target RE {target:g}. Medians of the trials."
    )
    against = common.listed(config["show"] or list(SHOWN))
    draw = partial(_convergence, summaries["curves"], target, against)
    return Section(
        "One problem",
        text + common.family_note(config),
        [Table("summary", caption, cells_of(medians(table), columns))],
        [Plot("convergence", "Convergence in the first trial.", draw)],
    )
