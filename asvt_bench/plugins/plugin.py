"""Describes a solver, problem, metric or data set in plain values, and loads it in any process.

`descriptions.py` makes these descriptions from what the user gives. Trials carry them to the
workers, where a `Plugin` is called like its function, and a `SolverSpec` loads a `Solver`.
"""

import inspect
import re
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
from asvt_bench.plugins.interpreters.languages import (
    build_server_command,
    identify_language,
    list_nearby_code,
)
from asvt_bench.plugins.interpreters.solver import make_interpreted_solver
from asvt_bench.plugins.python_solver import make_python_solver, takes_any_keyword
from asvt_bench.plugins.user_code import current_edition, get_edition, hash_file, module_file
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.registry import solver_named
from asvt_bench.solvers.solver import Solver

if TYPE_CHECKING:
    from asvt_bench.plugins.closures import Closure

_KEYS_FOR_THE_HARNESS = ("tune", "warm_up", "label")  # a solver declares them, and no `Solver` has
_load_built_in_function = cache(resolve_name)


class PluginError(SetupError):
    """A problem, metric or data set is at fault. No solver's row can answer for that."""


@dataclass(frozen=True, unsafe_hash=True)
class Plugin:
    """Where a plug-in's function or file is, with its options and what it declares.

    A trial's key covers the fields that are compared, but for `edition`.
    """

    name: str
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    """The keywords that its function is called with."""
    function: str | None = None
    """`module.function`, or the name of the function in `file`."""
    folder: str | None = None
    """Where `file` is, or where the module is looked for first. None if built in, or a closure."""
    needs: dict[str, Any] = field(default_factory=dict, hash=False)
    """What it declares about itself: the other keys of its YAML file, such as `needs_rank`."""
    file: str | None = None
    """In place of a Python function: a file of data, or of code in another language."""
    origin: str | None = field(default=None, kw_only=True, compare=False)
    """The YAML file that describes it."""
    closure: "Closure | None" = field(default=None, kw_only=True, compare=False)
    """The function itself, if it was given in Python."""
    closure_number: int = field(default=0, kw_only=True)
    """Tells it from a run's other closures of the same name."""
    edition: str = field(default="", kw_only=True)
    """Differs in each run, so that no cache serves an earlier run's code. See `user_code.py`."""

    def __post_init__(self) -> None:
        if not self.edition and not self.is_built_in:
            object.__setattr__(self, "edition", current_edition())  # the class is frozen

    @property
    def path(self) -> Path:
        """The absolute path of its file, or of its folder if it has no file."""
        folder = Path(self.folder).resolve() if self.folder else Path.cwd()
        return folder / self.file if self.file else folder

    @property
    def is_built_in(self) -> bool:
        """Whether it runs none of the user's code, and reads none of the user's data."""
        return not (self.folder or self.closure)

    def known_files(self) -> list[Path]:
        """List the files that it is made of, and that no import will reveal when it runs."""
        if self.closure:
            modules = self.closure.find_modules_to_copy()
            return [Path(str(module_file(module))) for module in modules]
        return [self.path] if self.file else []

    def hash_main_file(self) -> str:
        """Hash the file that defines it, so that a rerun can tell an edit. "" if it has none."""
        if self.file:
            return hash_file(self.path)
        if not self.folder:
            return ""
        self.load_function()  # which words the error, if the module cannot be imported
        module_name, _, _ = str(self.function).rpartition(".")
        with self._enter_folder():
            file = module_file(import_module(module_name))
        return hash_file(file) if file else ""

    def description(self) -> dict[str, Any]:
        """Return what a run's config keeps of it besides name and options: its other set fields."""
        described = {}
        for attribute in fields(self):
            value = getattr(self, attribute.name)
            if value and attribute.name not in ("name", "options", "edition"):
                described[attribute.name] = value
        return described

    def with_options(self, /, **options: Any) -> Self:
        """Return a copy in which these options are added or replaced."""
        return replace(self, options=self.options | options)

    def make_fault(self, cause: object) -> PluginError:
        """Make an error of one line, which names the plug-in's files and then the cause."""
        source = self.file if self.file else self.function
        location = ": ".join(name for name in (self.origin, source) if name)
        reason = " ".join(str(cause).split())
        return PluginError(f"{location}: {reason}")

    def load_function(self) -> Callable[..., Any]:
        """Return its Python function, imported once in each edition. Raises PluginError."""
        if self.is_built_in:
            return _load_built_in_function(str(self.function))
        functions = get_edition(self.edition).functions
        key = self.closure if self.closure else (self.folder, self.function)
        if key not in functions:
            functions[key] = self._import_function()
        return functions[key]

    def parameters(self) -> dict[str, inspect.Parameter]:
        """Return its function's parameters, by name and in their order."""
        return dict(inspect.signature(self.load_function()).parameters)

    def check_call(self, arguments: Iterable[str]) -> None:
        """Raise PluginError unless its function takes these positional arguments and its options.

        `arguments` are their names, for the message. The function is not called.
        """
        signature = inspect.signature(self.load_function())
        argument_names = list(arguments)
        if not takes_any_keyword(signature.parameters):
            keywords = list(signature.parameters)[len(argument_names) :]
            for option in self.options:
                if option not in keywords:
                    choices = keywords if keywords else ["none"]
                    raise self.make_fault(unknown("option", option, choices))
        try:
            signature.bind(*argument_names, **self.options)
        except TypeError as error:
            raise self.make_fault(
                f"it is called with ({', '.join(argument_names)}): {error}"
            ) from None

    def __call__(self, *arguments: Any) -> Any:
        """Call its function, with its options. An error in a user's code becomes a PluginError."""
        function = self.load_function()
        try:
            with self._enter_folder():
                return function(*arguments, **self.options)
        except (Exception, SystemExit) as error:
            if self.is_built_in or isinstance(error, MemoryError):
                raise
            raise self.make_fault(
                f"{type(error).__name__}: {error}{_locate_error(error)}"
            ) from error

    def _enter_folder(self) -> AbstractContextManager[None]:
        """Return the context in which its code is to be imported and called."""
        if self.is_built_in:
            return nullcontext()
        return get_edition(self.edition).enter_folder(self.folder)

    def _import_function(self) -> Callable[..., Any]:
        """Import a user's function from its module, or take it from the closure."""
        module_name, _, function_name = str(self.function).rpartition(".")
        try:
            with self._enter_folder():
                if self.closure:
                    return self.closure.function  # in another process, this unpickles it
                function = getattr(import_module(module_name), function_name)
        except (Exception, SystemExit) as error:
            raise self.make_fault(f"cannot load it: {type(error).__name__}: {error}") from error
        if not callable(function):
            raise self.make_fault("it is not a function")
        return function


def _locate_error(error: BaseException) -> str:
    """Name the last line of the plug-in's own file that an error passed: " (line 5 of own.py)"."""
    frames = traceback.extract_tb(error.__traceback__)[1:]  # the first is `Plugin.__call__`
    if not frames:
        return ""
    plugin_file = frames[0].filename
    frames_in_file = [frame for frame in frames if frame.filename == plugin_file]
    return f" (line {frames_in_file[-1].lineno} of {Path(plugin_file).name})"


@dataclass(frozen=True)
class SolverSpec(Plugin):
    """A solver, described in plain values. It is one of four kinds:

    - a built-in solver, which has only a `name` and `options`;
    - a built-in solver under another name, which has a `base`;
    - a Python function, which has a `function`, and a `folder` or a `closure` if it is a user's;
    - a function in Octave, MATLAB or R, which has a `file` as well.
    """

    interpreter: Sequence[str] = field(default=(), hash=False)
    """For a file in another language: the command that runs it, if not the usual one."""
    time_limit: float | None = None
    """For a file in another language: the seconds that one call may take."""
    base: str | None = None
    """The built-in method that it is, under a name of its own."""

    def known_files(self) -> list[Path]:
        """List the files that it is made of. In another language, that is all the code nearby."""
        return list_nearby_code(self.path) if self.file else super().known_files()

    @property
    def base_name(self) -> str | None:
        """The built-in solver that it is or is based on, or None if it has its own function."""
        if self.function:
            return None
        return self.base if self.base else self.name

    @property
    def runs_our_method(self) -> bool:
        """Whether it is a built-in solver, under its usual name or another."""
        return self.base_name is not None

    @property
    def host_name(self) -> str:
        """Names the processes that may run it: a user's solver has its own, and the rest share."""
        if self.is_built_in:
            return ""
        return f"{self.edition} {self.name} {self.folder} {self.function} {self.closure_number}"

    @property
    def language(self) -> str | None:
        """The name of its language, or None for Python."""
        if not self.file:
            return None
        return identify_language(self.file, self.interpreter).name

    def has_parameter(self, keyword: str) -> bool:
        """Tell whether it is a Python function that has a parameter of this name."""
        is_python_function = bool(self.function) and not self.file
        return is_python_function and keyword in self.parameters()

    def names_input(self, name: str) -> bool:
        """Tell whether it asks for this input by name: as a parameter, or else as an option."""
        return self.has_parameter(name) or name in self.options

    def may_report(self, name: str) -> bool:
        """Tell, without running it, whether it may report a value of this name.

        A user's solver may if its code has that word, or if there is no code to read.
        """
        if self.runs_our_method:
            return name in self.load().reports
        if self.file:
            files = self.known_files()
        else:
            code = getattr(self.load_function(), "__code__", None)
            if code is None or not Path(code.co_filename).is_file():
                return True
            files = [Path(code.co_filename)]
            if self.folder:
                files += self.path.glob("*.py")
        word = re.compile(rf"\b{re.escape(name)}\b")
        return any(word.search(file.read_text(errors="replace")) for file in files)

    @property
    def takes_tol(self) -> bool:
        """Whether it is a user's function that is given the tolerance."""
        if self.file:
            return True
        return not self.runs_our_method and self.load().takes_keyword("tol")

    def load(self) -> Solver:
        """Make the `Solver` that this describes. A user's Python module is imported here."""
        if self.base:
            return replace(solver_named(self.base), name=self.name)
        if self.function is None:
            return solver_named(self.name)
        declared = {
            key: value for key, value in self.needs.items() if key not in _KEYS_FOR_THE_HARNESS
        }
        if not self.file:
            return self._load_python_solver(declared)
        # This raises if the interpreter is absent, so that a run knows before any work.
        build_server_command(self.file, self.interpreter)
        return make_interpreted_solver(
            self.name,
            self.path,
            self.interpreter,
            self.edition,
            self.options,
            self.time_limit,
            **declared,
        )

    def _load_python_solver(self, declared: dict[str, Any]) -> Solver:
        """Wrap its function as a solver whose folder's modules are in place while it iterates."""
        solver = make_python_solver(self.name, self.load_function(), **declared)

        def method(problem: Problem, /, **options: Any) -> Iterates:
            with self._enter_folder():
                yield from solver.method(problem, **options)

        return replace(solver, method=method)
