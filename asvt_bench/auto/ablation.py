"""Names the mechanisms of a method, so that an experiment can switch each one off."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar, copy_context
from functools import wraps
from inspect import isgeneratorfunction
from typing import Any, TypeVar, cast

from asvt_bench.auto.generators import at_once
from asvt_bench.errors import one_of

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
MECHANISMS: set[str] = set()
_off: ContextVar[frozenset[str]] = ContextVar("off", default=frozenset())


def optional(name: str, instead: Any = None) -> Callable[[Function], Function]:
    """Switched off, the function gives `instead`; or calls that, with its own arguments."""
    MECHANISMS.add(name)

    def marked(function: Function) -> Function:
        @wraps(function)
        def switched(*arguments: Any, **keywords: Any) -> Any:
            if name not in _off.get():
                return function(*arguments, **keywords)
            value = instead(*arguments, **keywords) if callable(instead) else instead
            return at_once(value) if isgeneratorfunction(function) else value

        return cast(Function, switched)

    return marked


def checked(key: str, names: str | Iterable[str]) -> frozenset[str]:
    listed = names if isinstance(names, list | tuple | set | frozenset) else [names]
    return frozenset(one_of(key, name, sorted(MECHANISMS)) for name in listed)


def switched_off(names: str | Iterable[str], work: Iterator[Item]) -> Iterator[Item]:
    """The same work, and no other in this thread, is done without these mechanisms."""
    context = copy_context()
    context.run(_off.set, checked("without", names))
    return iter(lambda: context.run(next, work), None)
