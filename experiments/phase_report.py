"""The table, the figures and the verdict of a phase transition, from its summaries.

`phase_transition.py` explains the grid, and makes the two summaries. `cells` has each solver's
counts in each cell, and `curves` the d_r / m at which half its trials succeed in each column.
"""

import math
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import Config
from asvt_bench.problems.synthetic import degrees_of_freedom
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import (
    LEGEND_BELOW,
    add_legend_below,
    create_panels,
    solver_label,
    solver_line_style,
)
from asvt_bench.solvers.solver import Role

PAPER_SHAPE = (80, 80)
# There is a transition if ASVT recovers nearly all easy trials, and under half the hard ones.
EASY_DR_OVER_M = 0.4  # a cell is easy below this,
EASY_RATIO = 0.3  # if more than this share is observed
HARD_DR_OVER_M = 0.85  # and hard above this
LEAST_EASY_RATE = 0.9
MOST_HARD_RATE = 0.5

_X_LABEL = "sampling ratio $m / (n_1 n_2)$"
_Y_LABEL = "degrees of freedom per sample $d_r / m$"
_BELOW_RANK_1_COLOUR = "#DCE9F5"
_PIXELS = 400  # on each side of a picture


def make_section(config: Config, cells: pd.DataFrame, curves: pd.DataFrame) -> Section:
    """Make the table and the two figures. Only the paper's own experiment judges its claim."""
    text = _describe_run(config)
    tables = [_make_table(cells)]
    plots = [
        Plot(
            "phase_transition",
            "White: every trial recovered. Black: none. A cell that no whole rank reaches has "
            "the shade of the nearest point.",
            partial(_draw_success_rates, cells, common.read_shape(config), config["grid"]),
        ),
        Plot(
            "halfway_curves",
            "Below its curve a solver recovers more often than not. Logistic fits to each "
            f"column of {config['trials']} trials a cell, with 95% profile-likelihood bands.",
            partial(_draw_halfway_curves, curves),
        ),
    ]
    if config["kind"] == "phase_transition":
        return Section("Phase transition", text, tables, plots, _judge_claims(config, cells))
    return Section("Phase transition of every solver", text, tables, plots)


def _describe_run(config: Config) -> str:
    n1, n2 = common.read_shape(config)
    grid = config["grid"]
    text = (
        f"{n1}×{n2}, a {grid}×{grid} grid, {config['trials']} trials a point, success at RE < "
        f"{config['target']:g}."
    )
    if "budget" in config:
        text += f" Every solve has a budget of {config['budget']} steps, inner ones included."
    asvt = common.find_solver_with_role(Role.CORRECTED)
    options = config["solver"].get(asvt)
    if options:
        step = options["step"]
        if not step:
            step = f"min({config['step_times_ratio']} / ratio, {config['step_limit']})"
        text += f" {asvt} has one setting throughout: a = {options['a']}, δ = {step}."
    return text + common.write_family_note(config)


def _make_table(cells: pd.DataFrame) -> Table:
    """Tabulate each solver's totals over the whole grid."""
    rows = []
    for solver, solver_cells in cells.groupby("solver", sort=False):
        row: dict[str, Any] = {
            "solver": solver_label(str(solver)),
            "points": int((solver_cells["trials"] > 0).sum()),
            "trials": int(solver_cells["trials"].sum()),
            "recovered": f"{_share_of_trials(solver_cells, 'successes'):.1%}",
        }
        if "capped" in solver_cells:  # a stored run may lack it
            row["hit the budget"] = f"{_share_of_trials(solver_cells, 'capped'):.1%}"
        rows.append(row)
    caption = "The share of the grid that each solver recovers."
    return Table("recovered", caption, pd.DataFrame(rows))


def _share_of_trials(cells: pd.DataFrame, count_column: str) -> float:
    """Add up a column of counts over the cells, as a share of all their trials."""
    return cells[count_column].sum() / cells["trials"].sum()


def rasterise_success_rates(cells: pd.DataFrame, shape: tuple[int, int], grid: int) -> np.ndarray:
    """Convert one solver's cells to a square image of success rates, with row 0 at the foot.

    A cell that has trials is one shade throughout, and any other has the rate of the problem
    nearest its middle. Pixels that stand for a rank below 1 are NaN.
    """
    solved = cells[cells["trials"] > 0]
    rates = (solved["successes"] / solved["trials"]).to_numpy(float)
    rate_of_cell = np.full((grid, grid), math.nan)
    rate_of_cell[solved["row"], solved["column"]] = rates

    # Each pixel's place in the unit square, and the cell that it falls in.
    pixel_middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
    ratio, dr_over_m = np.meshgrid(pixel_middles, pixel_middles)
    columns = (ratio * grid).astype(int)
    rows = (dr_over_m * grid).astype(int)
    image = rate_of_cell[rows, columns]

    cell_middles = np.dstack((columns + 0.5, rows + 0.5)) / grid
    _, nearest = KDTree(solved[["ratio", "dr_over_m"]]).query(cell_middles)
    image = np.where(np.isnan(image), rates[nearest], image)

    unknowns = ratio * dr_over_m * shape[0] * shape[1]
    image[unknowns < degrees_of_freedom(*shape, 1)] = math.nan
    return image


def _draw_success_rates(cells: pd.DataFrame, shape: tuple[int, int], grid: int) -> Figure:
    """Draw a panel for each solver, with each cell's success rate as a shade of grey."""
    solvers = list(cells["solver"].unique())
    n_columns = min(len(solvers), 3)
    n_rows = math.ceil(len(solvers) / n_columns)
    panel_size = (5.0, 4.0) if len(solvers) == 1 else (3.3, 3.0)
    figure, axes = create_panels(n_columns, n_rows, panel_size)
    greys = matplotlib.colormaps["gray"].with_extremes(bad=_BELOW_RANK_1_COLOUR)
    for panel, solver in zip(axes, solvers, strict=False):
        rates = rasterise_success_rates(cells[cells["solver"] == solver], shape, grid)
        image = panel.imshow(
            rates, greys, vmin=0, vmax=1, origin="lower", extent=(0, 1, 0, 1), interpolation="none"
        )
        panel.set(xlabel=_X_LABEL, ylabel=_Y_LABEL, title=solver_label(solver))
        panel.grid(False)
        panel.spines[:].set_visible(True)
    for spare_panel in axes[len(solvers) :]:
        spare_panel.set_visible(False)
    figure.colorbar(image, ax=axes, label="share of trials recovered", shrink=0.85)
    figure.legend(handles=[Patch(color=_BELOW_RANK_1_COLOUR, label="below rank 1")], **LEGEND_BELOW)
    return figure


def _draw_halfway_curves(curves: pd.DataFrame) -> Figure:
    """Draw every solver's 50% curve in one panel, each in its 95% band."""
    figure, (panel,) = create_panels(size=(5.2, 4.2))
    for solver, curve in curves.groupby("solver", sort=False):
        style = solver_line_style(str(solver))
        panel.plot(curve["ratio"], curve["halfway"], **style)
        panel.fill_between(
            curve["ratio"],
            curve["low"],
            curve["high"],
            color=style["color"],
            alpha=0.15,
            linewidth=0,
        )
    panel.set(xlabel=_X_LABEL, ylabel=_Y_LABEL, xlim=(0, 1), ylim=(0, 1))
    add_legend_below(figure, [panel], 3)
    return figure


def _judge_claims(config: Config, cells: pd.DataFrame) -> list[Claim]:
    """Judge that ASVT has a transition. The list is empty unless it met easy and hard cells."""
    asvt = common.find_solver_with_role(Role.CORRECTED)
    cells = cells[cells["solver"] == asvt]
    easy = cells[(cells["dr_over_m"] < EASY_DR_OVER_M) & (cells["ratio"] > EASY_RATIO)]
    hard = cells[cells["dr_over_m"] > HARD_DR_OVER_M]
    if easy.empty or hard.empty:
        return []

    easy_rate = _share_of_trials(easy, "successes")
    hard_rate = _share_of_trials(hard, "successes")
    has_transition = easy_rate > LEAST_EASY_RATE and hard_rate < MOST_HARD_RATE
    claim = Claim(
        "ASVT shows a phase transition between recovery and failure.",
        Verdict.CORRECTED if has_transition else Verdict.FAILS,
        f"With the corrected update, {easy_rate:.0%} of trials recover where d_r/m < "
        f"{EASY_DR_OVER_M} and over {EASY_RATIO:.0%} is observed, and {hard_rate:.0%} where "
        f"d_r/m > {HARD_DR_OVER_M}. The paper gives no numbers for its figure.",
    )
    departure = verdicts.find_departure(config, [asvt], verdicts.AMPLE_ITERATIONS)
    if departure is None and common.read_shape(config) != PAPER_SHAPE:
        departure = f"The paper's matrices are {PAPER_SHAPE[0]}×{PAPER_SHAPE[1]}."
    return verdicts.withhold_if(departure, [claim])
