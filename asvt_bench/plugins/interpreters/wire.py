"""Encodes the requests to an Octave, MATLAB or R interpreter, and decodes its replies.

Both are binary. Every number is a little-endian double, and matrices go column by column.

A request is one value. A value is a header of three numbers, and then its content:

    header                  content
    NOTHING, 0, 0           none
    MATRIX, rows, columns   the entries
    VECTOR, rows, columns   the entries; R gets them without dimensions
    BOOLEAN, 0 or 1, 0      none
    TEXT, bytes, 0          the text in UTF-8
    LIST, items, 0          a value for each item
    MAP, items, 0           two values for each item: its key, and what that maps to

A reply is a header of four numbers: the first three fields of `Reply`, and a count of matrices.
Each matrix follows as its numbers of rows and columns, and its entries. The rest of the reply is
text. If the count is 0 it is an error message, and otherwise the function's own values, each on a
line as NAME=NUMBER.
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
    """The type of a value in a request. The two servers know these by their numbers."""

    NOTHING = 0
    MATRIX = 1
    VECTOR = 2
    BOOLEAN = 3
    TEXT = 4
    LIST = 5
    MAP = 6


class Reply(NamedTuple):
    """What the user's function has returned, reported or raised."""

    seconds: float
    """The time that the function itself has taken so far."""
    is_last: bool
    """False if the function has reported an iterate, and waits to hear whether to go on."""
    output_count: int
    """How many outputs the function has, or 0 if `parts` are known to be factors."""
    parts: list[np.ndarray]
    """The first of its outputs, as matrices."""
    values: dict[str, float]
    """The numbers that it reports by name."""
    error: str | None
    """The message, if the function raised an error."""


def encode_value(value: Any) -> Iterator[bytes]:
    """Yield the bytes of a value, in pieces.

    A list of numbers becomes a row, and an array of one dimension a column.
    """
    if value is None:
        yield _encode_header(Kind.NOTHING)
    elif isinstance(value, bool | np.bool_):
        yield _encode_header(Kind.BOOLEAN, int(value))
    elif isinstance(value, str | Path):
        text = str(value).encode(errors="surrogateescape")
        yield _encode_header(Kind.TEXT, len(text))
        yield text
    elif isinstance(value, Real | np.number):
        yield _encode_header(Kind.VECTOR, 1, 1)
        yield _encode_doubles(value)
    elif isinstance(value, np.ndarray) and value.ndim == 1:
        yield _encode_header(Kind.VECTOR, len(value), 1)
        yield _encode_doubles(value)
    elif isinstance(value, np.ndarray) and value.ndim == 2:
        yield _encode_header(Kind.MATRIX, value.shape[0], value.shape[1])
        yield _encode_doubles(value)
    elif _is_list_of_numbers(value):
        yield _encode_header(Kind.VECTOR, 1, len(value))
        yield _encode_doubles(value)
    elif isinstance(value, list | tuple):
        yield _encode_header(Kind.LIST, len(value))
        for item in value:
            yield from encode_value(item)
    elif isinstance(value, Mapping):
        yield _encode_header(Kind.MAP, len(value))
        for key, item in value.items():
            yield from encode_value(str(key))
            yield from encode_value(item)
    else:
        raise InputError(f"an option of type {type(value).__name__} cannot leave Python")


def _encode_header(kind: Kind, first_size: int = 0, second_size: int = 0) -> bytes:
    return _encode_doubles((kind, first_size, second_size))


def _encode_doubles(values: Any) -> bytes:
    return np.asarray(values, DOUBLE).tobytes(order="F")


def _is_list_of_numbers(value: Any) -> bool:
    if not isinstance(value, list | tuple):
        return False
    return all(isinstance(item, Real) and not isinstance(item, bool) for item in value)


def decode_reply(message: bytes) -> Reply:
    """Read a reply from its bytes. Its matrices are read-only views of `message`."""
    offset = 0

    def read_doubles(count: int) -> np.ndarray:
        nonlocal offset
        values = np.frombuffer(message, DOUBLE, count=count, offset=offset)
        offset += values.nbytes
        return values

    seconds, is_last, output_count, matrix_count = read_doubles(4)
    parts = []
    for _ in range(int(matrix_count)):
        rows, columns = (int(size) for size in read_doubles(2))
        parts.append(read_doubles(rows * columns).reshape((rows, columns), order="F"))
    text = message[offset:].decode(errors="replace")
    return Reply(
        seconds=float(seconds),
        is_last=bool(is_last),
        output_count=int(output_count),
        parts=parts,
        values=_decode_values(text) if parts else {},
        error=None if parts else text,
    )


def _decode_values(text: str) -> dict[str, float]:
    values = {}
    for line in text.splitlines():
        name, _, number = line.rpartition("=")
        values[name] = float("nan" if number == "NA" else number)
    return values
