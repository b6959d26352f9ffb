"""How hard a problem can be made before a solver fails half its trials: `limits`, `limits_tuned`.

Each difficulty parameter, such as the share of outliers, has a ladder of levels, whose steps are
called rungs. A trial bisects the ladder for one solver, on fresh problems. A logistic curve through
the solves of all the trials gives the level at which half are recovered.

In the config and in the rows, `dial` is the parameter's name. `limits_parameters.py` defines the
parameters, `boards.py` has the rules, and `limits_report.py` makes the tables and the figure.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from asvt_bench.experiments import boards, common, contests, limits_report
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest, SubjectClaims
from asvt_bench.experiments.limits_parameters import (
    RUNGS,
    TARGET_OVER_SMALLEST_VALUE,
    DifficultyParameter,
    make_parameters,
    select_parameters,
)
from asvt_bench.harness.bisection import start_bisection
from asvt_bench.harness.trials import Trial
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.intervals import estimate_midpoint
from asvt_bench.report.section import Section

# The factor on the likelihood's cut-off that a bisection's few solves need, to cover 95%.
SEARCH_SLACK = 1.4


def settle(config: Config, given: set[str]) -> None:
    """Refuse keys that would be ignored, and fill in the board's defaults."""
    boards.settle(config, given)


def plan(config: Config) -> list[Trial]:
    """List the first solve of each bisection. Each solve's result chooses the one after it."""
    first_solves = []
    for name, parameter in select_parameters(config).items():
        ladders = [
            _make_ladder(config, name, parameter, solver)
            for solver in common.read_solver_specs(config)
        ]
        for repeat in range(config["trials"]):
            for ladder in ladders:
                # Each rung has a number of its own, so that two at one level are not one problem.
                fresh = [replace(trial, number=repeat * RUNGS + trial.number) for trial in ladder]
                first_solves.append(start_bisection(fresh))
    return first_solves


def _make_ladder(
    config: Config, name: str, parameter: DifficultyParameter, solver: SolverSpec
) -> list[Trial]:
    """List a solver's trial at each rung of a parameter, easiest first, numbered by its rung."""
    ladder = []
    for rung, level in enumerate(parameter.levels.tolist()):
        problem = parameter.make_problem(level)
        condition = 1 if problem.condition is None else problem.condition
        target = min(config["target"], TARGET_OVER_SMALLEST_VALUE / condition)
        entrant, protocol, _ = boards.enter_solver(config, solver, target=target)
        labels = {"dial": name, "rung": rung, "level": level}
        ladder += common.make_trials(config, [problem], [(entrant, protocol, labels)], [rung])
    return ladder


class Threshold(NamedTuple):
    """Where on a ladder half the solves are recovered, from 0 (easiest) to 1 (hardest)."""

    estimate: float
    low: float
    """The easy end of its 95% interval."""
    high: float
    """The hard end of its 95% interval."""


def fit_threshold(rungs: pd.Series, recovered: pd.Series) -> Threshold:
    """Fit a solver's threshold, from each solve's rung and whether it was recovered."""
    by_rung = recovered.groupby(rungs)
    successes = by_rung.sum()
    positions = successes.index / (RUNGS - 1)
    estimate, low, high = estimate_midpoint(
        positions, successes, by_rung.size(), rising=False, slack=SEARCH_SLACK
    )
    return Threshold(estimate, low, high)


def claims(config: Config, trials: pd.DataFrame) -> list[list[Contest]]:
    """List the wins to test with more time: the subject's wins and losses on each parameter."""
    all_claims = []
    for wins, losses in _make_claims_by_parameter(config, trials).values():
        all_claims += [wins, losses]
    return all_claims


def _make_claims_by_parameter(config: Config, trials: pd.DataFrame) -> dict[str, SubjectClaims]:
    """Make the subject's claims on each parameter on which it met a rival."""
    subject = config.get("subject")
    if subject is None:
        return {}
    trials = contests.add_recovery_bounds(trials, is_timed=boards.is_timed(config))
    groups = contests.split_where_contested(trials, "dial", subject)
    return {name: _make_subject_claims(solves, subject) for name, solves in groups.items()}


def _make_subject_claims(solves: pd.DataFrame, subject: str) -> SubjectClaims:
    """Make the subject's contests against every rival, and the best rival's against it."""
    subject_solves = solves[solves["solver"] == subject]
    rivals = [rows for solver, rows in solves.groupby("solver", sort=False) if solver != subject]
    rivals.sort(
        key=lambda rows: fit_threshold(rows["rung"], rows["recovered"]).estimate, reverse=True
    )
    return SubjectClaims(
        wins=[_make_contest(winner=subject_solves, loser=rival) for rival in rivals],
        losses=[_make_contest(winner=rivals[0], loser=subject_solves)],
    )


def _make_contest(*, winner: pd.DataFrame, loser: pd.DataFrame) -> Contest:
    """Make a contest that is won if the winner's interval lies wholly above the loser's."""
    winner_low = fit_threshold(winner["rung"], winner["recovered"]).low

    # The loser's failure proves most just below the winner's interval. So its solves that are over
    # a rung below come first, the nearest leading, and the rest follow from the easiest up.
    rungs_below = winner_low * (RUNGS - 1) - loser["rung"]
    order = rungs_below.where(rungs_below > 1, RUNGS - rungs_below)
    loser = loser.loc[order.sort_values(kind="stable").index]

    def winner_beats(loser_recovered: pd.Series) -> bool:
        return fit_threshold(loser["rung"], loser_recovered).high < winner_low

    return Contest(loser, winner_beats)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Give each solver's limit on each parameter, and the subject's verdicts."""
    parameters = make_parameters(config)
    rows = []
    for (name, solver), solves in trials.groupby(["dial", "solver"], sort=False):
        limit = _estimate_limit(solves, parameters[str(name)], n_bisections=config["trials"])
        rows.append({"dial": name, "solver": solver} | limit)
    summaries = {"limits": pd.DataFrame(rows)} | boards.summarise_time_limit(trials)

    verdicts = [
        {"dial": name, "verdict": contests.decide_verdict(wins, losses)}
        for name, (wins, losses) in _make_claims_by_parameter(config, trials).items()
    ]
    if verdicts:
        summaries["verdicts"] = pd.DataFrame(verdicts)
    return summaries


def _estimate_limit(
    solves: pd.DataFrame, parameter: DifficultyParameter, n_bisections: int
) -> dict[str, Any]:
    """Estimate one solver's limit on one parameter, as the columns of the summary `limits`.

    `level` is where half its solves are recovered, and `easiest` and `hardest` are the ends of the
    interval. All three are NaN if it fails even at the easiest level. `beyond` says that it
    succeeds even at the hardest. `timed_out` counts the failures that ran out of time.
    """
    recovered = solves["recovered"]
    # A bisection comes to either end of the ladder only if it is pushed there.
    failures_at_easiest = (~recovered[solves["rung"] == 0]).sum()
    successes_at_hardest = recovered[solves["rung"] == RUNGS - 1].sum()
    if failures_at_easiest > n_bisections / 2:
        level = easiest = hardest = math.nan
    else:
        threshold = fit_threshold(solves["rung"], recovered)
        level, easiest, hardest = np.interp(threshold, np.linspace(0, 1, RUNGS), parameter.levels)
    failed_by_time = solves.get("timed_out", False) & ~recovered
    return {
        "level": level,
        "easiest": easiest,
        "hardest": hardest,
        "beyond": successes_at_hardest >= n_bisections / 2,
        "timed_out": failed_by_time.sum(),
    }


def present(config: Config, summaries: Summaries) -> Section:
    """Show each solver's limits, and the subject's against its best rival's."""
    return limits_report.make_section(config, summaries)
