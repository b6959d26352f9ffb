"""A verdict does not come from the workers, the machine's load, a compiler or a default `tol`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import UNDRAWN, untimed_rows, write_files
from languages import ZEROS, m, r, write

from asvt_bench.experiments import experiment_named
from asvt_bench.runs.single_run import load_config

BOARD = "experiment=leaderboard", "family=plain", "size=20", "rank=1", "out=run", UNDRAWN
SPIN = """import time
def spin(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass
"""


def write_solver(name, body, keys="warm_up: 0"):
    lines = "".join(f"    {line}\n" for line in body.splitlines())
    code = f"import os, multiprocessing\n{SPIN}def solve(A, b):\n{lines}    return A.adjoint(b)"
    write_files({f"{name}.py": code, f"{name}.yaml": f"function: {name}.solve\n{keys}"})
    return f"{name}.yaml"


def timed_out():
    return pd.read_csv("run/trials.csv").groupby("solver")["timed_out"].mean().to_dict()


@pytest.fixture
def busy_core():
    """This process and its children have one core, and share it with two that only spin."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("this system cannot hold a process to one core")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    spinners = [subprocess.Popen([sys.executable, "-c", f"{SPIN}spin(120)"]) for _ in range(2)]
    yield
    os.sched_setaffinity(0, cores)
    for spinner in spinners:
        spinner.kill()
        spinner.wait()


def test_no_trial_is_lost_to_other_work_or_to_more_jobs(cli, busy_core):
    quick = write_solver("quick", "spin(0.7)")
    cli(*BOARD, f"solvers={quick}", "time_limit=1", "trials=2", "jobs=8")
    assert timed_out() == {"quick": 0}
    assert pd.read_csv("run/trials.csv")["seconds"].between(0.7, 1).all()


def test_work_counts_in_any_process_and_waiting_for_ever_is_stopped(cli):
    in_child = "child = multiprocessing.get_context('fork').Process(target=spin, args=[{}])\n"
    in_child += "child.start(), child.join()"
    bodies = {
        "naps": "time.sleep(0.5)",
        "works": "spin(0.5)",
        "delegates": in_child.format(0.5),
        "delegates_for_ever": in_child.format(1e9),
        "waits": "time.sleep(1e6)",
        "polls": "while True: time.sleep(0.01)",
    }
    files = ",".join(write_solver(name, body) for name, body in bodies.items())
    cli(*BOARD, f"solvers=[{files}]", "time_limit=0.3", "trials=1", "more_time=1", "jobs=2")
    assert timed_out() == dict.fromkeys(bodies, 1) | {"naps": 0}


@pytest.mark.parametrize(
    ("suffix", "body"),
    [
        m("pause(0.6); started = cputime(); while cputime() < started + 0.1, end;"),
        r("Sys.sleep(0.6); used <- function() sum(proc.time()[1:2]); end <- used() + 0.1;"
          "while (used() < end) {};"),
    ],
)  # fmt: skip
def test_another_language_is_timed_by_its_cpu_time_too(cli, suffix, body):
    write(suffix, body + ZEROS[suffix], warm_up=0)
    cli(*BOARD, "solvers=mine.yaml", "time_limit=0.5", "trials=1", "jobs=1")
    assert timed_out() == {"mine": 0}
    assert 0.09 < pd.read_csv("run/trials.csv")["seconds"][0] < 0.5


def test_under_a_limit_a_solve_has_one_thread_at_any_jobs(cli, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    file = write_solver("mine", "import json; json.dump(dict(os.environ), open('seen', 'w'))")
    cli(*BOARD, f"solvers={file}", "trials=1", "jobs=1")
    seen = json.loads(Path("seen").read_text())
    names = "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
    assert [seen[name] for name in names] == ["1"] * 3


def test_the_warm_up_has_each_trials_own_sizes_and_never_its_measurements(cli):
    """As JAX does, this solver compiles for each new number of samples."""
    body = "print(len(b), b.sum(), file=open('calls', 'a'))\n"
    body += "if vars(solve).get(len(b)) is None:\n    vars(solve)[len(b)] = spin(0.5) or True"
    file = write_solver("mine", body, keys="")
    cli(*BOARD, "family=popular", f"solvers={file}", "time_limit=0.3", "trials=3", "jobs=1")
    calls = [line.split() for line in Path("calls").read_text().splitlines()]
    assert len({size for size, _ in calls}) > 1
    assert len({total for _, total in calls}) == len(calls)
    assert timed_out() == {"mine": 0}


def test_a_warm_up_that_hangs_is_given_up_once(cli):
    body = "print(file=open('calls', 'a'))\nif os.path.getsize('calls') == 1:\n    time.sleep(1e6)"
    file = write_solver("mine", body, keys="warm_up: 0.2")
    cli(*BOARD, "family=popular", f"solvers={file}", "time_limit=1", "trials=3", "jobs=1")
    assert timed_out() == {"mine": 0}
    assert Path("calls").read_text() == "\n" * 4


def test_a_tight_target_is_not_lost_to_the_default_tol(cli):
    keys = "experiment=phase_transition", "solvers=[niht,lrgeomcg]", "size=30", "grid=3", "trials=2"
    cli(*keys, "target=1e-6", "jobs=1", "out=run", UNDRAWN)
    assert (untimed_rows("run").groupby("solver")["recovered"].mean() > 0.6).all()


def planned_tols(*words):
    config = load_config(words)
    return {trial.solver.options["tol"] for trial in experiment_named(config["kind"]).plan(config)}


@pytest.mark.parametrize(
    "name", ["single", "table1", "errata", "alpha_sweep", "affine", "noise", "leaderboard"]
)
def test_tol_follows_the_target_unless_it_is_set(name):
    words = f"experiment={name}", "solvers=asvt", "trials=1"
    assert planned_tols(*words) == {1e-4}
    assert list(planned_tols(*words, "target=1e-7")) == pytest.approx([1e-8], rel=1e-9, abs=0)
    assert planned_tols(*words, "target=1e-7", "solver.asvt.tol=1e-4") == {1e-4}


def test_a_tol_in_a_solvers_file_holds_even_at_its_default(cli):
    write_files({"set.yaml": "base: niht\noptions: {tol: 1.0e-4}", "free.yaml": "base: niht"})
    cli("solvers=[set.yaml,free.yaml]", "size=40", "rank=1", "target=1e-8", "out=run", UNDRAWN)
    assert untimed_rows("run")["recovered"].tolist() == [False, True]
