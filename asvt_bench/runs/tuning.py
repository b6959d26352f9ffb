"""The key `tune`: chooses every solver's options with the same effort, before the run itself.

Each solver tries up to `tune` settings on the same experiment at another seed, and keeps its best.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config, read_solver_spec
from asvt_bench.harness.runner import Solved
from asvt_bench.solvers.grids import GRIDS

Options = dict[str, Any]
"""Changes to one solver's options."""


class _Merit(NamedTuple):
    """How well a setting did. More is better, and the second field only breaks ties."""

    successes: float
    """The trials recovered, plus the levels of difficulty climbed where the experiment searches."""
    digits: float
    """The mean number of correct digits, where none counts beyond the target."""


def _read_grid(config: Config, name: str) -> dict[str, list[Any]]:
    """Return the values to try for each of a solver's options, but those that the user has set."""
    spec = read_solver_spec(config, name)
    solver = spec.load()
    if spec.base_name:
        grid = dict(GRIDS.get(spec.base_name, {}))
    else:
        grid = dict(spec.needs.get("tune", {}))
        for option in grid:
            if not solver.takes_keyword(option) and option not in solver.option_names():
                raise InputError(f"{spec.origin or name}: tune names {option}, which is no option")
    if "scaled" in solver.option_names() and not solver.always_scaled:
        grid.setdefault("scaled", [False, True])
    user_options = config["changed"].get(name, {})
    return {option: values for option, values in grid.items() if option not in user_options}


def list_candidates(config: Config, name: str) -> list[Options]:
    """List the settings that a solver tries: first no change, then a random sample of its grid."""
    grid = _read_grid(config, name)
    current = {"scaled": False} | read_solver_spec(config, name).options
    alternatives = []
    for values in product(*grid.values()):
        setting = dict(zip(grid, values, strict=True))
        changes = {key: value for key, value in setting.items() if value != current.get(key)}
        if changes:
            alternatives.append(changes)
    order = np.random.default_rng(config["seed"]).permutation(len(alternatives))
    shuffled = [alternatives[index] for index in order]
    return [{}, *shuffled][: config["tune"]]


def make_tuning_config(config: Config) -> Config:
    """Return the experiment on which the settings are tried: the same one, at another seed."""
    seed = int(np.random.SeedSequence([config["seed"], 1]).generate_state(1, np.uint64)[0])
    return config | {"seed": seed, "trials": config["tune_trials"], "metrics": []}


def _apply_settings(config: Config, settings: dict[str, Options]) -> Config:
    """Return a copy of the config with these changes to the options, by solver."""
    options = {name: before | settings.get(name, {}) for name, before in config["solver"].items()}
    return config | {"solver": options}


def _measure_merit(rows: Sequence[dict[str, Any]], target: float) -> _Merit:
    errors = pd.Series([row["re"] for row in rows], dtype=float).fillna(1).clip(target, 1)
    return _Merit(
        successes=sum(row.get("rung", 0) + row["recovered"] for row in rows),
        digits=-round(float(errors.map(math.log10).mean()), 2),
    )


def tune_solvers(config: Config, solve: Callable[[Config], list[list[Solved]]]) -> Config:
    """Return the config with each solver's best setting. Of equals, the first is kept.

    `solve` solves the trials of a config, and returns what `Runner.solve` does. The new config says
    under `tuned` what was chosen. One that asks for no tuning, or has had it, is returned as it is.
    """
    if not config.get("tune") or "tuned" in config:
        return config
    tuning_config = make_tuning_config(config)
    candidates = {name: list_candidates(config, name) for name in config["solvers"]}
    merits: dict[str, list[_Merit]] = {name: [] for name in candidates}
    # In each turn, all the solvers that have a setting left try it together.
    for turn in range(max(len(options) for options in candidates.values())):
        settings = {name: left[turn] for name, left in candidates.items() if turn < len(left)}
        chains = solve(_apply_settings(tuning_config, settings) | {"solvers": list(settings)})
        last_solves = [chain[-1] for chain in chains]
        last_rows = [record["row"] for _, record in last_solves]
        for name in settings:
            rows = [row for row in last_rows if row["solver"] == name]
            merits[name].append(_measure_merit(rows, config["target"]))

    best = {}
    changed = {}
    report = {}
    for name, solver_merits in merits.items():
        best[name] = candidates[name][solver_merits.index(max(solver_merits))]
        changed[name] = config["changed"].get(name, {}) | best[name]
        report[name] = {"tried": len(candidates[name]), "chosen": best[name]}
    return _apply_settings(config, best) | {"changed": changed, "tuned": report}
