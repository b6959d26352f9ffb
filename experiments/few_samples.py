"""How few samples suffice, as the matrix grows ill-conditioned, beside the published curves."""

import math
from functools import partial
from itertools import cycle, product

import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.problems import ProblemSpec, degrees_of_freedom
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels, solver_label
from asvt_bench.report.tables import ABSENT, shown

PUBLISHED_PROBLEM = (1000, 1000, 5, "redrawn", 0)
TIGHT = 1e-8  # at a high condition number, only this needs the smallest singular values
_TITLES = {"few_samples_edge": ", at the first-order threshold", "fewest_samples": ", topped up"}
_DASHES = ("--", ":", "-.", "-", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)))
_SAMPLING = {
    "redrawn": "As Kümmerle and Mayrink Verdun published it: samples are redrawn, up to 1,000 "
    "times, until every row and column has one more than the rank.",
    "topped_up": "A protocol of our own, easier than the published one: samples are moved to the "
    "thinnest rows and columns until each has one more than the rank.",
    None: "Samples are redrawn until every row and column has at least as many as the rank.",
}


def plan(config: Config) -> list[Trial]:
    (n1, n2), rank = common.shape_of(config), common.only(config, "rank")
    noise, trials = common.only(config, "noise"), []
    for condition, factor in product(
        common.listed(config["conditions"]), common.listed(config["oversampling"])
    ):
        samples = round(factor * degrees_of_freedom(n1, n2, rank))
        labels = {"condition": condition, "oversampling": factor}
        runs = [(s, Protocol(config["target"]), labels) for s in common.solvers_of(config)]
        problem = ProblemSpec(n1, n2, rank, samples, noise, condition, lines=config["lines"])
        trials += common.trials_of(config, problem, runs)
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    by = ["condition", "solver", "oversampling"]
    table = common.summary(config, trials, by, ["re", "found_rank", "iterations"])
    tight = common.summary(config | {"target": TIGHT}, trials, by)["successes"]
    return {"few_samples": table.assign(tight_successes=tight)}


def _published(config: Config) -> pd.DataFrame:
    curves = common.published("matrixirls_curves").rename(columns={"median_re": "re"})
    problem = (*common.shape_of(config), config["rank"], config.get("lines"), config["noise"])
    return curves if problem == PUBLISHED_PROBLEM else curves[:0]


def _first_below(curve: pd.DataFrame, level: float) -> str:
    if curve.empty:
        return ABSENT
    first = curve.loc[curve["re"] < level, "oversampling"].min()
    return "never" if math.isnan(first) else f"{first:g}"


def _figure(config: Config, table: pd.DataFrame, published: pd.DataFrame) -> Figure:
    conditions = list(table["condition"].unique())
    sides = [
        "on our own, easier protocol" if config.get("lines") == "topped_up" else "measured here"
    ]
    sides += ["published by Kümmerle and Mayrink Verdun"] * bool(len(published))
    size = (8 / max(len(sides), 1.3), 2.6)
    figure, axes = panels(len(sides), len(conditions), size, sharex=True, sharey=True)
    styles = {common.published_as(config, name): look(name) for name in table["solver"].unique()}
    unrun = [name for name in published["solver"].unique() if name not in styles]
    dashes = dict(zip(unrun, cycle(_DASHES)))
    for (condition, side), panel in zip(product(conditions, sides), axes, strict=True):
        ours = side == sides[0]
        curves = table if ours else published
        here = curves[curves["condition"] == condition]
        for solver, curve in here.groupby("solver", sort=False):
            if ours or solver in styles:
                style = look(str(solver)) if ours else styles[str(solver)] | {"markersize": 2.5}
            else:
                style = {"color": "0.2", "linestyle": dashes[solver], "linewidth": 0.9}
                style["label"] = f"{solver} (published only)"
            panel.semilogy(curve["oversampling"], curve["re"].clip(1e-16, 1e2), **style)
        if here.empty:
            panel.text(0.5, 0.5, "none at this condition", ha="center", transform=panel.transAxes)
        panel.axhline(config["target"], color="0.6", linewidth=0.7)
        panel.set_title(f"condition {condition:g}, {side}")
        panel.set_ylabel("median RE" * ours)
    for panel in axes[-len(sides) :]:
        panel.set_xlabel("samples / $d_r$")
    legend_below(figure, axes, 3)
    return figure


def _counts(table: pd.DataFrame, column: str) -> pd.DataFrame:
    lines: dict[tuple[float, str], dict[str, str]] = {}
    for row in common.records(table):
        start = {"condition": f"{row['condition']:g}", "solver": solver_label(row["solver"])}
        line = lines.setdefault((row["condition"], row["solver"]), start)
        line[f"{row['oversampling']:g} d_r"] = shown(row[column], "g")
    return pd.DataFrame(lines.values())


def _thresholds(config: Config, table: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for (condition, solver), curve in table.groupby(["condition", "solver"], sort=False):
        theirs = published[published["solver"] == common.published_as(config, str(solver))]
        line = {"condition": f"{condition:g}", "solver": solver_label(str(solver))}
        for level in (config["target"], TIGHT):
            line[f"RE < {level:.0e}, here"] = _first_below(curve, level)
            same = theirs[theirs["condition"] == condition]
            line[f"RE < {level:.0e}, published"] = _first_below(same, level)
        lines.append(line)
    return pd.DataFrame(lines)


def present(config: Config, summaries: Summaries) -> Section:
    table, (n1, n2) = summaries["few_samples"], common.shape_of(config)
    published, of_trials = _published(config), f"Trials of {config['trials']} with RE <"
    tables = [
        Table("few_samples", f"{of_trials} {config['target']:g}.", _counts(table, "successes"))
    ]
    if "tight_successes" in table:
        tables.append(Table("tight", f"{of_trials} {TIGHT:g}.", _counts(table, "tight_successes")))
    if len(published):
        caption = "The least samples / d_r, of those run, at which the median RE is below a level."
        tables.insert(0, Table("thresholds", caption, _thresholds(config, table, published)))
    return Section(
        "Few samples and ill conditioning" + _TITLES.get(config["name"], ""),
        f"{n1}×{n2}, rank {config['rank']}, singular values falling geometrically. "
        + _SAMPLING[config.get("lines")],
        tables,
        [
            Plot(
                "few_samples",
                f"Median error of {config['trials']} trials against samples."
                + " Every published method was told the rank." * bool(len(published)),
                partial(_figure, config, table, published),
            )
        ],
    )
