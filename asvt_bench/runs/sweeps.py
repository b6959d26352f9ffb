"""A sweep: the same experiment at several points, each of which gives some keys their values.

The user lists the points, or else each key's values, whose combinations are then the points.

A sweep's config holds the keys that all its points share, and two more:

    sweep    for each swept key, the list of its values
    points   for each point, the keys in which it differs, with its swept values under `swept`

A config without `points` is that of a plain run, which counts as its own one point.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from asvt_bench.errors import InputError
from asvt_bench.experiments.common import Config
from asvt_bench.runs.configs import build_point_config
from asvt_bench.runs.request import Request, flatten_options, resolve_interpolations, set_dotted_key
from asvt_bench.runs.settings import MOST_POINTS, PLACEMENT
from asvt_bench.validation import as_list

POINT = "point"
"""The column that holds the index of a row's point."""
# Goes before the name of a trial's column, such as `seed`, where a swept key takes that name.
_DISPLACED = "trial_"
_UNSWEEPABLE_KEYS = (*PLACEMENT, "experiment", "kind", "name", "sweep")


class Rows(NamedTuple):
    """What a run, or one point of it, has measured."""

    trials: pd.DataFrame
    """A row for each solve."""
    history: pd.DataFrame
    """A row for each iteration. Its column `solve` is the index in `trials`."""


def is_sweep(config: Config) -> bool:
    return "points" in config


def list_points(config: Config) -> list[Config]:
    """Return the whole config of each point."""
    if not is_sweep(config):
        return [config]
    shared = {key: value for key, value in config.items() if key != "points"}
    shared["sweep"] = None
    return [shared | differences for differences in config["points"]]


def gather_points(points: Sequence[Config]) -> Config:
    """Make a sweep's config from those of its points. This is the inverse of `list_points`."""
    shared = {}
    for key, value in points[0].items():
        is_same_in_all = all(key in point and point[key] == value for point in points)
        if key in PLACEMENT or is_same_in_all:
            shared[key] = value
    shared.pop("swept", None)

    swept_values: dict[str, list[Any]] = {}
    differences = []
    for point in points:
        for key, value in point["swept"].items():
            swept_values.setdefault(key, []).append(value)
        differences.append({key: value for key, value in point.items() if key not in shared})
    distinct_values = {key: list(dict.fromkeys(values)) for key, values in swept_values.items()}
    return shared | {"sweep": distinct_values, "points": differences}


def label_value(config: Config, key: str, requested: Any = None) -> Any:
    """Return a dotted key's value as a table shows it: a plug-in by its name, a list as text.

    `requested` is the value as the user wrote it, which serves where the config lacks the key.
    """
    value: Any = config
    for part in key.split("."):
        value = value.get(part, requested) if isinstance(value, dict) else requested
    if key == "also":  # the check has appended these to `solvers`
        value = config["solvers"][-len(as_list(requested)) :]
    if value is None:
        return "null"
    items = as_list(value)
    if len(items) == 1 and isinstance(items[0], int | float | str):
        return items[0]
    return "[" + ",".join(str(item) for item in items) + "]"


# From a request to its config


def make_config(request: Request) -> Config:
    """Check a request, at each of its points if it has a sweep, and return the run's config."""
    sweep = resolve_interpolations(request.raw["sweep"], request.raw)
    if sweep is None or sweep == {}:
        swept_points = []
    elif isinstance(sweep, dict):
        swept_points = _list_combinations(sweep)
    else:
        swept_points = _read_listed_points(sweep)
    swept_keys = list(dict.fromkeys(key for values in swept_points for key in values))
    if not swept_keys:
        return build_point_config(request) | {"sweep": None}
    for key in swept_keys:
        if key in _UNSWEEPABLE_KEYS:
            raise InputError(f"{key} cannot be in a sweep, which is one run: use --multirun")
        if key in request.explicit and all(key in values for values in swept_points):
            raise InputError(f"{key} would be ignored, as it is swept: set sweep.{key} instead")
    return gather_points(
        [_build_swept_point(request, values, swept_keys) for values in swept_points]
    )


def _flatten_sweep(sweep: Mapping[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    """Convert nested keys to dotted ones, each with a list of values. A null drops its key."""
    flat: dict[str, list[Any]] = {}
    for key, values in sweep.items():
        if isinstance(values, dict):
            flat |= _flatten_sweep(values, f"{prefix}{key}.")
        elif values is not None:
            flat[f"{prefix}{key}"] = as_list(values)
    return flat


def _require_few_points(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"a sweep may have {MOST_POINTS:,} points, and this has {count:,}")


def _has_repeats(values: list[Any]) -> bool:
    return any(value in values[:index] for index, value in enumerate(values))


def _list_combinations(nested: Mapping[str, Any]) -> list[dict[str, Any]]:
    """List the points of a sweep that maps keys to their values: every combination of them."""
    sweep = _flatten_sweep(nested)
    _require_few_points(math.prod(len(values) for values in sweep.values()))
    for key, values in sweep.items():
        if not values or _has_repeats(values):
            raise InputError(f"the sweep of {key} must list one value or more, each once")
    return [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]


def _read_listed_points(sweep: Any) -> list[dict[str, Any]]:
    """Check a sweep that lists its points, and spell each point's keys with dots."""
    if not isinstance(sweep, list) or not all(isinstance(point, dict) for point in sweep):
        raise InputError(
            "sweep must map keys to their values, as in {rank: [2, 4]}, or list points, as in "
            f"[{{size: 30, rank: 1}}, {{size: 40, rank: 2}}]: {sweep!r}"
        )
    _require_few_points(len(sweep))
    points = [flatten_options(point) for point in sweep]
    if not any(points) or _has_repeats(points):
        raise InputError("the sweep must list one point or more, each once")
    return points


def _build_swept_point(
    request: Request, swept_values: dict[str, Any], swept_keys: list[str]
) -> Config:
    """Check the request at one point, and return that point's config.

    A swept key that the point does not set keeps the run's value.
    """
    raw = request.raw
    for key, value in swept_values.items():
        raw = set_dotted_key(raw, key, value)
    try:
        point = build_point_config(
            replace(request, raw=raw, explicit=request.explicit | set(swept_values))
        )
    except InputError as error:
        # Swept keys count as explicit, so an error about one has not named the experiment's file.
        is_about_swept_key = any(key.split(".")[-1] in str(error) for key in swept_values)
        names_file = str(error).startswith(str(request.file))
        if is_about_swept_key and not names_file:
            with request.naming_file_in_errors("sweep"):
                raise
        raise
    labels = {key: label_value(point, key, swept_values.get(key)) for key in swept_keys}
    return point | {"sweep": None, "swept": labels}


# The rows of all points, together and apart


def join_rows(config: Config, rows_by_point: Sequence[Rows]) -> Rows:
    """Stack the points' rows, with a first column for each swept key."""
    if not is_sweep(config):
        return rows_by_point[0]
    trial_frames = []
    history_frames = []
    first_solve = 0
    for index, (point, rows) in enumerate(zip(config["points"], rows_by_point, strict=True)):
        new_names = {key: _DISPLACED + key for key in point["swept"] if key in rows.trials}
        new_columns = point["swept"] | {POINT: index}
        trial_frames.append(rows.trials.rename(columns=new_names).assign(**new_columns))
        history_frames.append(rows.history.assign(solve=rows.history["solve"] + first_solve))
        first_solve += len(rows.trials)

    trials = pd.concat(trial_frames, ignore_index=True)
    for key in config["sweep"]:
        displaced = _DISPLACED + key
        if displaced in trials and (trials[displaced] == trials[key]).all():
            trials = trials.drop(columns=displaced)
    other_columns = [column for column in trials if column not in config["sweep"]]
    history = pd.concat(history_frames, ignore_index=True)
    return Rows(trials[[*config["sweep"], *other_columns]], history)


def _restore_displaced_columns(trials: pd.DataFrame, swept_keys: Sequence[str]) -> pd.DataFrame:
    """Give each column back its name, where `join_rows` gave that name to a swept key."""
    for key in swept_keys:
        displaced = _DISPLACED + key
        if displaced in trials:
            trials = trials.assign(**{key: trials[displaced]}).drop(columns=displaced)
    return trials


def split_rows(config: Config, rows: Rows) -> Iterator[Rows]:
    """Yield each point's rows. This is the inverse of `join_rows`."""
    if not is_sweep(config):
        yield rows
        return
    trials = _restore_displaced_columns(rows.trials, swept_keys=config["sweep"])
    for _, point_trials in trials.groupby(POINT):
        first_solve = point_trials.index[0]
        last_solve = point_trials.index[-1]
        history = rows.history[rows.history["solve"].between(first_solve, last_solve)]
        yield Rows(
            trials=point_trials.drop(columns=POINT).reset_index(drop=True),
            history=history.assign(solve=history["solve"] - first_solve),
        )
