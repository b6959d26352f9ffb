"""How few samples suffice, as the matrix grows ill-conditioned, beside the published shares."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import fisher_exact

from asvt_bench.errors import InputError
from asvt_bench.experiments import boards, common
from asvt_bench.experiments.boards import FIRST_TOL
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import TIGHTEST_TOL, Trial
from asvt_bench.problems.families import PLAIN
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels, plain_name, solver_label
from asvt_bench.report.tables import ABSENT, shown
from asvt_bench.report.transition import SIGNIFICANT, rate_interval, with_interval

PUBLISHED_PROBLEM = (1000, 1000, 5, "redrawn", 0)
TIGHT = 1e-8  # at a high condition number, only this needs the smallest singular values
FLAT = "flat"
UNCHARTED = [1.5, 1.8, 2.2, 3, 4]  # where nothing is published, these span the usual thresholds
_SHARES = {1e-3: "share_below_1e-3", TIGHT: "share_below_1e-8"}
_TITLES = {"fewest_samples": ", topped up"}
_SAMPLING = {
    "redrawn": "As Kümmerle and Mayrink Verdun published it: samples are redrawn, up to 1,000 "
    "times, until every row and column has one more than the rank.",
    "topped_up": "A protocol of our own, easier than the published one: samples are moved to the "
    "thinnest rows and columns until each has one more than the rank.",
    None: "Samples are redrawn until every row and column has at least as many as the rank.",
}


def _near_threshold(config: Config, solver: str, condition: float) -> list[float]:
    """Where its published curve first reaches each share. With none, the best method's."""
    curves = _published(config, 1e-3)
    curves = curves[curves["condition"] == condition]
    if curves.empty:
        return UNCHARTED
    own = curves[curves["solver"] == common.published_as(config, solver)]
    curves = own if len(own) else curves
    reached = (curves[curves["share"] >= share] for share in common.listed(config["shares"]))
    return [
        float(at["oversampling"].min() if len(at) else own["oversampling"].max()) for at in reached
    ]


def settle(config: Config, given: set[str]) -> None:
    if {"shares", "also_flat"} & given and config["oversampling"] is not None:
        raise InputError("shares and also_flat would be ignored: they are for oversampling=null")
    if "tol" not in given:
        config["tol"] = min(config["tol"], max(FIRST_TOL * config["target"], TIGHTEST_TOL))


def plan(config: Config) -> list[Trial]:
    (n1, n2), rank = common.shape_of(config), common.only(config, "rank")
    noise, runs = common.only(config, "noise"), dict[tuple[float, float, str], list[common.Run]]()
    for condition, solver in product(
        common.listed(config["conditions"]), common.solvers_of(config)
    ):
        factors, families = config["oversampling"], [PLAIN]
        if factors is None:
            factors = _near_threshold(config, solver.name, condition)
            families += [FLAT] * (
                common.is_among(config, "also_flat", solver) and len(set(factors)) > 1
            )
        if common.is_usual(config, solver, "tol"):
            solver = solver.with_options(tol=config["tol"])
        protocol = Protocol(config["target"], common.is_among(config, "stop_at_target", solver))
        for factor, family in product(dict.fromkeys(common.listed(factors)), families):
            labels = {"condition": condition, "oversampling": factor}
            runs.setdefault((condition, factor, family), []).append((solver, protocol, labels))
    trials = []
    for (condition, factor, family), its_runs in sorted(runs.items(), key=lambda item: item[0]):
        samples = round(factor * degrees_of_freedom(n1, n2, rank))
        problem = ProblemSpec(
            n1, n2, rank, samples, noise, condition, family=family, lines=config["lines"]
        )
        trials += common.trials_of(config, [problem], its_runs)
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    trials = trials.assign(family=trials.get("family", PLAIN))
    by = ["condition", "solver", "family", "oversampling"]
    table = common.summary(config, trials, by, ["re", "found_rank", "iterations"])
    tight = common.summary(config | {"target": TIGHT}, trials, by)["successes"]
    return {"few_samples": table.assign(tight_successes=tight)}


def _published(config: Config, level: float) -> pd.DataFrame:
    curves = common.published("matrixirls_curves")
    problem = (*common.shape_of(config), config["rank"], config.get("lines"), config["noise"])
    if problem != PUBLISHED_PROBLEM or level not in _SHARES:
        return curves[:0].assign(share=0.0)
    return curves.assign(share=curves[_SHARES[level]])


def _beside(config: Config, row: dict, published: pd.DataFrame) -> dict[str, str]:
    """Its published share; for a solver that has none, the best of any method."""
    name = common.published_as(config, row["solver"])
    there = published[
        (published["condition"] == row["condition"])
        & (published["oversampling"] == row["oversampling"])
    ]
    there = there[there["solver"] == name] if name else there
    if there.empty:
        return {"published": ABSENT, "ours is": ABSENT}
    best = common.records(there.nlargest(1, "share"))[0]
    wins = round(best["share"] * best["trials"])
    counts = [[row["wins"], row["trials"] - row["wins"]], [wins, best["trials"] - wins]]
    side = "stronger" if row["wins"] / row["trials"] > best["share"] else "weaker"
    return {
        "published": with_interval(wins, best["trials"]) + f", {best['solver']}" * (not name),
        "ours is": side if fisher_exact(counts).pvalue < SIGNIFICANT else "a tie",
    }


def _shares(config: Config, table: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "condition": f"{row['condition']:g}",
            "solver": solver_label(row["solver"]) + ", flat" * (row["family"] == FLAT),
            "samples / d_r": f"{row['oversampling']:g}",
            "median RE": shown(row["re"], ".1e"),
            "here": with_interval(row["wins"], row["trials"]),
        }
        | (_beside(config, row, published) if len(published) else {})
        for row in common.records(table.sort_values(["condition", "solver", "family"]))
    )


def _figure(config: Config, table: pd.DataFrame, published: pd.DataFrame) -> Figure:
    conditions, solvers = table["condition"].unique(), list(table["solver"].unique())
    figure, axes = panels(1, len(conditions), (7.0, 2.5), sharex=True)
    for condition, panel in zip(conditions, axes, strict=True):
        here = table[table["condition"] == condition]
        for (solver, family), rows in here.groupby(["solver", "family"], sort=False):
            style, shares = look(str(solver)), rows["wins"] / rows["trials"]
            ends = np.array(list(map(rate_interval, rows["wins"], rows["trials"]))).T
            # Nudged apart, by far less than the grid's step.
            place = solvers.index(solver) % 4 - min(len(solvers) - 1, 3) / 2 + (family == FLAT)
            x = rows["oversampling"] + 0.012 * place
            panel.vlines(x, ends[0], ends[1], style["color"], linewidth=0.9)
            if family == FLAT:
                style |= {"markerfacecolor": "white", "label": None}
            panel.plot(x, shares, linestyle="" if len(published) else "-", **style)
            theirs = published[published["solver"] == common.published_as(config, str(solver))]
            theirs = theirs[theirs["condition"] == condition]
            panel.plot(theirs["oversampling"], theirs["share"], color=style["color"], linewidth=0.7)
        panel.set(title=f"condition {condition:g}", ylabel="share recovered", ylim=(-0.04, 1.04))
    axes[-1].set_xlabel("samples / $d_r$")
    legend_below(figure, axes, 3)
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    table, (n1, n2) = summaries["few_samples"], common.shape_of(config)
    table = table.assign(family=table.get("family", PLAIN), wins=table["successes"])
    published, stopped = (
        _published(config, config["target"]),
        common.listed(config.get("stop_at_target", [])),
    )
    caption = "Trials with RE < {:g}, and the 95% interval of their share."
    caption += " A tie is a difference that Fisher's test cannot tell at 5%." * bool(len(published))
    tables = [
        Table("few_samples", caption.format(config["target"]), _shares(config, table, published))
    ]
    if "tight_successes" in table and len(
        ran := table[~table["solver"].map(plain_name).isin(stopped)]
    ):
        tight = _shares(config, ran.assign(wins=ran["tight_successes"]), _published(config, TIGHT))
        tables.append(Table("tight", caption.format(TIGHT), tight))
    text = f"{n1}×{n2}, rank {config['rank']}, singular values falling geometrically. "
    text += _SAMPLING[config.get("lines")]
    if "tol" in config:
        text += f" Every solver has the tolerance {config['tol']:g}. {boards.options_of(config)}"
    if stopped := [name for name in stopped if name in config["solvers"]]:
        text += f" To save time, {', '.join(stopped)} is stopped once its RE is below the target."
    caption = "Our shares, with 95% intervals." + " Lines are published." * bool(len(published))
    if (table["family"] == FLAT).any():
        text += (
            " A flat matrix has a constant first component, as in an earlier form of their code."
        )
        caption += " Open marks are on flat matrices."
    return Section(
        "Few samples and ill conditioning" + _TITLES.get(config["kind"], ""),
        text,
        tables,
        [Plot("few_samples", caption, partial(_figure, config, table, published))],
    )
