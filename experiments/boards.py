"""The rules that the leaderboard, the limits, the scaling and the vision sets share."""

import math
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from asvt_bench.errors import InputError, one_of
from asvt_bench.experiments import common
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.experiments.contests import Contest
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import TIGHTEST_TOL
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.report.style import plain_name
from asvt_bench.report.transition import beats

FIRST_TOL = 0.1  # times the target: on an easy problem the error is a few times the residual
CELLS_A_UNIT, LEAST_UNITS = 250, 40  # about a second at 200 x 200
MOST_CELLS = 10**8  # there, one solve has most of an hour


def settle_limit(config: Config, given: set[str]) -> None:
    """The limit is `time_limit`, or else `time_units`."""
    if "time_units" in given and config["time_limit"]:
        raise InputError("time_units would be ignored: time_limit is the limit")
    if config["time_limit"]:
        config["time_units"] = None
    elif config["time_units"] is None:
        cells = math.prod(common.shape_of(config))
        config["time_units"] = max(round(cells / CELLS_A_UNIT), LEAST_UNITS)


def settle(config: Config, given: set[str]) -> None:
    settle_limit(config, given)
    common.require_few_cells(common.shape_of(config), "a board", MOST_CELLS)
    if "own_stop" not in given:
        config["own_stop"] = []
    if "subject" in given:
        name = config["subject"]
        name = name if name in config["solvers"] else Path(name).stem
        config["subject"] = one_of("subject", name, config["solvers"])
    else:
        config["subject"] = next(iter(config["functions"]), config["subject"])


def run_of(config: Config, solver: SolverSpec, target: float | None = None) -> common.Run:
    """Every solver has the same tolerances. One that the user has set is theirs to lose by."""
    target, is_ours_to_set = target or config["target"], common.is_usual(config, solver, "tol")
    protocol = Protocol(
        target,
        over_oracle=config.get("over_oracle"),
        second_run=is_ours_to_set,
        ends_at_rest=True,
    )
    if is_ours_to_set:
        solver = solver.with_options(tol=max(FIRST_TOL * target, TIGHTEST_TOL))
    return common.with_most_iterations(config, solver), protocol, {}


def is_timed(config: Config) -> bool:
    """Whether its limit is time, so that more of it could change a verdict."""
    return "more_time" in config and not config.get("budget")


def by_sign_test(winner: pd.DataFrame, loser: pd.DataFrame, problem: list[str]) -> Contest:
    """On the same problems. One that a solver cannot take, it has not recovered."""
    won = winner.set_index(problem)["recovered"]
    is_decisive = won.reindex(loser.set_index(problem).index, fill_value=False).to_numpy(bool)
    loser = loser.assign(decisive=is_decisive)
    loser = loser.sort_values(["decisive", "re"], ascending=False, kind="stable")
    others = [True] * int(won.sum() - is_decisive.sum())
    return Contest(loser, partial(_beats, [*loser["decisive"], *others]))


def _beats(own: list[bool], other: pd.Series) -> bool:
    return beats(own, [*other, *[False] * (len(own) - len(other))])


def subject_among(config: Config, labels: list[str]) -> str | None:
    """As it is shown, if it ran beside any other."""
    own = [label for label in labels if plain_name(label) == config["subject"]]
    return own[0] if own and len(labels) > 1 else None


def allowed(trials: pd.DataFrame) -> Summaries:
    """The seconds that the limit came to."""
    if "seconds_allowed" not in trials:
        return {}
    return {"limit": pd.DataFrame({"seconds": [trials["seconds_allowed"].median()]})}


def limit_of(config: Config, summaries: Summaries) -> str:
    if config.get("budget"):  # a stored run, from when a board could count steps
        text = f"The budget is {config['budget']} steps, inner ones included"
        if config.get("dense_cost", 1) > 1:
            text += f", and {config['dense_cost']:g} for an iteration that decomposes the matrix"
        return (
            f"{text}. It does not bind a solver that reports no steps, and a verdict may depend on "
            f"it. A solve also has {config['time_limit']:g} s."
        )
    if config["time_limit"]:
        text = f"A solve has {config['time_limit']:g} s"
    else:
        text = f"A solve has the time of {config['time_units']:g} SVDs of 200×200 on one thread"
        if "limit" in summaries:
            text += f", which was {summaries['limit']['seconds'].iloc[0]:.2g} s"
    text += ", and is scored at its last estimate."
    if config.get("more_time", 1) > 1:
        return text + f" A win must survive {config['more_time']:g} times that for the loser."
    return text + " No win counts that rests on the loser's timing out." * is_timed(config)


@cache
def _defaults(method: str) -> dict[str, Any]:
    file = resources.files("asvt_bench.conf").joinpath("solver", f"{method}.yaml")
    return dict(yaml.safe_load(file.read_bytes())[method])


def _overrides(config: Config, name: str) -> dict[str, Any]:
    options, described = config["solver"][name], config["functions"].get(name, {})
    if "function" in described:
        limits = {key: options[key] for key in ("tol", "max_iter") if options.get(key)}
        return limits | config["changed"].get(name, {})
    usual = _defaults(described.get("base", name))
    changed = config["changed"].get(name, {})
    return {key: value for key, value in options.items() if value != usual.get(key)} | changed


def options_of(config: Config) -> str:
    lines = [
        f"{name} has {', '.join(f'{key}={value}' for key, value in own.items())}"
        for name in config["solvers"]
        if (own := _overrides(config, name))
    ]
    if config.get("tune"):
        return f"Options are tuned: {'; '.join(lines) or 'each kept its own'}."
    return f"Options that were set: {'; '.join(lines)}." if lines else "No option was set."


def stopping_of(config: Config) -> str:
    if "more_time" not in config:  # a run from before these rules
        text = (
            "A solver that its tolerance stopped at the wrong time runs again with a tighter one."
        )
    else:
        text = (
            f"Every solver has a tolerance of {FIRST_TOL:g} times the target, and runs again with "
            "a far tighter one if that stops it short."
        )
    names = [name for name in common.listed(config["own_stop"]) if name in config["solvers"]]
    return text + f" {', '.join(names)} must stop by itself, within the limit." * bool(names)


def rules(config: Config, summaries: Summaries) -> str:
    n1, n2 = common.shape_of(config)
    text = (
        f"{n1}×{n2}, rank {config['rank']}, {config['trials']} trials a family, seed "
        f"{config['seed']}. Recovery is RE < {config['target']:g}."
    )
    if "over_oracle" in config:
        text += (
            f" With noise or rounding, it is within {config['over_oracle']:g} times the error of "
            "least squares on the inliers, told the rank and started at the truth."
        )
    return " ".join((text, limit_of(config, summaries), stopping_of(config), options_of(config)))
