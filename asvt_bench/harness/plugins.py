"""Names a solver in plain values that can be sent to a worker, and loads it there."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.harness.user_imports import import_afresh
from asvt_bench.harness.user_sources import source_digest
from asvt_bench.solvers.custom import custom_solver
from asvt_bench.solvers.registry import Solver, solver_named

NEEDS = ("needs_rank", "entries_only", "dense")


@dataclass(frozen=True)
class SolverSpec:
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    function: str | None = None
    """For a user's solver: `module.function`."""
    folder: str | None = None
    """Where that module is looked for first."""
    needs: dict[str, bool] = field(default_factory=dict)
    """What a user's solver declares, from NEEDS."""
    source: str = ""
    """The hash of its code when the run was planned. A long-lived worker reloads by it."""

    def __post_init__(self) -> None:
        if self.function is not None and not self.source:
            digest = source_digest(self.function, Path(self.folder or "."))
            object.__setattr__(self, "source", digest)

    def with_options(self, /, **options: Any) -> "SolverSpec":
        return replace(self, options=self.options | options)

    def load(self) -> Solver:
        if self.function is None:
            return solver_named(self.name)
        return custom_solver(
            self.name, _load(self.function, self.folder, self.source), **self.needs
        )

    def source_digest(self) -> str:
        """A hash of a user's code, so that editing it never reuses old rows."""
        return self.source


@cache
def _load(function: str, folder: str | None, source: str) -> Callable[..., Any]:
    module_name, _, attribute = function.rpartition(".")
    place = Path(folder or ".").resolve()
    if source_digest(function, place) != source:
        raise InputError(f"the code of {function} is not as it was when the run began")
    try:
        loaded = getattr(import_afresh(module_name, place), attribute)
    except Exception as error:
        raise InputError(f"cannot load {function}: {type(error).__name__}: {error}") from error
    if not callable(loaded):
        raise InputError(f"{function} is not a function")
    return loaded
