"""Carries a function that is given in Python, and not in a file, to the process that runs it.

A function is usually pickled as its name, and the other process imports it. That fails for a lambda
or a notebook's function, and would miss whatever the user's script has changed in memory. So the
function travels as a copy, by cloudpickle, with what it uses of its own module, of the script, and
of the modules in the script's folder or the working folder. Any other module is a library, which
the other process imports.
"""

import inspect
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
from numba.core.dispatcher import Dispatcher

from asvt_bench.errors import SetupError
from asvt_bench.plugins.user_code import is_imported_from, module_file, top_level_name

_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
)


class _Copy(NamedTuple):
    """A pickled function."""

    pickled: bytes
    functions: list[FunctionType]
    """Every function whose code is in the pickle."""


class Closure:
    """A user's function. This process calls the function itself, and any other calls a copy."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        unwrapped = getattr(function, "func", function)  # a `partial` has no name of its own
        self.name: str = getattr(unwrapped, "__name__", type(unwrapped).__name__)
        module_name = getattr(unwrapped, "__module__", None)
        self.module: str = "" if module_name is None else module_name
        self.number = 0
        """Tells it from a run's other functions of the same name."""

    def find_modules_to_copy(self) -> list[ModuleType]:
        """List the loaded modules that are the user's own, and so are not left to an import."""
        nearby_packages = _find_packages_beside_script()
        modules = []
        for name, module in list(sys.modules.items()):
            is_home_or_script = name in (self.module, "__main__")
            is_nearby = is_home_or_script or top_level_name(name) in nearby_packages
            if is_nearby and _is_users_source(name, module):
                modules.append(module)
        return modules

    def source_texts(self) -> set[str]:
        """Return the source of each function in the copy. A notebook's are in no file to hash."""
        try:
            functions = self._copy.functions
        except SetupError:
            return set()  # it may never have to leave this process
        texts = set()
        for function in functions:
            with suppress(OSError, TypeError):  # its source is not to be found
                texts.add(inspect.getsource(function))
        return texts

    @cached_property
    def _copy(self) -> _Copy:
        """The function as it was when first pickled. Raises SetupError if it cannot be pickled."""
        buffer = io.BytesIO()
        pickler = _RecordingPickler(buffer)
        try:
            with _pickle_by_value(self.find_modules_to_copy()):
                pickler.dump(self.function)
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise SetupError(f"{self.name} cannot go to another process: {error}") from None
        return _Copy(buffer.getvalue(), pickler.copied_functions)

    def __reduce__(self) -> tuple[Any, ...]:
        """Make it arrive in another process as a `_ReceivedClosure`."""
        return _receive_closure, (self._copy.pickled,)

    def __deepcopy__(self, memo: Any) -> "Closure":
        """Stay the same object within this process. The default would go through `__reduce__`."""
        return self


class _ReceivedClosure:
    """A `Closure` in another process.

    Its function is unpickled on first use, so that what this imports counts as the user's code.
    """

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    @cached_property
    def function(self) -> Callable[..., Any]:
        return pickle.loads(self._pickled)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pass the same bytes on, as a cluster's worker does to the process that solves."""
        return _receive_closure, (self._pickled,)


@cache
def _receive_closure(pickled: bytes) -> _ReceivedClosure:
    """Return one object for all the trials that bring the same function, to unpickle it once."""
    return _ReceivedClosure(pickled)


class _RecordingPickler(cloudpickle.Pickler):
    """Pickles as cloudpickle does, and lists the functions whose code it has copied."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.copied_functions: list[FunctionType] = []

    def reducer_override(self, value: Any) -> Any:
        """Say how to rebuild a value, or return NotImplemented to have it pickled as usual."""
        if _has_numba_cache(value):  # a copy would have lost its cache, so it goes by its name
            return resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            self.copied_functions.append(value)
        return reduced


def let_pools_take_copies() -> None:
    """Let a copied function hand its helpers to a pool of `multiprocessing`, in this process.

    A pool sends a function by its name, under which a copy is not to be found.
    """
    ForkingPickler.reducer_override = _copy_unless_found_by_name  # type: ignore[method-assign]


def _copy_unless_found_by_name(pickler: Any, value: Any) -> Any:
    """Pickle by value a function or class that its name does not lead to, and the rest as usual."""
    is_code = isinstance(value, FunctionType | type) and value.__module__ != "builtins"
    if is_code and not _is_found_by_name(value):
        return pickle.loads, (cloudpickle.dumps(value),)
    return NotImplemented


def _find_packages_beside_script() -> set[str]:
    """Name the loaded modules and packages in the script's folder or the working folder."""
    folders = {Path.cwd()}
    script = module_file(sys.modules["__main__"])
    if script:
        folders.add(Path(script).resolve().parent)
    packages = {top_level_name(name) for name in list(sys.modules)}
    return {name for name in packages if is_imported_from(name, folders)}


def _is_users_source(name: str, module: ModuleType) -> bool:
    """Tell whether an entry of `sys.modules` is a Python file that is not installed or ours."""
    file = module_file(module)
    if file is None or not file.endswith(".py"):
        return False
    is_alias = module.__name__ != name
    if is_alias or top_level_name(name) == "asvt_bench":
        return False
    return not any(Path(file).is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


@contextmanager
def _pickle_by_value(modules: list[ModuleType]) -> Iterator[None]:
    """Have cloudpickle copy these modules' functions and classes, for this block alone."""
    already_registered = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in already_registered]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _is_found_by_name(value: Any) -> bool:
    """Tell whether a function's or class's dotted name leads to that very object."""
    found = sys.modules.get(value.__module__)
    for attribute in value.__qualname__.split("."):
        found = getattr(found, attribute, None)
    return found is value


def _has_numba_cache(value: Any) -> bool:
    """Tell whether it is a numba function, cached on disk, that another process can import."""
    if not isinstance(value, Dispatcher) or value.__module__ == "__main__":
        return False
    return value.stats.cache_path is not None and _is_found_by_name(value)
