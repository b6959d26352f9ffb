"""Where recovery succeeds, over the sampling ratio and the degrees of freedom per sample."""

import math
from functools import partial
from itertools import product

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from asvt_bench.errors import InputError
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.problems import degrees_of_freedom
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import BELOW, legend_below, look, panels, solver_label
from asvt_bench.report.transition import halfway

X_LABEL, Y_LABEL = "sampling ratio $m / (n_1 n_2)$", "degrees of freedom per sample $d_r / m$"
_NO_RANK = "#F3E6BE"


def cells_of(config: Config) -> pd.DataFrame:
    """Each cell's ratio, and the rank whose d_r / m is nearest its middle, if one is inside."""
    (n1, n2), grid = common.shape_of(config), config["grid"]
    cells = []
    for column, row in product(range(grid), repeat=2):
        samples = max(round((column + 0.5) / grid * n1 * n2), 1)
        loads = {r: degrees_of_freedom(n1, n2, r) / samples for r in range(1, min(n1, n2) + 1)}
        inside = [
            (abs(load * grid - row - 0.5), r)
            for r, load in loads.items()
            if row < load * grid <= row + 1
        ]
        rank = min(inside)[1] if inside else None
        cells.append((column, row, samples / (n1 * n2), rank, loads[rank] if rank else None))
    frame = pd.DataFrame(cells, columns=["column", "row", "ratio", "rank", "dr_over_m"])
    return frame.astype({"rank": "Int64", "dr_over_m": float})


def plan(config: Config) -> list[Trial]:
    trials = []
    for cell in common.records(cells_of(config).dropna()):
        labels = {key: cell[key] for key in ("column", "row", "dr_over_m")}
        runs: list[common.Run] = []
        for solver in common.solvers_of(config):
            if solver.name == "asvt" and solver.options["step"] is None:
                step = min(config["step_times_ratio"] / cell["ratio"], config["step_limit"])
                solver = solver.with_options(step=step)
            runs.append((solver, common.recovery_protocol(config, solver), labels))
        problem = common.sampled(config, common.shape_of(config), cell["rank"], cell["ratio"])
        trials += common.trials_of(config, problem, runs)
    if not trials:
        raise InputError("no rank fits any cell of this grid: raise size")
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    counts = common.summary(config, trials, ["solver", "column", "row"])
    cells = (
        pd.DataFrame({"solver": config["solvers"]})
        .merge(cells_of(config), how="cross")
        .merge(counts, how="left")
    )
    cells = cells.fillna({"trials": 0, "statuses": "no rank fits"}).astype(
        {"trials": int, "successes": "Int64"}
    )
    curves = [
        (
            solver,
            ratio,
            *halfway(column["dr_over_m"], column["successes"], column["trials"], rising=False),
        )
        for (solver, ratio), column in cells.dropna().groupby(["solver", "ratio"], sort=False)
    ]
    return {
        "cells": cells,
        "curves": pd.DataFrame(curves, columns=["solver", "ratio", "halfway", "low", "high"]),
    }


def _grey_figure(cells: pd.DataFrame, grid: int) -> Figure:
    solvers = list(cells["solver"].unique())
    columns = min(len(solvers), 3)
    size = (5.0, 4.0) if len(solvers) == 1 else (3.3, 3.0)
    figure, axes = panels(columns, -(-len(solvers) // columns), size)
    greys = matplotlib.colormaps["gray"].with_extremes(bad=_NO_RANK)
    for panel, solver in zip(axes, solvers, strict=False):
        here = cells[cells["solver"] == solver]
        rates = np.full((grid, grid), math.nan)
        rates[here["row"], here["column"]] = here["successes"] / here["trials"]
        image = panel.imshow(
            rates, greys, vmin=0, vmax=1, origin="lower", extent=(0, 1, 0, 1), interpolation="none"
        )
        panel.set(xlabel=X_LABEL, ylabel=Y_LABEL, title=solver_label(solver))
        panel.grid(False)
        panel.spines[:].set_visible(True)
    for panel in axes[len(solvers) :]:
        panel.set_visible(False)
    figure.colorbar(image, ax=axes, label="share of trials recovered", shrink=0.85)
    figure.legend(
        handles=[Patch(color=_NO_RANK, label="no whole rank fits the cell")],
        **BELOW,
    )
    return figure


def _curves_figure(curves: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(size=(5.2, 4.2))
    for solver, curve in curves.groupby("solver", sort=False):
        style = look(str(solver))
        panel.plot(curve["ratio"], curve["halfway"], **style)
        panel.fill_between(
            curve["ratio"],
            curve["low"],
            curve["high"],
            color=style["color"],
            alpha=0.15,
            linewidth=0,
        )
    panel.set(xlabel=X_LABEL, ylabel=Y_LABEL, xlim=(0, 1), ylim=(0, 1))
    legend_below(figure, [panel], 3)
    return figure


def _claims(cells: pd.DataFrame) -> list[Claim]:
    asvt = cells[cells["solver"] == "asvt"]
    easy, hard = (
        asvt[(asvt["dr_over_m"] < 0.4) & (asvt["ratio"] > 0.3)],
        asvt[asvt["dr_over_m"] > 0.85],
    )
    if easy.empty or hard.empty:
        return []
    easy_rate, hard_rate = (part["successes"].sum() / part["trials"].sum() for part in (easy, hard))
    verdict = Verdict.WITH_CHANGE if easy_rate > 0.9 and hard_rate < 0.5 else Verdict.FAILS
    evidence = (
        f"With the corrected update, {easy_rate:.0%} of trials recover where d_r/m < 0.4 and over "
        f"30% is observed, and {hard_rate:.0%} where d_r/m > 0.85. The paper gives no numbers for "
        "its figure."
    )
    return [Claim("ASVT shows a phase transition between recovery and failure.", verdict, evidence)]


def present(config: Config, summaries: Summaries) -> Section:
    cells, (n1, n2), grid = summaries["cells"], common.shape_of(config), config["grid"]
    shares = pd.DataFrame(
        {
            "solver": solver_label(str(solver)),
            "cells with a rank": int((here["trials"] > 0).sum()),
            "trials": int(here["trials"].sum()),
            "recovered": f"{here['successes'].sum() / here['trials'].sum():.1%}",
        }
        for solver, here in cells.groupby("solver", sort=False)
    )
    text = (
        f"{n1}×{n2}, a {grid}×{grid} grid, {config['trials']} trials a cell, success at RE < "
        f"{config['target']:g}."
    )
    if asvt := config["solver"].get("asvt"):
        step = asvt["step"] or f"min({config['step_times_ratio']} / ratio, {config['step_limit']})"
        text += f" asvt has one setting throughout: a = {asvt['a']}, δ = {step}."
    main = config["name"] == "phase_transition"
    return Section(
        "Phase transition" if main else "Phase transition of every solver",
        text,
        [Table("recovered", "The share of the grid that each solver recovers.", shares)],
        [
            Plot(
                "phase_transition",
                "White: every trial recovered. Black: none.",
                partial(_grey_figure, cells, grid),
            ),
            Plot(
                "halfway_curves",
                "Below its curve a solver recovers more often than not. Logistic fits to each "
                f"column of {config['trials']} trials a cell, with 95% profile-likelihood bands.",
                partial(_curves_figure, summaries["curves"]),
            ),
        ],
        _claims(cells) if main else [],
    )
