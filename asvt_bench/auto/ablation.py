"""Names the mechanisms of `asvt_auto`, so that `without=[...]` can switch each one off.

A mechanism is a function that is decorated with `@optional`. Its name is registered when its
module is imported, and importing `asvt_bench.auto.solver` registers all of them.
"""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar, copy_context
from functools import wraps
from inspect import isgeneratorfunction
from typing import Any, TypeVar, cast

from asvt_bench.auto.generators import return_at_once
from asvt_bench.errors import one_of

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")

MECHANISMS: set[str] = set()
_switched_off: ContextVar[frozenset[str]] = ContextVar("switched_off", default=frozenset())


def optional(name: str, instead: Any = None) -> Callable[[Function], Function]:
    """Register the decorated function as the mechanism `name`.

    While the mechanism is off, the function returns `instead`. If `instead` is callable, it is
    called with the function's arguments. A generator yields nothing, and returns that value.
    """
    MECHANISMS.add(name)

    def decorate(function: Function) -> Function:
        @wraps(function)
        def call_unless_off(*arguments: Any, **keywords: Any) -> Any:
            if name not in _switched_off.get():
                return function(*arguments, **keywords)
            value = instead(*arguments, **keywords) if callable(instead) else instead
            if isgeneratorfunction(function):
                return return_at_once(value)
            return value

        return cast(Function, call_unless_off)

    return decorate


def validate_mechanisms(key: str, names: str | Iterable[str]) -> frozenset[str]:
    """Return one name, or several, as a set. An unknown one is an error in the option `key`."""
    listed = names if isinstance(names, list | tuple | set | frozenset) else [names]
    return frozenset(one_of(key, name, sorted(MECHANISMS)) for name in listed)


def run_without(names: str | Iterable[str], work: Iterator[Item]) -> Iterator[Item]:
    """Iterate over `work` with the named mechanisms off.

    They are off only while `work` computes an item, so other solves are not affected.
    """
    context = copy_context()
    context.run(_switched_off.set, validate_mechanisms("without", names))

    def iterate_in_context() -> Iterator[Item]:
        while True:
            try:
                item = context.run(next, work)
            except StopIteration:
                return
            yield item

    return iterate_in_context()
