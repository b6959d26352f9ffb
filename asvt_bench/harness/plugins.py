"""Names a solver in plain values that can be sent to a worker, and loads it there."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.solvers.custom import custom_solver
from asvt_bench.solvers.registry import Solver, solver_named


@dataclass(frozen=True)
class SolverSpec:
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    function: str | None = None
    """For a user's solver: `module.function`."""
    folder: str | None = None
    """Where that module is looked for first."""

    def with_options(self, **options: Any) -> "SolverSpec":
        return replace(self, options=self.options | options)

    def load(self) -> Solver:
        if self.function is None:
            return solver_named(self.name)
        return custom_solver(self.name, _load(self.function, self.folder)[0])

    def source_digest(self) -> str:
        """A hash of a user's code, so that editing it never reuses old rows."""
        return "" if self.function is None else _load(self.function, self.folder)[1]


def _import(name: str, folder: str | None) -> tuple[Any, list[Path]]:
    """The module, and the files of the user's that it is made of."""
    known = set(sys.modules)
    path = Path(folder or ".", *name.split(".")).with_suffix(".py")
    if folder and folder not in sys.path:
        sys.path.append(folder)
    # Under a name of its own, so that a file called svt.py or random.py shadows nothing.
    alias = f"_asvt_user_{hashlib.sha256(str(path).encode()).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(alias, path) if path.exists() else None
    if spec is None:
        module = importlib.import_module(name)
    else:
        module = sys.modules[alias] = importlib.util.module_from_spec(spec)
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    loaded = (getattr(sys.modules[new], "__file__", None) for new in set(sys.modules) - known)
    files = {Path(file) for file in loaded if file and "site-packages" not in file}
    beside = {file for file in files if folder and file.is_relative_to(folder)}
    return module, sorted(beside | {Path(str(module.__file__))})


@cache
def _load(function: str, folder: str | None) -> tuple[Callable[..., Any], str]:
    module_name, _, attribute = function.rpartition(".")
    try:
        module, files = _import(module_name, folder)
        loaded = getattr(module, attribute)
    except Exception as error:
        raise InputError(f"cannot load {function}: {type(error).__name__}: {error}") from error
    if not callable(loaded):
        raise InputError(f"{function} is not a function")
    return loaded, hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
