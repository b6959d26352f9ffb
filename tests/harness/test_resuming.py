"""Which rows of a user's code are kept: those of an interrupted run, if nothing has changed."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from helpers import NO_FIGURES, write_files

import asvt_bench

slow = pytest.mark.slow

TINY = ("size=20", "rank=1", NO_FIGURES)
STOPPABLE = ("solvers=mine.yaml", "metrics=stopper.yaml")
FIVE_TRIALS = (*STOPPABLE, "trials=5", "out=run")

# This metric ends the run at its fourth row, for as long as the file `stop` exists.
STOPPER = """import os
def stopper(estimate, truth, seen):
    with open("scored", "a") as file:
        file.write("x")
    assert not os.path.exists("stop") or os.path.getsize("scored") < 4
    return 0
"""
# It multiplies the measurements by a number from a module, one from a file and one from a variable.
# Its relative residual is that product, less 1.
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
HELPER_THAT_EDITS_THE_SOLVER = """import os
def factor(A):
    if not os.path.exists("edited"):
        open("edited", "w").close()
        print("# an edit", file=open("mine.py", "a"), flush=True)
        os._exit(1)
    return 2
"""
PROBLEM_THAT_READS_A_FILE = """import numpy as np
def make(shape, rank, rng):
    data = np.outer(rng.random(shape[0]), rng.random(shape[1]))
    scale = float(open("scale").read()) if data[0, 0] > 0.3 else 1
    return scale * data, data
"""


class Finished(NamedTuple):
    messages: str
    residuals: list[float]
    """Those of the user's solver."""


@pytest.fixture(autouse=True)
def _users_files(tmp_path, monkeypatch):
    """Write the solver, whose residual is 1 at first, and the metric that can end a run."""
    monkeypatch.chdir(tmp_path)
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


def finish(cli, *keys):
    messages = cli(*TINY, *keys).err
    folder = messages.rpartition("Saved in ")[2].strip()
    rows = pd.read_csv(Path(folder, "trials.csv")).query("solver == 'mine'")
    return Finished(messages, rows["residual"].round(6).tolist())


def interrupt(cli, *keys):
    Path("stop").touch()
    cli(*TINY, *keys, status=2)
    Path("stop").unlink()


def double_the_factor(source, monkeypatch):
    """Change the solver's module, file or variable, so that its residual becomes 3."""
    if source == "module":
        write_files({"helper.py": "def factor(A): return 4"})
    elif source == "file":
        write_files({"weight": "2"})
    else:
        monkeypatch.setenv("GAIN", "2")


@pytest.mark.parametrize(
    ("source", "out"), [("variable", "out=run"), pytest.param("file", "out=null", marks=slow)]
)
def test_a_finished_run_is_solved_again_unless_the_user_reuses_it(cli, monkeypatch, source, out):
    keys = ("solvers=[asvt,mine.yaml]", out)
    assert finish(cli, *keys).residuals == [1]
    double_the_factor(source, monkeypatch)
    assert finish(cli, *keys, "reuse=true").residuals == [1]
    again = finish(cli, *keys)
    assert again.residuals == [3]
    assert "Resuming: 1 of 2" in again.messages  # the built-in solver's row
    assert finish(cli, *keys, "reuse=true").residuals == [3]


def test_an_interrupted_run_resumes_if_nothing_has_changed(cli):
    interrupt(cli, *STOPPABLE, "trials=5")
    resumed = finish(cli, *STOPPABLE, "trials=5")
    assert "Resuming: 3 of 5" in resumed.messages
    assert resumed.residuals == [1] * 5
    assert not list(Path().rglob("unfinished.json"))


@pytest.mark.parametrize(
    "source", ["module", pytest.param("file", marks=slow), pytest.param("variable", marks=slow)]
)
def test_an_interrupted_run_is_solved_again_after_a_change(cli, monkeypatch, source):
    interrupt(cli, *STOPPABLE, "trials=5")
    double_the_factor(source, monkeypatch)
    again = finish(cli, *STOPPABLE, "trials=5")
    assert "Resuming: 3 of 5" not in again.messages
    assert again.residuals == [3] * 5
    assert not list(Path().rglob("unfinished.json"))


@slow
def test_an_edit_that_shows_in_few_rows_is_not_mixed_with_older_ones(cli):
    keys = (*STOPPABLE, "sweep.ratio=[0.1,0.5,0.9,1]", "out=run")
    interrupt(cli, *keys)
    write_files({"helper.py": "def factor(A): return 2 if A.gain > 0.2 else 4"})
    assert finish(cli, *keys).residuals == [3, 1, 1, 1]


@slow
def test_a_finished_runs_rows_do_not_return_through_an_interruption(cli, monkeypatch):
    finish(cli, *FIVE_TRIALS)
    double_the_factor("file", monkeypatch)
    Path("scored").unlink()
    interrupt(cli, *FIVE_TRIALS)
    assert finish(cli, *FIVE_TRIALS).residuals == [3] * 5
    (superseded,) = Path("run/superseded").glob("*/trials.csv")
    assert pd.read_csv(superseded)["residual"].tolist() == pytest.approx([1] * 5)


@slow
def test_a_solver_with_unseeded_randomness_resumes(cli):
    helper = "import os\ndef factor(A): return int.from_bytes(os.urandom(4)) / 2**32"
    write_files({"helper.py": helper})
    interrupt(cli, *FIVE_TRIALS)
    assert "Resuming: 3 of 5" in finish(cli, *FIVE_TRIALS).messages


@slow
def test_a_random_solver_whose_data_has_changed_does_not_resume(cli, monkeypatch):
    helper = "import os\ndef factor(A): return 2 + int.from_bytes(os.urandom(4)) / 2**48"
    write_files({"helper.py": helper})
    interrupt(cli, *FIVE_TRIALS)
    double_the_factor("file", monkeypatch)
    assert finish(cli, *FIVE_TRIALS).residuals == pytest.approx([3] * 5, abs=1e-3)


@slow
def test_each_file_that_a_sweep_names_is_checked(cli):
    solver = "def solve(A, b, file):\n    return float(open(file).read()) * A.adjoint(b)"
    write_files({"mine.py": solver, "a": "2", "b": "2", "c": "2", "d": "2"})
    keys = (*STOPPABLE, "sweep.solver.mine.file=[a,b,c,d]")
    interrupt(cli, *keys)
    write_files({"a": "4"})
    assert finish(cli, *keys).residuals == [3, 1, 1, 1]


@slow
def test_a_multirun_with_no_out_reuses_rows_if_told_to(cli):
    keys = ("-m", "seed=1,2", "solvers=mine.yaml")
    finish(cli, *keys)
    assert finish(cli, *keys, "reuse=true").messages.count("Resuming: 1 of 1") == 2


@slow
def test_the_finished_jobs_of_an_interrupted_multirun_are_kept(cli):
    keys = ("-m", "seed=1,2", *STOPPABLE, "trials=2", "out=run")
    interrupt(cli, *keys)
    messages = finish(cli, *keys).messages
    assert "Resuming: 2 of 2" in messages
    assert "Resuming: 1 of 2" in messages
    assert "Resuming" not in finish(cli, *keys).messages


@slow
def test_an_edit_during_a_run_ends_it(cli):
    write_files({"helper.py": HELPER_THAT_EDITS_THE_SOLVER})
    messages = cli(*TINY, "solvers=mine.yaml", "trials=2", status=2).err
    assert "mine.py has changed since the run began" in messages


@slow
@pytest.mark.parametrize(("second_factor", "resumes"), [(2, True), (4, False)])
def test_a_script_with_a_class_and_a_closure_resumes_if_they_hold_the_same(second_factor, resumes):
    def run_script(factor):
        command = [sys.executable, "script.py", str(factor)]
        return subprocess.run(command, capture_output=True, text=True).stderr

    write_files({"script.py": SCRIPT, "stop": ""})
    assert "AssertionError" in run_script(2)
    Path("stop").unlink()
    assert ("Resuming: 3 of 5" in run_script(second_factor)) == resumes
    residuals = asvt_bench.load("run").trials["residual"]
    assert residuals.tolist() == pytest.approx([second_factor - 1] * 5)


@slow
def test_closures_of_one_name_in_a_sweep_have_their_own_rows():
    def make_solver(factor):
        return lambda A, b: factor * A.adjoint(b)

    sweep = {"solvers": [make_solver(2), make_solver(5)]}
    run = asvt_bench.run(sweep=sweep, size=20, rank=1, figures=None, out="run")
    assert run.trials["residual"].tolist() == pytest.approx([1, 4])


@slow
def test_a_problem_that_changes_after_its_first_draw_is_solved_again(cli):
    write_files({"problem.py": PROBLEM_THAT_READS_A_FILE, "problem.yaml": "function: problem.make"})
    worst_errors = []
    for scale in ("1", "2"):
        write_files({"scale": scale})
        cli(*TINY, "family=problem.yaml", "solvers=niht", "trials=8", "out=run")
        worst_errors.append(pd.read_csv("run/trials.csv")["re"].max())
    np.testing.assert_allclose(worst_errors, [0, 0.5], atol=1e-3)
