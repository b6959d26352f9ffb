"""Helpers for generators that yield their progress and then return a result."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

Result = TypeVar("Result")
Item = TypeVar("Item")
Converted = TypeVar("Converted")


def return_at_once(result: Result) -> Generator[Any, None, Result]:
    """Make a generator that yields nothing and returns `result`."""
    yield from ()
    return result


def run_to_end(work: Generator[object, None, Result]) -> tuple[Result, int]:
    """Run a generator to its end. Return its result, and the number of items that it yielded."""
    count = 0
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value, count
        count += 1


def map_yields(
    convert: Callable[[Item], Converted], work: Generator[Item, None, Result]
) -> Generator[Converted, None, Result]:
    """Convert each item that `work` yields, as `map` does, but also return its result."""
    while True:
        try:
            item = next(work)
        except StopIteration as stop:
            return stop.value
        yield convert(item)
