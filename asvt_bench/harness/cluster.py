"""Runs batches of work on a dask cluster, using workers as they join."""

import logging
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.linalg.threads import thread_variables
from asvt_bench.system.interrupts import ignore_ctrl_c

_CONNECT_SECONDS = 10  # how long a scheduler has to answer
_WORKERLESS_SECONDS = 600  # how long a run waits on a cluster that has no worker
_POLL_SECONDS = 0.5  # how often the workers are counted
_BATCHES_PER_THREAD = 2  # one running, and one ready. The rest wait here for later workers


@contextmanager
def connect(address: str | None, worker_count: int, threads_each: int) -> Iterator[Any]:
    """Give a client of the scheduler at `address`, or with None, of a new local cluster."""
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("parallel=dask needs the dask extra: pip install '.[dask]'") from None
    stack = ExitStack()
    try:
        if address is None:
            variables = thread_variables(threads_each)
            stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": variables}))
            with ignore_ctrl_c():
                cluster = LocalCluster(
                    n_workers=worker_count,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    silence_logs=logging.CRITICAL,
                )
                address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError):
            raise InputError(f"no dask scheduler answers at {address}") from None
        yield client
    finally:
        _close_quietly(stack)


def _close_quietly(stack: ExitStack) -> None:
    """Close with logging off, since dask logs whatever a shutdown cuts short, with tracebacks."""
    disabled_level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    with ignore_ctrl_c():
        stack.close()
    logging.disable(disabled_level)


class _ThreadCounter:
    """Counts the threads of a cluster's workers, and gives up if there are none for too long."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads = 0
        self._counted_at = -math.inf
        self._last_had_workers_at = monotonic()

    def count(self) -> int:
        """Return the number of threads, asking the scheduler only if the last count is old."""
        if monotonic() - self._counted_at < _POLL_SECONDS:
            return self._threads
        is_first_count = self._counted_at == -math.inf
        self._threads = sum(self._client.nthreads().values())
        self._counted_at = monotonic()
        if self._threads:
            self._last_had_workers_at = self._counted_at
        elif is_first_count:
            print("Waiting for a dask worker to join.", file=sys.stderr)
        if self._counted_at - self._last_had_workers_at > _WORKERLESS_SECONDS:
            raise OSError(f"the cluster has had no worker for {_WORKERLESS_SECONDS} seconds")
        return self._threads


def map_unordered(
    client: Any, function: Callable[[Any], Any], batches: Iterable[Any]
) -> Iterator[Any]:
    """Yield function(batch) for every batch, in the order that they finish."""
    from distributed import KilledWorker

    unsent = iter(batches)
    pending: set[Any] = set()
    finished: SimpleQueue[Any] = SimpleQueue()
    threads = _ThreadCounter(client)
    while True:
        capacity = _BATCHES_PER_THREAD * max(threads.count(), 1)
        for batch in islice(unsent, max(capacity - len(pending), 0)):
            future = client.submit(function, batch, pure=False)
            pending.add(future)
            future.add_done_callback(finished.put)
        if not pending:
            return
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            continue
        pending.remove(future)
        try:
            yield future.result()
        except KilledWorker:
            raise OSError("a trial has killed several workers in turn") from None
