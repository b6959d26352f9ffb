"""The package's one error type, its warnings, and checks shared by every entry point."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType

from asvt_bench.machine import total_memory

_ALWAYS_AVAILABLE = 2**26  # bytes, for which the limits are not worth reading


class InputError(ValueError):
    """Input that is refused. The message names the cause."""


class SetupError(InputError):
    """A fault that is no solver's, and so ends the run and is never stored as a result."""


class UnobservedWarning(UserWarning):
    """A row or column has no observed entry, so it stays missing."""


class UndeterminedWarning(UserWarning):
    """The observed entries do not fix some rows or columns, so their fill is a guess."""


class UnfilledWarning(UserWarning):
    """A column of numbers is left unfilled: they are codes, or a fill would change them."""


class StructureWarning(UserWarning):
    """The data plainly has a structure that was not declared, or that its labels spoil."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Make the error for a name that is not among the `known` ones, with the nearest as a hint."""
    choices = sorted(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f"did you mean '{by_lower_case[close[0]]}'? " if close else ""
    return InputError(f"unknown {kind} '{name}': {hint}Choose from {', '.join(choices)}")


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Check that the setting `name` is a whole number of at least `least`, and return it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def number(name: str, value: object, *, zero_ok: bool = False, most: float = math.inf) -> float:
    """Check that the setting `name` is finite and in (0, most], and return it.

    With `zero_ok` it may be 0 too.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        real = float(value)
        is_large_enough = real >= 0 if zero_ok else real > 0
        if math.isfinite(real) and is_large_enough and real <= most:
            return real
    if math.isfinite(most):
        bracket = "[" if zero_ok else "("
        wanted = f"a number in {bracket}0, {most:g}]"
    elif zero_ok:
        wanted = "a number of at least 0"
    else:
        wanted = "a positive number"
    raise InputError(f"{name} must be {wanted}, not {value!r}")


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Check that the setting `name` is among the choices, and return it."""
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)
    return value


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say which optional dependency of ours `purpose` needs."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs the {extra} extra: pip install '.[{extra}]'") from None


def require_memory(needed: float, purpose: str) -> None:
    """Refuse work that needs more bytes than this machine or job has."""
    if needed <= _ALWAYS_AVAILABLE:
        return
    available = total_memory()
    if needed > available:
        raise InputError(
            f"{purpose} needs about {needed / 2**30:,.1f} GiB of memory, "
            f"and this machine or job has {available / 2**30:.1f} GiB"
        )
