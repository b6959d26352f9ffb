"""A function that is given in Python: its hash, and its way to a worker."""

import dis
import hashlib
import io
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from asvt_bench.errors import SetupError
from asvt_bench.harness.user_sources import is_library, source_digest


def _is_users(name: str, module: Any) -> bool:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    is_ours = name.partition(".")[0] == "asvt_bench"
    return bool(file and module.__name__ == name and not is_ours and not is_library(file))


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """The code in memory is what runs, and a file may have been edited since it was imported."""
    before = cloudpickle.list_registry_pickle_by_value()
    own = [m for name, m in list(sys.modules.items()) if name not in before and _is_users(name, m)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


class _Hasher(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Code counts by what it does and what it imports, not by its file, line or cell."""
        if not isinstance(value, CodeType):
            return super().reducer_override(value)
        imported = [
            source_digest(step.argval, Path.cwd(), installed_too=False)
            for step in dis.get_instructions(value)
            if step.opname == "IMPORT_NAME"
        ]
        parts = value.co_code, value.co_consts, value.co_names, value.co_varnames, imported
        return tuple, (parts,)


class Closure:
    """It is called as it is in this process, and as a copy in any other."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        inner = getattr(function, "func", function)  # of a `partial`
        self.name: str = getattr(inner, "__name__", type(inner).__name__)
        self.module: str = getattr(inner, "__module__", None) or ""

    @cached_property
    def digest(self) -> str:
        """Of its code and all that it refers to. Without one, no row is ever reused."""
        try:
            with _users_modules_by_value():
                _Hasher(content := io.BytesIO()).dump(self.function)
        except (TypeError, ValueError, pickle.PicklingError):
            return uuid.uuid4().hex[:16]
        file = getattr(sys.modules.get(self.module), "__file__", None)
        if file and is_library(file):  # then it was pickled as its name alone
            content.write(source_digest(self.module, Path.cwd()).encode())
        return hashlib.sha256(content.getvalue()).hexdigest()[:16]

    @cached_property
    def pickled(self) -> bytes:
        try:
            with _users_modules_by_value():
                return bytes(cloudpickle.dumps(self.function))
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise SetupError(f"{self.name} cannot go to another process: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.pickled,)

    def __deepcopy__(self, memo: Any) -> "Closure":
        return self


@cache
def _received(pickled: bytes) -> Closure:
    return Closure(pickle.loads(pickled))
