"""Makes sure that Ctrl-C ends the work, as a KeyboardInterrupt.

numba turns one that lands while a kernel returns its arrays into a SystemError, and a ctypes
callback or a bare `except` drops it. It would then pass for a failed solve, or go unnoticed.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class _Handler:
    """Python's own handler, with a memory."""

    fired = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.fired = True
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """A block that Ctrl-C reached raises KeyboardInterrupt, whatever became of the first one.

    Blocks nest. A program's own handler, and any thread but the main one, are left alone.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    found = signal.getsignal(signal.SIGINT) if in_main_thread else None
    handler = _Handler() if found is signal.default_int_handler else found
    if not isinstance(handler, _Handler):
        yield
        return
    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, found)
        if handler.fired:
            raise KeyboardInterrupt from None


@contextmanager
def ctrl_c_ignored() -> Iterator[None]:
    """Processes started here inherit that. The run closes them; they would only add tracebacks."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
