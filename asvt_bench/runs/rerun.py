"""Solves a stored run again, and says what differs: the code, the machine, and then the rows."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments.boards import settle_time_limit
from asvt_bench.experiments.common import Config
from asvt_bench.harness.provenance import describe_provenance
from asvt_bench.runs.composing import load_defaults
from asvt_bench.runs.executing import execute
from asvt_bench.runs.planning import Plan, make_plan
from asvt_bench.runs.portable import from_portable
from asvt_bench.runs.reusing import hash_plugin_files, reserve_folder
from asvt_bench.runs.settings import PLACEMENT, Settings
from asvt_bench.runs.stored import Run
from asvt_bench.runs.sweeps import gather_points, is_sweep, list_points
from asvt_bench.validation import validate

SAME_ERROR = 0.01  # errors within this share of each other agree: the tables show three digits
ROUNDING = 1e-12  # errors below it differ by rounding alone
_ALLOWED_KEYS = [key for key in PLACEMENT if key != "reuse"]
# A rerun happens here and solves every row, wherever and however the stored run did.
_FRESH_PLACEMENT = {"out": None, "parallel": "local", "scheduler": None, "reuse": False}
_COMPARED_PROVENANCE = ("commit", "code", "system", "cpu", "blas")
# The columns that tell which trial a row is of, where an experiment has them.
_IDENTIFYING_COLUMNS = (
    "point",
    "solver",
    "family",
    "data",
    "holes",
    "dial",
    "rung",
    "value",
    "trial",
    "seed",
)


def rerun(folder: Path, keys: dict[str, Any]) -> Run:
    """Solve the run in `folder` again into another folder. `keys` may say where and how."""
    old = Run.open(folder)
    if not old.config:
        raise InputError(f"{folder} is not the folder of an experiment's run")
    out = _check_keys(keys, folder)

    differences = _compare_environments(old.provenance)
    points = []
    for stored_point in list_points(old.config):
        point = from_portable(stored_point, folder)
        _require_plugins(point)
        defaults = dict(load_defaults(point["kind"]))
        del defaults["also"]  # a checked config has these among its solvers
        if "time_units" in defaults and _replace_step_budget(point, defaults):
            differences.append(
                "the limit: it was a budget of steps, and the boards now limit the time"
            )
        points.append(defaults | point | _FRESH_PLACEMENT | keys)
    plan = make_plan(gather_points(points) if is_sweep(old.config) else points[0])
    differences += _list_edited_plugins(old.provenance, plan)
    print(_describe_differences(differences), file=sys.stderr)

    new = execute(plan, reserve_folder(out, plan.name, plan.fingerprint), afresh=True)
    print(_compare_rows(old, new), file=sys.stderr)
    return new


def _check_keys(keys: dict[str, Any], stored_folder: Path) -> Path | None:
    """Refuse keys that would change the rows. Return the new folder, if they name one."""
    for key in keys:
        if key not in _ALLOWED_KEYS:
            raise InputError(f"a rerun keeps its {key}; it takes only {', '.join(_ALLOWED_KEYS)}")
    validate(Settings, keys)
    if not keys.get("out"):
        return None
    out = Path(keys["out"]).expanduser()
    if out.resolve() == stored_folder.resolve():
        raise InputError(f"{stored_folder} is the stored run: choose another out")
    return out


def _require_plugins(point: Config) -> None:
    """Refuse a stored run whose plug-ins cannot be loaded from their folders."""
    descriptions_by_kind = {"solver": point["functions"], **point["plugins"]}
    for kind, descriptions in descriptions_by_kind.items():
        for name, description in descriptions.items():
            if description.get("closure"):
                raise InputError(f"{name} was given in Python: run that program again")
            folder = description.get("folder")
            if folder and not Path(folder).is_dir():
                raise InputError(f"the {kind} {name} was in {folder}, which is gone")


def _replace_step_budget(point: Config, defaults: Config) -> bool:
    """Give a stored board the usual time limit, if it counted steps. Return whether it did."""
    point.pop("dense_cost", None)
    budget = point.pop("budget", None)
    if not budget:
        return False
    point["time_limit"] = defaults["time_limit"]
    point["time_units"] = defaults["time_units"]
    settle_time_limit(point, set())
    return True


def _describe_environment(run_provenance: dict[str, Any]) -> dict[str, Any]:
    machine = {key: run_provenance.get(key) for key in _COMPARED_PROVENANCE}
    return machine | run_provenance["versions"]


def _compare_environments(stored_provenance: dict[str, Any]) -> list[str]:
    """List how our code, the machine and the libraries differ from the stored run's."""
    then = _describe_environment(stored_provenance)
    now = _describe_environment(describe_provenance())
    changed = [key for key in then if key in now and then[key] != now[key]]
    return [f"{key}: {then[key]}, now {now[key]}" for key in changed]


def _list_edited_plugins(stored_provenance: dict[str, Any], plan: Plan) -> list[str]:
    """List the plug-ins whose main files are not known to be as they were."""
    stored_hashes = stored_provenance.get("plugin_files", {})
    solver_names = {trial.solver.name for trial in plan.trials}
    differences = []
    for name, digest in hash_plugin_files(plan.trials).items():
        if digest != stored_hashes.get(name):
            kind = "solver" if name in solver_names else "plug-in"
            state = "edited" if name in stored_hashes else "no hash was stored"
            differences.append(f"{kind} {name}: {state}")
    return differences


def _describe_differences(differences: list[str]) -> str:
    if not differences:
        return "Our code, each plug-in's main file and the versions are the stored run's."
    return "\n  ".join(["These differ from the stored run:", *dict.fromkeys(differences)])


def _pair_rows(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Join each stored row with the new row of its trial, whose columns end in " now"."""
    keys = [key for key in _IDENTIFYING_COLUMNS if key in old and key in new]
    # Rows that agree in all of those are paired in their order.
    old = old.assign(turn=old.groupby(keys, dropna=False).cumcount())
    new = new.assign(turn=new.groupby(keys, dropna=False).cumcount())
    return old.merge(new, on=[*keys, "turn"], suffixes=("", " now"))


def _compare_rows(old: Run, new: Run) -> str:
    """Say how many of the stored rows have come out the same, and whose have not."""
    if old.trials.empty:
        return f"{old.folder} keeps no rows to compare with."
    pairs = _pair_rows(old.trials, new.trials)
    error = "rmse" if "best_known" in old.trials else "re"  # the vision sets have no true matrix
    has_same_error = np.isclose(
        pairs[error], pairs[f"{error} now"], rtol=SAME_ERROR, atol=ROUNDING, equal_nan=True
    )
    has_same_iterations = pairs["iterations"].fillna(0) == pairs["iterations now"].fillna(0)
    is_same = has_same_iterations & has_same_error

    text = (
        f"{is_same.sum()} of the {len(old.trials)} stored rows come out with the same iterations, "
        f"and the same error to {SAME_ERROR:.0%}."
    )
    differing = pairs.loc[~is_same, "solver"].value_counts()
    if len(differing):
        counts = ", ".join(f"{solver} {count}" for solver, count in differing.items())
        text += f" These differ: {counts}."
    unpaired_count = len(old.trials) - len(pairs)
    if unpaired_count > 0:
        text += f" {unpaired_count} have no counterpart."
    return text
