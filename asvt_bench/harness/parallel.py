"""Sends trials to local processes through joblib, or to a dask cluster."""

import os
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial

import joblib
import psutil

from asvt_bench.errors import InputError
from asvt_bench.harness import cluster
from asvt_bench.harness.plugins import PluginError
from asvt_bench.harness.provenance import code_digest
from asvt_bench.harness.trials import Record, Trial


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
    def are_apart(self) -> bool:
        """Whether trials go to other processes."""
        return self.count > 1 or self.backend == "dask"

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
    try:
        return trial.run()
    except PluginError as error:  # as a value, so that its batch's finished rows still arrive
        return {"fault": error}


def _work_through(code: str, batch: Sequence[Trial]) -> list[Record]:
    return [_work(trial, code, None) for trial in batch]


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
    # Batches only for the many short trials, so that a long one is journalled as it ends.
    small = len(trials) > 200 and all(trial.is_short for trial in trials)
    size, code = 8 if small and workers.are_apart else 1, code_digest()
    if workers.backend == "dask":  # not through joblib, which counts the workers only once
        batches = (trials[start : start + size] for start in range(0, len(trials), size))
        with cluster.connected(workers.scheduler, workers.count, workers.threads_each) as client:
            yield from cluster.results(client, partial(_work_through, code), batches)
        return
    with (
        joblib.parallel_config("loky", inner_max_num_threads=workers.threads_each),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
        parallel = joblib.Parallel(workers.count, return_as="generator_unordered", batch_size=size)
        yield from parallel(joblib.delayed(_work)(trial, code, os.getpid()) for trial in trials)
