"""Measures the most memory that a solve adds to its process, and to those that it has started.

Linux keeps each process's peak of resident memory, and lets that be reset. So a peak is caught
however brief it is, at no cost while the solver runs. Other systems cannot reset it.
"""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asvt_bench.errors import InputError
from asvt_bench.system.processes import list_process_tree

_RESET_PEAK = "5"  # what to write to /proc/PID/clear_refs
_KIB_PER_MIB = 1024


def require_peak_memory() -> None:
    """Refuse to measure memory on a system that cannot."""
    if not os.access("/proc/self/clear_refs", os.W_OK):
        raise InputError("a solve's peak memory can be measured only on Linux")


def _release_freed_memory() -> None:
    """Return freed memory to the system, since reusing it would not show as growth."""
    with suppress(AttributeError):  # only glibc keeps so much, and has this function
        ctypes.CDLL(None).malloc_trim(0)


def _read_kib(pid: int, field: str) -> int:
    """Read a field of a process's status. One that has ended has none, and counts as zero."""
    with suppress(OSError):
        match = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
        if match:
            return int(match[1])
    return 0


class PeakMeter:
    """Follows the peak from when it is made, over what the processes held then."""

    def __init__(self) -> None:
        self._pids = [process.pid for process in list_process_tree(os.getpid())]
        self._reset_peaks()
        self._initial_kib = sum(_read_kib(pid, "VmRSS") for pid in self._pids)
        self._peak_kib = self._initial_kib

    def _reset_peaks(self) -> None:
        _release_freed_memory()
        for pid in self._pids:
            with suppress(OSError):
                Path(f"/proc/{pid}/clear_refs").write_text(_RESET_PEAK)

    def read_mib(self) -> float:
        """Return the peak so far."""
        peak_kib = sum(_read_kib(pid, "VmHWM") for pid in self._pids)
        self._peak_kib = max(self._peak_kib, peak_kib)
        return (self._peak_kib - self._initial_kib) / _KIB_PER_MIB

    @contextmanager
    def pause(self) -> Iterator[None]:
        """Leave out the memory that is used and freed within this context."""
        self.read_mib()
        yield
        self._reset_peaks()
