"""The binary messages to and from an interpreter. Every number is a little-endian double.

A value is its kind and two sizes, then its content. Matrices go column by column.
"""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asvt_bench.errors import InputError

DOUBLE = np.dtype("<f8")


class Kind(IntEnum):
    """The two servers know these by their numbers."""

    NOTHING = 0
    MATRIX = 1
    VECTOR = 2
    TRUTH = 3
    TEXT = 4
    LIST = 5
    MAP = 6


def _doubles(values: Any) -> bytes:
    return np.asarray(values, DOUBLE).tobytes("F")


def _are_numbers(values: Any) -> bool:
    is_list = isinstance(values, list | tuple)
    return is_list and all(isinstance(x, Real) and not isinstance(x, bool) for x in values)


def encoded(value: Any) -> Iterator[bytes]:
    """A list of numbers is a row, and an array of one dimension a column."""
    if value is None:
        yield _doubles((Kind.NOTHING, 0, 0))
    elif isinstance(value, bool | np.bool_):
        yield _doubles((Kind.TRUTH, value, 0))
    elif isinstance(value, str | Path):
        text = str(value).encode(errors="surrogateescape")
        yield from (_doubles((Kind.TEXT, len(text), 0)), text)
    elif isinstance(value, Real | np.number):
        yield _doubles((Kind.VECTOR, 1, 1, value))
    elif isinstance(value, np.ndarray) and value.ndim in (1, 2):
        head = (Kind.MATRIX, *value.shape) if value.ndim == 2 else (Kind.VECTOR, len(value), 1)
        yield from (_doubles(head), _doubles(value))
    elif _are_numbers(value):
        yield _doubles((Kind.VECTOR, 1, len(value), *value))
    elif isinstance(value, list | tuple):
        yield _doubles((Kind.LIST, len(value), 0))
        for item in value:
            yield from encoded(item)
    elif isinstance(value, Mapping):
        yield _doubles((Kind.MAP, len(value), 0))
        for key, item in value.items():
            yield from (*encoded(str(key)), *encoded(item))
    else:
        raise InputError(f"an option of type {type(value).__name__} cannot leave Python")


class Reply(NamedTuple):
    seconds: float
    """The function's own, so far."""
    is_last: bool
    """Else it has reported an iterate, and waits to hear whether to go on."""
    outputs: int
    """How many the function has, of which `parts` are the first. 0: they are named as factors."""
    parts: list[np.ndarray]
    error: str | None


def decoded(reply: bytes) -> Reply:
    """Three numbers, the count of matrices, and each one's sizes and cells; or at 0, a text."""
    head, parts = np.frombuffer(reply, DOUBLE, 4), []
    (seconds, is_last, outputs, count), at = head, head.nbytes
    for _ in range(int(count)):
        rows, cols = map(int, np.frombuffer(reply, DOUBLE, 2, at))
        cells = np.frombuffer(reply, DOUBLE, 2 + rows * cols, at)
        parts.append(cells[2:].reshape((rows, cols), order="F"))
        at += cells.nbytes
    error = None if parts else reply[at:].decode(errors="replace")
    return Reply(float(seconds), bool(is_last), int(outputs), parts, error)
