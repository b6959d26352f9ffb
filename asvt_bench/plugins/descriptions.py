"""Reads what a user gives for a plug-in, and describes it as a `Plugin` or a `SolverSpec`.

The user gives a YAML file, a dict with the same keys, or a Python function. The `kind` of plug-in
is "solver", "problem", "metric" or "data". The keys are checked here, but no module of the user's
is imported yet.
"""

import inspect
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import yaml

from asvt_bench.errors import InputError, one_of
from asvt_bench.plugins.interpreters.languages import LANGUAGE_BY_SUFFIX
from asvt_bench.plugins.plugin import Plugin, SolverSpec
from asvt_bench.plugins.schemas import SCHEMAS
from asvt_bench.solvers.registry import SOLVERS
from asvt_bench.validation import as_list, checks_of, validate

if TYPE_CHECKING:
    from asvt_bench.plugins.closures import Closure

YAML_SUFFIXES = (".yaml", ".yml")
# The other baselines' names are free: a user's file may take one, and then stands in for it.
_RESERVED_SOLVER_NAMES = ("asvt_auto", "asvt", "asvt_printed", "svt", "srf", "nuclear")
_PLAIN_WORD = re.compile(r"[A-Za-z][\w-]*")
_MATLAB_FILE_NAME = re.compile(r"[A-Za-z]\w*\.m", re.ASCII)
# The keys that can say where a plug-in's code or data is, each with a hint at its value.
_SOURCE_KEYS = {"function": "module.function", "file": "its path", "base": "a built-in solver"}
_KEYS_FOR_OTHER_LANGUAGES = ("interpreter", "time_limit")


class _Source(NamedTuple):
    """Where a plug-in's code or data is."""

    fields: dict[str, Any]
    """The fields of the `Plugin` or `SolverSpec` that say so."""
    fallback_name: str
    """The plug-in's name, if it has neither a key `name` nor a YAML file to be named after."""


def read_plugin(kind: str, entry: Any, folders: Sequence[Path] = ()) -> Plugin:
    """Describe the plug-in that a config's entry stands for.

    `entry` is a YAML file's path, a name from `find_named_plugins`, a dict of such a file's keys,
    or a `Closure`. For data it may also be the path of the data itself. `folders` are the user's
    config folders. Raises InputError.
    """
    if not isinstance(entry, str):
        keys = entry if isinstance(entry, dict) else {"function": entry}
        folder = folders[0] if folders else Path.cwd()
        return _describe(kind, keys, folder)
    path = _find_file(kind, entry, folders)
    if kind == "data" and path.suffix not in YAML_SUFFIXES:
        return _describe(kind, {"file": str(path)}, Path.cwd())
    try:
        return _describe(kind, _read_yaml(path), path.resolve().parent, yaml_file=path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_solver_entry(entry: Any, folders: Sequence[Path] = ()) -> SolverSpec:
    """Describe a solver. `entry` is a built-in one's name, or anything that `read_plugin` takes."""
    if isinstance(entry, str) and not entry.endswith(YAML_SUFFIXES):
        if entry.endswith((".py", ".m", ".R")):
            raise InputError(f"{entry} is code: give the YAML file that names its function")
        one_of("solver", entry, [*SOLVERS, *find_named_plugins("solver", folders)])
        if entry in SOLVERS:
            return SolverSpec(entry)
    spec = read_plugin("solver", entry, folders)
    assert isinstance(spec, SolverSpec)
    return spec


def read_standalone_solver(entry: str, seed: int = 0) -> SolverSpec:
    """Describe a solver for use outside an experiment, given its name or its YAML file.

    There is no config then, so the only key that its options can refer to is `${seed}`.
    """
    spec = read_solver_entry(entry)
    seeded = {option: seed for option, value in spec.options.items() if value == "${seed}"}
    return spec.with_options(**seeded)


def find_named_plugins(kind: str, folders: Sequence[Path] = ()) -> dict[str, Path]:
    """Find the YAML files of the plug-ins that can be given by name alone, keyed by that name.

    They are those in each config folder's subfolder `kind`, and our own metrics and problems.
    """
    config_folders = list(folders)
    if kind != "solver":  # conf/solver holds the built-in solvers' options
        config_folders.insert(0, Path(str(resources.files("asvt_bench.conf"))))
    files = {}
    for folder in config_folders:
        for file in folder.glob(f"{kind}/*.yaml"):
            files[file.stem] = file
    return files


def _find_file(kind: str, entry: str, folders: Sequence[Path]) -> Path:
    """Look for a name or a path: in the working folder, and then in each config folder.

    A path that is nowhere comes back as it is, and reading it gives the error.
    """
    path = find_named_plugins(kind, folders).get(entry, Path(entry).expanduser())
    if path.exists():
        return path
    for folder in folders:
        if (folder / path).exists():
            return folder / path
    return path


def _read_yaml(path: Path) -> dict[Any, Any]:
    """Read a file's keys, with references such as `${seed}` left as they are."""
    # Imported here, so that the built-in solvers start sooner.
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        content = OmegaConf.to_container(OmegaConf.load(path))
    except (OSError, UnicodeError, yaml.YAMLError, OmegaConfBaseException) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"cannot read it: {reason}") from None
    return content if isinstance(content, dict) else {}


def _describe(
    kind: str, keys: dict[str, Any], folder: Path, yaml_file: Path | None = None
) -> Plugin:
    """Check a plug-in's keys, and sort them into its fields. Their paths start from `folder`.

    Each step takes out the keys that it reads. Those that remain are what the plug-in declares
    about itself, such as `needs_rank`.
    """
    validate(SCHEMAS[kind], keys)
    remaining = dict(keys)
    source = _take_source(kind, remaining, folder)

    name = remaining.pop("name", yaml_file.stem if yaml_file else source.fallback_name)
    is_reserved = kind == "solver" and name in _RESERVED_SOLVER_NAMES
    if is_reserved or not _PLAIN_WORD.fullmatch(name):
        raise InputError(f"'{name}' is taken or is no plain word; set another with 'name:'")
    options = remaining.pop("options", None)
    if options is None:
        options = {}
    if "structures" in remaining:
        remaining["structures"] = as_list(remaining["structures"])
    origin = str(yaml_file) if yaml_file else None
    if kind != "solver":
        return Plugin(name, options, needs=remaining, origin=origin, **source.fields)

    has_base = "base" in source.fields
    for key in remaining:
        if key != "label" and (has_base or key in _KEYS_FOR_OTHER_LANGUAGES):
            raise InputError(f"{key} would be ignored in a solver of this kind")
    if not has_base:
        options = {"tol": None, "max_iter": None} | options  # every solver has these two
    return SolverSpec(name, options, needs=remaining, origin=origin, **source.fields)


def _take_source(kind: str, keys: dict[str, Any], folder: Path) -> _Source:
    """Take out of `keys` those that say where the plug-in's code or data is, and read them."""
    source_key = _find_source_key(kind, keys)
    value = keys.pop(source_key)
    if source_key == "base":
        return _Source({"base": one_of("solver", value, SOLVERS)}, fallback_name="")
    if source_key == "file":
        return _take_file_source(kind, folder / Path(value).expanduser(), keys, folder)
    if isinstance(value, str):
        is_built_in = value.startswith("asvt_bench.")
        fields = {"function": value, "folder": None if is_built_in else str(folder)}
        return _Source(fields, fallback_name=value.rpartition(".")[2])
    if kind == "solver" and _lacks_rank(value, keys.get("options")):
        keys.setdefault("needs_rank", True)
    return _make_closure_source(kind, value)


def _find_source_key(kind: str, keys: dict[str, Any]) -> str:
    """Return which of `function`, `file` and `base` is among the keys. Exactly one must be."""
    allowed = [key for key in checks_of(SCHEMAS[kind]) if key in _SOURCE_KEYS]
    present = [key for key in allowed if key in keys]
    has_bad_function = "function" in keys and not _is_function_reference(keys["function"])
    if len(present) != 1 or has_bad_function:
        choices = ", or else ".join(f"'{key}: {_SOURCE_KEYS[key]}'" for key in allowed)
        raise InputError(f"it needs one line {choices}")
    return present[0]


def _is_function_reference(value: Any) -> bool:
    """Tell whether the value is a dotted name, or a `Closure` (which holds a `function`)."""
    if isinstance(value, str):
        return "." in value
    return hasattr(value, "function")


def _lacks_rank(closure: "Closure", options: dict[str, Any] | None) -> bool:
    """Tell whether the function has a parameter `rank` that no default and no option fills."""
    if options is not None and "rank" in options:
        return False
    parameter = inspect.signature(closure.function).parameters.get("rank")
    return parameter is not None and parameter.default is parameter.empty


def _make_closure_source(kind: str, closure: "Closure") -> _Source:
    """Describe a function that was given in Python."""
    fields = {
        "function": f"{closure.module}.{closure.name}",
        "closure": closure,
        "closure_number": closure.number,
    }
    has_plain_name = _PLAIN_WORD.fullmatch(closure.name)  # a lambda's is "<lambda>"
    return _Source(fields, fallback_name=closure.name if has_plain_name else kind)


def _take_file_source(kind: str, file: Path, keys: dict[str, Any], folder: Path) -> _Source:
    """Describe a file of data, or a solver's file in another language."""
    fields: dict[str, Any] = {"folder": str(file.parent.resolve()), "file": file.name}
    if kind == "solver":
        fields |= _take_language_fields(file, keys, folder)
    if not file.is_file():
        raise InputError(f"there is no file {file}")
    return _Source(fields, fallback_name=_name_after_file(file))


def _take_language_fields(file: Path, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Check a solver in Octave, MATLAB or R, and take out of `keys` those on how to run it."""
    suffix = file.suffix.lower()
    if suffix not in LANGUAGE_BY_SUFFIX:
        raise InputError("file must end in .m or .R; for Python, write 'function:'")
    if suffix == ".m" and not _MATLAB_FILE_NAME.fullmatch(file.name):
        raise InputError(f"'{file.name}' cannot hold a function of its own name: rename it")
    if keys.pop("complex", False):
        raise InputError("complex values reach only solvers in Python")

    interpreter = keys.pop("interpreter", None)
    command = [str(word) for word in as_list(interpreter)] if interpreter else []
    if command and "/" in command[0]:  # a path, and not a program to look for on PATH
        command[0] = str(folder / Path(command[0]).expanduser())
    time_limit = keys.pop("time_limit", None)
    return {"function": file.stem, "interpreter": command, "time_limit": time_limit}


def _name_after_file(file: Path) -> str:
    """Make a plain word of a file's name: "2020 sales.csv.gz" gives "data_2020_sales"."""
    stem = file.name.partition(".")[0]
    name = re.sub(r"[^\w-]+", "_", stem)
    starts_with_letter = re.match(r"[A-Za-z]", stem)
    return name if starts_with_letter else f"data_{name}"
