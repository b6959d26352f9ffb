"""Running a generator for its result alone."""

from collections.abc import Generator
from typing import TypeVar

Found = TypeVar("Found")


def finished(work: Generator[object, None, Found]) -> tuple[Found, int]:
    """Its result, and how often it yielded."""
    count = 0
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value, count
        count += 1
