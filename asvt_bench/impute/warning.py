"""Gives a warning in the name of the user's line of code, however deep in the package it arises."""

import inspect
import warnings


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn, and attribute the warning to the nearest caller outside this package."""
    stacklevel = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("asvt_bench."):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)
