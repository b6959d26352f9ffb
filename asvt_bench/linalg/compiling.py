"""Decorators that compile a function with numba: on first use, without the GIL, and cached.

To compile quickly, kernels copy arrays by loops: a slice assignment costs numba 2 s, for its error
message. Those that small inputs need allocate nothing, since each kind of `np.zeros` costs it 0.3
s.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_jit: Any = njit


class _Announcer(event.Listener):
    """Tells a user at a terminal, once, why the first run waits. A cache hit is no event."""

    has_spoken = False

    def on_start(self, event: Any) -> None:
        is_ours = str(event.data["dispatcher"].py_func.__module__).startswith("asvt_bench.")
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        if is_ours and is_terminal and not self.has_spoken:
            from tqdm import tqdm  # it knows how to write above a progress bar

            self.has_spoken = True
            tqdm.write("asvt-bench: compiling for this machine; later runs are quicker", sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


class _RebuildingCache(FunctionCache):
    """numba's cache, in which a damaged file counts as absent. numba itself would raise."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # as on a full disk: the kernel is compiled, and can run
            super().save_overload(sig, data)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator for a function that Python calls. `options` go to numba's `njit`."""

    def compile_function(function: Callable[..., Any]) -> Any:
        dispatcher = _jit(**_OPTIONS, **options)(function)
        with suppress(RuntimeError):  # a read-only install and home: compile in each process
            dispatcher._cache = _RebuildingCache(function)
        return dispatcher

    return compile_function


def helper(**options: Any) -> Any:
    """Make a decorator for a function that only kernels call. It is cached as part of them."""
    return _jit(no_cpython_wrapper=True, **_OPTIONS, **options)


inlined = njit(inline="always")
event.register("numba:compile", _Announcer())
