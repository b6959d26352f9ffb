"""Names a solver in plain values that can be sent to a worker, and loads it there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.foreign import sources
from asvt_bench.foreign.languages import command_for, language_of
from asvt_bench.foreign.solver import foreign_solver
from asvt_bench.harness.user_imports import import_afresh
from asvt_bench.harness.user_sources import source_digest
from asvt_bench.solvers.custom import custom_solver
from asvt_bench.solvers.loop import History
from asvt_bench.solvers.registry import Solver, solver_named

NEEDS = ("needs_rank", "entries_only", "dense")
FILE_KEYS = ("file", "interpreter", "time_limit")


@dataclass(frozen=True)
class SolverSpec:
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    function: str | None = None
    """For a user's solver: `module.function`, or the name of the one in `file`."""
    folder: str | None = None
    """Where that module is looked for first."""
    needs: dict[str, bool] = field(default_factory=dict)
    """What a user's solver declares, from NEEDS."""
    source: str = ""
    """The hash of its code when the run was planned. A long-lived worker reloads by it."""
    file: str | None = None
    """For a solver in another language: its name within the folder."""
    interpreter: Sequence[str] = ()
    """The program that runs it and any arguments, if not the usual one."""
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if self.function is not None and not self.source:
            folder = Path(self.folder or ".").resolve()
            digest = (
                sources.source_digest(folder / self.file)
                if self.file
                else source_digest(self.function, folder)
            )
            object.__setattr__(self, "source", digest)

    @property
    def language(self) -> str | None:
        """Unless it is Python."""
        return self.file and language_of(self.file, self.interpreter).name

    def description(self) -> dict[str, Any]:
        """What a run's config keeps of a user's solver, besides its name and options."""
        keys = ("function", "folder", "needs", *FILE_KEYS * bool(self.file))
        return {key: getattr(self, key) for key in keys}

    def seconds(self, history: History, elapsed: float) -> float:
        """A solve's time. In another language, that of the function alone."""
        return max(history.seconds, default=0) if self.file else elapsed

    def with_options(self, /, **options: Any) -> "SolverSpec":
        return replace(self, options=self.options | options)

    def load(self) -> Solver:
        if self.function is None:
            return solver_named(self.name)
        if self.file:
            command_for(self.file, self.interpreter)  # so that its absence is known before any work
            path, limit = Path(self.folder or ".").resolve() / self.file, self.time_limit
            return foreign_solver(
                self.name, path, self.interpreter, self.source, self.options, limit, **self.needs
            )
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
    sources.require_unchanged(function, source_digest(function, place), source)
    try:
        loaded = getattr(import_afresh(module_name, place), attribute)
    except Exception as error:
        raise InputError(f"cannot load {function}: {type(error).__name__}: {error}") from error
    if not callable(loaded):
        raise InputError(f"{function} is not a function")
    return loaded
