"""Checks plain values against a dataclass, whose annotations say what each may be.

`Annotated[T, check]` runs `check(name, value)`. `Several[T]` is one T or a list of distinct ones,
and a `Sequence[T]` may repeat. Neither may be empty.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, Union, get_args, get_origin

import numpy as np

from asvt_bench.errors import InputError, number, one_of, unknown, whole_number

Check = Callable[[str, Any], object]
T = TypeVar("T")


def _at_least_1(name: str, value: Any) -> None:
    if number(name, value) < 1:
        raise InputError(f"{name} must be at least 1, not {value}")


def _names(name: str, value: Any) -> None:
    if not all(isinstance(item, str) for item in listed(value)):
        raise InputError(f"{name} must be a list of solvers' names, not {value!r}")


Several: TypeAlias = T | list[T]
Whole = Annotated[int, whole_number]
Count = Annotated[int, partial(whole_number, least=0)]
Positive = Annotated[float, number]
NotNegative = Annotated[float, partial(number, zero_ok=True)]
Share = Annotated[float, partial(number, most=1)]
Factor = Annotated[float, _at_least_1]
Names = Annotated[list[str], _names]
_PLAIN: dict[Any, tuple[Any, str]] = {
    bool: (bool | np.bool_, "be true or false"),
    str: (str, "be text"),
    dict: (dict, "map names to values"),
}


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _check(hint: Any, name: str, value: Any) -> None:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        if value is not None or NoneType not in parts:
            lists = [part for part in parts if get_origin(part) in (list, Sequence)]
            arm = lists[0] if lists and isinstance(value, list) else parts[0]
            _check(arm, name, value)
    elif origin in (list, Sequence):
        if not value:
            raise InputError(f"{name} must not be an empty list")
        for place, item in enumerate(value):
            _check(parts[0], name, item)
            if origin is list and item in value[:place]:
                raise InputError(f"{name} lists a value twice: {value}")
    elif origin is Annotated:
        parts[1](name, value)
    elif origin is Literal:
        one_of(name, value, parts)
    elif hint is not Any:
        kind, wanted = _PLAIN[origin or hint]
        if not isinstance(value, kind) or (hint is str and not value):
            raise InputError(f"{name} must {wanted}, not {value!r}")


@cache
def checks_of(schema: Any) -> dict[str, Check]:
    return {f.name: partial(_check, f.type) for f in dataclasses.fields(schema)}


def validate(schema: Any, values: Mapping[Any, Any], kind: str = "key") -> None:
    checks = checks_of(schema)
    for name, value in values.items():
        if name not in checks:
            raise unknown(kind, name, checks)
        checks[name](name, value)
