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


def _check_at_least_1(name: str, value: Any) -> None:
    if number(name, value) < 1:
        raise InputError(f"{name} must be at least 1, not {value}")


def _check_names(name: str, value: Any) -> None:
    if not all(isinstance(item, str) for item in as_list(value)):
        raise InputError(f"{name} must be a list of names, not {value!r}")


Several: TypeAlias = T | list[T]
Whole = Annotated[int, whole_number]
Count = Annotated[int, partial(whole_number, least=0)]
Positive = Annotated[float, number]
NotNegative = Annotated[float, partial(number, zero_ok=True)]
Share = Annotated[float, partial(number, most=1)]
Factor = Annotated[float, _check_at_least_1]
Names = Annotated[list[str], _check_names]
_PLAIN: dict[Any, tuple[Any, str]] = {
    bool: (bool | np.bool_, "be true or false"),
    str: (str, "be text"),
    dict: (dict, "map names to values"),
}


def as_list(value: Any) -> list[Any]:
    """Wrap a single value in a list. A list stays as it is."""
    return value if isinstance(value, list) else [value]


def _check_union(alternatives: tuple[Any, ...], name: str, value: Any) -> None:
    """Check a list against the alternative for lists, and any other value against the first."""
    if value is None and NoneType in alternatives:
        return
    if isinstance(value, list):
        for hint in alternatives:
            if get_origin(hint) in (list, Sequence):
                _check(hint, name, value)
                return
    _check(alternatives[0], name, value)


def _check_items(item_hint: Any, name: str, items: Any, must_differ: bool) -> None:
    if not items:
        raise InputError(f"{name} must not be an empty list")
    for place, item in enumerate(items):
        _check(item_hint, name, item)
        if must_differ and item in items[:place]:
            raise InputError(f"{name} lists a value twice: {items}")


def _check_type(wanted_type: Any, name: str, value: Any) -> None:
    accepted, requirement = _PLAIN[wanted_type]
    is_empty_text = isinstance(value, str) and not value
    if not isinstance(value, accepted) or is_empty_text:
        raise InputError(f"{name} must {requirement}, not {value!r}")


def _check(hint: Any, name: str, value: Any) -> None:
    """Check the value of the setting `name` against a type annotation."""
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin in (Union, UnionType):
        _check_union(arguments, name, value)
    elif origin in (list, Sequence):
        _check_items(arguments[0], name, value, must_differ=origin is list)
    elif origin is Annotated:
        check = arguments[1]
        check(name, value)
    elif origin is Literal:
        one_of(name, value, arguments)
    elif hint is not Any:
        _check_type(hint if origin is None else origin, name, value)


@cache
def checks_of(schema: Any) -> dict[str, Check]:
    """Map each field of a dataclass to the function `check(name, value)` for its annotation."""
    return {f.name: partial(_check, f.type) for f in dataclasses.fields(schema)}


def validate(schema: Any, values: Mapping[Any, Any], kind: str = "key") -> None:
    """Check values against the fields of a dataclass. `kind` is what an error calls a field."""
    checks = checks_of(schema)
    for name, value in values.items():
        if name not in checks:
            raise unknown(kind, name, checks)
        checks[name](name, value)
