"""Sends trials through joblib: to local processes, or to a dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache

import joblib
import psutil

from asvt_bench.errors import InputError
from asvt_bench.harness.provenance import code_digest
from asvt_bench.harness.trials import Record, Trial, run_trial

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    """-1 is one for each core."""
    backend: str = "local"
    scheduler: str | None = None

    @property
    def count(self) -> int:
        return int(joblib.cpu_count()) if self.jobs == -1 else self.jobs

    @property
    def threads_each(self) -> int:
        return max(1, int(joblib.cpu_count()) // self.count)


@cache
def _end_with_parent() -> None:
    """After a kill -9 of the run, its workers must not go on using the cores."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(trial: Trial, code: str, owner: int | None) -> Record:
    if owner not in (None, os.getpid()):
        _end_with_parent()
    if code_digest() != code:
        raise InputError("a worker has other code or library versions than this run")
    return run_trial(trial)


def _leave_ctrl_c_to_the_run() -> None:
    """The run closes its own cluster; each worker would only add a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _dask(workers: Workers) -> Iterator[None]:
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("parallel=dask needs the dask extra: pip install '.[dask]'") from None
    with ExitStack() as stack:
        address = workers.scheduler
        if address is None:
            limits = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
            threads = dict.fromkeys(limits, workers.threads_each)
            stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": threads}))
            cluster = LocalCluster(
                n_workers=workers.count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError):
            raise InputError(f"no dask scheduler answers at {address}") from None
        if workers.scheduler is None:
            client.run(_leave_ctrl_c_to_the_run)
        stack.enter_context(joblib.parallel_config("dask", wait_for_workers_timeout=600))
        yield


def run_trials(trials: Sequence[Trial], workers: Workers) -> Iterator[Record]:
    """Records in the order that they finish."""
    if not trials:
        return
    with ExitStack() as stack:
        if workers.backend == "dask":
            stack.enter_context(_dask(workers))
            owner, jobs = None, -1
        else:
            limit = workers.threads_each
            stack.enter_context(joblib.parallel_config("loky", inner_max_num_threads=limit))
            owner, jobs = os.getpid(), workers.count
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
        # Batches only for the many short trials, so that a long one is journalled as it ends.
        small = len(trials) > 200 and all(t.problem.n1 * t.problem.n2 <= 10_000 for t in trials)
        parallel = joblib.Parallel(
            jobs, return_as="generator_unordered", batch_size=8 if small else 1
        )
        yield from parallel(joblib.delayed(_work)(trial, code_digest(), owner) for trial in trials)
