"""How kernels are compiled: without the GIL, and cached wherever a cache can be written.

Kernels copy arrays by loops: a slice assignment costs numba 2 s, for its error message.
"""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    jit: Any = njit
    options = {"nogil": True, "error_model": "numpy"} | options

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return jit(cache=True, **options)(function)
        except RuntimeError:  # a read-only install and home: compile in each process
            return jit(**options)(function)

    return compiled


inlined = njit(inline="always")
