"""Names a solver, problem, metric or data set in plain values, and loads it in any process."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, fields, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Self

from asvt_bench.errors import SetupError, unknown
from asvt_bench.plugins.interpreters.languages import code_beside, command_for, language_of
from asvt_bench.plugins.interpreters.solver import foreign_solver
from asvt_bench.plugins.python_solver import custom_solver
from asvt_bench.plugins.user_code import current_edition, edition_named, file_of, hash_file
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.registry import solver_named
from asvt_bench.solvers.solver import Solver

if TYPE_CHECKING:
    from asvt_bench.plugins.closures import Closure

_built_in_function = cache(resolve_name)


class PluginError(SetupError):
    """A problem, metric or data set is at fault. No solver's row can answer for that."""


@dataclass(frozen=True, unsafe_hash=True)
class Plugin:
    """A trial's key covers the fields that are compared, but for `edition`."""

    name: str
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    function: str | None = None
    """`module.function`, or the name of the one in `file`."""
    folder: str | None = None
    """Where that module is looked for first. None for a built-in one."""
    needs: dict[str, Any] = field(default_factory=dict, hash=False)
    """What it declares about itself."""
    file: str | None = None
    """In place of a Python function: a file's name within the folder."""
    origin: str | None = field(default=None, kw_only=True, compare=False)
    """The YAML file that describes it."""
    closure: "Closure | None" = field(default=None, kw_only=True, compare=False)
    closure_number: int = field(default=0, kw_only=True)
    edition: str = field(default="", kw_only=True)
    """Of a user's code. It differs in each run, so that no cache serves an earlier run's."""

    def __post_init__(self) -> None:
        if not self.edition and not self.is_built_in:
            object.__setattr__(self, "edition", current_edition())

    @property
    def path(self) -> Path:
        return Path(self.folder or ".").resolve() / (self.file or "")

    @property
    def is_built_in(self) -> bool:
        return not (self.folder or self.closure)

    def known_files(self) -> list[Path]:
        """Those that it is made of, and that no import will show."""
        if self.closure:
            return [Path(str(file_of(module))) for module in self.closure.copied_modules()]
        return [self.path] if self.file else []

    def hash_main_file(self) -> str:
        """A hash of the file that defines it, by which a rerun tells that it was edited."""
        if self.file:
            return hash_file(self.path)
        if not self.folder:
            return ""
        self.loaded()
        with self.running():
            module = import_module(str(self.function).rpartition(".")[0])
        return hash_file(file_of(module) or "")

    def description(self) -> dict[str, Any]:
        """What a run's config keeps of it, besides its name and options."""
        left_out = ("name", "options", "edition")
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in left_out}
        return {key: value for key, value in values.items() if value}

    def with_options(self, /, **options: Any) -> Self:
        return replace(self, options=self.options | options)

    def fault(self, cause: object) -> PluginError:
        names = self.origin, self.file or self.function
        return PluginError(f"{': '.join(filter(None, names))}: {' '.join(str(cause).split())}")

    def running(self) -> AbstractContextManager[None]:
        """The context in which its code is imported and called."""
        if self.is_built_in:
            return nullcontext()
        return edition_named(self.edition).running(self.folder)

    def loaded(self) -> Callable[..., Any]:
        if self.is_built_in:
            return _built_in_function(str(self.function))
        functions = edition_named(self.edition).functions
        key = self.closure or (self.folder, self.function)
        if key not in functions:
            functions[key] = self._import_function()
        return functions[key]

    def _import_function(self) -> Callable[..., Any]:
        module_name, _, attribute = str(self.function).rpartition(".")
        try:
            with self.running():
                if self.closure:
                    return self.closure.function
                function = getattr(import_module(module_name), attribute)
        except (Exception, SystemExit) as error:
            raise self.fault(f"cannot load it: {type(error).__name__}: {error}") from error
        if not callable(function):
            raise self.fault("it is not a function")
        return function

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
            with self.running():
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


@dataclass(frozen=True)
class SolverSpec(Plugin):
    interpreter: Sequence[str] = field(default=(), hash=False)
    """For a file in another language: the program that runs it, if not the usual one."""
    time_limit: float | None = None
    base: str | None = None
    """The built-in method that it is, under a name of its own."""

    def known_files(self) -> list[Path]:
        return code_beside(self.path) if self.file else super().known_files()

    @property
    def method(self) -> str | None:
        """The name of the built-in method that it runs, if it runs one."""
        return None if self.function else self.base or self.name

    @property
    def host_name(self) -> str:
        """The built-in solvers share their hosts, and each of a user's has its own."""
        if self.is_built_in:
            return ""
        return f"{self.edition} {self.name} {self.folder} {self.function} {self.closure_number}"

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
            return self._with_its_modules(custom_solver(self.name, self.loaded(), **needs))
        command_for(self.file, self.interpreter)  # so that its absence is known before any work
        parts = self.path, self.interpreter, self.edition, self.options, self.time_limit
        return foreign_solver(self.name, *parts, **needs)

    def _with_its_modules(self, solver: Solver) -> Solver:
        def method(problem: Problem, /, **options: Any) -> Iterates:
            with self.running():
                yield from solver.method(problem, **options)

        return replace(solver, method=method)
