"""Which rows of a user's code are kept: those of an interrupted run, if nothing has changed."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import UNDRAWN, write_files

import asvt_bench

TINY = "size=20", "rank=1", UNDRAWN
# The metric ends the run at its fourth row, for as long as the file `stop` exists.
STOPPER = """import os
def stopper(estimate, truth, seen):
    with open("scored", "a") as file:
        file.write("x")
    assert not os.path.exists("stop") or os.path.getsize("scored") < 4
    return 0
"""
SOLVER = """import os, numpy as np
def solve(A, b):
    from helper import factor
    return factor(A) * np.loadtxt("weight") * float(os.environ["GAIN"]) * A.adjoint(b)
"""
SCRIPT = f"""import sys, asvt_bench
{STOPPER}
class Step:
    def __init__(self, factor):
        self.factor = factor

def make(step):
    return lambda A, b: step.factor * A.adjoint(b)

solver = make(Step(float(sys.argv[1])))
asvt_bench.run(solvers=solver, metrics=stopper, size=20, rank=1, trials=5, figures=None, out="run")
"""


@pytest.fixture
def solved(cli, monkeypatch):
    """Runs mine.yaml, whose residual is its factor less 1. Gives the messages and the residuals."""
    monkeypatch.setenv("GAIN", "1")
    write_files(
        {
            "mine.py": SOLVER,
            "mine.yaml": "function: mine.solve\nwarm_up: 0",
            "helper.py": "def factor(A): return 2",
            "weight": "1",
            "stopper.py": STOPPER,
            "stopper.yaml": "function: stopper.stopper",
        }
    )

    def run(*keys, status=0):
        said = cli(*TINY, *keys, status=status).err
        if status:
            return said, None
        rows = pd.read_csv(Path(said.rpartition("Saved in ")[2].strip(), "trials.csv"))
        return said, rows.query("solver == 'mine'")["residual"].round(6).tolist()

    return run


def change(what, monkeypatch):
    """Each doubles the solver's factor."""
    if what == "variable":
        monkeypatch.setenv("GAIN", "2")
    else:
        write_files({"weight": "2"} if what == "file" else {"helper.py": "def factor(A): return 4"})


def interrupt(solved, *keys):
    Path("stop").touch()
    solved(*keys, status=2)
    Path("stop").unlink()


@pytest.mark.parametrize(("what", "out"), [("file", "out=null"), ("variable", "out=run")])
def test_a_finished_run_is_solved_again_unless_the_user_reuses_it(solved, monkeypatch, what, out):
    keys = "solvers=[asvt,mine.yaml]", out
    assert solved(*keys)[1] == [1]
    change(what, monkeypatch)
    assert solved(*keys, "reuse=true")[1] == [1]
    said, residuals = solved(*keys)
    assert residuals == [3]
    assert "Resuming: 1 of 2" in said  # the built-in solver's row
    assert solved(*keys, "reuse=true")[1] == [3]


@pytest.mark.parametrize("what", [None, "helper", "file", "variable"])
def test_an_interrupted_run_resumes_only_if_nothing_has_changed(solved, monkeypatch, what):
    keys = "solvers=mine.yaml", "metrics=stopper.yaml", "trials=5"
    interrupt(solved, *keys)
    if what:
        change(what, monkeypatch)
    said, residuals = solved(*keys)
    assert ("Resuming: 3 of 5" in said) == (what is None)
    assert residuals == [3 if what else 1] * 5
    assert not list(Path().rglob("unfinished.json"))


def test_an_edit_that_shows_in_few_rows_is_not_mixed_with_older_ones(solved):
    keys = "solvers=mine.yaml", "metrics=stopper.yaml", "sweep.ratio=[0.1,0.5,0.9,1]", "out=run"
    interrupt(solved, *keys)
    write_files({"helper.py": "def factor(A): return 2 if A.gain > 0.2 else 4"})
    assert solved(*keys)[1] == [3, 1, 1, 1]


def test_a_finished_runs_rows_do_not_return_through_an_interruption(solved, monkeypatch):
    keys = "solvers=mine.yaml", "metrics=stopper.yaml", "trials=5", "out=run"
    solved(*keys)
    change("file", monkeypatch)
    Path("scored").unlink()
    interrupt(solved, *keys)
    assert solved(*keys)[1] == [3] * 5
    (earlier,) = Path("run/superseded").glob("*/trials.csv")
    assert pd.read_csv(earlier)["residual"].tolist() == pytest.approx([1] * 5)


def test_a_solver_with_unseeded_randomness_resumes(solved):
    random = "import os\ndef factor(A): return int.from_bytes(os.urandom(4)) / 2**32"
    write_files({"helper.py": random})
    keys = "solvers=mine.yaml", "metrics=stopper.yaml", "trials=5", "out=run"
    interrupt(solved, *keys)
    assert "Resuming: 3 of 5" in solved(*keys)[0]


def test_a_random_solver_whose_data_has_changed_does_not_resume(solved, monkeypatch):
    random = "import os\ndef factor(A): return 2 + int.from_bytes(os.urandom(4)) / 2**48"
    write_files({"helper.py": random})
    keys = "solvers=mine.yaml", "metrics=stopper.yaml", "trials=5", "out=run"
    interrupt(solved, *keys)
    change("file", monkeypatch)
    assert solved(*keys)[1] == pytest.approx([3] * 5, abs=1e-3)


def test_each_file_that_a_sweep_names_is_checked(solved):
    solver = "def solve(A, b, file):\n    return float(open(file).read()) * A.adjoint(b)"
    write_files({"mine.py": solver, "a": "2", "b": "2", "c": "2", "d": "2"})
    keys = "solvers=mine.yaml", "metrics=stopper.yaml", "sweep.solver.mine.file=[a,b,c,d]"
    interrupt(solved, *keys)
    write_files({"a": "4"})
    assert solved(*keys)[1] == [3, 1, 1, 1]


def test_a_multirun_with_no_out_reuses_rows_if_told_to(solved):
    keys = "-m", "seed=1,2", "solvers=mine.yaml"
    solved(*keys)
    assert solved(*keys, "reuse=true")[0].count("Resuming: 1 of 1") == 2


def test_the_finished_jobs_of_an_interrupted_multirun_are_kept(solved):
    keys = "-m", "seed=1,2", "solvers=mine.yaml", "metrics=stopper.yaml", "trials=2", "out=run"
    interrupt(solved, *keys)
    said, _ = solved(*keys)
    assert "Resuming: 2 of 2" in said
    assert "Resuming: 1 of 2" in said
    assert "Resuming" not in solved(*keys)[0]


def test_an_edit_during_a_run_ends_it(solved):
    crash = "import os\ndef factor(A):\n    if not os.path.exists('edited'):\n"
    crash += "        open('edited', 'w'), print('#', file=open('mine.py', 'a'), flush=True)\n"
    write_files({"helper.py": crash + "        os._exit(1)\n    return 2"})
    said, _ = solved("solvers=mine.yaml", "trials=2", status=2)
    assert "mine.py has changed since the run began" in said


@pytest.mark.parametrize("factor", [2, 4])
def test_a_script_with_a_class_and_a_closure_resumes_if_they_hold_the_same(cli, factor):
    def run(factor):
        command = [sys.executable, "script.py", str(factor)]
        return subprocess.run(command, capture_output=True, text=True).stderr

    write_files({"script.py": SCRIPT, "stop": ""})
    assert "AssertionError" in run(2)
    Path("stop").unlink()
    assert ("Resuming: 3 of 5" in run(factor)) == (factor == 2)
    assert asvt_bench.load("run").trials["residual"].tolist() == pytest.approx([factor - 1] * 5)


def test_closures_of_one_name_in_a_sweep_have_their_own_rows(tmp_path):
    def scaled(factor):
        return lambda A, b: factor * A.adjoint(b)

    sweep = {"solvers": [scaled(2), scaled(5)]}
    run = asvt_bench.run(sweep=sweep, size=20, rank=1, figures=None, out=tmp_path)
    assert run.trials["residual"].tolist() == pytest.approx([1, 4])


def test_a_problem_that_changes_after_its_first_draw_is_solved_again(cli):
    code = """import numpy as np
def make(shape, rank, rng):
    truth = np.outer(rng.random(shape[0]), rng.random(shape[1]))
    return truth * (float(open("scale").read()) if truth[0, 0] > 0.3 else 1), truth
"""
    write_files({"mine.py": code, "mine.yaml": "function: mine.make"})
    worst = []
    for scale in ("1", "2"):
        write_files({"scale": scale})
        cli(*TINY, "family=mine.yaml", "solvers=niht", "trials=8", "out=run")
        worst.append(pd.read_csv("run/trials.csv")["re"].max())
    np.testing.assert_allclose(worst, [0, 0.5], atol=1e-3)
