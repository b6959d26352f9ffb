"""Where recovery succeeds, over the sampling ratio and the degrees of freedom per sample."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from functools import partial
from itertools import product

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from asvt_bench.errors import InputError
from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.problems.synthetic import degrees_of_freedom
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import BELOW, legend_below, look, panels, solver_label
from asvt_bench.report.transition import halfway
from asvt_bench.solvers.solver import Role

X_LABEL, Y_LABEL = "sampling ratio $m / (n_1 n_2)$", "degrees of freedom per sample $d_r / m$"
_NO_RANK = "#DCE9F5"
_PIXELS = 400
PAPER_SHAPE = (80, 80)


def _point(shape: tuple[int, int], grid: int, column: int, row: int) -> tuple[int, int] | None:
    """The samples and the whole rank that come nearest a cell's middle, if any lie inside it.

    The column's own ratio is preferred, so that a column is one cut through the picture.
    """
    cells, ranks = shape[0] * shape[1], range(1, min(shape) + 1)
    middle = max(round((column + 0.5) / grid * cells), 1)
    lowest, highest = column * cells // grid + 1, (column + 1) * cells // grid
    # Only these ranks have a load that can fall in the cell's row.
    unknowns_at = partial(degrees_of_freedom, *shape)
    first = bisect_left(ranks, row * min(lowest, highest, middle) / grid, key=unknowns_at)
    last = bisect_right(ranks, (row + 1) * max(highest, middle) / grid + 1, key=unknowns_at)
    inside = []
    for rank in ranks[first:last]:
        unknowns = degrees_of_freedom(*shape, rank)
        nearest = min(max(round(unknowns * grid / (row + 0.5)), lowest), highest)
        for samples in (middle, max(nearest, 1)):
            height = unknowns / samples * grid - row
            if 0 < height <= 1:
                distance = math.hypot(height - 0.5, (samples - middle) / cells * grid)
                inside.append((samples != middle, distance, rank, samples))
    return (min(inside)[3], min(inside)[2]) if inside else None


def cells_of(config: Config) -> pd.DataFrame:
    """Each cell's ratio and rank. A cell that no whole rank reaches has none."""
    (n1, n2), grid = common.shape_of(config), config["grid"]
    cells = []
    for column, row in product(range(grid), repeat=2):
        middle = max(round((column + 0.5) / grid * n1 * n2), 1)
        samples, rank = _point((n1, n2), grid, column, row) or (middle, None)
        load = degrees_of_freedom(n1, n2, rank) / samples if rank else None
        cells.append((column, row, samples / (n1 * n2), rank, load))
    frame = pd.DataFrame(cells, columns=["column", "row", "ratio", "rank", "dr_over_m"])
    return frame.astype({"rank": "Int64", "dr_over_m": float})


def settle(config: Config, given: set[str]) -> None:
    steps = [s.options["step"] for s in common.solvers_of(config) if _has_our_step(s)]
    for key in given & {"step_times_ratio", "step_limit"} if None not in steps else ():
        raise InputError(f"{key} would be ignored: it sets asvt's step where that is null")


def _has_our_step(solver: SolverSpec) -> bool:
    return common.role_of(solver.method) is Role.CORRECTED


def plan(config: Config) -> list[Trial]:
    common.require_few_cells(common.shape_of(config), "the phase transition")
    common.require_few_solves(config["grid"] ** 2 * config["trials"] * len(config["solvers"]))
    solvers = common.solvers_of(config)
    trials = []
    for cell in common.records(cells_of(config).dropna()):
        labels = {key: cell[key] for key in ("column", "row", "dr_over_m")}
        runs: list[common.Run] = []
        for solver in solvers:
            if _has_our_step(solver) and solver.options["step"] is None:
                step = min(config["step_times_ratio"] / cell["ratio"], config["step_limit"])
                solver = solver.with_options(step=step)
            solver = common.with_most_iterations(config, solver, config["budget"])
            protocol = common.recovery_protocol(config, solver)
            runs.append((solver, replace(protocol, steps=solver.options["max_iter"]), labels))
        problem = common.of_family(config | {"rank": cell["rank"]}, ratio=cell["ratio"])
        trials += common.trials_of(config, [problem], runs)
    if not trials:
        raise InputError("no rank fits any cell of this grid: raise size")
    return trials


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    counts = common.summary(config, trials, ["solver", "column", "row"])
    capped = (trials["status"] == "max_iter").groupby(
        [trials[key] for key in ("solver", "column", "row")], sort=False
    )
    counts["capped"] = capped.sum().to_numpy()
    cells = (
        pd.DataFrame({"solver": trials["solver"].unique()})
        .merge(cells_of(config), how="cross")
        .merge(counts, how="left")
    )
    cells = cells.fillna({"trials": 0, "statuses": "no rank fits"}).astype(
        {"trials": int, "successes": "Int64", "capped": "Int64"}
    )
    curves = [
        (
            solver,
            (column["column"].iloc[0] + 0.5) / config["grid"],
            *halfway(column["dr_over_m"], column["successes"], column["trials"], rising=False),
        )
        for (solver, _), column in cells.dropna().groupby(["solver", "column"], sort=False)
    ]
    return {
        "cells": cells,
        "curves": pd.DataFrame(curves, columns=["solver", "ratio", "halfway", "low", "high"]),
    }


def picture(cells: pd.DataFrame, shape: tuple[int, int], grid: int) -> np.ndarray:
    """Success rates by row and column of pixels: the nearest sampled point's, NaN below rank 1."""
    points, axis = cells[cells["trials"] > 0], (np.arange(_PIXELS) + 0.5) / _PIXELS
    # A cell that was sampled is one shade throughout; any other takes its nearest point's.
    x, y = np.meshgrid(axis, axis)
    columns, rows = (x * grid).astype(int), (y * grid).astype(int)
    rates = (points["successes"] / points["trials"]).to_numpy(float)
    own = np.full((grid, grid), math.nan)
    own[points["row"], points["column"]] = rates
    middles = np.dstack((columns + 0.5, rows + 0.5)) / grid
    nearest = rates[KDTree(points[["ratio", "dr_over_m"]]).query(middles)[1]]
    image = np.where(np.isnan(own[rows, columns]), nearest, own[rows, columns])
    image[x * y * shape[0] * shape[1] < degrees_of_freedom(*shape, 1)] = math.nan
    return image


def _grey_figure(cells: pd.DataFrame, shape: tuple[int, int], grid: int) -> Figure:
    solvers = list(cells["solver"].unique())
    columns = min(len(solvers), 3)
    size = (5.0, 4.0) if len(solvers) == 1 else (3.3, 3.0)
    figure, axes = panels(columns, -(-len(solvers) // columns), size)
    greys = matplotlib.colormaps["gray"].with_extremes(bad=_NO_RANK)
    for panel, solver in zip(axes, solvers, strict=False):
        rates = picture(cells[cells["solver"] == solver], shape, grid)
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
        handles=[Patch(color=_NO_RANK, label="below rank 1")],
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


def _claims(config: Config, cells: pd.DataFrame) -> list[Claim]:
    judged = common.with_role(Role.CORRECTED)
    asvt = cells[cells["solver"] == judged]
    easy, hard = (
        asvt[(asvt["dr_over_m"] < 0.4) & (asvt["ratio"] > 0.3)],
        asvt[asvt["dr_over_m"] > 0.85],
    )
    if easy.empty or hard.empty:
        return []
    easy_rate, hard_rate = (part["successes"].sum() / part["trials"].sum() for part in (easy, hard))
    verdict = Verdict.CORRECTED if easy_rate > 0.9 and hard_rate < 0.5 else Verdict.FAILS
    evidence = (
        f"With the corrected update, {easy_rate:.0%} of trials recover where d_r/m < 0.4 and over "
        f"30% is observed, and {hard_rate:.0%} where d_r/m > 0.85. The paper gives no numbers for "
        "its figure."
    )
    claim = Claim("ASVT shows a phase transition between recovery and failure.", verdict, evidence)
    reason = verdicts.departure(config, [judged], verdicts.AMPLE_ITERATIONS)
    if not reason and common.shape_of(config) != PAPER_SHAPE:
        reason = "The paper's matrices are {}×{}.".format(*PAPER_SHAPE)
    return verdicts.unless(reason, [claim])


def present(config: Config, summaries: Summaries) -> Section:
    cells, (n1, n2), grid = summaries["cells"], common.shape_of(config), config["grid"]
    shares = pd.DataFrame(
        {
            "solver": solver_label(str(solver)),
            "points": int((here["trials"] > 0).sum()),
            "trials": int(here["trials"].sum()),
            "recovered": f"{here['successes'].sum() / here['trials'].sum():.1%}",
        }
        | (
            {"hit the budget": f"{here['capped'].sum() / here['trials'].sum():.1%}"}
            if "capped" in here
            else {}
        )
        for solver, here in cells.groupby("solver", sort=False)
    )
    text = (
        f"{n1}×{n2}, a {grid}×{grid} grid, {config['trials']} trials a point, success at RE < "
        f"{config['target']:g}."
    )
    if "budget" in config:
        text += f" Every solve has a budget of {config['budget']} steps, inner ones included."
    if asvt := config["solver"].get(judged := common.with_role(Role.CORRECTED)):
        step = asvt["step"] or f"min({config['step_times_ratio']} / ratio, {config['step_limit']})"
        text += f" {judged} has one setting throughout: a = {asvt['a']}, δ = {step}."
    main = config["kind"] == "phase_transition"
    return Section(
        "Phase transition" if main else "Phase transition of every solver",
        text + common.family_note(config),
        [Table("recovered", "The share of the grid that each solver recovers.", shares)],
        [
            Plot(
                "phase_transition",
                "White: every trial recovered. Black: none. A cell that no whole rank reaches has "
                "the shade of the nearest point.",
                partial(_grey_figure, cells, (n1, n2), grid),
            ),
            Plot(
                "halfway_curves",
                "Below its curve a solver recovers more often than not. Logistic fits to each "
                f"column of {config['trials']} trials a cell, with 95% profile-likelihood bands.",
                partial(_curves_figure, summaries["curves"]),
            ),
        ],
        _claims(config, cells) if main else [],
    )
