"""The clock that times solvers, and a deadline that another process can read and enforce.

`now` reads the wall clock, unless the solve has a time limit. Then it reads the CPU time of this
process and of those that it starts, which other work on the machine does not add to. The clock
can be told to stand still while numba compiles.

A solver that hangs cannot stop itself. So the process that solves keeps its deadline in a record
of the type PROGRESS, and shares that with a watching process, which kills it if it is late.

`measure_unit_seconds` times a fixed computation, which serves as a unit that follows the machine's
speed.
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
from typing import Any, NamedTuple

import numpy as np
import psutil
from numba.core import event

from asvt_bench.linalg.threads import solver_threads
from asvt_bench.system.processes import list_process_tree, sum_cpu_seconds

REFERENCE_SIDE = 200  # of the square matrix whose SVD is the unit of time
REFERENCE_ROUNDS = 9  # the unit is the median of so many timings
UNIT_LIFETIME = 1.0  # seconds: on a shared machine, a core's speed drifts within a few
CHILDREN_LIFETIME = 0.1  # seconds: finding them reads the machine's whole table of processes

PROGRESS = np.dtype(
    [
        ("solve", int),  # counts the solves that have had a limit
        ("limit", float),  # the seconds that the whole solve may take
        ("deadline", float),  # in CPU seconds since the process began; infinite while it is paused
        ("estimates", int),  # how many the solver has given in time
        ("is_warm_up", bool),
    ],
    align=True,
)
"""What a watching process is told about the solve that is under way."""


class OutOfTime(TimeoutError):
    """The time limit passed before the solver had an estimate."""


def _make_blank_progress() -> np.ndarray:
    """Make the PROGRESS record of a process that has not yet solved under a limit."""
    progress = np.zeros((), PROGRESS)
    progress["limit"] = math.inf
    progress["deadline"] = math.inf
    return progress


def _has_children() -> bool | None:
    """Tell whether this process has children, or None if the system has no quick way to tell."""
    if not hasattr(os, "waitid"):
        return None
    try:
        # With these flags it neither waits for a child nor collects one that has ended.
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


class _Pause(NamedTuple):
    """The state of the clock when it was stopped."""

    stopped_at: float
    """What `now` gave."""
    seconds_left: float
    """Until the deadline."""


class _Clock(event.Listener):
    """The state of this process's clock and deadline.

    As a listener to numba, it stands still while that compiles or loads a function, ours or a
    user's.
    """

    def __init__(self) -> None:
        self.progress = _make_blank_progress()
        self.counts_cpu_time = False
        self.excluded_seconds = 0.0  # spent in pauses, and in measuring the children
        self.pauses: list[_Pause] = []  # a stack, since one compilation can start another
        self._children: list[psutil.Process] = []
        self._children_found_at = -math.inf

    def read_raw(self) -> float:
        """Return the wall or CPU time in seconds, with nothing excluded."""
        if not self.counts_cpu_time:
            return perf_counter()
        times = os.times()
        ended_children_seconds = times.children_user + times.children_system
        children_seconds = ended_children_seconds + self._measure_running_children()
        return process_time() + children_seconds

    def _measure_running_children(self) -> float:
        """Return the CPU seconds of all living descendants, and exclude the time this takes."""
        has_children = _has_children()
        if has_children is False:
            return 0.0
        started_at = process_time()
        has_first_child = has_children and not self._children
        is_list_stale = monotonic() - self._children_found_at > CHILDREN_LIFETIME
        if has_first_child or is_list_stale:
            self._children = list_process_tree(os.getpid())[1:]
            self._children_found_at = monotonic()
        seconds = sum_cpu_seconds(self._children)
        self.excluded_seconds += process_time() - started_at
        return seconds

    def suspend_deadline(self) -> float:
        """Remove the deadline, and return the seconds that were left until it."""
        seconds_left = float(self.progress["deadline"]) - self.read_raw()
        self.progress["deadline"] = math.inf
        return seconds_left

    def set_deadline(self, seconds_left: float) -> None:
        if math.isfinite(seconds_left):
            self.progress["deadline"] = self.read_raw() + seconds_left
        else:
            self.progress["deadline"] = math.inf

    def on_start(self, event: Any = None) -> None:
        """Stop the clock. numba calls this when it begins to compile."""
        self.pauses.append(_Pause(stopped_at=now(), seconds_left=self.suspend_deadline()))

    def on_end(self, event: Any = None) -> None:
        """Let the clock run on from where it was stopped. numba calls this when it has compiled."""
        pause = self.pauses[-1]
        self.excluded_seconds = self.read_raw() - pause.stopped_at
        self.set_deadline(pause.seconds_left)
        self.pauses.pop()


_clock = _Clock()


@cache  # so that the clock is registered only once
def leave_out_compiling() -> None:
    """Make the clock stand still whenever numba compiles, for the rest of this process."""
    event.register("numba:compiler_lock", _clock)


@contextmanager
def pause() -> Iterator[None]:
    """Make the clock stand still within a block, such as an import that a solve needs once."""
    _clock.on_start()
    try:
        yield
    finally:
        _clock.on_end()


def now() -> float:
    """Return the clock's time in seconds. Only the difference of two readings means anything."""
    # A pause may be another thread's. The time stands still here too, or the end of that pause
    # would turn it back. The list is copied because the pause may end at any moment.
    pauses = _clock.pauses.copy()
    if pauses:
        return pauses[0].stopped_at
    return _clock.read_raw() - _clock.excluded_seconds


def is_counting_cpu_time() -> bool:
    return _clock.counts_cpu_time


@contextmanager
def limit_solve_time(seconds: float, is_warm_up: bool = False) -> Iterator[None]:
    """Mark a block as one solve with a time limit, and count CPU time within it.

    An infinite limit changes nothing. This sets no deadline: `set_estimate_deadline` does that.
    """
    if not math.isfinite(seconds):
        yield
        return
    # One assignment, in the order of PROGRESS's fields, since another process may be reading.
    solve_number = _clock.progress["solve"] + 1
    _clock.progress[()] = (solve_number, seconds, math.inf, 0, is_warm_up)
    _clock.counts_cpu_time = True
    try:
        yield
    finally:
        _clock.counts_cpu_time = False
        _clock.progress["deadline"] = math.inf
        _clock.progress["is_warm_up"] = False


def set_estimate_deadline(seconds: float, estimates: int = 0) -> None:
    """Set the deadline for the solver's next estimate, `seconds` from now. Infinity removes it.

    `estimates` is how many the solver has given so far.
    """
    _clock.progress["estimates"] = estimates
    _clock.set_deadline(seconds)


@contextmanager
def suspend_deadline() -> Iterator[None]:
    """Hold the deadline off, for a solver that keeps its own clock and is stopped otherwise."""
    seconds_left = _clock.suspend_deadline()
    try:
        yield
    finally:
        _clock.set_deadline(seconds_left)


def open_shared_progress(file: Path) -> np.ndarray:
    """Return the PROGRESS record that processes share through `file`, making that if need be."""
    if not file.exists():
        file.write_bytes(_make_blank_progress().tobytes())
    records = np.memmap(file, PROGRESS, shape=(1,))
    return np.asarray(records).reshape(())  # a view of the one record: writes reach the file


def publish_progress(file: Path) -> None:
    """Keep this process's PROGRESS record in `file`, where a watching process can read it."""
    _clock.progress = open_shared_progress(file)


_reference_times: deque[float] = deque(maxlen=REFERENCE_ROUNDS)
_reference_timed_at = -math.inf


def measure_unit_seconds() -> float:
    """Measure the unit of time: the CPU seconds of LAPACK's SVD of a 200 x 200 Gaussian matrix.

    It is the median of the latest timings. A call renews the oldest of them in proportion to the
    time since the last renewal, and all of them after UNIT_LIFETIME.
    """
    global _reference_timed_at
    age = min(monotonic() - _reference_timed_at, UNIT_LIFETIME)
    stale_rounds = int(REFERENCE_ROUNDS * age / UNIT_LIFETIME)
    if stale_rounds > 0:
        matrix = np.random.default_rng(0).standard_normal((REFERENCE_SIDE, REFERENCE_SIDE))
        with solver_threads():
            for _ in range(stale_rounds):
                started_at = process_time()
                np.linalg.svd(matrix)
                _reference_times.append(process_time() - started_at)
        _reference_timed_at = monotonic()
    return statistics.median(_reference_times)
