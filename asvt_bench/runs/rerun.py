"""Solves a stored run again, and says what differs: the code, the machine, and then the rows."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.experiments.boards import settle_limit
from asvt_bench.experiments.common import Config
from asvt_bench.harness.provenance import provenance
from asvt_bench.runs import executing
from asvt_bench.runs.composing import defaults_of
from asvt_bench.runs.portable import from_portable
from asvt_bench.runs.settings import PLACEMENT, Settings
from asvt_bench.runs.stored import Run
from asvt_bench.runs.sweeps import gathered, points_of
from asvt_bench.validation import validate

SAME_ERROR = 0.01  # a share: the tables show three digits
ROUNDING = 1e-12  # errors below it differ by rounding alone
_RERUN_KEYS = [key for key in PLACEMENT if key != "reuse"]
_OF_THE_MACHINE = ("commit", "code", "system", "cpu", "blas")
_NAMING = ("point", "solver", "family", "data", "holes", "dial", "rung", "value", "trial", "seed")


def _environment(stored: dict[str, Any]) -> Iterator[str]:
    then, now = (
        {key: own.get(key) for key in _OF_THE_MACHINE} | own["versions"]
        for own in (stored, provenance())
    )
    yield from (f"{k}: {then[k]}, now {now[k]}" for k in then if k in now and then[k] != now[k])


def _require_plugins(point: Config) -> None:
    for kind, plugins in {"solver": point["functions"], **point["plugins"]}.items():
        for name, described in plugins.items():
            if described.get("closure"):
                raise InputError(f"{name} was given in Python: run that program again")
            if described.get("folder") and not Path(described["folder"]).is_dir():
                raise InputError(f"the {kind} {name} was in {described['folder']}, which is gone")


def _edited_plugins(stored: dict[str, Any], plan: executing.Plan) -> Iterator[str]:
    before = stored.get("plugin_files", {})
    for name, digest in executing.hash_plugin_files(plan.trials).items():
        if digest != before.get(name):
            kind = "solver" if any(t.solver.name == name for t in plan.trials) else "plug-in"
            yield f"{kind} {name}: " + ("edited" if name in before else "no hash was stored")


def _replace_budget(point: Config, defaults: Config) -> bool:
    """Give a stored board the usual time limit, if it counted steps. Returns whether it did."""
    point.pop("dense_cost", None)
    if not point.pop("budget", None):
        return False
    point |= {key: defaults[key] for key in ("time_limit", "time_units")}
    settle_limit(point, set())
    return True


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
    for key in keys.keys() - set(_RERUN_KEYS):
        raise InputError(f"a rerun keeps its {key}; it takes only {', '.join(_RERUN_KEYS)}")
    validate(Settings, keys)
    if keys.get("out") and Path(keys["out"]).expanduser().resolve() == folder.resolve():
        raise InputError(f"{folder} is the stored run: choose another out")
    news, points = list(_environment(old.provenance)), []
    for stored in points_of(old.config):
        point = from_portable(stored, folder)
        _require_plugins(point)
        defaults = {key: own for key, own in defaults_of(point["kind"]).items() if key != "also"}
        if "time_units" in defaults and _replace_budget(point, defaults):
            news.append("the limit: it was a budget of steps, and the boards now limit the time")
        here = {"out": None, "parallel": "local", "scheduler": None, "reuse": False}
        points.append(defaults | point | here | keys)
    plan = executing.make_plan(gathered(points) if "points" in old.config else points[0])
    news += _edited_plugins(old.provenance, plan)
    lines = "".join(f"\n  {line}" for line in dict.fromkeys(news))
    same = "Our code, each plug-in's main file and the versions are the stored run's."
    print(f"These differ from the stored run:{lines}" if lines else same, file=sys.stderr)
    out = Path(keys["out"]).expanduser() if keys.get("out") else None
    path = executing.reserve_folder(out, plan.name, plan.fingerprint)
    new = executing.execute(plan, path, afresh=True)
    print(_compared(old, new), file=sys.stderr)
    return new
