"""How few samples suffice, as the matrix grows ill-conditioned."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.problems import ProblemSpec, degrees_of_freedom
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels, solver_label
from asvt_bench.report.transition import rate_interval

# Samples over d_r reported for MatrixIRLS, which is told the rank, at 1000x1000 and rank 5.
MATRIX_IRLS = {10: 1.5, 100_000: 1.9}


def plan(config: Config) -> list[Trial]:
    (n1, n2), rank, noise = (
        common.shape_of(config),
        common.only(config, "rank"),
        common.only(config, "noise"),
    )
    trials = []
    for condition, factor in product(
        common.listed(config["conditions"]), common.listed(config["oversampling"])
    ):
        samples = round(factor * degrees_of_freedom(n1, n2, rank))
        labels = {"condition": condition, "oversampling": factor}
        runs = [(s, common.recovery_protocol(config, s), labels) for s in common.solvers_of(config)]
        trials += common.trials_of(
            config, ProblemSpec(n1, n2, rank, samples, noise, condition, covered=True), runs
        )
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    by = ["condition", "solver", "oversampling"]
    return {"few_samples": common.summary(config, trials, by, ["re", "found_rank", "iterations"])}


def _figure(table: pd.DataFrame, marks: dict[int, float]) -> Figure:
    conditions = list(table["condition"].unique())
    figure, axes = panels(len(conditions), size=(max(3.0, 5 / len(conditions)), 2.7), sharey=True)
    for panel, condition in zip(axes, conditions, strict=True):
        for solver, rows in table[table["condition"] == condition].groupby("solver", sort=False):
            style = look(str(solver))
            panel.plot(rows["oversampling"], rows["successes"] / rows["trials"], **style)
            low, high = np.transpose(list(map(rate_interval, rows["successes"], rows["trials"])))
            panel.fill_between(
                rows["oversampling"], low, high, color=style["color"], alpha=0.15, linewidth=0
            )
        if condition in marks:
            panel.axvline(
                marks[condition],
                color="0.3",
                linestyle=":",
                label="reported for MatrixIRLS, told the rank",
            )
        panel.set(xlabel="samples / $d_r$", title=f"condition number {condition:g}")
    axes[0].set(ylabel="share of trials recovered", ylim=(-0.03, 1.03))
    legend_below(figure, axes)
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    table, (n1, n2) = summaries["few_samples"], common.shape_of(config)
    lines: dict[tuple[float, str], dict[str, str]] = {}
    for row in common.records(table):
        start = {"condition": f"{row['condition']:g}", "solver": solver_label(row["solver"])}
        lines.setdefault((row["condition"], row["solver"]), start)[
            f"{row['oversampling']:g} d_r"
        ] = str(row["successes"])
    marks = MATRIX_IRLS if (n1, n2, config["rank"]) == (1000, 1000, 5) else {}
    return Section(
        "Few samples and ill conditioning",
        f"{n1}×{n2}, rank {config['rank']}, singular values falling geometrically. Samples are "
        "redrawn until every row and column has at least as many as the rank, without which no "
        "method can recover.",
        [
            Table(
                "few_samples",
                f"Trials of {config['trials']} with RE < {config['target']:g}.",
                pd.DataFrame(lines.values()),
            )
        ],
        [
            Plot(
                "few_samples",
                "Recovery against samples, with 95% intervals. MatrixIRLS was not run here. At "
                "high condition numbers the target can be met without the smallest singular "
                "values, so those panels do not show that its record is matched.",
                partial(_figure, table, marks),
            )
        ],
    )
