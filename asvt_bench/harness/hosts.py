"""Runs solves in processes of their own, so that no solver can spoil a run or outstay its time.

Each user's solver has its own hosts, and the built-in ones share theirs. A host is kept from trial
to trial, and replaced only when it has ended or been killed.
"""

import atexit
import gc
import json
import math
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import psutil

from asvt_bench.errors import SetupError
from asvt_bench.harness.provenance import code_digest
from asvt_bench.linalg.threads import allowed_threads, thread_variables
from asvt_bench.plugins.closures import let_pools_take_copies
from asvt_bench.system import clock
from asvt_bench.system.child import EXCHANGE, Child, ChildError
from asvt_bench.system.interrupts import interruptible
from asvt_bench.system.processes import Meter, resident_bytes

GRACE_SECONDS = 1.0  # about what a new host costs: a late estimate is awaited so long, and dropped
OBJECTS_A_COLLECTION = 100_000  # at Python's 700, a full one adds 0.1 s to some solver's time
_SERVE = (
    f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); import {__name__} as h; h.serve()"
)


@dataclass(frozen=True)
class Share:
    """What one solve may use of the machine."""

    threads: int | None = None
    """None: as many as the worker may."""
    memory: float = float("inf")


class Overdue(clock.OutOfTime):
    def __init__(self, estimates: int) -> None:
        super().__init__("it passed the time limit, and was killed")
        self.estimates = estimates


class Host:
    def __init__(self, share: Share, is_wanted: Callable[[], bool]) -> None:
        self._share, self._is_wanted = share, is_wanted
        self._child: Child | None = None
        self._metered_solve: int | None = None

    @property
    def was_warming_up(self) -> bool:
        """When its last call ended."""
        return bool(self._progress["is_warm_up"])

    def _running(self) -> Child:
        if self._child is None or not self._child.is_open:
            threads = thread_variables(self._share.threads or allowed_threads())
            command = sys.executable, "-c", _SERVE, json.dumps(list(map(str, sys.path)))
            self._child = Child("the solver's process", command, threads)
            self._progress = clock.progress_in(self._child.exchange / "progress")
            self._metered_solve = None
        return self._child

    def _check_time(self, processes: list[psutil.Process]) -> None:
        """A solver may compute until its deadline, and idle for as long as its limit."""
        progress = self._progress.copy()
        if not math.isfinite(progress["deadline"]):
            return
        if self._metered_solve != progress["solve"]:
            self._metered_solve, self._meter = int(progress["solve"]), Meter(processes)
        self._meter.look(processes)
        is_late = self._meter.cpu_seconds > progress["deadline"] + GRACE_SECONDS
        is_stuck = self._meter.idle_seconds > progress["limit"] + GRACE_SECONDS
        if is_late or is_stuck:
            raise Overdue(int(progress["estimates"]))

    def _check(self) -> None:
        assert self._child is not None
        if not self._is_wanted():
            raise SetupError("the run has ended")
        processes = self._child.processes()
        self._check_time(processes)
        if resident_bytes(processes) > self._share.memory:
            raise MemoryError(f"it took over {self._share.memory / 2**30:.3g} GiB, and was killed")

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        request = cloudpickle.dumps(
            (os.getcwd(), code_digest(), never_warm.copy(), function, arguments)
        )
        value = pickle.loads(self._running().ask([request], self._check))
        if isinstance(value, BaseException):
            raise value
        return value

    def close(self) -> None:
        if self._child is not None:
            self._child.close()


_idle: dict[tuple[str, str, Share], list[Host]] = {}
"""By the edition of the user's code, the solver's host name, and the share."""
_lock, _era = threading.Lock(), 0
never_warm: set[Any] = set()
"""The solvers and shapes whose warm-up was given up. Each call passes them on to its host."""


def _close_other_editions(edition: str) -> None:
    """A cluster's worker outlives a run, and is not told of its end."""
    for key in [key for key in _idle if key[0] not in ("", edition)]:
        for host in _idle.pop(key):
            host.close()


@contextmanager
def host_for(edition: str, name: str, share: Share) -> Iterator[Host]:
    """One that no other thread uses."""
    key = edition, name, share
    with _lock:
        if edition:
            _close_other_editions(edition)
        era, idle = _era, _idle.get(key)
        host = idle.pop() if idle else Host(share, lambda: era == _era)
    try:
        yield host
    finally:
        with _lock:
            if era == _era:
                _idle.setdefault(key, []).append(host)
            else:
                host.close()


@atexit.register
def close_hosts() -> None:
    """Those at work end at their next check."""
    global _era
    with _lock:
        _era += 1
        never_warm.clear()
        while _idle:
            for host in _idle.popitem()[1]:
                host.close()


def _answer(request: bytes) -> Any:
    folder, code, given_up, function, arguments = pickle.loads(request)
    never_warm.update(given_up)
    if code != code_digest():
        raise SetupError("the package's code has changed since the run began")
    os.chdir(folder)
    with interruptible():  # which raises again if a signal was the cause
        try:
            return function(*arguments)
        except KeyboardInterrupt:
            return ChildError("it raised KeyboardInterrupt")


def serve() -> None:
    """A host's whole life."""
    exchange, own_id = Path(os.environ[EXCHANGE]), os.getpid()
    clock.publish_in(exchange / "progress")
    let_pools_take_copies()
    gc.set_threshold(OBJECTS_A_COLLECTION)
    with suppress(OSError):  # if the memory runs out first, Linux is to kill this and not the run
        Path("/proc/self/oom_score_adj").write_text("1000")
    while os.getpid() == own_id:  # a copy that a solver has forked must not answer too
        (exchange / "answered").write_bytes(b"!")
        with (exchange / "asked").open("rb", buffering=0) as asked:
            if not asked.read(1):
                return
        try:
            value = _answer((exchange / "request").read_bytes())
        except (Exception, KeyboardInterrupt) as error:
            value = error
        clock.expect(float("inf"))
        for stream in (sys.__stdout__, sys.__stderr__):
            with suppress(ValueError, AttributeError):
                stream.flush()  # type: ignore[union-attr]
        (exchange / "reply").write_bytes(pickle.dumps(value))
