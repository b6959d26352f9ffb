"""Carries a function that is given in Python to the process that runs it.

Its own module, the script and the modules beside that travel as copies, since what is in memory may
differ from their files. Any other module is a library, which the other process imports.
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
from typing import Any

import cloudpickle
from numba.core.dispatcher import Dispatcher

from asvt_bench.errors import SetupError
from asvt_bench.plugins.user_code import file_of, is_imported_from, top_level

_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())


def _packages_beside_script() -> set[str]:
    """The loaded modules and packages that lie in the script's folder or the working folder."""
    script = file_of(sys.modules["__main__"])
    folders = {Path.cwd(), Path(script).resolve().parent} if script else {Path.cwd()}
    packages = {top_level(name) for name in list(sys.modules)}
    return {name for name in packages if any(is_imported_from(name, f) for f in folders)}


def _is_users_source(name: str, module: ModuleType) -> bool:
    file = file_of(module) or ""
    if not file.endswith(".py") or module.__name__ != name or top_level(name) == "asvt_bench":
        return False
    return not any(Path(file).is_relative_to(folder) for folder in _INSTALLED)


@contextmanager
def _copying(modules: list[ModuleType]) -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in modules if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_found_by_name(value: Any) -> bool:
    found = sys.modules.get(value.__module__)
    for part in value.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is value


def _has_numba_cache(value: Any) -> bool:
    if not isinstance(value, Dispatcher) or value.__module__ == "__main__":
        return False
    return value.stats.cache_path is not None and _is_found_by_name(value)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.copied: list[FunctionType] = []

    def reducer_override(self, value: Any) -> Any:
        if _has_numba_cache(value):  # a copy would have lost its cache
            return resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            self.copied.append(value)
        return reduced


def _copy_unless_found_by_name(pickler: Any, value: Any) -> Any:
    is_code = isinstance(value, FunctionType | type) and value.__module__ != "builtins"
    if is_code and not _is_found_by_name(value):
        return pickle.loads, (cloudpickle.dumps(value),)
    return NotImplemented


def let_pools_take_copies() -> None:
    """multiprocessing sends a function by its name, under which a copy is not to be found."""
    ForkingPickler.reducer_override = _copy_unless_found_by_name  # type: ignore[method-assign]


class Closure:
    """It is called as it is in this process, and as a copy in any other."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        inner = getattr(function, "func", function)  # of a `partial`
        self.name: str = getattr(inner, "__name__", type(inner).__name__)
        self.module: str = getattr(inner, "__module__", None) or ""
        self.number = 0
        """Tells it from a run's other functions of the same name."""

    def copied_modules(self) -> list[ModuleType]:
        beside = _packages_beside_script()
        modules = []
        for name, module in list(sys.modules.items()):
            is_near_script = name in (self.module, "__main__") or top_level(name) in beside
            if is_near_script and _is_users_source(name, module):
                modules.append(module)
        return modules

    @cached_property
    def _copy(self) -> tuple[bytes, list[FunctionType]]:
        content = io.BytesIO()
        pickler = _Pickler(content)
        try:
            with _copying(self.copied_modules()):
                pickler.dump(self.function)
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise SetupError(f"{self.name} cannot go to another process: {error}") from None
        return content.getvalue(), pickler.copied

    def source_texts(self) -> set[str]:
        """Those of the functions in its copy. A notebook has them in no file."""
        texts = set()
        with suppress(SetupError):  # it may never have to leave this process
            _, functions = self._copy
            for function in functions:
                with suppress(OSError, TypeError):
                    texts.add(inspect.getsource(function))
        return texts

    def __reduce__(self) -> tuple[Any, ...]:
        pickled, _ = self._copy
        return _receive, (pickled,)

    def __deepcopy__(self, memo: Any) -> "Closure":
        return self


class _ReceivedClosure:
    """It is unpickled on first use, so that what this imports counts as the user's code."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    @cached_property
    def function(self) -> Callable[..., Any]:
        return pickle.loads(self._pickled)

    def __reduce__(self) -> tuple[Any, ...]:  # a cluster's worker sends it on to a host
        return _receive, (self._pickled,)


@cache
def _receive(pickled: bytes) -> _ReceivedClosure:
    return _ReceivedClosure(pickled)
