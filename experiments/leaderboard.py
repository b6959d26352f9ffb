"""Every solver on every family of problems, under one time limit: `leaderboard` and `structure`.

`boards.py` has the rules, `leaderboard_ranking.py` decides who beats whom, and
`leaderboard_report.py` makes the tables and figures. With the key `toggle`, each solver is instead
compared with itself, with an option off and on, and `toggling.py` takes over.
"""

import math

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments import boards, common, contests, leaderboard_report, toggling
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest
from asvt_bench.experiments.leaderboard_ranking import (
    PROBLEM_KEYS,
    make_leader_claims,
    make_subject_claims,
)
from asvt_bench.harness.trials import Trial
from asvt_bench.report.section import Section
from asvt_bench.validation import as_list

# A solver is wrong if its error is this many times its target, or its estimated error.
# To exceed them narrowly is not to be wrong.
WRONG_FACTOR = 3
ROUNDING_LEVEL = 1e-5  # a relative error that single precision can leave, and that is never wrong


def settle(config: Config, given: set[str]) -> None:
    """Refuse keys that would be ignored, and fill in the board's defaults."""
    if config["toggle"] and "subject" in given:
        raise InputError("subject would be ignored: each solver is compared with itself")
    boards.settle(config, given)


def plan(config: Config) -> list[Trial]:
    """List the trials: every solver on every family, `trials` times."""
    if config.get("toggle"):
        runs = toggling.enter_solvers(config)
    else:
        runs = [boards.enter_solver(config, solver) for solver in common.read_solver_specs(config)]
    problems = [common.specify_problem(config, family) for family in as_list(config["family"])]
    return common.make_trials(config, problems, runs)


def claims(config: Config, trials: pd.DataFrame) -> list[list[Contest]]:
    """List the wins to test with more time.

    First come the subject's wins and losses in each family. Once those are decided, the leader's
    wins on the whole board follow.
    """
    if config.get("toggle"):
        return toggling.list_claims(config, trials)
    trials = _add_outcomes(config, trials)
    subject = config["subject"]
    subject_claims = []
    for family_trials in contests.split_where_contested(trials, "family", subject).values():
        wins, losses = make_subject_claims(family_trials, subject)
        subject_claims += [wins, losses]
    has_leader = config["kind"] != "structure" and not trials.empty
    # The trials that are solved again for the subject may decide the leader's wins too.
    if not has_leader or contests.list_rows_to_retry(subject_claims):
        return subject_claims
    return make_leader_claims(trials)


def summarise(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Summaries:
    """Count each solver's outcomes in each family, and compare the times on each problem.

    `cells` has the counts and medians. `profile` has a row for each trial, whose `slowdown` is its
    time over the fastest solver's on that problem, or NaN if it was not recovered.
    """
    if config.get("toggle"):
        return toggling.summarise_outcomes(config, trials)
    trials = _add_outcomes(config, trials)

    groups = trials.groupby(["solver", "family"], sort=False)
    counts = groups[["recovered", "converged", "wrong", "timed_out", "second_run"]].sum()
    medians = groups[["time", "re", "target", "found_rank"]].median()
    cells = counts.assign(trials=groups.size()).join(medians).reset_index()

    fastest = trials.groupby(PROBLEM_KEYS)["time"].transform("min")
    profile = trials[["solver", *PROBLEM_KEYS]].assign(slowdown=trials["time"] / fastest)
    profile = profile.join(trials[["surely", "possibly"]])
    return {"cells": cells, "profile": profile} | boards.summarise_time_limit(trials)


def _add_outcomes(config: Config, trials: pd.DataFrame) -> pd.DataFrame:
    """Add the columns by which the board counts and ranks the trials.

    `time` is the seconds of a recovered trial, and NaN otherwise. A trial that was recovered does
    not count as `timed_out`.
    """
    trials = _add_absent_columns(config, trials)
    return contests.add_recovery_bounds(trials, is_timed=boards.is_timed(config)).assign(
        converged=trials["status"] == "converged",
        wrong=_is_wrong(trials, config["target"]),
        timed_out=trials["timed_out"] & ~trials["recovered"],
        time=trials["seconds"].where(trials["recovered"]),
    )


def _add_absent_columns(config: Config, trials: pd.DataFrame) -> pd.DataFrame:
    """Give a default to each column that the trials may lack, as those of a stored run can."""
    defaults = {
        "target": config["target"],
        "recovered": trials["re"] < config["target"],
        "second_run": False,
        "held_out_error": math.nan,
        "rmse": math.nan,
        "first_re": math.nan,
    }
    absent = {column: default for column, default in defaults.items() if column not in trials}
    return trials.assign(**absent)


def _is_wrong(trials: pd.DataFrame, run_target: float) -> pd.Series:
    """Mark the trials in which a solver misled its user.

    Either it said that it converged, far from the truth; or its first run failed, and it far
    understated its error. An error at rounding level is never wrong.
    """
    # On noisy data a row has a target of its own, from the oracle. The looser of the two counts.
    row_target = trials["target"].clip(lower=run_target)
    is_far = trials["re"] > WRONG_FACTOR * row_target
    converged_falsely = (trials["status"] == "converged") & is_far

    understates_error = trials["rmse"] > WRONG_FACTOR * trials["held_out_error"]
    first_run_failed = ~trials["recovered"] | trials["second_run"]
    failed_unawares = understates_error & first_run_failed

    first_run_error = trials["first_re"].where(trials["second_run"], trials["re"])
    is_at_rounding_level = first_run_error < ROUNDING_LEVEL
    return (converged_falsely | failed_unawares) & ~is_at_rounding_level


def present(config: Config, summaries: Summaries) -> Section:
    """Show the ranking, each solver's results in each family, and the subject's wins and losses."""
    if config.get("toggle"):
        return toggling.present_effects(config, summaries)
    wrong_note = (
        f"Wrong: it said converged with an RE over {WRONG_FACTOR} times the target, or it "
        f"failed and estimated under 1/{WRONG_FACTOR} of its true error."
    )
    return leaderboard_report.make_section(config, summaries, wrong_note)
