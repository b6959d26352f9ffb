"""Tunes every solver with the same effort, on the same experiment at another seed."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config, solver_of
from asvt_bench.harness.runner import Solved
from asvt_bench.solvers.grids import GRIDS

Options = dict[str, Any]


def candidates(config: Config, name: str) -> list[Options]:
    """Its own settings, then a sample of its grid. An option that the user has set stays."""
    spec = solver_of(config, name)
    solver = spec.load()
    grid = dict(GRIDS.get(spec.method, {}) if spec.method else spec.needs.get("tune", {}))
    for option in () if spec.method else grid:
        if not solver.takes(option) and option not in solver.option_names():
            raise InputError(f"{spec.origin or name}: tune names {option}, which is no option")
    if "scaled" in solver.option_names() and not solver.always_scaled:
        grid.setdefault("scaled", [False, True])
    grid = {key: own for key, own in grid.items() if key not in config["changed"].get(name, {})}
    usual = {"scaled": False} | spec.options
    changes = (
        {key: value for key, value in zip(grid, values, strict=True) if value != usual.get(key)}
        for values in product(*grid.values())
    )
    others = list(filter(None, changes))
    order = np.random.default_rng(config["seed"]).permutation(len(others))
    return [{}, *(others[place] for place in order)][: config["tune"]]


def _with(config: Config, settings: dict[str, Options]) -> Config:
    return config | {
        "solver": {k: own | settings.get(k, {}) for k, own in config["solver"].items()}
    }


def _merit(rows: Sequence[dict[str, Any]], target: float) -> tuple[float, float]:
    """The trials recovered, or the rungs of a search. Then the error beyond the target."""
    errors = pd.Series([row["re"] for row in rows], dtype=float).fillna(1).clip(target, 1)
    climbed = sum(row.get("rung", 0) + row["recovered"] for row in rows)
    return climbed, -round(float(errors.map(math.log10).mean()), 2)


def at_another_seed(config: Config) -> Config:
    """The experiment on which the settings are tried."""
    seed = int(np.random.SeedSequence([config["seed"], 1]).generate_state(1, np.uint64)[0])
    return config | {"seed": seed, "trials": config["tune_trials"], "metrics": []}


def tuned(config: Config, solve: Callable[[Config], list[list[Solved]]]) -> Config:
    """The config with each solver's best settings. Of equals, the first is kept."""
    if not config.get("tune") or "tuned" in config:
        return config
    apart = at_another_seed(config)
    every = {name: candidates(config, name) for name in config["solvers"]}
    merits: dict[str, list[tuple[float, float]]] = {name: [] for name in every}
    for turn in range(max(map(len, every.values()))):
        settings = {name: own[turn] for name, own in every.items() if turn < len(own)}
        ends = [
            chain[-1][1]["row"]
            for chain in solve(_with(apart, settings) | {"solvers": [*settings]})
        ]
        for name in settings:
            merits[name].append(_merit([r for r in ends if r["solver"] == name], config["target"]))
    best = {name: every[name][own.index(max(own))] for name, own in merits.items()}
    changed = {name: config["changed"].get(name, {}) | own for name, own in best.items()}
    record = {name: {"tried": len(every[name]), "chosen": own} for name, own in best.items()}
    return _with(config, best) | {"changed": changed, "tuned": record}
