"""Reads the YAML file that describes a user's solver."""

import re
from pathlib import Path
from typing import Any

import yaml

from asvt_bench.errors import InputError, number, one_of, unknown
from asvt_bench.foreign.languages import SUFFIXES
from asvt_bench.harness.plugins import FILE_KEYS, NEEDS, SolverSpec
from asvt_bench.solvers.registry import SOLVERS

# A user's file may go by a baseline's name, and then stands in for it.
_RESERVED = ("asvt_auto", "asvt", "asvt_printed", "svt", "srf", "nuclear")
_KEYS = ("name", "options", *NEEDS)


def _foreign(path: Path, content: dict[Any, Any]) -> dict[str, Any]:
    """Paths are taken from the YAML file's folder."""
    folder = path.resolve().parent
    file = folder / Path(str(content["file"])).expanduser()
    if file.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: file must end in .m or .R; for Python, write 'function:'")
    if not file.is_file():
        raise InputError(f"{path}: there is no file {file}")
    if file.suffix.lower() == ".m" and not re.fullmatch(r"[A-Za-z]\w*\.m", file.name, re.ASCII):
        raise InputError(f"{path}: '{file.name}' cannot hold a function of its own name: rename it")
    words = content.get("interpreter") or []
    words = [str(word) for word in (words if isinstance(words, list) else [words])]
    if words and "/" in words[0]:
        words[0] = str(folder / Path(words[0]).expanduser())
    limit = content.get("time_limit")
    return {
        "function": file.stem,
        "folder": str(file.parent.resolve()),
        "file": file.name,
        "interpreter": words,
        "time_limit": limit if limit is None else number(f"{path}: time_limit", limit),
    }


def solver_spec(entry: str) -> SolverSpec:
    """`entry` is one of our solvers' names, or the path of a YAML file."""
    if not entry.endswith((".yaml", ".yml")):
        return SolverSpec(one_of("solver", entry, SOLVERS))
    from omegaconf import OmegaConf  # here, so that our own solvers start sooner
    from omegaconf.errors import OmegaConfBaseException

    path = Path(entry).expanduser()
    try:
        content = OmegaConf.to_container(OmegaConf.load(path))
    except (OSError, UnicodeError, yaml.YAMLError, OmegaConfBaseException) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"cannot read the solver file {path}: {cause}") from None
    if not isinstance(content, dict) or ("file" in content) == (
        "." in str(content.get("function"))
    ):
        raise InputError(f"{path} needs a line 'function: module.function', or else 'file: name.m'")
    keys = (*_KEYS, *(FILE_KEYS if "file" in content else ["function"]))
    if extra := content.keys() - set(keys):
        raise unknown(f"key in {path}:", extra.pop(), keys)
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
    if "file" in content:
        return SolverSpec(name, options, needs=needs, **_foreign(path, content))
    return SolverSpec(name, options, str(content["function"]), str(path.resolve().parent), needs)
