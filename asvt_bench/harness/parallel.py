"""Sends trials to local processes through joblib, or to a dask cluster."""

import math
import os
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import cache, cached_property, partial

import joblib
import psutil

from asvt_bench.errors import InputError, SetupError
from asvt_bench.harness import cluster
from asvt_bench.harness.hosts import Share
from asvt_bench.harness.provenance import code_digest
from asvt_bench.harness.trials import Record, Trial, run_together, run_trial
from asvt_bench.linalg.threads import allowed_threads
from asvt_bench.machine import free_memory, within_granted_cores
from asvt_bench.system.interrupts import ctrl_c_ignored

SHORT_BATCH = 8  # trials sent at once: sending then takes under a tenth of their time
SOLVERS_MEMORY = 0.8  # of what is free: the rest is a margin for what grows between two looks


def _cores() -> int:
    return within_granted_cores(joblib.cpu_count())


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    """-1 is one for each core."""
    backend: str = "local"
    scheduler: str | None = None
    memory_limit: float | None = None
    """GiB for a solve that runs apart. None: its share of what is free."""
    have_time_limits: bool = False
    """Then each solve has one thread, and a core to itself. Sharing one costs CPU time too."""

    @property
    def count(self) -> int:
        if self.jobs == -1:
            return _cores()
        return min(self.jobs, _cores()) if self.have_time_limits else self.jobs

    @property
    def are_apart(self) -> bool:
        """Whether trials go to other processes."""
        return self.count > 1 or self.backend == "dask"

    @property
    def threads_each(self) -> int:
        """No more than the user allows, as by OMP_NUM_THREADS."""
        if self.have_time_limits:
            return 1
        return max(1, min(_cores() // self.count, allowed_threads()))

    @cached_property
    def share(self) -> Share:
        if self.scheduler:  # its workers' machines are not ours
            threads = 1 if self.have_time_limits else None
            return Share(threads, (self.memory_limit or math.inf) * 2**30)
        free = SOLVERS_MEMORY * free_memory()
        return Share(self.threads_each, (self.memory_limit or 0) * 2**30 or free / self.count)


@cache
def _end_with_parent() -> None:
    """After a kill -9 of the run, its workers must not go on using the cores."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(
    code: str, owner: int | None, share: Share | None, batch: Sequence[Trial]
) -> list[Record]:
    if owner not in (None, os.getpid()):
        _end_with_parent()
    if code_digest() != code:
        raise InputError("a worker has other code or library versions than this run")
    records: list[Record] = []
    try:
        if share and len(batch) > 1 and (together := run_together(batch, share)):
            return together
        records.extend(run_trial(trial, share) for trial in batch)
    except SetupError as error:  # as a value, so that the finished rows still arrive
        records.append({"fault": error})
    return records


def _batches(trials: Sequence[Trial], size: int) -> Iterator[list[Trial]]:
    """In each, all have the same host."""
    waiting: dict[tuple[str, str], list[Trial]] = {}
    for trial in trials:
        host = trial.edition, trial.solver.host_name
        waiting.setdefault(host, []).append(trial)
        if len(waiting[host]) == size:
            yield waiting.pop(host)
    yield from waiting.values()


def run_trials(trials: Sequence[Trial], workers: Workers) -> Iterator[Record]:
    """Records in the order that they finish."""
    with closing(_finished(trials, workers)) as records:
        for record in records:
            if "fault" in record:
                raise record["fault"]
            yield record


def _finished(trials: Sequence[Trial], workers: Workers) -> Generator[Record, None, None]:
    if not trials:
        return
    # A worker outlives the run, and would keep a user's modules from before an edit. No host does.
    sends_users_code = workers.are_apart and any(trial.users_plugins for trial in trials)
    needs_hosts = sends_users_code or any(trial.needs_host for trial in trials)
    share = workers.share if needs_hosts and os.name == "posix" else None
    # Batches only for the many short trials, so that a long one is journalled as it ends.
    small = len(trials) > 200 and all(trial.is_short for trial in trials)
    batches = _batches(trials, SHORT_BATCH if small and (workers.are_apart or share) else 1)
    if workers.backend == "dask":  # not through joblib, which counts the workers only once
        work = partial(_work, code_digest(), None, share)
        with cluster.connected(workers.scheduler, workers.count, workers.threads_each) as client:
            yield from cluster.results(client, work, batches)
        return
    if share is None:
        config = joblib.parallel_config("loky", inner_max_num_threads=workers.threads_each)
    else:  # the hosts are the processes, and a thread watches each
        config = joblib.parallel_config("threading")
    work = partial(_work, code_digest(), os.getpid(), share)
    with config, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
        parallel = joblib.Parallel(workers.count, return_as="generator_unordered", batch_size=1)
        starts_processes = share is None and workers.are_apart
        with ctrl_c_ignored() if starts_processes else nullcontext():
            results = parallel(map(joblib.delayed(work), batches))
        with closing(results):
            for records in results:
                yield from records
