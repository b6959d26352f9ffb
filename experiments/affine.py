"""Recovery from Gaussian measurements: the general problem, which the ASVT paper never tests.

For each rank, an n by n matrix is measured m times, for several m around the number that
nuclear-norm minimisation needs in theory. The result is the m / n^2 at which each solver recovers
half its trials.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from asvt_bench.errors import InputError
from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.report.intervals import estimate_midpoint
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import add_legend_below, create_panels, solver_label, solver_line_style
from asvt_bench.report.tables import format_with_range
from asvt_bench.solvers.solver import Role
from asvt_bench.validation import as_list

AMPLE_FACTOR = 1.5  # times the nuclear norm's need: a method that fails here has failed
MOST_MEASUREMENTS = 0.98  # as a share of the matrix's entries


def compute_nuclear_transition(rho: float) -> float:
    """Compute the m / n^2 from which nuclear-norm minimisation recovers rank rho n, for large n.

    It is the minimum over t in [0, 2] of

        rho (2 - rho) + rho (1 - rho) t^2 + (1 - rho)^2 T(t),

    where T(t) is the integral of (u - t)^2 sqrt(4 - u^2) / pi over u from t to 2.
    """

    def bound(t: float) -> float:
        tail = quad(lambda u: (u - t) ** 2 * math.sqrt(4 - u * u) / math.pi, t, 2)[0]
        return float(rho * (2 - rho) + rho * (1 - rho) * t * t + (1 - rho) ** 2 * tail)

    return float(minimize_scalar(bound, bounds=(0, 2), method="bounded").fun)


def plan(config: Config) -> list[Trial]:
    """List the trials: every solver at each rank, with `factors` times the theory's m."""
    n, n_columns = common.read_shape(config)
    if n != n_columns or config["rank"] is None:
        raise InputError("affine needs a square size and at least one rank")
    runs: list[common.Entrant] = [
        (solver, common.make_recovery_protocol(config, solver), {})
        for solver in common.read_solver_specs(config)
    ]
    noise = common.read_single_value(config, "noise")
    problems = []
    for rank in as_list(config["rank"]):
        theory = compute_nuclear_transition(min(rank / n, 1))
        measurement_counts = {
            round(min(factor * theory, MOST_MEASUREMENTS) * n * n)
            for factor in as_list(config["factors"])
        }
        for m in sorted(measurement_counts):
            problems.append(ProblemSpec(n, n, rank, m, noise, gaussian=True))
    return common.make_trials(config, problems, runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Count the successes at each m, and fit the m / n^2 at which half the trials succeed.

    The fit and its 95% interval are NaN for a rank that the solver never recovers.
    """
    n, _ = common.read_shape(config)
    cells = common.summarise_groups(config, trials, ["solver", "rank", "ratio"])
    points = []
    for (solver, _), rows in cells.groupby(["solver", "rank"], sort=False):
        rank = int(rows["rank"].iloc[0])
        estimate = low = high = math.nan
        if rows["successes"].any():
            estimate, low, high = estimate_midpoint(
                rows["ratio"], rows["successes"], rows["trials"], rising=True
            )
        points.append((solver, rank, compute_nuclear_transition(rank / n), estimate, low, high))
    curves = pd.DataFrame(points, columns=["solver", "rank", "theory", "halfway", "low", "high"])
    return {"cells": cells, "curves": curves}


def present(config: Config, summaries: Summaries) -> Section:
    """Show the measurements that each solver needs beside the theory, and judge the claim."""
    curves = summaries["curves"]
    n, _ = common.read_shape(config)
    text = (
        f"{n}×{n} from Gaussian measurements, {config['trials']} trials a point, success at RE < "
        f"{config['target']:g}."
    )
    caption = "Lower is better. Bars are 95% intervals."
    return Section(
        title="General affine constraints",
        text=text,
        tables=[_make_table(curves)],
        plots=[Plot("affine", caption, partial(_draw_figure, curves, n))],
        claims=_judge_claims(config, curves),
    )


def _make_table(curves: pd.DataFrame) -> Table:
    """Tabulate the 50% points, with a row for each rank and a column for each solver."""
    cells_by_rank: dict[int, dict[str, Any]] = {}
    for point in common.to_row_dicts(curves):
        rank = point["rank"]
        cells = cells_by_rank.setdefault(rank, {"rank": rank, "theory": f"{point['theory']:.3f}"})
        solver = solver_label(point["solver"])
        cells[solver] = format_with_range(point["halfway"], point["low"], point["high"], ".3f")
    caption = "m / n^2 at which half the trials recover (95% interval). A dash: none did."
    return Table("affine", caption, pd.DataFrame(cells_by_rank.values()))


def _draw_figure(curves: pd.DataFrame, n: int) -> Figure:
    """Draw each solver's 50% points against rank / n, over the theory's curve."""
    figure, (panel,) = create_panels(size=(6.6, 4.4))
    rho = np.linspace(0.002, min(1.1 * curves["rank"].max() / n, 1), 60)
    theory = [compute_nuclear_transition(value) for value in rho]
    panel.plot(rho, theory, color="black", linestyle="--", label="nuclear norm, theory", zorder=3)
    unknowns = rho * (2 - rho)  # the degrees of freedom, over n^2
    panel.fill_between(rho, 0, unknowns, color="0.88", label="fewer measurements than unknowns")
    for solver, curve in curves.groupby("solver", sort=False):
        style = solver_line_style(str(solver))
        if curve["halfway"].isna().all():
            style["label"] += ": never recovers"
        panel.plot(curve["rank"] / n, curve["halfway"], **style)
        panel.vlines(curve["rank"] / n, curve["low"], curve["high"], style["color"], linewidth=1)
    panel.set(
        xlabel="rank / n",
        ylabel="measurements for 50% recovery, $m / n^2$",
        xlim=(0, rho[-1]),
        ylim=(0, 1),
    )
    add_legend_below(figure, [panel], 3)
    return figure


def _judge_claims(config: Config, curves: pd.DataFrame) -> list[Claim]:
    """Judge that ASVT solves the general problem. The list is empty unless both forms ran.

    `curves` has a row for each solver and rank. `halfway` is the m / n^2 at which half its trials
    succeed, or NaN if none does, and `theory` is that ratio for the nuclear norm.
    """
    corrected_name = common.find_solver_with_role(Role.CORRECTED)
    printed_name = common.find_solver_with_role(Role.PRINTED)
    corrected = curves[curves["solver"] == corrected_name]
    printed = curves[curves["solver"] == printed_name]
    if corrected.empty or printed.empty:
        return []

    n_by_corrected = int(corrected["halfway"].notna().sum())
    n_by_printed = int(printed["halfway"].notna().sum())
    n_below_theory = (corrected["halfway"] < corrected["theory"]).sum()
    if n_by_printed == len(printed):
        verdict = Verdict.HOLDS
    elif n_by_corrected == len(corrected):
        verdict = Verdict.CORRECTED
    else:
        verdict = Verdict.FAILS
    claim = Claim(
        "ASVT recovers low-rank matrices under general affine constraints.",
        verdict,
        f"From Gaussian measurements the corrected form recovers {n_by_corrected} of "
        f"{len(corrected)} ranks, {n_below_theory} of them from fewer than the nuclear norm "
        f"needs. The printed form, at its defaults, recovers {n_by_printed}.",
    )

    forms = [corrected_name, printed_name]
    departure = verdicts.find_departure(config, forms, verdicts.AMPLE_ITERATIONS)
    has_ample_measurements = max(as_list(config["factors"])) >= AMPLE_FACTOR
    is_failure_excused = n_by_corrected < len(corrected) and not has_ample_measurements
    if departure is None and is_failure_excused:
        departure = "The measurements are too few to ask for recovery."
    return verdicts.withhold_if(departure, [claim])
