"""Recovery from Gaussian measurements: the general problem, which the paper never tests."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from asvt_bench.errors import InputError
from asvt_bench.experiments import common, verdicts
from asvt_bench.experiments.common import FORMS, Config, Summaries
from asvt_bench.harness.trials import Trial
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.report.section import Claim, Plot, Section, Table, Verdict
from asvt_bench.report.style import legend_below, look, panels, solver_label
from asvt_bench.report.tables import with_range
from asvt_bench.report.transition import halfway

AMPLE_FACTOR = 1.5  # times the nuclear norm's need: a method that fails here has failed


def nuclear_transition(rho: float) -> float:
    """m / n^2 from which nuclear-norm minimisation recovers rank rho n, for large n."""

    def needed(t: float) -> float:
        tail = quad(lambda u: (u - t) ** 2 * math.sqrt(4 - u * u) / math.pi, t, 2)[0]
        return float(rho * (2 - rho) + rho * (1 - rho) * t * t + (1 - rho) ** 2 * tail)

    return float(minimize_scalar(needed, bounds=(0, 2), method="bounded").fun)


def plan(config: Config) -> list[Trial]:
    n, n2 = common.shape_of(config)
    if n != n2 or config["rank"] is None:
        raise InputError("affine needs a square size and at least one rank")
    runs: list[common.Run] = [
        (s, common.recovery_protocol(config, s), {}) for s in common.solvers_of(config)
    ]
    problems, noise = [], common.only(config, "noise")
    for rank in common.listed(config["rank"]):
        theory = nuclear_transition(min(rank / n, 1))
        counts = {
            round(min(factor * theory, 0.98) * n * n) for factor in common.listed(config["factors"])
        }
        problems += [ProblemSpec(n, n, rank, m, noise, gaussian=True) for m in sorted(counts)]
    return common.trials_of(config, problems, runs)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    cells, n = (
        common.summary(config, trials, ["solver", "rank", "ratio"]),
        common.shape_of(config)[0],
    )
    curves = []
    for (solver, _), here in cells.groupby(["solver", "rank"], sort=False):
        rank, ever = int(here["rank"].iloc[0]), here["successes"].any()
        fit = (
            halfway(here["ratio"], here["successes"], here["trials"], rising=True)
            if ever
            else [math.nan] * 3
        )
        curves.append((solver, rank, nuclear_transition(rank / n), *fit))
    return {
        "cells": cells,
        "curves": pd.DataFrame(
            curves, columns=["solver", "rank", "theory", "halfway", "low", "high"]
        ),
    }


def _figure(curves: pd.DataFrame, n: int) -> Figure:
    figure, (panel,) = panels(size=(6.6, 4.4))
    rho = np.linspace(0.002, min(1.1 * curves["rank"].max() / n, 1), 60)
    panel.plot(
        rho,
        [nuclear_transition(r) for r in rho],
        color="black",
        linestyle="--",
        label="nuclear norm, theory",
        zorder=3,
    )
    panel.fill_between(
        rho, 0, rho * (2 - rho), color="0.88", label="fewer measurements than unknowns"
    )
    for solver, curve in curves.groupby("solver", sort=False):
        style = look(str(solver))
        style["label"] += ": never recovers" if curve["halfway"].isna().all() else ""
        panel.plot(curve["rank"] / n, curve["halfway"], **style)
        panel.vlines(curve["rank"] / n, curve["low"], curve["high"], style["color"], linewidth=1)
    panel.set(
        xlabel="rank / n",
        ylabel="measurements for 50% recovery, $m / n^2$",
        xlim=(0, rho[-1]),
        ylim=(0, 1),
    )
    legend_below(figure, [panel], 3)
    return figure


def _claims(config: Config, curves: pd.DataFrame) -> list[Claim]:
    forms = list(map(common.with_role, FORMS))
    asvt, printed = (curves[curves["solver"] == name] for name in forms)
    if asvt.empty or printed.empty:
        return []
    ours, theirs = (int(part["halfway"].notna().sum()) for part in (asvt, printed))
    verdict = Verdict.CORRECTED if ours == len(asvt) else Verdict.FAILS
    evidence = (
        f"From Gaussian measurements the corrected form recovers {ours} of {len(asvt)} ranks, "
        f"{(asvt['halfway'] < asvt['theory']).sum()} of them from fewer than the nuclear norm "
        f"needs. The printed form, at its defaults, recovers {theirs}."
    )
    text = "ASVT recovers low-rank matrices under general affine constraints."
    reason = verdicts.departure(config, forms, verdicts.AMPLE_ITERATIONS)
    if not reason and ours < len(asvt) and max(common.listed(config["factors"])) < AMPLE_FACTOR:
        reason = "The measurements are too few to ask for recovery."
    verdict = Verdict.HOLDS if theirs == len(printed) else verdict
    return verdicts.unless(reason, [Claim(text, verdict, evidence)])


def present(config: Config, summaries: Summaries) -> Section:
    curves, n = summaries["curves"], common.shape_of(config)[0]
    lines: dict[int, dict[str, str]] = {}
    for row in common.records(curves):
        line = lines.setdefault(
            row["rank"], {"rank": row["rank"], "theory": f"{row['theory']:.3f}"}
        )
        line[solver_label(row["solver"])] = with_range(
            row["halfway"], row["low"], row["high"], ".3f"
        )
    return Section(
        "General affine constraints",
        f"{n}×{n} from Gaussian measurements, {config['trials']} trials a point, success at RE < "
        f"{config['target']:g}.",
        [
            Table(
                "affine",
                "m / n^2 at which half the trials recover (95% interval). A dash: none did.",
                pd.DataFrame(lines.values()),
            )
        ],
        [Plot("affine", "Lower is better. Bars are 95% intervals.", partial(_figure, curves, n))],
        _claims(config, curves),
    )
