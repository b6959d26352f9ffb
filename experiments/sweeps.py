"""The effect of the threshold's decay (the paper's alpha) and of the step."""

import math
from functools import partial

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.report.curves import SHARE, against, band
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import colour, legend_below, panels, solver_label
from asvt_bench.report.tables import cells_of, shown
from asvt_bench.report.transition import rate_interval
from asvt_bench.solvers.solver import Role

SWEPT = {"alpha_sweep": ("a", "α"), "delta_sweep": ("step", "δ")}
RELIABLE = 0.9


def plan(config: Config) -> list[Trial]:
    option = SWEPT[config["kind"]][0]
    runs: list[common.Run] = []
    for solver in common.solvers_of(config):
        protocol = common.recovery_protocol(config, solver, trace=True, exclusive=True)
        if option in solver.options:
            values = sorted(common.listed(config["values"]))
            runs += [(solver.with_options(**{option: v}), protocol, {"value": v}) for v in values]
        else:
            runs.append((solver, protocol, {"value": math.nan}))
    problem = common.of_family(config, ratio=common.only(config, "ratio"))
    return common.trials_of(config, [problem], runs)


def _median_curve(points: pd.DataFrame) -> pd.DataFrame:
    """Quartiles by iteration, up to the median length. A finished trial keeps its last error."""
    length = int(points.groupby("solve").size().median())
    errors, seconds = (
        points.pivot(index="iteration", columns="solve", values=column).iloc[:length]
        for column in ("re", "seconds")
    )
    quartiles = (
        errors.ffill().quantile([0.25, 0.5, 0.75], axis=1).T.set_axis(["low", "re", "high"], axis=1)
    )
    return quartiles.assign(seconds=seconds.median(axis=1).cummax()).reset_index()


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    points = history.join(trials[["solver", "value"]], on="solve")
    curves = [
        _median_curve(group).assign(solver=str(solver), value=group["value"].iloc[0])
        for (solver, _), group in points.groupby(["solver", "value"], sort=False, dropna=False)
    ]
    return {
        "sweep": common.summary(
            config, trials, ["solver", "value"], ["target_iterations", "target_seconds"]
        ),
        "curves": pd.concat(curves) if curves else points,
    }


def _curves_figure(curves: pd.DataFrame, symbol: str) -> Figure:
    solvers = list(curves["solver"].unique())
    figure, axes = panels(2, max(len(solvers), 1), (3.8, 3.0), sharey=True)
    values = sorted(curves["value"].dropna().unique())
    shades = dict(
        zip(values, matplotlib.colormaps["viridis"](np.linspace(0, 0.92, len(values))), strict=True)
    )
    for (solver, _), curve in curves.groupby(["solver", "value"], sort=False, dropna=False):
        name, value = str(solver), curve["value"].iloc[0]
        shade = shades.get(value, colour(name))
        label = f"{symbol} = {value:g}" if value in shades else solver_label(name)
        for panel, column in zip(
            axes[2 * solvers.index(name) :], ("iteration", "seconds"), strict=False
        ):
            panel.semilogy(curve[column], curve["re"], color=shade, label=label)
            panel.fill_between(
                curve[column], curve["low"], curve["high"], color=shade, alpha=0.2, linewidth=0
            )
            panel.set(xlabel=column, ylabel="relative error", title=solver_label(name))
    axes[0].set_ylim(top=4)
    legend_below(figure, axes, 5)
    return figure


def _values_figure(sweep: pd.DataFrame, symbol: str) -> Figure:
    low, high = np.transpose(list(map(rate_interval, sweep["successes"], sweep["trials"])))
    sweep = sweep.assign(**band(SHARE, sweep["successes"] / sweep["trials"], low, high))
    views = {f"target_{unit}": f"{unit} to target" for unit in ("seconds", "iterations")}
    return against(sweep, sweep["value"].rename(symbol), views | {SHARE: "success rate"})


def _claims(sweep: pd.DataFrame, symbol: str) -> list[Claim]:
    rows = sweep[sweep["solver"] == common.with_role(Role.CORRECTED)].reset_index(drop=True)
    if len(rows) < 2:
        return []
    text = f"A larger {symbol} makes ASVT faster."
    reliable = rows[rows["successes"] >= RELIABLE * rows["trials"]]
    if len(reliable) < 2:
        return [Claim(text, Verdict.UNTESTED, "Fewer than two values recover reliably.")]
    first, best = reliable.iloc[0], reliable.sort_values("target_iterations", kind="stable").iloc[0]
    evidence = (
        "With the corrected update, "
        f"the median falls from {first['target_iterations']:g} iterations "
        f"({shown(first['target_seconds'])} s) at {symbol} = {first['value']:g} to "
        f"{best['target_iterations']:g} ({shown(best['target_seconds'])} s) at {best['value']:g}."
    )
    if best["value"] == first["value"]:
        reason = (
            f"The smallest reliable value, {first['value']:g}, is the fastest: try smaller ones."
        )
        return [Claim(text, Verdict.UNTESTED, reason)]
    if best["value"] == rows["value"].iloc[-1]:
        return [Claim(text, Verdict.UNTESTED, f"{evidence} No larger value was tried.")]
    evidence += " It holds only up to there: larger values are no faster"
    failing = rows[(rows["value"] > best["value"]) & ~rows.index.isin(reliable.index)]
    if len(failing):
        cliff = failing.iloc[0]
        evidence += (
            f" or fail, and at {cliff['value']:g} just {cliff['successes']} of {cliff['trials']} "
            "trials recover"
        )
    return [Claim(text, Verdict.LIMITED, evidence + ".")]


def present(config: Config, summaries: Summaries) -> Section:
    (option, symbol), sweep = SWEPT[config["kind"]], summaries["sweep"]
    columns = {
        "solver": "solver",
        symbol: ("value", ".3g"),
        "recovered": "{0[successes]} of {0[trials]}".format,
        "iterations": ("target_iterations", "g"),
        "seconds": ("target_seconds", ".3f"),
        "trials": "statuses",
    }
    n1, n2 = common.shape_of(config)
    other = "step" if option == "a" else "a"
    judged = common.with_role(Role.CORRECTED)
    fixed, claims = config["solver"].get(judged, {}).get(other), _claims(sweep, symbol)
    return Section(
        f"The effect of {symbol}",
        f"{n1}×{n2}, rank {config['rank']}, {config['ratio']:.0%} observed, one timed solve at a "
        "time." + (f" {judged} runs with {other} = {fixed}." if fixed is not None else ""),
        [Table("sweep", f"Median (range) to RE < {config['target']:g}.", cells_of(sweep, columns))],
        [
            Plot(
                "by_value",
                f"Medians against {symbol}. Bands: the range of the trials, and a 95% interval "
                "for the rate.",
                partial(_values_figure, sweep, symbol),
            ),
            Plot(
                "convergence",
                "Median error, with quartiles.",
                partial(_curves_figure, summaries["curves"], symbol),
            ),
        ],
        claims and verdicts.unless(verdicts.departure(config, [judged]), claims),
    )
