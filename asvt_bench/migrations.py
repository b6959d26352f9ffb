"""Opens the pickled `Result` and `LowRankImputer` objects of every release.

A pickle of either holds plain state with a format number, and names no class of ours but its own.
`upgrade_result` and `upgrade_imputer` bring such state to the present format.

Pickles without a format number also name the internal classes of their release. Those load as
inert holders of their fields, which plain functions then convert:

- A name that is gone, or whose module is gone, is served by a subclass of `_Holder`.
- A name that still exists is its own holder, since unpickling only fills an instance's `__dict__`.
  The conversion reads that with `vars`, and calls no method. So such a class may be renamed, moved
  or given other fields. Only while it keeps its old name and module must it do without
  `__slots__` and `__setstate__`.

The formats of run folders are handled where those are read.
"""

import sys
from enum import Enum
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from asvt_bench.errors import InputError

State = dict[str, Any]

STATE_FORMAT = 1  # raise it, and add a conversion, whenever the layout of the state changes
FORMAT_KEY = "state_format"

_PUBLIC_CLASSES = ("LowRankImputer", "Result", "Status")
# What pickles without a format number can name, by module.
_NAMES_IN_FORMER_MODULES = {
    "asvt_bench.axes": ["Axis"],
    "asvt_bench.categories": ["Category"],
    "asvt_bench.factored.accuracy": ["Accuracy"],
    "asvt_bench.imputer": ["LowRankImputer"],
    "asvt_bench.models.accuracy": ["Accuracy"],
    "asvt_bench.models.axes": ["Axis"],
    "asvt_bench.models.mixture": ["Mixture"],
    "asvt_bench.observations": ["Observations"],
    "asvt_bench.result": ["Patch", "Result"],
    "asvt_bench.solving.structures.symmetric": ["Hermitian"],
    "asvt_bench.tables.frames": ["ArrowBatch", "ArrowFrame", "PandasFrame", "PolarsFrame"],
    "asvt_bench.tables.levels": ["Category"],
    "asvt_bench.tables.obeying": ["Settled"],
    "asvt_bench.tables.observations": ["Observations"],
    "asvt_bench.tables.reading": ["_as_series"],
    "asvt_bench.tables.roles": ["Column", "Role"],
    "asvt_bench.tables.rules": ["Gate", "Rules"],
    "asvt_bench.tables.schema": ["Schema"],
    "asvt_bench.tables.storage": ["Decimals"],
    "asvt_bench.tables.table": ["TypedTable"],
}
_NAMES_IN_LIVING_MODULES = {
    "asvt_bench.linalg.lowrank": ["LowRank"],
    "asvt_bench.linalg.points": ["Distances"],
    "asvt_bench.linalg.small_pattern": ["SmallPattern"],
    "asvt_bench.linalg.sparse": ["Pattern"],
    "asvt_bench.operators.sampling": ["Sampling"],
    "asvt_bench.solvers.loop": ["History"],
    "asvt_bench.solvers.problem": ["Findings", "Status"],
}
_OLD_NAMES = _NAMES_IN_FORMER_MODULES | _NAMES_IN_LIVING_MODULES
_FORMS = {"LowRank": "product", "Distances": "distances", "Hermitian": "hermitian"}


class _Holder:
    """Takes the fields of an instance of a former class, and does nothing."""


class _Role(Enum):
    """A column's role. It needs its members, since a pickle looks one up."""

    AMOUNT = 1
    LEVEL = 2
    LABEL = 3
    TIME = 4


def _as_series(name: Any, frame: Any) -> Any:
    """Turn a frame of one column back into the series that the user gave."""
    return frame.iloc[:, 0].rename(name)


def _find_stand_in(module_name: str, name: str) -> Any:
    """Return what an old pickle gets when it asks this module for this name."""
    if name not in _OLD_NAMES.get(module_name, ()):
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
    if name in _PUBLIC_CLASSES:
        return getattr(import_module("asvt_bench"), name)
    if name == "Role":
        return _Role
    if name == "_as_series":
        return _as_series
    return type(name, (_Holder,), {})


class _FormerModules(Loader):
    """Python's last resort for an import: it makes up the modules that old pickles name."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_former_package = any(module.startswith(f"{name}.") for module in _OLD_NAMES)
        if name in _OLD_NAMES or is_former_package:
            return ModuleSpec(name, self, is_package=is_former_package)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find_stand_in, module.__name__)


def serve_former_names() -> None:
    """Make every name that an old pickle can hold importable."""
    sys.meta_path.append(_FormerModules())
    for module_name in _NAMES_IN_LIVING_MODULES:
        module = import_module(module_name)
        vars(module).setdefault("__getattr__", partial(_find_stand_in, module_name))


def upgrade_result(state: State) -> State:
    """Bring the state of a pickled `Result` to the present format."""
    if FORMAT_KEY not in state:
        return _convert_result(state)
    _refuse_newer_format(state, "Result")
    return state


def upgrade_imputer(state: State) -> State:
    """Bring the state of a pickled `LowRankImputer` to the present format."""
    if FORMAT_KEY not in state:
        return _convert_imputer(state)
    _refuse_newer_format(state, "LowRankImputer")
    return state


def _refuse_newer_format(state: State, class_name: str) -> None:
    if state[FORMAT_KEY] > STATE_FORMAT:
        raise InputError(
            f"this {class_name} was pickled by a newer release, in format {state[FORMAT_KEY]}, "
            f"and this release reads up to format {STATE_FORMAT}: upgrade asvt-bench"
        )


def _read_fields(holder: Any) -> State:
    """Return a copy of a holder's fields, and none for None."""
    return {} if holder is None else dict(vars(holder))


def _convert_imputer(old: State) -> State:
    """Convert an imputer's attributes to format 1. The earliest releases lack some of them."""
    attributes: State = {"empty_columns": "missing"} | old
    state = {FORMAT_KEY: 1, "attributes": attributes, "row_model": None, "schema": None}
    schema = _read_fields(attributes.pop("_schema", None))
    if "components_" not in attributes:  # it was never fitted
        return state
    attributes["status_"] = str(attributes["status_"])
    rules = _read_fields(attributes.pop("_rules", None))
    state["schema"] = schema or None
    state["row_model"] = {
        "is_seen": attributes.pop("seen_"),
        "mean": attributes.pop("mean_"),
        "scale": attributes.pop("scale_"),
        "loadings": attributes.pop("components_").T,
        "noise_variance": attributes.pop("noise_variance_"),
        "mixtures": [_read_fields(mixture) for mixture in attributes.pop("_mixtures", ())],
        "bounds": attributes.pop("_bounds", None),
        "groups": rules.get("groups", []),
        "gates": [_read_fields(gate) for gate in rules.get("gates", ())],
        "coded_columns": attributes.pop("_codes", []),
        "missing_codes": [],
        "detection_limit": None,
        "limit_columns": None,
    }
    return state


def _convert_result(old: State) -> State:
    """Convert a result's fields to format 1. The earliest releases lack some of them."""
    findings = _read_fields(old.get("_findings"))
    empty = np.zeros(0, int)
    state = {
        FORMAT_KEY: 1,
        "solver": old["solver"],
        "status": str(old["status"]),
        "rank": old["rank"],
        "iterations": old["iterations"],
        "residual": old["residual"],
        "held_out_error": old["held_out_error"],
        "model": old["model"],
        "history": _read_fields(old["history"]),
        "outliers": (empty, empty),
        "outlier_measurements": findings.get("outliers", empty),
        "undetermined": findings.get("loose") or (empty, empty),
        "column_errors": None,
        "column_mean_errors": None,
        "is_flat": old.get("_is_flat", False),
        "estimate": _convert_estimate(old),
        "error_model": None,
        "user_data": None,
    }
    if old["_observed"] is not None:  # it came from `complete`, and not from `recover`
        state["outlier_measurements"] = empty
        _add_completion(state, old, findings)
    return state


def _convert_estimate(old: State) -> State:
    form = old.get("_form")
    return {
        "left": old["left"],
        "right": old["right"],
        "form": "product" if form is None else _FORMS[form.__name__],
        "bounds": old.get("_bounds"),
        "settled": _read_fields(old.get("_settled")) or None,
    }


def _add_completion(state: State, old: State, findings: State) -> None:
    """Add what only a result of `complete` has, in the user's rows and columns."""
    observed = _convert_observations(old["_observed"])
    user_rows = np.flatnonzero(observed["has_row"])
    user_cols = np.flatnonzero(observed["has_col"])

    loose_rows, loose_cols = state["undetermined"]
    state["undetermined"] = user_rows[loose_rows], user_cols[loose_cols]
    if findings:
        rows = user_rows[observed["rows"][findings["outliers"]]]
        cols = user_cols[observed["cols"][findings["outliers"]]]
        if old.get("_codes") is not None:
            rows = np.append(rows, old["_codes"][0])
            cols = np.append(cols, old["_codes"][1])
        row_by_row = np.lexsort((cols, rows))
        state["outliers"] = rows[row_by_row], cols[row_by_row]
    if findings.get("accuracy") is not None:
        _add_errors(state, old, _read_fields(findings["accuracy"]), observed)
    if old["_data"] is not None:
        state["user_data"] = _convert_data(old["_data"]) | {
            "levels": old.get("_levels") or {},
            "observed": observed,
            "all_observed": _convert_observations(old["_given"]) if old.get("_given") else None,
        }


def _add_errors(state: State, old: State, accuracy: State, observed: State) -> None:
    """Add the errors by column, and what the intervals are computed from."""
    for key, errors in (
        ("column_errors", accuracy["by_column"]),
        ("column_mean_errors", accuracy.get("baseline")),
    ):
        if errors is not None:
            state[key] = np.full(len(observed["has_col"]), np.nan)
            state[key][observed["has_col"]] = errors * old["_unit"]
    if old.get("_column_errors") is not None:
        state["column_errors"] = old["_column_errors"]
    kept = ("overall", "by_column", "scales", "scores", "row_sizes", "cell_sizes", "shifts")
    state["error_model"] = {
        "accuracy": {key: accuracy.get(key) for key in kept},
        "unit": old["_unit"],
        "has_row": observed["has_row"],
        "has_col": observed["has_col"],
        "undetermined": state["undetermined"],
        "patches": [_convert_patch(patch) for patch in old.get("_patches", ())],
    }


def _convert_patch(holder: Any) -> State:
    patch = _read_fields(holder)
    separate_fit = None
    if patch["fit"] is not None:  # a Result, which has converted itself as it was loaded
        fit_state = patch["fit"].__getstate__()
        separate_fit = {key: fit_state[key] for key in ("estimate", "error_model")}
    return {"covers": patch["covers"], "errors": patch["errors"], "separate_fit": separate_fit}


def _convert_observations(holder: Any) -> State:
    """List the observed cells, which were stored by tile of columns and then by row."""
    observed = _read_fields(holder)
    pattern = _read_fields(vars(observed["A"])["pattern"])
    segment_lengths = np.diff(pattern["starts"])
    segment_rows = np.arange(len(segment_lengths)) % pattern["shape"][0]
    return {
        "rows": np.repeat(segment_rows, segment_lengths),
        "cols": pattern["padded_cols"][: len(observed["values"])],
        "values": observed["values"],
        "has_row": observed["has_row"],
        "has_col": observed["has_col"],
    }


def _convert_data(data: Any) -> State:
    """Return the user's own data, and the names of its columns of text and of declared numbers."""
    if not isinstance(data, _Holder):  # before there were typed tables
        return {"data": data, "text": (), "numbers": ()}
    table = _read_fields(data)
    if not isinstance(table["source"], _Holder):  # not a frame
        source = table["matrix"] if table["source"] is None else table["source"]
        return {"data": source, "text": (), "numbers": ()}
    frame = _convert_frame(table["source"])
    if table.get("is_flat"):
        return {"data": frame, "text": (), "numbers": ()}
    text = []
    numbers = []
    for holder in table["columns"]:
        column = _read_fields(holder)
        holds_amounts = column["numbers"] is not None and column["category"] is None
        # Where a release did not record the declaration, every column of amounts gets one.
        if column.get("is_declared", holds_amounts):
            numbers.append(column["name"])
        elif not (holds_amounts or column["code"]):
            text.append(column["name"])
    return {"data": frame, "text": tuple(text), "numbers": tuple(numbers)}


def _convert_frame(holder: Any) -> Any:
    """Take the user's frame, series or record batch out of its wrapper."""
    wrapper = _read_fields(holder)
    if type(holder).__name__ == "ArrowBatch":
        return wrapper["table"].combine_chunks().to_batches()[0]
    if type(holder).__name__ == "ArrowFrame":
        return wrapper["table"]
    if wrapper.get("restore") is not None:
        return wrapper["restore"](wrapper["frame"])
    return wrapper["frame"]
