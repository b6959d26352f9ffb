"""Runs solves in processes of their own, so that no solver can spoil a run or outstay its time.

Such a process is called a host. Each user's solver has its own hosts, and the built-in solvers
share theirs. A host is kept from trial to trial, and replaced only when it has ended or been
killed. `Host` is the run's side of the exchange, and `serve` is the host's.
"""

import atexit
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
from typing import Any, NamedTuple

import cloudpickle
import psutil

from asvt_bench.errors import SetupError
from asvt_bench.harness.provenance import code_digest
from asvt_bench.linalg.threads import allowed_threads, thread_variables
from asvt_bench.plugins.closures import let_pools_take_copies
from asvt_bench.system import clock
from asvt_bench.system.child import EXCHANGE_VARIABLE, Child, ChildError
from asvt_bench.system.interrupts import interruptible
from asvt_bench.system.processes import Meter, sum_resident_bytes

GIB = 2**30
GRACE_SECONDS = 1.0  # about what a new host costs: a late estimate is awaited so long, and dropped
GC_THRESHOLD = 100_000  # at Python's 700, a full collection adds 0.1 s to some solver's time
ENDINGS = (ChildError, clock.OutOfTime, MemoryError)
"""The exceptions by which a call tells that its host has crashed or been killed."""

_HOST_PROGRAM = f"""
import gc, json, sys
gc.set_threshold({GC_THRESHOLD})
sys.path[:] = json.loads(sys.argv[1])
from {__name__} import serve
serve()
"""

abandoned_warm_ups: set[tuple[str, tuple[int, int] | None]] = set()
"""The host names and shapes whose warm-up was given up. Each call passes them on to its host."""


@dataclass(frozen=True)
class Share:
    """What one solve may use of the machine."""

    threads: int | None = None
    """None: as many as the worker may use."""
    memory: float = math.inf
    """In bytes."""


class Overdue(clock.OutOfTime):
    """A solver was killed for passing its time limit, after so many `estimates` in time."""

    def __init__(self, estimates: int) -> None:
        super().__init__("it passed the time limit, and was killed")
        self.estimates = estimates


class _Request(NamedTuple):
    """A call for a host to make, with the state of the run that it needs."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    working_folder: str
    code_digest: str
    abandoned_warm_ups: set[tuple[str, tuple[int, int] | None]]


class Host:
    """Calls functions in another process, which it kills if that takes too much time or memory.

    The process is started when it is first needed, and again after it has ended. `is_run_open` is
    asked while a call is under way, and ends the call by returning False.
    """

    def __init__(self, share: Share, is_run_open: Callable[[], bool]) -> None:
        self._share = share
        self._is_run_open = is_run_open
        self._child: Child | None = None
        self._metered_solve: int | None = None

    @property
    def was_warming_up(self) -> bool:
        """Whether the solver was in its warm-up when the last call ended."""
        return bool(self._progress["is_warm_up"])

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return function(*arguments) from the host's process, or raise what it raised there."""
        request = _Request(
            function=function,
            arguments=arguments,
            working_folder=os.getcwd(),
            code_digest=code_digest(),
            abandoned_warm_ups=abandoned_warm_ups.copy(),
        )
        message = cloudpickle.dumps(request)
        reply = pickle.loads(self._ensure_started().ask([message], self._enforce_limits))
        if isinstance(reply, BaseException):
            raise reply
        return reply

    def close(self) -> None:
        if self._child is not None:
            self._child.close()

    def _ensure_started(self) -> Child:
        """Return the host's process, starting a new one if there is none alive."""
        if self._child is None or not self._child.is_open:
            threads = self._share.threads if self._share.threads else allowed_threads()
            import_path = json.dumps([str(folder) for folder in sys.path])
            command = (sys.executable, "-c", _HOST_PROGRAM, import_path)
            self._child = Child("the solver's process", command, thread_variables(threads))
            self._progress = clock.open_shared_progress(self._child.exchange / "progress")
            self._metered_solve = None
        return self._child

    def _enforce_limits(self) -> None:
        """Raise if the call must not go on. The process is then killed."""
        assert self._child is not None
        if not self._is_run_open():
            raise SetupError("the run has ended")
        processes = self._child.list_processes()
        self._enforce_time_limit(processes)
        if sum_resident_bytes(processes) > self._share.memory:
            raise MemoryError(f"it took over {self._share.memory / GIB:.3g} GiB, and was killed")

    def _enforce_time_limit(self, processes: list[psutil.Process]) -> None:
        """Raise if the solver has computed past its deadline, or idled beyond its limit."""
        progress = self._progress.copy()
        if not math.isfinite(progress["deadline"]):
            return
        if self._metered_solve != progress["solve"]:
            self._metered_solve = int(progress["solve"])
            self._meter = Meter(processes)
        self._meter.take_reading(processes)
        is_late = self._meter.cpu_seconds > progress["deadline"] + GRACE_SECONDS
        is_stuck = self._meter.idle_seconds > progress["limit"] + GRACE_SECONDS
        if is_late or is_stuck:
            raise Overdue(int(progress["estimates"]))


class _HostKey(NamedTuple):
    """Hosts with the same key can stand in for each other."""

    edition: str
    host_name: str
    share: Share


_idle_hosts: dict[_HostKey, list[Host]] = {}
_pool_lock = threading.Lock()
_generation = 0
"""Counts the calls of `close_hosts`. A host of an earlier generation is no longer wanted."""


@contextmanager
def borrow_host(edition: str, host_name: str, share: Share) -> Iterator[Host]:
    """Lend a host that no other thread uses, and keep it afterwards for the next trial.

    `edition` is that of the user's code, and `host_name` the solver's. Either is empty where all
    is built in.
    """
    key = _HostKey(edition, host_name, share)
    with _pool_lock:
        if edition:
            _close_other_editions(edition)
        generation = _generation
        if _idle_hosts.get(key):
            host = _idle_hosts[key].pop()
        else:
            host = Host(share, is_run_open=lambda: generation == _generation)
    try:
        yield host
    finally:
        with _pool_lock:
            if generation == _generation:
                _idle_hosts.setdefault(key, []).append(host)
            else:
                host.close()


def _close_other_editions(edition: str) -> None:
    """Close earlier runs' hosts. A cluster's worker outlives a run, and is not told of its end."""
    stale_keys = [key for key in _idle_hosts if key.edition not in ("", edition)]
    for key in stale_keys:
        for host in _idle_hosts.pop(key):
            host.close()


@atexit.register
def close_hosts() -> None:
    """Close all idle hosts. Those at work end when their limits are next checked."""
    global _generation
    with _pool_lock:
        _generation += 1
        abandoned_warm_ups.clear()
        while _idle_hosts:
            _, idle = _idle_hosts.popitem()
            for host in idle:
                host.close()


def serve() -> None:
    """Answer the run's requests until it hangs up. This is the main function of a host."""
    exchange = Path(os.environ[EXCHANGE_VARIABLE])
    host_pid = os.getpid()
    clock.publish_progress(exchange / "progress")
    let_pools_take_copies()
    with suppress(OSError):  # if the memory runs out first, Linux is to kill this and not the run
        Path("/proc/self/oom_score_adj").write_text("1000")
    while os.getpid() == host_pid:  # a copy that a solver has forked must not answer too
        (exchange / "answered").write_bytes(b"!")
        with (exchange / "asked").open("rb", buffering=0) as asked:
            if not asked.read(1):
                return
        try:
            reply = _answer(pickle.loads((exchange / "request").read_bytes()))
        except (Exception, KeyboardInterrupt) as error:
            reply = error
        clock.set_estimate_deadline(math.inf)
        _flush_output()
        (exchange / "reply").write_bytes(pickle.dumps(reply))


def _answer(request: _Request) -> Any:
    """Take on the run's state, and make the call that it asks for."""
    abandoned_warm_ups.update(request.abandoned_warm_ups)
    if request.code_digest != code_digest():
        raise SetupError("the package's code has changed since the run began")
    os.chdir(request.working_folder)
    with interruptible():  # which raises again if a signal was the cause
        try:
            return request.function(*request.arguments)
        except KeyboardInterrupt:
            # The user's code raised it. As an answer it fails this trial, and does not end the run.
            return ChildError("it raised KeyboardInterrupt")


def _flush_output() -> None:
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(ValueError, AttributeError):  # a solver may have closed or removed it
            stream.flush()  # type: ignore[union-attr]
