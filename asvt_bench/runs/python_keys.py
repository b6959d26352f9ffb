"""Converts the keywords of `asvt_bench.run` to the values that a config may hold.

Those are the values of YAML, and also a `Closure` for each function or array that is a plug-in.
"""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from asvt_bench.errors import InputError
from asvt_bench.plugins.closures import Closure
from asvt_bench.runs.overrides import PLUGIN_KEYS
from asvt_bench.runs.request import flatten_options
from asvt_bench.runs.settings import MOST_POINTS


def convert_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Convert Python's keywords to dotted keys with plain values."""
    keywords = dict(keywords)
    if not isinstance(keywords.get("solver", {}), Mapping):  # it names solvers, not their options
        keywords["solvers"] = keywords.pop("solver")
    name_counts: Counter[str] = Counter()
    converted = {key: _convert(key, value, name_counts) for key, value in keywords.items()}
    return flatten_options(converted)


def _convert(key: str, value: Any, name_counts: Counter[str]) -> Any:
    """Convert the value of a dotted key. `name_counts` counts the functions so far, by name."""
    setting = key.removeprefix("sweep.")
    takes_plugins = setting.partition(".")[0] in PLUGIN_KEYS and ".options" not in key
    if takes_plugins and callable(value):
        return _wrap_function(value, name_counts)
    if setting == "data" and hasattr(value, "shape"):
        load_data = partial(_return_data, value)
        return {"function": _wrap_function(load_data, name_counts), "name": "data"}
    if isinstance(value, Mapping):
        return {name: _convert(f"{key}.{name}", item, name_counts) for name, item in value.items()}
    is_swept_range = key.startswith("sweep.") and isinstance(value, range)
    if is_swept_range and len(value) > MOST_POINTS:
        raise InputError(f"a sweep may have {MOST_POINTS:,} points, and {key} has {len(value):,}")
    if isinstance(value, np.ndarray | np.generic):
        return _convert(key, value.tolist(), name_counts)
    if isinstance(value, list | tuple | range) or OmegaConf.is_list(value):
        return [_convert(key, item, name_counts) for item in value]
    if isinstance(value, str | Path):
        return str(value)
    if value is None or isinstance(value, int | float):
        return value
    raise InputError(f"{key} cannot be a {type(value).__name__}: bind it in a closure")


def _wrap_function(function: Any, name_counts: Counter[str]) -> Closure:
    """Wrap a function, with a number that tells it from earlier ones of the same name."""
    closure = Closure(function)
    closure.number = name_counts[closure.name]
    name_counts[closure.name] += 1
    return closure


def _return_data(data: Any) -> Any:
    """Stand in for the function that loads a data set, where the data is given itself."""
    return data
