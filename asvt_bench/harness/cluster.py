"""Runs batches of work on a dask cluster, using workers as they join."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.linalg.threads import thread_variables
from asvt_bench.system.interrupts import ctrl_c_ignored

_CONNECT_SECONDS, _WORKERLESS_SECONDS, _POLL_SECONDS = 10, 600, 0.5
_IN_FLIGHT = 2  # a thread: one running, and one ready. The rest wait here for later workers


@contextmanager
def connected(address: str | None, count: int, threads_each: int) -> Iterator[Any]:
    """A client of the scheduler at `address`, or of a new cluster of `count` local workers."""
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("parallel=dask needs the dask extra: pip install '.[dask]'") from None
    stack = ExitStack()
    try:
        if address is None:
            threads = thread_variables(threads_each)
            stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": threads}))
            with ctrl_c_ignored():
                cluster = LocalCluster(
                    n_workers=count,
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
        # dask logs whatever a shutdown cuts short, with tracebacks.
        before = logging.root.manager.disable
        logging.disable(logging.CRITICAL)
        with ctrl_c_ignored():
            stack.close()
        logging.disable(before)


def results(client: Any, work: Callable[[Any], list[Any]], batches: Iterable[Any]) -> Iterator[Any]:
    """The items of work(batch) for every batch, as they finish."""
    from distributed import KilledWorker

    waiting, finished, flying = iter(batches), SimpleQueue[Any](), set[Any]()
    counted, staffed, threads = -_POLL_SECONDS, monotonic(), -1
    while True:
        if monotonic() - counted >= _POLL_SECONDS:
            first, threads, counted = threads < 0, sum(client.nthreads().values()), monotonic()
            staffed = counted if threads else staffed
            if first and not threads:
                print("Waiting for a dask worker to join.", file=sys.stderr)
            if counted - staffed > _WORKERLESS_SECONDS:
                raise OSError(f"the cluster has had no worker for {_WORKERLESS_SECONDS} seconds")
        for batch in islice(waiting, max(_IN_FLIGHT * max(threads, 1) - len(flying), 0)):
            flying.add(future := client.submit(work, batch, pure=False))
            future.add_done_callback(finished.put)
        if not flying:
            return
        try:
            flying.remove(future := finished.get(timeout=_POLL_SECONDS))
            yield from future.result()
        except Empty:
            continue
        except KilledWorker:
            raise OSError("a trial has killed several workers in turn") from None
