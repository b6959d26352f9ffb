"""Solves a stored run again, and says what differs: the code, the machine, and then the rows."""

import copy
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.harness.plugins import Plugin, SolverSpec
from asvt_bench.harness.provenance import provenance
from asvt_bench.running import executing
from asvt_bench.running.composing import defaults_of
from asvt_bench.running.settings import PLACEMENT, Settings
from asvt_bench.running.stored import Run
from asvt_bench.running.sweeps import gathered, points_of
from asvt_bench.schema import validate

SAME_ERROR = 0.01  # a share: the tables show three digits
ROUNDING = 1e-12  # errors below it differ by rounding alone
_OF_THE_MACHINE = ("commit", "code", "system", "cpu", "blas")
_NAMING = ("point", "solver", "family", "data", "holes", "dial", "rung", "value", "trial", "seed")


def _environment(stored: dict[str, Any]) -> Iterator[str]:
    then, now = (
        {key: own.get(key) for key in _OF_THE_MACHINE} | own["versions"]
        for own in (stored, provenance())
    )
    yield from (f"{k}: {then[k]}, now {now[k]}" for k in then if k in now and then[k] != now[k])


def _refreshed(point: Config) -> Iterator[str]:
    """Gives its plug-ins the hashes that their files now have."""
    for kind, plugins in {"solver": point["functions"], **point["plugins"]}.items():
        for name, described in plugins.items():
            if described.get("closure"):
                raise InputError(f"{name} was given in Python: run that program again")
            if described.get("folder") and not Path(described["folder"]).is_dir():
                raise InputError(f"the {kind} {name} was in {described['folder']}, which is gone")
            before, made = described.pop("source", None), SolverSpec if kind == "solver" else Plugin
            if source := made(name, **described).source:
                described["source"] = source
                if source != before:
                    yield f"{kind} {name}: " + ("edited" if before else "no hash was stored")


def _compared(old: Run, new: Run) -> str:
    if old.trials.empty:
        return f"{old.folder} keeps no rows to compare with."
    keys = [key for key in _NAMING if key in old.trials and key in new.trials]
    then, now = (
        rows.assign(turn=rows.groupby(keys, dropna=False).cumcount())
        for rows in (old.trials, new.trials)
    )
    both = then.merge(now, on=[*keys, "turn"], suffixes=("", " now"))
    measure = "rmse" if "best_known" in then else "re"
    same = np.isclose(both[measure], both[f"{measure} now"], SAME_ERROR, ROUNDING, equal_nan=True)
    same &= both["iterations"].fillna(0) == both["iterations now"].fillna(0)
    others = both.loc[~same, "solver"].value_counts()
    return (
        f"{same.sum()} of the {len(then)} stored rows come out with the same iterations, and the "
        f"same error to {SAME_ERROR:.0%}."
        + f" These differ: {', '.join(f'{k} {n}' for k, n in others.items())}." * bool(len(others))
        + f" {len(then) - len(both)} have no counterpart." * (len(both) < len(then))
    )


def rerun(folder: Path, keys: dict[str, Any]) -> Run:
    if not (old := Run.open(folder)).config:
        raise InputError(f"{folder} is not the folder of an experiment's run")
    for key in keys.keys() - set(PLACEMENT):
        raise InputError(f"a rerun keeps its {key}; it takes only {', '.join(PLACEMENT)}")
    validate(Settings, keys)
    if keys.get("out") and Path(keys["out"]).expanduser().resolve() == folder.resolve():
        raise InputError(f"{folder} is the stored run: choose another out")
    news, points = list(_environment(old.provenance)), []
    for point in copy.deepcopy(points_of(old.config)):
        news += _refreshed(point)
        defaults = {key: own for key, own in defaults_of(point["kind"]).items() if key != "also"}
        if point.get("budget") and "time_units" in defaults:  # also where it was the only limit
            defaults |= {"time_units": None, "more_time": 1}
        here = {"out": None, "parallel": "local", "scheduler": None}
        points.append(defaults | point | here | keys)
    lines = "".join(f"\n  {line}" for line in dict.fromkeys(news))
    said = f"These differ from the stored run:{lines}" if lines else None
    print(said or "The code, the plug-ins and the versions are the stored run's.", file=sys.stderr)
    new = executing.execute(gathered(points) if "points" in old.config else points[0], afresh=True)
    print(_compared(old, new), file=sys.stderr)
    return new
