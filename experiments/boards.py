"""The rules of a board: an experiment in which all solvers meet the same problems and time limit.

The leaderboard and the limits are boards, and other experiments borrow some of the rules. This
module applies them, and words them for a report. docs/boards.md gives them in full.

Time is counted in units of one SVD of a 200×200 matrix, unless `time_limit` gives it in seconds.
The subject is the solver whose wins and losses are listed.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest
from asvt_bench.harness.judging import TIGHTEST_TOL
from asvt_bench.harness.scoring import Protocol
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.intervals import is_significantly_better
from asvt_bench.report.style import plain_name, solver_label
from asvt_bench.report.tables import ABSENT
from asvt_bench.validation import as_list

TOL_OVER_TARGET = 0.1  # on an easy problem, the error is a few times the residual
CELLS_PER_TIME_UNIT = 250  # which gives a solve about a second at 200×200
LEAST_TIME_UNITS = 40  # however small the matrix is
MOST_CELLS = 10**8  # at this size, one solve has most of an hour


# Applying the rules


def settle(config: Config, given: set[str]) -> None:
    """Fill in a board's time limit, `own_stop` and `subject`. `given` names the user's keys."""
    settle_time_limit(config, given)
    common.require_few_cells(common.read_shape(config), "a board", MOST_CELLS)
    config["are_solvers_chosen"] = "solvers" in given
    if "own_stop" not in given:
        config["own_stop"] = []
    if "subject" in given:
        name = config["subject"]
        if name not in config["solvers"]:
            name = Path(name).stem  # it may be the path of a solver's file
        config["subject"] = one_of("subject", name, config["solvers"])
    elif config["functions"]:
        config["subject"] = next(iter(config["functions"]))  # the user's first solver


def settle_time_limit(config: Config, given: set[str]) -> None:
    """Leave one limit in the config: `time_limit` if it is set, and otherwise `time_units`.

    If neither is set, the units follow from the size of the matrix.
    """
    if config["time_limit"]:
        if "time_units" in given:
            raise InputError("time_units would be ignored: time_limit is the limit")
        config["time_units"] = None
    elif config["time_units"] is None:
        n_cells = math.prod(common.read_shape(config))
        config["time_units"] = max(round(n_cells / CELLS_PER_TIME_UNIT), LEAST_TIME_UNITS)


def choose_tolerance(target: float) -> float:
    """Choose the `tol` at which a solver should stop, if its error is to be below the target."""
    return max(TOL_OVER_TARGET * target, TIGHTEST_TOL)


def enter_solver(config: Config, solver: SolverSpec, target: float | None = None) -> common.Entrant:
    """Enter a solver under the board's rules. `target` is by default the config's.

    Every solver gets the same tolerance, a second run if that stops it short, and no cap on its
    iterations. A tolerance that the user has set is kept, even if it loses the trial.
    """
    if target is None:
        target = config["target"]
    has_default_tolerance = common.is_left_at_default(config, solver, "tol")
    if has_default_tolerance:
        solver = solver.with_options(tol=choose_tolerance(target))
    protocol = Protocol(
        target,
        over_oracle=config.get("over_oracle"),
        second_run=has_default_tolerance,
        ends_at_rest=True,
    )
    return common.set_iteration_cap(config, solver), protocol, {}


def is_timed(config: Config) -> bool:
    """Tell whether the run's limit is time, so that more time could change a verdict."""
    return "more_time" in config and not config.get("budget")


def make_sign_test_contest(
    winner: pd.DataFrame, loser: pd.DataFrame, problem_keys: list[str]
) -> Contest:
    """Make a contest of two solvers' trials, decided by the sign test on the same problems.

    `problem_keys` are the columns that identify a problem. A solver has no row for a problem that
    it cannot take, and counts as having failed there.
    """
    winner_recovered = winner.set_index(problem_keys)["recovered"]
    losers_problems = loser.set_index(problem_keys).index
    paired = winner_recovered.reindex(losers_problems, fill_value=False).to_numpy(bool)
    n_unopposed = int(winner_recovered.sum() - paired.sum())  # where the loser has no row

    # First the problems that the winner recovered, and among those the loser's largest errors.
    loser = loser.assign(winner_recovered=paired)
    loser = loser.sort_values(["winner_recovered", "re"], ascending=False, kind="stable")
    winner_outcomes = list(loser["winner_recovered"]) + [True] * n_unopposed

    def winner_beats(loser_recovered: pd.Series) -> bool:
        return is_significantly_better(
            winner_outcomes, list(loser_recovered) + [False] * n_unopposed
        )

    return Contest(loser, winner_beats)


def summarise_time_limit(trials: pd.DataFrame) -> Summaries:
    """Summarise the seconds that the time limit came to, as `limit`, if the trials record them."""
    if "seconds_allowed" not in trials:
        return {}
    return {"limit": pd.DataFrame({"seconds": [trials["seconds_allowed"].median()]})}


# Reporting


def find_subject_label(config: Config, labels: Sequence[str]) -> str | None:
    """Find the subject among the solvers' labels. None means that it is absent, or ran alone."""
    if len(labels) > 1:
        for label in labels:
            if plain_name(label) == config["subject"]:
                return label
    return None


def tabulate_by_solver(
    rows: pd.DataFrame,
    format_cell: Callable[[dict[Any, Any]], str],
    *,
    solvers: Sequence[str],
    across: str,
    values: Sequence[str],
) -> pd.DataFrame:
    """Lay out a summary with a row for each solver, and a column for each value of `across`.

    `solvers` and `values` give their order. A pair that the summary lacks gets a dash.
    """
    texts = rows.assign(text=[format_cell(row) for row in common.to_row_dicts(rows)])
    table = texts.pivot(index="solver", columns=across, values="text")
    table = table.reindex(index=list(solvers), columns=list(values)).fillna(ABSENT)
    return table.rename(index=solver_label).rename_axis("solver").reset_index()


def describe_rules(config: Config, summaries: Summaries) -> str:
    """Describe a board of families: its size, what counts as recovery, and its rules."""
    n1, n2 = common.read_shape(config)
    sentences = [
        f"{n1}×{n2}, rank {config['rank']}, {config['trials']} trials a family, seed "
        f"{config['seed']}. Recovery is RE < {config['target']:g}."
    ]
    if "over_oracle" in config:
        sentences.append(
            f"With noise or rounding, it is within {config['over_oracle']:g} times the error of "
            "least squares on the inliers, told the rank and started at the truth."
        )
    sentences.append(describe_solving(config, summaries))
    return " ".join(sentences)


def describe_solving(config: Config, summaries: Summaries) -> str:
    """Describe how the solvers ran: their limit, their stopping, and the options that were set."""
    limit = describe_limit(config, summaries)
    return f"{limit} {_describe_stopping(config)} {describe_options(config)}"


def describe_limit(config: Config, summaries: Summaries) -> str:
    """Describe the limit on a solve, and what a win must survive."""
    if config.get("budget"):
        return _describe_step_budget(config)
    if config["time_limit"]:
        text = f"A solve has {config['time_limit']:g} s"
    else:
        text = f"A solve has the time of {config['time_units']:g} SVDs of 200×200 on one thread"
        if "limit" in summaries:
            text += f", which was {summaries['limit']['seconds'].iloc[0]:.2g} s"
    text += ", and is scored at its last estimate."
    if config.get("more_time", 1) > 1:
        text += f" A win must survive {config['more_time']:g} times that for the loser."
    elif is_timed(config):
        text += " No win counts that rests on the loser's timing out."
    return text


def _describe_step_budget(config: Config) -> str:
    """Describe a limit on steps, which only the stored runs of earlier releases have."""
    text = f"The budget is {config['budget']} steps, inner ones included"
    if config.get("dense_cost", 1) > 1:
        text += f", and {config['dense_cost']:g} for an iteration that decomposes the matrix"
    return (
        f"{text}. It does not bind a solver that reports no steps, and a verdict may depend on "
        f"it. A solve also has {config['time_limit']:g} s."
    )


def _describe_stopping(config: Config) -> str:
    """Describe the solvers' tolerance, and name those that must stop by themselves."""
    if "more_time" in config:
        text = (
            f"Every solver has a tolerance of {TOL_OVER_TARGET:g} times the target, and runs again "
            "with a far tighter one if that stops it short."
        )
    else:  # a stored run of an earlier release
        text = (
            "A solver that its tolerance stopped at the wrong time runs again with a tighter one."
        )
    names = [name for name in as_list(config["own_stop"]) if name in config["solvers"]]
    if names:
        text += f" {', '.join(names)} must stop by itself, within the limit."
    return text


def describe_options(config: Config) -> str:
    """Say which options of which solvers were set or tuned."""
    phrases = []
    for name in config["solvers"]:
        settings = [f"{key}={value}" for key, value in _find_set_options(config, name).items()]
        if settings:
            phrases.append(f"{name} has {', '.join(settings)}")
    listing = "; ".join(phrases)
    if config.get("tune"):
        return f"Options are tuned: {listing if phrases else 'each kept its own'}."
    if phrases:
        return f"Options that were set: {listing}."
    return "No option was set."


def _find_set_options(config: Config, name: str) -> dict[str, Any]:
    """Find the solver's options that the user changed, or that differ from its defaults.

    A user's function has no defaults of ours, so its `tol` and `max_iter` count if it has them.
    """
    options = config["solver"][name]
    description = config["functions"].get(name, {})
    if "function" in description:
        unusual = {key: options[key] for key in ("tol", "max_iter") if options.get(key)}
    else:
        defaults = _read_default_options(description.get("base", name))
        unusual = {key: value for key, value in options.items() if value != defaults.get(key)}
    return unusual | config["changed"].get(name, {})


@cache
def _read_default_options(method: str) -> dict[str, Any]:
    file = resources.files("asvt_bench.conf").joinpath("solver", f"{method}.yaml")
    return dict(yaml.safe_load(file.read_bytes())[method])
