"""Names a solver, problem, metric or data set in plain values, and loads it in any process."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Self

from asvt_bench.errors import InputError, SetupError, unknown
from asvt_bench.foreign import sources
from asvt_bench.foreign.languages import command_for, language_of
from asvt_bench.foreign.solver import foreign_solver
from asvt_bench.harness.user_imports import import_afresh
from asvt_bench.harness.user_sources import file_digest, source_digest
from asvt_bench.solvers.custom import custom_solver
from asvt_bench.solvers.solver import Solver
from asvt_bench.solving.registry import solver_named

if TYPE_CHECKING:
    from asvt_bench.harness.closures import Closure

NEEDS = ("needs_rank", "entries_only", "dense")


class PluginError(SetupError):
    """A problem, metric or data set is at fault. No solver's row can answer for that."""


@dataclass(frozen=True, unsafe_hash=True)
class Plugin:
    """A field that is not compared is no part of a trial's key."""

    name: str
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    function: str | None = None
    """`module.function`, or the name of the one in `file`."""
    folder: str | None = field(default=None, compare=False)
    """Where that module is looked for first. None for a built-in one."""
    needs: dict[str, Any] = field(default_factory=dict, hash=False)
    """What it declares about itself."""
    source: str = ""
    """The hash of its code when the run was planned. A long-lived worker reloads by it."""
    file: str | None = None
    """In place of a Python function: a file's name within the folder."""
    content: str = field(default="", kw_only=True)
    """The hash of what it gave when the run was planned, which covers the files that it reads."""
    origin: str | None = field(default=None, kw_only=True, compare=False)
    """The YAML file that describes it."""
    closure: "Closure | None" = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        if not self.source and (self.folder or self.closure):
            object.__setattr__(self, "source", self.source_digest())

    def source_digest(self) -> str:
        """A hash of its code as it now stands, so that editing it never reuses old rows."""
        if self.closure:
            return self.closure.digest
        if self.file:
            return file_digest(self.path)
        return source_digest(str(self.function), self.path)

    @property
    def path(self) -> Path:
        return Path(self.folder or ".").resolve() / (self.file or "")

    @property
    def is_built_in(self) -> bool:
        return not (self.folder or self.closure)

    def description(self) -> dict[str, Any]:
        """What a run's config keeps of it, besides its name and options."""
        values = {f.name: getattr(self, f.name) for f in fields(self)[2:]}
        return {key: value for key, value in values.items() if value}

    def with_options(self, /, **options: Any) -> Self:
        return replace(self, options=self.options | options)

    def fault(self, cause: object) -> PluginError:
        names = self.origin, self.file or self.function
        return PluginError(f"{': '.join(filter(None, names))}: {' '.join(str(cause).split())}")

    def loaded(self) -> Callable[..., Any]:
        if self.closure:
            return self.closure.function
        try:
            return _load(str(self.function), self.folder, self.source)
        except InputError as error:
            raise self.fault(error) from error.__cause__

    def parameters(self) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(self.loaded()).parameters)

    def check_call(self, arguments: Iterable[str]) -> None:
        """That it can be called with these, and its options."""
        signature, given = inspect.signature(self.loaded()), list(arguments)
        if not any(own.kind is own.VAR_KEYWORD for own in signature.parameters.values()):
            keywords = list(signature.parameters)[len(given) :]
            for option in self.options.keys() - set(keywords):
                raise self.fault(unknown("option", option, keywords or ["none"]))
        try:
            signature.bind(*given, **self.options)
        except TypeError as error:
            raise self.fault(f"it is called with ({', '.join(given)}): {error}") from None

    def __call__(self, *arguments: Any) -> Any:
        function = self.loaded()
        try:
            return function(*arguments, **self.options)
        except (Exception, SystemExit) as error:
            if self.is_built_in or isinstance(error, MemoryError):
                raise
            raise self.fault(f"{type(error).__name__}: {error}{_place_of(error)}") from error


def _place_of(error: BaseException) -> str:
    """The line of the plug-in's own file at which it was raised."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" (line {own[-1].lineno} of {Path(own[-1].filename).name})" if own else ""


@cache
def _load(function: str, folder: str | None, source: str) -> Callable[..., Any]:
    if folder is None:
        return resolve_name(function)
    module_name, _, attribute = function.rpartition(".")
    place = Path(folder).resolve()
    sources.require_unchanged(function, source_digest(function, place), source)
    try:
        loaded = getattr(import_afresh(module_name, place), attribute)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load it: {type(error).__name__}: {error}") from error
    if not callable(loaded):
        raise InputError("it is not a function")
    return loaded


@dataclass(frozen=True)
class SolverSpec(Plugin):
    interpreter: Sequence[str] = ()
    """For a file in another language: the program that runs it, if not the usual one."""
    time_limit: float | None = None
    base: str | None = None
    """The built-in method that it is, under a name of its own."""

    def source_digest(self) -> str:
        return sources.source_digest(self.path) if self.file else super().source_digest()

    @property
    def method(self) -> str | None:
        """The name of the built-in method that it runs, if it runs one."""
        return None if self.function else self.base or self.name

    @property
    def language(self) -> str | None:
        """Unless it is Python."""
        return self.file and language_of(self.file, self.interpreter).name

    def names(self, keyword: str) -> bool:
        """Whether it is a Python function with this parameter."""
        return bool(self.function) and not self.file and keyword in self.parameters()

    @property
    def takes_tol(self) -> bool:
        """Whether it is a user's function that is given the tolerance."""
        return bool(self.file) or (not self.method and self.load().takes("tol"))

    def load(self) -> Solver:
        if self.base:
            return replace(solver_named(self.base), name=self.name)
        if self.function is None:
            return solver_named(self.name)
        needs = {key: own for key, own in self.needs.items() if key not in ("tune", "warm_up")}
        if not self.file:
            return custom_solver(self.name, self.loaded(), **needs)
        command_for(self.file, self.interpreter)  # so that its absence is known before any work
        parts = self.path, self.interpreter, self.source, self.options, self.time_limit
        return foreign_solver(self.name, *parts, **needs)
