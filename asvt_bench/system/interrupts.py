"""Makes sure that Ctrl-C ends the work, as a KeyboardInterrupt.

numba turns an interrupt that lands while a kernel returns its arrays into a SystemError, and a
ctypes callback or a bare `except` drops it. It would then pass for a failed solve, or go unnoticed.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class _RecordingHandler:
    """Raises KeyboardInterrupt on Ctrl-C, as Python's own handler does, and remembers it."""

    has_fired = False

    def __call__(self, signal_number: int, frame: FrameType | None) -> None:
        self.has_fired = True
        raise KeyboardInterrupt


def _is_main_thread() -> bool:
    """Tell whether this is the main thread, the only one that may set a signal's handler."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt at the end of a block that Ctrl-C reached, even if it was caught.

    Blocks may be nested. This does nothing if the program has its own handler, or in any thread
    but the main one.
    """
    previous_handler = signal.getsignal(signal.SIGINT) if _is_main_thread() else None
    if previous_handler is signal.default_int_handler:
        handler = _RecordingHandler()
    elif isinstance(previous_handler, _RecordingHandler):  # that of an enclosing block
        handler = previous_handler
    else:
        yield
        return
    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, previous_handler)
        if handler.has_fired:
            raise KeyboardInterrupt from None


@contextmanager
def ignore_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C within a block, so that the processes started in it go on ignoring it.

    The run closes its workers itself. If they were interrupted too, they would only add tracebacks.
    """
    if not _is_main_thread():
        yield
        return
    previous_handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous_handler)
