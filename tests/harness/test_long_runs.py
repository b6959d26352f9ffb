"""Interruptions, with real processes, real signals and a real cluster on loopback."""

import json
import os
import resource
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import COMMAND, UNDRAWN, command, untimed_rows

from asvt_bench.cli import main

RUN = ["experiment=phase_transition", "size=50", "grid=5", "budget=300", UNDRAWN]
SMALL = "size=60", "rank=2", "out=run", UNDRAWN


@pytest.fixture(scope="module", autouse=True)
def trials(thorough):
    RUN.append(f"trials={40 if thorough else 10}")
    yield
    RUN.pop()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert main([*RUN, "jobs=2", f"out={folder}"]) == 0
    return untimed_rows(folder)


def journalled(folder):
    journal = folder / "journal.jsonl"
    return journal.read_bytes().count(b"\n") - 1 if journal.exists() else 0


@contextmanager
def under_way(folder, *keys):
    """A run that has finished some trials."""
    process = subprocess.Popen(
        [*COMMAND, *RUN, *keys, f"out={folder}"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        deadline = time.monotonic() + 300
        while journalled(folder) < 30:
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.01)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def resumes(cli, folder, unbroken, *keys):
    done = journalled(folder)
    assert 0 < done < len(unbroken)
    assert f"Resuming: {done} of" in cli(*RUN, *keys, f"out={folder}").err
    assert journalled(folder) == len(unbroken)
    pd.testing.assert_frame_equal(untimed_rows(folder), unbroken, check_exact=True)


def test_kill_9(cli, tmp_path, unbroken):
    with under_way(tmp_path, "jobs=2") as process:
        process.kill()
        process.communicate(timeout=60)  # returns once the workers have ended too
    resumes(cli, tmp_path, unbroken, "jobs=1")


@pytest.mark.parametrize("workers", ["jobs=1", "jobs=2", "jobs=2 parallel=dask"])
def test_ctrl_c(cli, tmp_path, unbroken, workers):
    with under_way(tmp_path, *workers.split()) as process:
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 130, said
    assert "asvt-bench: interrupted" in said
    assert "Traceback" not in said
    resumes(cli, tmp_path, unbroken, "jobs=2")


def test_a_full_disk(cli, tmp_path, unbroken):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    stopped = command(*RUN, "jobs=1", f"out={tmp_path}", preexec_fn=limit)
    assert stopped.returncode == 1
    assert "Traceback" not in stopped.stderr
    assert (tmp_path / "journal.jsonl").stat().st_size == 50_000
    resumes(cli, tmp_path, unbroken, "jobs=2")


def test_two_runs_cannot_share_a_folder(cli, tmp_path):
    with under_way(tmp_path, "jobs=1") as process:
        process.send_signal(signal.SIGSTOP)
        second = cli(*RUN, f"out={tmp_path}", status=2)
    assert "another run is writing" in second.err


def test_dask_loses_no_row_when_a_worker_is_killed(tmp_path, unbroken):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())
        with under_way(tmp_path, "parallel=dask", f"scheduler={cluster.scheduler_address}") as run:
            os.kill(victim, signal.SIGKILL)
            assert journalled(tmp_path) < len(unbroken)
            said = run.communicate(timeout=300)[1]
    assert run.returncode == 0, said
    pd.testing.assert_frame_equal(untimed_rows(tmp_path), unbroken, check_exact=True)


def test_a_worker_that_joins_late_gets_work(tmp_path, unbroken):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        with under_way(tmp_path, "parallel=dask", f"scheduler={cluster.scheduler_address}") as run:
            run.send_signal(signal.SIGSTOP)
            cluster.scale(2)
            client.wait_for_workers(2)
            run.send_signal(signal.SIGCONT)
            said = run.communicate(timeout=300)[1]
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert run.returncode == 0, said
    assert min(done.values()) > 0
    pd.testing.assert_frame_equal(untimed_rows(tmp_path), unbroken, check_exact=True)


def test_dask_starts_a_local_cluster(tmp_path, unbroken):
    command(*RUN, "parallel=dask", "jobs=2", f"out={tmp_path}", check=True)
    pd.testing.assert_frame_equal(untimed_rows(tmp_path), unbroken, check_exact=True)


@pytest.mark.parametrize("change", ["config", "code", "no journal"])
def test_stale_rows_are_set_aside_and_never_reused(cli, monkeypatch, change):
    cli(*SMALL)
    old = Path("run/trials.csv").read_text()
    assert "Resuming: 3 of 3" in cli(*SMALL).err
    if change == "code":
        monkeypatch.setattr("asvt_bench.harness.runner.code_digest", lambda: "edited")
    if change == "no journal":  # as in a fresh clone's results folder
        Path("run/journal.jsonl").unlink()
    assert "Resuming" not in cli(*SMALL, *["seed=1"] * (change == "config")).err
    assert Path("run/trials.csv").read_text() != old
    assert [path.read_text() for path in Path("run/superseded").glob("*/trials.csv")] == [old]


def test_a_solvers_option_makes_its_own_rows_stale(cli):
    cli(*SMALL)
    old = untimed_rows("run")
    assert "Resuming: 2 of 3" in cli(*SMALL, "solver.svt.tol=1e-3").err
    assert old["solver"][old["re"] != untimed_rows("run")["re"]].tolist() == ["svt"]


def test_a_users_file_in_the_folder_is_not_overwritten(cli):
    Path("run").mkdir()
    Path("run/summary.md").write_text("my notes")
    cli(*SMALL)
    assert [p.read_text() for p in Path("run/superseded").glob("*/summary.md")] == ["my notes"]


def test_a_later_format_is_refused_untouched(cli):
    Path("run").mkdir()
    header = json.dumps({"format_version": 2, "fingerprint": "x"}) + "\n"
    Path("run/journal.jsonl").write_text(header)
    assert "format version 2" in cli(*SMALL, status=2).err
    assert Path("run/journal.jsonl").read_text() == header
