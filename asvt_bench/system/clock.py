"""A solver's clock, and a deadline that another process can read and enforce.

It reads the wall clock, unless the solve has a time limit. Then it reads the CPU time of this
process and of those that it starts, which other work on the machine does not add to.
"""

import math
import os
import statistics
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from time import monotonic, perf_counter, process_time
from typing import Any

import numpy as np
import psutil
from numba.core import event

from asvt_bench.linalg.threads import own_threads
from asvt_bench.system.processes import cpu_seconds, with_descendants

REFERENCE_SIDE, REFERENCE_ROUNDS = 200, 9
UNIT_LIFETIME = 1.0  # seconds: on a shared machine, a core's speed drifts within a few
CHILDREN_LIFETIME = 0.1  # seconds: finding them reads the machine's whole table of processes
PROGRESS = np.dtype(
    [
        ("solve", int),  # counts the solves that have had a limit
        ("limit", float),
        ("deadline", float),  # in CPU seconds since the process began; infinite while it is paused
        ("estimates", int),
        ("is_warm_up", bool),
    ],
    align=True,
)


class OutOfTime(TimeoutError):
    """The time limit passed before the solver had an estimate."""


def _no_progress() -> np.ndarray:
    return np.array((0, math.inf, math.inf, 0, False), PROGRESS)


def _has_children() -> bool | None:
    """None where the system has no quick way to tell."""
    if not hasattr(os, "waitid"):
        return None
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


class _Clock(event.Listener):
    """It stands still while numba compiles or loads a function, ours or a user's."""

    def __init__(self) -> None:
        self.progress = _no_progress()
        self.counts_cpu_time = False
        self.uncounted = 0.0
        self.pauses: list[tuple[float, float]] = []
        self._children: list[psutil.Process] = []
        self._children_found_at = -math.inf

    def read(self) -> float:
        if not self.counts_cpu_time:
            return perf_counter()
        times = os.times()
        of_children = times.children_user + times.children_system + self._of_running_children()
        return process_time() + of_children

    def _of_running_children(self) -> float:
        has_children = _has_children()
        if has_children is False:
            return 0.0
        start = process_time()
        is_first_child = has_children and not self._children
        if is_first_child or monotonic() - self._children_found_at > CHILDREN_LIFETIME:
            self._children = with_descendants(os.getpid())[1:]
            self._children_found_at = monotonic()
        seconds = cpu_seconds(self._children)
        self.uncounted += process_time() - start
        return seconds

    def suspend_deadline(self) -> float:
        """The seconds that were left."""
        left = float(self.progress["deadline"]) - self.read()
        self.progress["deadline"] = math.inf
        return left

    def set_deadline(self, left: float) -> None:
        self.progress["deadline"] = self.read() + left if math.isfinite(left) else math.inf

    def on_start(self, event: Any = None) -> None:
        self.pauses.append((now(), self.suspend_deadline()))

    def on_end(self, event: Any = None) -> None:
        stopped_at, left = self.pauses[-1]
        self.uncounted = self.read() - stopped_at
        self.set_deadline(left)
        self.pauses.pop()


_clock = _Clock()


@cache
def leave_out_compiling() -> None:
    """From now on, in this process."""
    event.register("numba:compiler_lock", _clock)


def now() -> float:
    paused = _clock.pauses[:1]  # by another thread, whose end must not turn this one's time back
    return paused[0][0] if paused else _clock.read() - _clock.uncounted


def counts_cpu_time() -> bool:
    return _clock.counts_cpu_time


@contextmanager
def limited_to(seconds: float, is_warm_up: bool = False) -> Iterator[None]:
    """The block of one solve. If its limit is finite, the clock counts CPU time in it."""
    if not math.isfinite(seconds):
        yield
        return
    _clock.progress[()] = _clock.progress["solve"] + 1, seconds, math.inf, 0, is_warm_up
    _clock.counts_cpu_time = True
    try:
        yield
    finally:
        _clock.counts_cpu_time = False
        _clock.progress["deadline"], _clock.progress["is_warm_up"] = math.inf, False


def expect(seconds: float, estimates: int = 0) -> None:
    """The solver has given so many estimates, and has this long for the next."""
    _clock.progress["estimates"] = estimates
    _clock.set_deadline(seconds)


@contextmanager
def no_deadline() -> Iterator[None]:
    """For a solver that keeps its own clock, and is stopped by other means."""
    left = _clock.suspend_deadline()
    try:
        yield
    finally:
        _clock.set_deadline(left)


def progress_in(file: Path) -> np.ndarray:
    """A record of PROGRESS, in memory that is shared through the file."""
    if not file.exists():
        file.write_bytes(_no_progress().tobytes())
    return np.asarray(np.memmap(file, PROGRESS, shape=(1,))).reshape(())


def publish_in(file: Path) -> None:
    _clock.progress = progress_in(file)


_reference_times: deque[float] = deque(maxlen=REFERENCE_ROUNDS)
_reference_timed_at = -math.inf


def unit_seconds() -> float:
    """The unit of time, as of now: the CPU time of LAPACK's SVD of a 200 x 200 Gaussian matrix."""
    global _reference_timed_at
    age = min(monotonic() - _reference_timed_at, UNIT_LIFETIME)
    stale_rounds = int(REFERENCE_ROUNDS * age / UNIT_LIFETIME)
    if stale_rounds:
        matrix = np.random.default_rng(0).standard_normal((REFERENCE_SIDE, REFERENCE_SIDE))
        with own_threads():
            for _ in range(stale_rounds):
                start = process_time()
                np.linalg.svd(matrix)
                _reference_times.append(process_time() - start)
        _reference_timed_at = monotonic()
    return statistics.median(_reference_times)
