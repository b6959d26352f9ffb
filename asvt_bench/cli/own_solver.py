"""Reads the YAML file that describes a user's solver."""

import re
from pathlib import Path

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asvt_bench.errors import InputError, one_of, unknown
from asvt_bench.harness.plugins import NEEDS, SolverSpec
from asvt_bench.solvers.registry import SOLVERS

# A user's file may go by a baseline's name, and then stands in for it.
_RESERVED = ("asvt_auto", "asvt", "asvt_printed", "svt", "srf", "nuclear")
_KEYS = ("function", "name", "options", *NEEDS)


def solver_spec(entry: str) -> SolverSpec:
    """`entry` is one of our solvers' names, or the path of a YAML file."""
    if not entry.endswith((".yaml", ".yml")):
        return SolverSpec(one_of("solver", entry, SOLVERS))
    path = Path(entry).expanduser()
    try:
        content = OmegaConf.to_container(OmegaConf.load(path))
    except (OSError, UnicodeError, yaml.YAMLError, OmegaConfBaseException) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"cannot read the solver file {path}: {cause}") from None
    if not isinstance(content, dict) or "." not in str(content.get("function")):
        raise InputError(f"{path} needs a line 'function: module.function'")
    if extra := content.keys() - set(_KEYS):
        raise unknown(f"key in {path}:", extra.pop(), _KEYS)
    name, options = str(content.get("name", path.stem)), content.get("options") or {}
    if not re.fullmatch(r"[A-Za-z][\w-]*", name) or name in _RESERVED:
        raise InputError(f"{path}: '{name}' is taken or is no plain word; set another with 'name:'")
    if not isinstance(options, dict):
        raise InputError(f"{path}: options must map names to values")
    needs = {key: content[key] for key in NEEDS if key in content}
    for key, value in needs.items():
        if not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, not {value!r}")
    options = dict.fromkeys(("tol", "max_iter")) | options
    return SolverSpec(name, options, str(content["function"]), str(path.resolve().parent), needs)
