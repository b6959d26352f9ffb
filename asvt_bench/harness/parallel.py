"""Sends trials to workers: local ones through joblib, or those of a dask cluster."""

import math
import os
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import joblib
import psutil

from asvt_bench.errors import InputError, SetupError
from asvt_bench.harness import cluster, hosts
from asvt_bench.harness.hosts import GIB, Share
from asvt_bench.harness.provenance import code_digest, count_cores
from asvt_bench.harness.records import Record
from asvt_bench.harness.trials import Trial, run_trial
from asvt_bench.linalg.threads import allowed_threads
from asvt_bench.machine import free_memory
from asvt_bench.system.interrupts import ignore_ctrl_c

BATCH_SIZE = 8  # short trials sent at once: sending then takes under a tenth of their time
MANY_TRIALS = 200  # a run with no more than this sends its trials singly
SOLVERS_MEMORY = 0.8  # of what is free: the rest is a margin for what grows between two looks
PARENT_POLL_SECONDS = 0.5  # how often a worker looks whether its run is still alive

Batch = list[Trial]


@dataclass(frozen=True)
class Workers:
    """How many trials run at once, where, and with how much of the machine each."""

    jobs: int = 1
    """The number of workers that is asked for. -1 is one for each core."""
    backend: str = "local"
    """Either "local" or "dask"."""
    scheduler: str | None = None
    """The address of a dask scheduler. None starts a local cluster."""
    memory_limit: float | None = None
    """GiB for a solve in a host process. None: its share of what is free."""
    have_time_limits: bool = False
    """If so, each solve has one thread and a core to itself. Sharing one costs CPU time too."""

    @property
    def count(self) -> int:
        """The number of workers that are started."""
        if self.jobs == -1:
            return count_cores()
        if self.have_time_limits:
            return min(self.jobs, count_cores())
        return self.jobs

    @property
    def are_other_processes(self) -> bool:
        """Whether trials leave this process."""
        return self.count > 1 or self.backend == "dask"

    @property
    def threads_each(self) -> int:
        """The threads of one worker: no more than the user allows, as by OMP_NUM_THREADS."""
        if self.have_time_limits:
            return 1
        return max(1, min(count_cores() // self.count, allowed_threads()))

    @cached_property
    def share(self) -> Share:
        """What one solve in a host process may use of the machine."""
        if self.memory_limit:
            memory = self.memory_limit * GIB
        elif self.scheduler:  # its workers' machines are not ours to measure
            memory = math.inf
        else:
            memory = SOLVERS_MEMORY * free_memory() / self.count
        if self.scheduler:
            return Share(1 if self.have_time_limits else None, memory)
        return Share(self.threads_each, memory)


class _BatchResult(NamedTuple):
    records: list[Record]
    fault: SetupError | None = None
    """The fault that ends the run. It comes as a value, so that the finished rows still arrive."""


def run_trials(trials: Sequence[Trial], workers: Workers) -> Iterator[Record]:
    """Run trials on the workers, and yield their records in the order that they finish."""
    if not trials:
        return
    share = workers.share if _needs_hosts(trials, workers) else None
    # Only many short trials are batched, so that a long one is journalled as soon as it ends.
    are_many_and_short = len(trials) > MANY_TRIALS and all(trial.is_short for trial in trials)
    are_sent_away = workers.are_other_processes or share is not None
    batch_size = BATCH_SIZE if are_many_and_short and are_sent_away else 1
    batches = _make_batches(trials, batch_size)

    send = _send_to_dask if workers.backend == "dask" else _send_to_joblib
    with send(batches, workers, share) as results:
        for result in results:
            yield from result.records
            if result.fault is not None:
                raise result.fault


def _needs_hosts(trials: Sequence[Trial], workers: Workers) -> bool:
    """Tell whether the solves are to run in host processes, which only POSIX systems have."""
    if os.name != "posix":
        return False
    # A worker outlives the run, and would keep a user's modules from before an edit. No host does.
    if workers.are_other_processes and any(trial.users_plugins for trial in trials):
        return True
    return any(trial.needs_host for trial in trials)


def _make_batches(trials: Sequence[Trial], size: int) -> Iterator[Batch]:
    """Group trials into batches of at most `size`, in each of which all have the same host."""
    unfilled: dict[tuple[str, str], Batch] = {}
    for trial in trials:
        host_key = (trial.edition, trial.solver.host_name)
        unfilled.setdefault(host_key, []).append(trial)
        if len(unfilled[host_key]) == size:
            yield unfilled.pop(host_key)
    yield from unfilled.values()


@contextmanager
def _send_to_dask(
    batches: Iterable[Batch], workers: Workers, share: Share | None
) -> Iterator[Iterable[_BatchResult]]:
    """Give the batches' results as they come. joblib would count dask's workers only once."""
    run_batch = partial(_run_batch, share=share, run_digest=code_digest(), run_pid=None)
    with cluster.connect(workers.scheduler, workers.count, workers.threads_each) as client:
        yield cluster.map_unordered(client, run_batch, batches)


@contextmanager
def _send_to_joblib(
    batches: Iterable[Batch], workers: Workers, share: Share | None
) -> Iterator[Iterable[_BatchResult]]:
    """Give the batches' results as they come. With one worker, they are run in this process."""
    if share is None:
        backend = joblib.parallel_config("loky", inner_max_num_threads=workers.threads_each)
    else:  # the hosts are the processes, and a thread watches each
        backend = joblib.parallel_config("threading")
    run_batch = partial(_run_batch, share=share, run_digest=code_digest(), run_pid=os.getpid())
    calls = (joblib.delayed(run_batch)(batch) for batch in batches)
    starts_processes = share is None and workers.are_other_processes
    with backend, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
        parallel = joblib.Parallel(workers.count, return_as="generator_unordered", batch_size=1)
        with ignore_ctrl_c() if starts_processes else nullcontext():
            results = parallel(calls)
        with closing(results):
            yield results


def _run_batch(
    batch: Batch, *, share: Share | None, run_digest: str, run_pid: int | None
) -> _BatchResult:
    """Run a batch on a worker.

    `run_digest` is the hash of the run's code, which the worker's must match. `run_pid` is the
    run's process, or None if the worker belongs to a cluster.
    """
    if run_pid is not None and run_pid != os.getpid():
        _exit_with_parent()
    if code_digest() != run_digest:
        raise InputError("a worker has other code or library versions than this run")
    records: list[Record] = []
    try:
        if share is not None and len(batch) > 1:
            all_records = _run_in_one_call(batch, share)
            if all_records is not None:
                return _BatchResult(all_records)
        for trial in batch:
            records.append(run_trial(trial, share))
    except SetupError as fault:
        return _BatchResult(records, fault)
    return _BatchResult(records)


def _run_in_one_call(batch: Batch, share: Share) -> list[Record] | None:
    """Run short trials in one call of their host, since a call costs about as much as a trial.

    Return None if any of them ends the host. They must then be run singly, to find which.
    """
    first = batch[0]
    with hosts.borrow_host(first.edition, first.solver.host_name, share) as host:
        try:
            return host.call(_run_in_this_process, batch)
        except hosts.ENDINGS:
            return None


def _run_in_this_process(batch: Batch) -> list[Record]:
    return [run_trial(trial) for trial in batch]


@cache
def _exit_with_parent() -> None:
    """Make this worker end when its run does, so that a kill -9 leaves no core in use."""
    parent = os.getppid()

    def watch_parent() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(PARENT_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch_parent, daemon=True).start()
