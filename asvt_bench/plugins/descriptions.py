"""Reads the description of a plug-in: a YAML file, the same keys as a mapping, or a function."""

import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml

from asvt_bench.errors import InputError, one_of
from asvt_bench.plugins.estimates import Form
from asvt_bench.plugins.interpreters.languages import SUFFIXES
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.solvers.options import StructureName
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.validation import NotNegative, Positive, Several, Share, listed, validate

YAML = (".yaml", ".yml")
# A user's file may go by a baseline's name, and then stands in for it.
_RESERVED = ("asvt_auto", "asvt", "asvt_printed", "svt", "srf", "nuclear")
_WORD = re.compile(r"[A-Za-z][\w-]*")


def _grid(name: str, value: Any) -> None:
    if not isinstance(value, dict) or not all(isinstance(v, list) and v for v in value.values()):
        raise InputError(f"{name} must map options to lists of values, as in {{step: [1, 2]}}")


@dataclass
class FunctionFile:
    """Of a metric."""

    function: Any
    name: str
    options: dict | None


@dataclass
class ProblemFile(FunctionFile):
    structure: StructureName
    outliers: Literal["anywhere"]


@dataclass
class SolverFile(FunctionFile):
    file: str
    base: str
    interpreter: Any
    time_limit: Positive | None
    needs_rank: bool
    entries_only: bool
    dense: bool
    complex: bool
    structures: Several[StructureName]
    returns: Form
    warm_up: NotNegative
    tune: Annotated[dict, _grid]


@dataclass
class DataFile(FunctionFile):
    file: str
    kind: Literal["table", "panel", "series", "ratings", "picture", "distances"]
    credit: str
    hidden: Share


_SCHEMAS = {"solver": SolverFile, "problem": ProblemFile, "metric": FunctionFile, "data": DataFile}
_FORMS = {"function": "module.function", "file": "its path", "base": "a built-in solver"}


def _content(path: Path) -> Any:
    from omegaconf import OmegaConf  # here, so that our own solvers start sooner
    from omegaconf.errors import OmegaConfBaseException

    try:
        return OmegaConf.to_container(OmegaConf.load(path))
    except (OSError, UnicodeError, yaml.YAMLError, OmegaConfBaseException) as error:
        raise InputError(f"cannot read it: {' '.join(str(error).split())}") from None


def _foreign(file: Path, folder: Path, content: dict[str, Any]) -> dict[str, Any]:
    if file.suffix.lower() not in SUFFIXES:
        raise InputError("file must end in .m or .R; for Python, write 'function:'")
    if file.suffix.lower() == ".m" and not re.fullmatch(r"[A-Za-z]\w*\.m", file.name, re.ASCII):
        raise InputError(f"'{file.name}' cannot hold a function of its own name: rename it")
    words = [str(word) for word in listed(content.pop("interpreter", None) or [])]
    if words and "/" in words[0]:
        words[0] = str(folder / Path(words[0]).expanduser())
    if content.pop("complex", False):
        raise InputError("complex values reach only solvers in Python")
    limit = content.pop("time_limit", None)
    return {"function": file.stem, "interpreter": words, "time_limit": limit}


def _code(kind: str, content: dict[str, Any], folder: Path) -> tuple[dict[str, Any], str]:
    """Takes the keys that say where its code is. Also a name, for want of a better one."""
    forms = [f.name for f in fields(_SCHEMAS[kind]) if f.name in _FORMS]
    given = {form: content.pop(form) for form in forms if form in content}
    function = given.get("function", ".")
    if len(given) != 1 or not (hasattr(function, "function") or "." in str(function)):
        lines = ", or else ".join(f"'{form}: {_FORMS[form]}'" for form in forms)
        raise InputError(f"it needs one line {lines}")
    if "base" in given:
        return {"base": one_of("solver", given["base"], SOLVERS)}, ""
    if "file" in given:
        file = folder / Path(given["file"]).expanduser()
        code = _foreign(file, folder, content) if kind == "solver" else {}
        if not file.is_file():
            raise InputError(f"there is no file {file}")
        name = re.sub(r"^(?![A-Za-z])|[^\w-]+", "_", file.name.partition(".")[0])
        name = f"data{name}" if name.startswith("_") else name
        return code | {"folder": str(file.parent.resolve()), "file": file.name}, name
    if isinstance(function, str):
        place = None if function.startswith("asvt_bench.") else str(folder)
        return {"function": function, "folder": place}, function.rpartition(".")[2]
    if kind == "solver":
        rank = inspect.signature(function.function).parameters.get("rank")
        if rank and rank.default is rank.empty and "rank" not in (content.get("options") or {}):
            content.setdefault("needs_rank", True)
    code = {"function": f"{function.module}.{function.name}", "closure": function}
    code["closure_number"] = function.number
    return code, function.name if _WORD.fullmatch(function.name) else kind


def _described(kind: str, content: Any, folder: Path, file: Path | None = None) -> Plugin:
    content = dict(content) if isinstance(content, dict) else {}
    validate(_SCHEMAS[kind], content)
    code, name = _code(kind, content, folder)
    name = content.pop("name", file.stem if file else name)
    if not _WORD.fullmatch(name) or (kind == "solver" and name in _RESERVED):
        raise InputError(f"'{name}' is taken or is no plain word; set another with 'name:'")
    options, code["origin"] = content.pop("options", None) or {}, file and str(file)
    if "structures" in content:
        content["structures"] = listed(content["structures"])
    if kind != "solver":
        return Plugin(name, options, needs=content, **code)
    for key in content if "base" in code else content.keys() & {"interpreter", "time_limit"}:
        raise InputError(f"{key} would be ignored in a solver of this kind")
    limits = {} if "base" in code else dict.fromkeys(("tol", "max_iter"))
    return SolverSpec(name, limits | options, needs=content, **code)


def named_files(kind: str, folders: Sequence[Path] = ()) -> dict[str, Path]:
    """Those that go by their name alone: our metrics, and any under a config folder's `kind/`."""
    ours = [Path(str(resources.files("asvt_bench.conf")))] * (kind == "metric")
    return {file.stem: file for place in (*folders, *ours) for file in place.glob(f"{kind}/*.yaml")}


def read_plugin(kind: str, entry: Any, folders: Sequence[Path] = ()) -> Plugin:
    """A path is from the working folder, or else from one of `folders`."""
    if not isinstance(entry, str):
        content = entry if isinstance(entry, dict) else {"function": entry}
        return _described(kind, content, folders[0] if folders else Path.cwd())
    given = named_files(kind, folders).get(entry) or Path(entry).expanduser()
    path = next((p for p in (given, *(f / given for f in folders)) if p.exists()), given)
    if kind == "data" and path.suffix not in YAML:
        return _described(kind, {"file": str(path)}, Path.cwd())
    try:
        return _described(kind, _content(path), path.resolve().parent, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def solver_spec(entry: Any, folders: Sequence[Path] = ()) -> SolverSpec:
    """`entry` is one of our solvers' names, or describes another."""
    if isinstance(entry, str) and not entry.endswith(YAML):
        one_of("solver", entry, [*SOLVERS, *named_files("solver", folders)])
        if entry in SOLVERS:
            return SolverSpec(entry)
    spec = read_plugin("solver", entry, folders)
    assert isinstance(spec, SolverSpec)
    return spec


def lone_solver(entry: str, seed: int = 0) -> SolverSpec:
    """Outside an experiment, the only key that its options can refer to is `${seed}`."""
    spec = solver_spec(entry)
    return spec.with_options(**{k: seed for k, value in spec.options.items() if value == "${seed}"})
