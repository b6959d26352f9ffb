"""What a process uses of the machine, together with all that it has started."""

from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

import psutil

_LONGEST_LOOK = 0.5  # seconds: after a longer gap it is the watcher that was held up


def with_descendants(pid: int) -> list[psutil.Process]:
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    """Theirs, and those of their children that have ended."""
    total = 0.0
    for process in processes:
        with suppress(psutil.Error):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def resident_bytes(processes: Iterable[psutil.Process]) -> int:
    """On Linux, what the others share with the first counts once. macOS does not tell that."""
    total = 0
    for place, process in enumerate(processes):
        with suppress(psutil.Error):
            if place > 0 and psutil.LINUX:
                total += process.memory_full_info().uss
            else:
                total += process.memory_info().rss
    return total


def _wants_a_core(process: psutil.Process) -> bool:
    try:
        return process.status() == psutil.STATUS_RUNNING
    except psutil.Error:
        return False


class Meter:
    """Follows some processes from look to look: their CPU time, and how long they have idled.

    Waiting for a core is not idling, so a busy machine adds to neither.
    """

    def __init__(self, processes: list[psutil.Process]) -> None:
        self.first_cpu_seconds = self.cpu_seconds = cpu_seconds(processes)
        self.idle_seconds = 0.0
        self._looked_at = monotonic()

    def look(self, processes: list[psutil.Process]) -> None:
        used, now = cpu_seconds(processes), monotonic()
        is_working = used > self.cpu_seconds or any(map(_wants_a_core, processes))
        if not is_working:
            self.idle_seconds += min(now - self._looked_at, _LONGEST_LOOK)
        self.cpu_seconds, self._looked_at = used, now
