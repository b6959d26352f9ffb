"""An interrupted run resumes to the same rows. These use real processes, signals and clusters."""

import os
import resource
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pandas as pd
import pytest
from helpers import COMMAND, NO_FIGURES, command, untimed_rows

from asvt_bench.cli import main

slow = pytest.mark.slow

RUN = ["experiment=phase_transition", "size=50", "grid=5", "budget=300", NO_FIGURES]
TRIALS_BEFORE_INTERRUPTING = 30
PATIENCE_SECONDS = 300


@pytest.fixture(scope="module", autouse=True)
def _choose_the_trials(thorough):
    RUN.append("trials=40" if thorough else "trials=10")
    yield
    RUN.pop()


@pytest.fixture(scope="module")
def unbroken_rows(tmp_path_factory):
    """The rows of the run when nothing interrupts it."""
    folder = tmp_path_factory.mktemp("unbroken")
    assert main([*RUN, "jobs=1", f"out={folder}"]) == 0
    return untimed_rows(folder)


def count_journalled(folder):
    journal = folder / "journal.jsonl"
    if not journal.exists():
        return 0
    return journal.read_bytes().count(b"\n") - 1  # the first line is the header


@contextmanager
def run_under_way(folder, *keys):
    """Start the run in a process group of its own, and give it once it has finished some trials."""
    process = subprocess.Popen(
        [*COMMAND, *RUN, *keys, f"out={folder}"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while count_journalled(folder) < TRIALS_BEFORE_INTERRUPTING:
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.01)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@contextmanager
def local_cluster(worker_count, *, processes=True):
    """Give a dask cluster on loopback, its client, and the keys that send a run to it."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=worker_count,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client:
        yield cluster, client, ["parallel=dask", f"scheduler={cluster.scheduler_address}"]


def assert_same_rows(folder, unbroken_rows):
    pd.testing.assert_frame_equal(untimed_rows(folder), unbroken_rows, check_exact=True)


def assert_resumes(cli, folder, unbroken_rows, jobs):
    done = count_journalled(folder)
    assert 0 < done < len(unbroken_rows)
    assert f"Resuming: {done} of" in cli(*RUN, f"jobs={jobs}", f"out={folder}").err
    assert count_journalled(folder) == len(unbroken_rows)
    assert_same_rows(folder, unbroken_rows)


@slow
def test_a_run_resumes_after_kill_9(cli, tmp_path, unbroken_rows):
    with run_under_way(tmp_path, "jobs=2") as process:
        process.kill()
        process.communicate(timeout=60)  # returns once the workers have ended too
    assert_resumes(cli, tmp_path, unbroken_rows, jobs=1)


@pytest.mark.parametrize(
    ("workers", "jobs_to_resume"),
    [
        ("jobs=1", 1),
        pytest.param("jobs=2", 2, marks=slow),
        pytest.param("jobs=2 parallel=dask", 2, marks=slow),
    ],
)
def test_a_run_resumes_after_ctrl_c(cli, tmp_path, unbroken_rows, workers, jobs_to_resume):
    with run_under_way(tmp_path, *workers.split()) as process:
        os.killpg(process.pid, signal.SIGINT)
        _, messages = process.communicate(timeout=60)
    assert process.returncode == 130, messages
    assert "asvt-bench: interrupted" in messages
    assert "Traceback" not in messages
    assert_resumes(cli, tmp_path, unbroken_rows, jobs=jobs_to_resume)


@slow
def test_a_run_resumes_after_a_full_disk(cli, tmp_path, unbroken_rows):
    most_bytes = 50_000

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    stopped = command(*RUN, "jobs=1", f"out={tmp_path}", preexec_fn=limit_file_size)
    assert stopped.returncode == 1
    assert "Traceback" not in stopped.stderr
    assert (tmp_path / "journal.jsonl").stat().st_size == most_bytes
    assert_resumes(cli, tmp_path, unbroken_rows, jobs=2)


@slow
def test_two_runs_cannot_share_a_folder(cli, tmp_path):
    with run_under_way(tmp_path, "jobs=1") as process:
        process.send_signal(signal.SIGSTOP)
        second = cli(*RUN, f"out={tmp_path}", status=2)
    assert "another run is writing" in second.err


@slow
def test_dask_loses_no_row_when_a_worker_is_killed(tmp_path, unbroken_rows):
    with local_cluster(worker_count=2) as (_, client, keys):
        worker_pid = min(client.run(os.getpid).values())
        with run_under_way(tmp_path, *keys) as process:
            os.kill(worker_pid, signal.SIGKILL)
            assert count_journalled(tmp_path) < len(unbroken_rows)
            _, messages = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 0, messages
    assert_same_rows(tmp_path, unbroken_rows)


@slow
def test_a_worker_that_joins_late_gets_work(tmp_path, unbroken_rows):
    with local_cluster(worker_count=1) as (cluster, client, keys):
        with run_under_way(tmp_path, *keys) as process:
            process.send_signal(signal.SIGSTOP)
            cluster.scale(2)
            client.wait_for_workers(2)
            process.send_signal(signal.SIGCONT)
            _, messages = process.communicate(timeout=PATIENCE_SECONDS)
        batches_by_worker = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert process.returncode == 0, messages
    assert min(batches_by_worker.values()) > 0
    assert_same_rows(tmp_path, unbroken_rows)


def test_a_run_joins_a_scheduler(cli):
    keys = ("size=30", "rank=1", "solvers=asvt", "trials=3", NO_FIGURES)
    cli(*keys, "jobs=1", "out=here")
    with local_cluster(worker_count=1, processes=False) as (_, client, cluster_keys):
        cli(*keys, *cluster_keys, "out=there")
        batches_by_worker = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(batches_by_worker.values()) == 3
    assert_same_rows("there", untimed_rows("here"))


@slow
def test_dask_starts_a_local_cluster(tmp_path, unbroken_rows):
    command(*RUN, "parallel=dask", "jobs=2", f"out={tmp_path}", check=True)
    assert_same_rows(tmp_path, unbroken_rows)
