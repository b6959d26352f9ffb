"""Generators that have a result."""

from collections.abc import Generator
from typing import Any, TypeVar

Found = TypeVar("Found")


def at_once(result: Found) -> Generator[Any, None, Found]:
    yield from ()
    return result


def finished(work: Generator[object, None, Found]) -> tuple[Found, int]:
    """Its result, and how often it yielded."""
    count = 0
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value, count
        count += 1
