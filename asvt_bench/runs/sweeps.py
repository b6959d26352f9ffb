"""A sweep: the same experiment at each combination of some keys' values.

Its config holds the keys that the points share, `sweep` for the values, and `points` for the rest.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.runs.configs import Request, assigned, checked, resolved
from asvt_bench.runs.settings import MOST_POINTS, PLACEMENT
from asvt_bench.validation import listed

Frames = tuple[pd.DataFrame, pd.DataFrame]
"""The rows of the trials, and those of their iterations."""
POINT = "point"
_OWN = "trial_"  # before a row's own column, such as `seed`, where a swept key takes its name


def _values(sweep: Mapping[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for key, values in sweep.items():
        if isinstance(values, dict):
            found |= _values(values, f"{prefix}{key}.")
        elif values is not None:
            found[f"{prefix}{key}"] = listed(values)
    return found


def label(config: Config, key: str, given: Any) -> Any:
    """A key's value as it stands in a table: a plug-in by its name, and a list as text."""
    value: Any = config
    for part in key.split("."):
        value = value.get(part, given) if isinstance(value, dict) else given
    if key == "also":
        value = config["solvers"][-len(listed(given)) :]
    values = listed(value)
    if len(values) == 1 and isinstance(values[0], int | float | str):
        return values[0]
    return "null" if value is None else f"[{','.join(map(str, values))}]"


def swept(request: Request) -> Config:
    if not isinstance(sweep := resolved(request.raw["sweep"], request.raw) or {}, dict):
        raise InputError(f"sweep must map keys to their values, as in {{rank: [2, 4]}}: {sweep!r}")
    sweep = _values(sweep)
    count = math.prod(map(len, sweep.values()))
    if count > MOST_POINTS:
        raise InputError(f"a sweep may have {MOST_POINTS:,} points, and this has {count:,}")
    for key, values in sweep.items():
        if key in (*PLACEMENT, "experiment", "kind", "name", "sweep"):
            raise InputError(f"{key} cannot be in a sweep, which is one run: use --multirun")
        if not values or any(value in values[:place] for place, value in enumerate(values)):
            raise InputError(f"the sweep of {key} must list one value or more, each once")
        if key in request.explicit:
            raise InputError(f"{key} would be ignored, as it is swept: set sweep.{key} instead")
    if not sweep:
        return checked(request) | {"sweep": None}
    points = []
    for chosen in product(*sweep.values()):
        raw = request.raw
        for key, value in zip(sweep, chosen, strict=True):
            raw = assigned(raw, key, value)
        try:
            point = checked(replace(request, raw=raw, explicit=request.explicit | set(sweep)))
        except InputError as error:
            is_swept = any(key.split(".")[-1] in str(error) for key in sweep)
            if not is_swept or str(error).startswith(str(request.file)):
                raise
            with request.blaming("sweep"):
                raise
        labels = {key: label(point, key, value) for key, value in zip(sweep, chosen, strict=True)}
        points.append(point | {"sweep": None, "swept": labels})
    return gathered(points)


def gathered(points: Sequence[Config]) -> Config:
    """The config of a sweep, from those of its points. Each has its values under `swept`."""
    first = points[0]
    shared = {
        key: value
        for key, value in first.items()
        if key in PLACEMENT or all(key in own and own[key] == value for own in points)
    }
    shared.pop("swept", None)
    keys = dict.fromkeys(key for own in points for key in own["swept"])
    values = {key: [own["swept"][key] for own in points if key in own["swept"]] for key in keys}
    return shared | {
        "sweep": {key: list(dict.fromkeys(own)) for key, own in values.items()},
        "points": [{k: v for k, v in own.items() if k not in shared} for own in points],
    }


def points_of(config: Config) -> list[Config]:
    """A run that is no sweep is its own one point."""
    shared = {key: value for key, value in config.items() if key != "points"} | {"sweep": None}
    return [shared | own for own in config["points"]] if "points" in config else [config]


def joined(config: Config, parts: Sequence[Frames]) -> Frames:
    """The points' frames as one pair, with a column for each swept key."""
    if "points" not in config:
        return parts[0]
    trials, history, start = [], [], 0
    for place, (own, (rows, iterations)) in enumerate(zip(config["points"], parts, strict=True)):
        displaced = {key: _OWN + key for key in own["swept"] if key in rows}
        trials.append(rows.rename(columns=displaced).assign(**own["swept"], **{POINT: place}))
        history.append(iterations.assign(solve=iterations["solve"] + start))
        start += len(rows)
    rows = pd.concat(trials, ignore_index=True)
    same = [
        _OWN + k for k in config["sweep"] if _OWN + k in rows and (rows[_OWN + k] == rows[k]).all()
    ]
    order = dict.fromkeys([*config["sweep"], *rows.columns.drop(same)])
    return rows[list(order)], pd.concat(history, ignore_index=True)


def parted(config: Config, trials: pd.DataFrame, history: pd.DataFrame) -> Iterator[Frames]:
    """The inverse of `joined`."""
    if "points" not in config:
        yield trials, history
        return
    own = {key: trials[_OWN + key] for key in config["sweep"] if _OWN + key in trials}
    trials = trials.assign(**own).drop(columns=[_OWN + key for key in own])
    for _, rows in trials.groupby(POINT):
        iterations = history[history["solve"].between(rows.index[0], rows.index[-1])]
        iterations = iterations.assign(solve=iterations["solve"] - rows.index[0])
        yield rows.drop(columns=POINT).reset_index(drop=True), iterations
