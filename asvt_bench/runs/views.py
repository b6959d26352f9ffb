"""A view of a stored run: which solvers are shown, in what order, under what labels, and how.

`asvt-bench redraw` takes a view from its keys, and the folder's provenance keeps the latest. The
run's config and rows never change, so a redraw without keys shows everything again.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from asvt_bench.errors import InputError, one_of, unknown
from asvt_bench.experiments.common import Config, Summaries
from asvt_bench.runs.choosing import check_label, require_distinct_labels
from asvt_bench.runs.request import flatten_options
from asvt_bench.runs.settings import Settings
from asvt_bench.runs.sweeps import list_points
from asvt_bench.validation import as_list, validate

_PLAIN_KEYS = ("show", "curves", "average", "higher_is_better", "booktabs", "figures", "ours")

View = dict[str, Any]
"""Some of the plain keys above, `solvers`, and the `labels` by solver."""


def list_solvers(config: Config) -> list[str]:
    """List the solvers of a run, or of all the points of a sweep."""
    return list(dict.fromkeys(name for point in list_points(config) for name in point["solvers"]))


def gather_labels(config: Config) -> dict[str, str]:
    """Return the label of each solver that has one."""
    labels = {name: f"{name} (ours)" for name in as_list(config.get("ours") or [])}
    for point in list_points(config):
        labels |= point.get("labels", {})
    return labels


def read_view(config: Config, keys: Mapping[str, Any]) -> View:
    """Check the keys of a redraw against the run's config, and return their view."""
    solvers = list_solvers(config)
    view: View = {}
    for key, value in flatten_options(keys).items():
        parts = key.split(".")
        is_label_key = len(parts) == 3 and parts[0] == "solver" and parts[2] == "label"
        if is_label_key:
            name = one_of("solver of this run", parts[1], solvers)
            view.setdefault("labels", {})[name] = check_label(key, value)
        elif key == "solvers":
            validate(Settings, {key: value})
            view[key] = [one_of("solver of this run", name, solvers) for name in as_list(value)]
        elif key in _PLAIN_KEYS:
            validate(Settings, {key: value})
            view[key] = value
        else:
            error = unknown("key", key, ["solvers", "solver.NAME.label", *_PLAIN_KEYS])
            raise InputError(f"redraw solves nothing, and has an {error}")
    viewed = apply_to_config(config, view)
    require_distinct_labels(list_solvers(viewed), gather_labels(viewed))
    return view


def apply_to_config(config: Config, view: View) -> Config:
    """Return the config with the view's keys in place of its own, at every point."""

    def apply(part: Config) -> Config:
        viewed = part | {key: view[key] for key in _PLAIN_KEYS if key in view}
        holds_labels = part is config or "labels" in part  # a point has only what differs
        if "labels" in view and holds_labels:
            viewed["labels"] = part.get("labels", {}) | view["labels"]
        if "solvers" in view and "solvers" in part:
            viewed["solvers"] = [name for name in view["solvers"] if name in part["solvers"]]
            viewed["are_solvers_chosen"] = True
        return viewed

    viewed_config = apply(config)
    if "points" in config:
        viewed_config["points"] = [apply(point) for point in config["points"]]
    return viewed_config


def apply_to_summaries(config: Config, summaries: Summaries, view: View) -> Summaries:
    """Keep the rows of the view's solvers, in its order. Peers on real data stay, after them."""
    if "solvers" not in view:
        return summaries
    hidden = set(list_solvers(config)) - set(view["solvers"])
    viewed = {}
    for name, frame in summaries.items():
        if "solver" not in frame:
            viewed[name] = frame
            continue
        shown = frame[~frame["solver"].isin(hidden)]
        if len(shown):
            viewed[name] = _order_by_solver(shown, view["solvers"])
    return viewed


def _order_by_solver(frame: pd.DataFrame, solvers: list[str]) -> pd.DataFrame:
    """Sort the rows by solver: all of them, or within each problem's if they come by problem."""
    names = frame["solver"]
    places = [solvers.index(name) if name in solvers else len(solvers) for name in names]
    problems = []
    problem = 0
    in_problem: set[str] = set()
    for name, previous in zip(names, names.shift(), strict=True):
        has_come_again = name in in_problem and name != previous  # a curve has many rows
        if has_come_again:
            problem += 1
            in_problem = set()
        in_problem.add(name)
        problems.append(problem)
    order = sorted(range(len(frame)), key=lambda row: (problems[row], places[row]))
    return frame.iloc[order].reset_index(drop=True)
