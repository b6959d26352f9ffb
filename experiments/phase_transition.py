"""Where recovery succeeds: the experiments `phase_transition` and `phase_curves`.

The unit square is cut into `grid` by `grid` cells. Across it runs the sampling ratio m / (n1 n2),
for m samples of an n1 by n2 matrix. Up it runs d_r / m, the degrees of freedom of a matrix of rank
r per sample. Each cell gets one problem, which is solved `trials` times.

`phase_report.py` has the table, the figures and the verdict.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import common, phase_report
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.problems.synthetic import degrees_of_freedom
from asvt_bench.report.intervals import estimate_midpoint
from asvt_bench.report.section import Section
from asvt_bench.solvers.solver import Role


def settle(config: Config, given: set[str]) -> None:
    """Refuse the keys that set ASVT's step, if no solver would take its step from them."""
    if any(_takes_step_from_ratio(solver) for solver in common.read_solver_specs(config)):
        return
    for key in ("step_times_ratio", "step_limit"):
        if key in given:
            raise InputError(f"{key} would be ignored: it sets asvt's step where that is null")


def _takes_step_from_ratio(solver: SolverSpec) -> bool:
    """Tell whether this is the corrected ASVT, with its step left for the experiment to set."""
    return common.find_role(solver.base_name) is Role.CORRECTED and solver.options["step"] is None


def plan(config: Config) -> list[Trial]:
    """List the trials: every solver in every cell that a whole rank reaches."""
    common.require_few_cells(common.read_shape(config), "the phase transition")
    common.require_few_solves(config["grid"] ** 2 * config["trials"] * len(config["solvers"]))
    solvers = common.read_solver_specs(config)
    trials = []
    for cell in common.to_row_dicts(lay_out_grid(config).dropna()):
        runs = [_enter_in_cell(config, solver, cell) for solver in solvers]
        problem = common.specify_problem(config | {"rank": cell["rank"]}, ratio=cell["ratio"])
        trials += common.make_trials(config, [problem], runs)
    if not trials:
        raise InputError("no rank fits any cell of this grid: raise size")
    return trials


def _enter_in_cell(config: Config, solver: SolverSpec, cell: dict[Any, Any]) -> common.Entrant:
    """Give a solver its step and its budget for one cell, and label its rows with the cell."""
    if _takes_step_from_ratio(solver):
        step = min(config["step_times_ratio"] / cell["ratio"], config["step_limit"])
        solver = solver.with_options(step=step)
    solver = common.set_iteration_cap(config, solver, config["budget"])
    protocol = replace(
        common.make_recovery_protocol(config, solver), steps=solver.options["max_iter"]
    )
    labels = {key: cell[key] for key in ("column", "row", "dr_over_m")}
    return solver, protocol, labels


class _Point(NamedTuple):
    """A problem inside a cell. The fields are so ordered that the smallest point is the best."""

    is_off_middle_ratio: bool
    distance_from_middle: float
    rank: int
    samples: int


def lay_out_grid(config: Config) -> pd.DataFrame:
    """Lay out the grid: each cell's `column` and `row`, and its problem.

    The problem is its `ratio`, `rank` and `dr_over_m`. The last two are missing in a cell that no
    whole rank reaches.
    """
    n1, n2 = common.read_shape(config)
    grid = config["grid"]
    n_entries = n1 * n2
    cells: list[tuple[int, int, float, int | None, float | None]] = []
    for column, row in product(range(grid), repeat=2):
        point = _find_best_point((n1, n2), grid, column, row)
        if point is None:
            middle_samples = max(round((column + 0.5) / grid * n1 * n2), 1)
            cells.append((column, row, middle_samples / n_entries, None, None))
        else:
            dr_over_m = degrees_of_freedom(n1, n2, point.rank) / point.samples
            cells.append((column, row, point.samples / n_entries, point.rank, dr_over_m))
    frame = pd.DataFrame(cells, columns=["column", "row", "ratio", "rank", "dr_over_m"])
    return frame.astype({"rank": "Int64", "dr_over_m": float})


def _find_best_point(shape: tuple[int, int], grid: int, column: int, row: int) -> _Point | None:
    """Find the whole rank and number of samples that lie in a cell, nearest to its middle.

    The ratio at the column's middle is preferred, so that a column is one cut through the
    picture. None means that no rank reaches the cell.
    """
    n_entries = shape[0] * shape[1]
    fewest_samples = column * n_entries // grid + 1
    middle_samples = max(round((column + 0.5) / grid * n_entries), 1)
    most_samples = (column + 1) * n_entries // grid

    # A column that is narrower than one sample has no samples but its middle's.
    ranks = _list_candidate_ranks(
        shape,
        fewest_unknowns=row * min(fewest_samples, most_samples, middle_samples) / grid,
        most_unknowns=(row + 1) * max(most_samples, middle_samples) / grid,
    )
    points = []
    for rank in ranks:
        unknowns = degrees_of_freedom(*shape, rank)
        # Try the middle of the column, and the samples in it that come nearest the row's middle.
        row_middle_samples = round(unknowns * grid / (row + 0.5))
        nearest_samples = min(max(row_middle_samples, fewest_samples), most_samples)
        for samples in (middle_samples, max(nearest_samples, 1)):
            height = unknowns / samples * grid - row  # 0 at the cell's foot, and 1 at its top
            if 0 < height <= 1:
                sideways = (samples - middle_samples) / n_entries * grid
                distance = math.hypot(height - 0.5, sideways)
                points.append(_Point(samples != middle_samples, distance, rank, samples))
    return min(points, default=None)


def _list_candidate_ranks(
    shape: tuple[int, int], fewest_unknowns: float, most_unknowns: float
) -> range:
    """List the ranks whose degrees of freedom lie between these bounds."""
    ranks = range(1, min(shape) + 1)
    count_unknowns = partial(degrees_of_freedom, *shape)
    start = bisect_left(ranks, fewest_unknowns, key=count_unknowns)
    stop = bisect_right(ranks, most_unknowns + 1, key=count_unknowns)  # one more, for rounding
    return ranks[start:stop]


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Count each solver's successes in each cell, and fit the curve on which half succeed."""
    cells = _count_outcomes(config, trials)
    return {"cells": cells, "curves": _fit_halfway_curves(cells, config["grid"])}


def _count_outcomes(config: Config, trials: pd.DataFrame) -> pd.DataFrame:
    """Count the trials, the successes and the solves that hit the budget (`capped`).

    There is a row for every solver and cell, even for a cell that no rank reaches.
    """
    keys = ["solver", "column", "row"]
    counts = common.summarise_groups(config, trials, keys)
    trials = trials.assign(capped=trials["status"] == "max_iter")
    counts["capped"] = trials.groupby(keys, sort=False)["capped"].sum().to_numpy()

    solvers = pd.DataFrame({"solver": trials["solver"].unique()})
    cells = solvers.merge(lay_out_grid(config), how="cross").merge(counts, how="left")
    cells = cells.fillna({"trials": 0, "statuses": "no rank fits"})
    return cells.astype({"trials": int, "successes": "Int64", "capped": "Int64"})


def _fit_halfway_curves(cells: pd.DataFrame, grid: int) -> pd.DataFrame:
    """Fit, for each solver and column, the d_r / m at which half the trials succeed."""
    points = []
    for (solver, _), column in cells.dropna().groupby(["solver", "column"], sort=False):
        ratio = (column["column"].iloc[0] + 0.5) / grid
        estimate, low, high = estimate_midpoint(
            column["dr_over_m"], column["successes"], column["trials"], rising=False
        )
        points.append((solver, ratio, estimate, low, high))
    return pd.DataFrame(points, columns=["solver", "ratio", "halfway", "low", "high"])


def present(config: Config, summaries: Summaries) -> Section:
    """Show the share recovered in each cell, and each solver's 50% curve."""
    return phase_report.make_section(config, summaries["cells"], summaries["curves"])
