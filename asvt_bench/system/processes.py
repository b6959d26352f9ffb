"""Measures the CPU time and memory that a process uses, together with all that it has started.

A process may end at any moment. One that can no longer be read counts for nothing.
"""

from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

import psutil

# After a longer pause between two readings, it is the watching process that was held up.
_MAX_IDLE_SECONDS_PER_READING = 0.5


def list_process_tree(pid: int) -> list[psutil.Process]:
    """List a process and then all its descendants. The list is empty if it has ended."""
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def sum_cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    """Add up the CPU time of the processes, and of those of their children that have ended."""
    total = 0.0
    for process in processes:
        with suppress(psutil.Error):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def sum_resident_bytes(processes: Iterable[psutil.Process]) -> int:
    """Add up the physical memory of a process, which comes first, and of its descendants.

    On Linux, memory that the descendants share with it counts once. macOS does not tell how much
    that is.
    """
    total = 0
    for index, process in enumerate(processes):
        is_descendant = index > 0
        with suppress(psutil.Error):
            if is_descendant and psutil.LINUX:
                total += process.memory_full_info().uss  # only what it shares with no other
            else:
                total += process.memory_info().rss
    return total


def _is_runnable(process: psutil.Process) -> bool:
    """Tell whether a process is running or waiting for a core, as opposed to sleeping."""
    try:
        return process.status() == psutil.STATUS_RUNNING
    except psutil.Error:
        return False


class Meter:
    """Follows a group of processes, to tell how long they have computed and how long idled.

    `cpu_seconds` is their CPU time at the last reading, counted from their start, and
    `initial_cpu_seconds` is what it was when the meter was made. `idle_seconds` is the wall time
    since then in which none of them worked. Waiting for a core is not idling, so a busy machine
    adds to neither time.
    """

    def __init__(self, processes: list[psutil.Process]) -> None:
        self.initial_cpu_seconds = sum_cpu_seconds(processes)
        self.cpu_seconds = self.initial_cpu_seconds
        self.idle_seconds = 0.0
        self._read_at = monotonic()

    def take_reading(self, processes: list[psutil.Process]) -> None:
        """Take a reading of the processes that now make up the group, and update both times."""
        cpu_seconds = sum_cpu_seconds(processes)
        now = monotonic()
        has_computed = cpu_seconds > self.cpu_seconds
        is_working = has_computed or any(_is_runnable(process) for process in processes)
        if not is_working:
            self.idle_seconds += min(now - self._read_at, _MAX_IDLE_SECONDS_PER_READING)
        self.cpu_seconds = cpu_seconds
        self._read_at = now
