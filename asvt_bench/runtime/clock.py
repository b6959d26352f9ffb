"""A solver's clock, and a deadline that another process can read and enforce."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from time import monotonic, perf_counter
from typing import Any

import numpy as np
from numba.core import event

from asvt_bench.linalg.threads import own_threads

REFERENCE_SIDE, REFERENCE_ROUNDS = 200, 15  # the fastest of these is steady on a busy machine


class OutOfTime(TimeoutError):
    """The time limit passed before the solver had an estimate."""


class _Clock(event.Listener):
    """It stands still while numba compiles or loads a function, ours or a user's."""

    def __init__(self) -> None:
        self.shared = np.array([math.inf, 0])
        self.uncounted = 0.0
        self.pauses: list[tuple[float, float]] = []

    def on_start(self, event: Any = None) -> None:
        self.pauses.append((now(), self.shared[0] - monotonic()))
        self.shared[0] = math.inf

    def on_end(self, event: Any = None) -> None:
        stopped_at, left = self.pauses[-1]
        self.uncounted, self.shared[0] = perf_counter() - stopped_at, monotonic() + left
        self.pauses.pop()


_clock = _Clock()


@cache
def leave_out_compiling() -> None:
    """From now on, in this process."""
    event.register("numba:compiler_lock", _clock)


def now() -> float:
    paused = _clock.pauses[:1]  # by another thread, whose end must not turn this one's time back
    return paused[0][0] if paused else perf_counter() - _clock.uncounted


def expect(seconds: float, estimates: int = 0) -> None:
    """The solver has given so many estimates, and has this long for the next."""
    _clock.shared[:] = monotonic() + seconds, estimates


@contextmanager
def no_deadline() -> Iterator[None]:
    """For a solver that keeps its own clock, and is stopped by other means."""
    left, _clock.shared[0] = _clock.shared[0] - monotonic(), math.inf
    try:
        yield
    finally:
        _clock.shared[0] = monotonic() + left


def deadline_in(file: Path) -> np.ndarray:
    """The deadline by `time.monotonic`, and the count of estimates, in memory that is shared."""
    if not file.exists():
        file.write_bytes(np.array([math.inf, 0]).tobytes())
    return np.asarray(np.memmap(file, float))


def publish_in(file: Path) -> None:
    _clock.shared = deadline_in(file)


@cache
def unit_seconds() -> float:
    """The unit of time: LAPACK's SVD of a 200 x 200 Gaussian matrix, on one thread."""
    matrix, times = np.random.default_rng(0).standard_normal((REFERENCE_SIDE,) * 2), []
    with own_threads():
        for _ in range(REFERENCE_ROUNDS):
            start = perf_counter()
            np.linalg.svd(matrix)
            times.append(perf_counter() - start)
    return min(times)
