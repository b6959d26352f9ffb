"""One time limit holds for all solvers, and it counts their own work alone."""

import os
import subprocess
import sys

import pytest
from helpers import NO_FIGURES
from languages import ZEROS, octave_case, r_case, write_solver_files
from solver_files import (
    SMALL_BOARD,
    SMALL_RUN,
    read_rows,
    read_timed_out_shares,
    solvers_key,
    write_solver,
)

from asvt_bench.harness import judging
from asvt_bench.harness.scoring import Protocol
from asvt_bench.harness.trials import Trial, run_trial
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.problems.synthetic import ProblemSpec

slow = pytest.mark.slow

# Each waits for 0.6 s, and then works for 0.1 s.
OCTAVE_BODY = "pause(0.6); started = cputime(); while cputime() < started + 0.1, end;"
R_BODY = (
    "Sys.sleep(0.6); used <- function() sum(proc.time()[1:2]); end <- used() + 0.1;"
    "while (used() < end) {};"
)


@pytest.fixture
def busy_core():
    """Hold this process and its children to one core, which they share with two that only spin."""
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("this system cannot hold a process to one core")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    spin = "import time\nwhile time.process_time() < 120: pass"
    spinners = [subprocess.Popen([sys.executable, "-c", spin]) for _ in range(2)]
    yield
    os.sched_setaffinity(0, cores)
    for spinner in spinners:
        spinner.kill()
        spinner.wait()


def test_a_solver_that_yields_is_scored_at_its_last_estimate_in_time(cli):
    """One solver's third estimate comes late, and the other solver has to be killed."""
    two_estimates = "yield 3 * A.adjoint(b)\nyield 5 * A.adjoint(b)\n"
    late = write_solver("late", two_estimates + "spin(0.3)\nyield A.adjoint(b)")
    stuck = write_solver("stuck", two_estimates + "ctypes.PyDLL(None).sleep(100)")
    cli(*SMALL_RUN, solvers_key(late, stuck), "time_limit=0.2", "metrics=psnr")
    rows = read_rows()
    assert rows["status"].tolist() == ["timed_out", "timed_out"]
    assert rows["residual"].tolist() == pytest.approx([4, 4])
    assert rows["psnr"]["late"] == rows["psnr"]["stuck"]


@pytest.mark.parametrize(
    "keys",
    [
        "experiment=real_data data=volcano holes=random peers=iterative solvers=[svt,niht]",
        pytest.param("solvers=nuclear size=400", marks=slow),
        pytest.param("experiment=table1 size=500 rank=10 solvers=svt", marks=slow),
    ],
)
def test_the_limit_holds_for_our_solvers_in_any_experiment(cli, keys):
    printed = cli(*keys.split(), "time_limit=0.005", "trials=1", "jobs=1", "out=run", NO_FIGURES)
    rows = read_rows()
    assert set(rows["status"]) == {"timed_out"}
    assert not (rows["seconds"] > 0.005).any()
    assert "ran out of time" in printed.out


def test_a_limit_in_units_is_converted_to_seconds(monkeypatch):
    monkeypatch.setattr(judging, "measure_unit_seconds", lambda: 0.01)
    problem = ProblemSpec(20, 20, rank=1, samples=300)
    trial = Trial(problem, 0, run_seed=0, solver=SolverSpec("asvt"), protocol=Protocol(units=300))
    assert run_trial(trial)["row"]["seconds_allowed"] == 3


@slow
def test_no_trial_is_lost_to_other_work_or_to_more_jobs(cli, busy_core):
    file = write_solver("quick", "spin(0.35)")
    cli(*SMALL_BOARD, f"solvers={file}", "time_limit=0.5", "trials=2", "jobs=8")
    assert read_timed_out_shares() == {"quick": 0}
    assert read_rows()["seconds"].between(0.35, 0.5).all()


@slow
def test_work_counts_in_any_process_and_waiting_for_ever_is_stopped(cli):
    spin_in_child = """
    child = multiprocessing.get_context('fork').Process(target=spin, args=[{seconds}])
    child.start()
    child.join()
    """
    too_slow = {
        "works": "spin(0.5)",
        "delegates": spin_in_child.format(seconds=0.5),
        "delegates_for_ever": spin_in_child.format(seconds=1e9),
        "waits": "time.sleep(1e6)",
        "polls": "while True: time.sleep(0.01)",
    }
    files = [write_solver(name, body) for name, body in too_slow.items()]
    files.append(write_solver("naps", "time.sleep(0.5)"))
    cli(*SMALL_BOARD, solvers_key(*files), "time_limit=0.3", "trials=1", "more_time=1", "jobs=2")
    assert read_timed_out_shares() == dict.fromkeys(too_slow, 1) | {"naps": 0}


@slow
@pytest.mark.parametrize(
    ("suffix", "body"), [octave_case(OCTAVE_BODY), r_case(R_BODY)], ids=["Octave", "R"]
)
def test_another_language_is_timed_by_its_cpu_time_too(cli, suffix, body):
    write_solver_files(suffix, body + ZEROS[suffix], warm_up=0)
    cli(*SMALL_BOARD, "solvers=mine.yaml", "time_limit=0.5", "trials=1", "jobs=1")
    assert read_timed_out_shares() == {"mine": 0}
    assert 0.09 < read_rows()["seconds"]["mine"] < 0.5
