"""Noisy measurements, against a least-squares fit that is told the rank."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from asvt_bench.errors import InputError
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels, solver_label
from asvt_bench.report.tables import ranged, shown


def plan(config: Config) -> list[Trial]:
    levels = common.listed(config["noise"])
    if 0 in levels:
        raise InputError("the noise experiment needs noise above 0")
    rank, ratio = common.only(config, "rank"), common.only(config, "ratio")
    runs: list[common.Run] = [
        (s, Protocol(config["target"], oracle=True), {}) for s in common.solvers_of(config)
    ]
    problems = [
        common.sampled(config | {"noise": level}, common.shape_of(config), rank, ratio)
        for level in levels
    ]
    return [trial for problem in problems for trial in common.trials_of(config, problem, runs)]


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    trials = trials.assign(over_oracle=trials["re"] / trials.get("oracle_re", float("nan")))
    return {
        "noise": common.summary(
            config, trials, ["solver", "noise"], ["re", "over_oracle", "found_rank", "iterations"]
        )
    }


def _figure(table: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(size=(5.0, 3.0))
    for solver, rows in table.groupby("solver", sort=False):
        style = look(str(solver))
        panel.semilogx(rows["noise"], rows["over_oracle"], **style)
        panel.vlines(
            rows["noise"], rows["over_oracle_min"], rows["over_oracle_max"], style["color"]
        )
    panel.axhline(1, color="0.3", linestyle=":", label="least squares, told the rank")
    panel.set(
        xlabel="noise / root mean square of the entries", ylabel="error / error of least squares"
    )
    panel.set_ylim(min(panel.get_ylim()[0], 0.8), max(panel.get_ylim()[1], 1.2))
    legend_below(figure, [panel])
    return figure


def present(config: Config, summaries: Summaries) -> Section:
    table, (n1, n2) = summaries["noise"], common.shape_of(config)
    cells = pd.DataFrame(
        {
            "solver": solver_label(row["solver"]),
            "noise": shown(row["noise"]),
            "RE": shown(row["re"], ".2e"),
            "over least squares": ranged(row, "over_oracle", ".3f"),
            "rank": ranged(row, "found_rank"),
            "iterations": shown(row["iterations"], "g"),
            "trials": row["statuses"],
        }
        for row in common.records(table)
    )
    return Section(
        "Noise",
        f"{n1}×{n2}, rank {config['rank']}, {config['ratio']:.0%} observed. Each solver stops by "
        "itself. The yardstick is a least-squares fit that is told the rank and started at the "
        "true matrix.",
        [Table("noise", f"Median (range) of {config['trials']} trials.", cells)],
        [
            Plot(
                "noise",
                "Error relative to least squares at the true rank.",
                partial(_figure, table),
            )
        ],
    )
