"""A user's own solver in Python: the how-to, faulty solvers, and which rows are solved again."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import NO_FIGURES, REPO, SMALL_RUNS, command, error, low_rank, untimed_rows
from plugin_helpers import slow_case, solve_in_this_process

from asvt_bench import complete

HOW_TO = (REPO / "docs/own_solver.md").read_text()
CODE_BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", HOW_TO, re.S))  # by their language
# A faulty solver's last line, and what its row's error must say.
FAULTS = {
    "raise RuntimeError('no luck')": "RuntimeError: no luck",
    "raise SystemExit(3)": "SystemExit",
    "return None": "NoneType",
    "return 'done'": "str",
    "return b": "shape",
    "return A.adjoint(b).T": "shape (30, 40)",
    "return A.adjoint(b) * float('nan')": "NaN",
    "yield from ()": "no estimate",
}
QUICK_EXPERIMENT = "phase_transition"


def write_solver(folder, code, description="function: my_solver.solve"):
    Path(folder, "my_solver.py").write_text(code)
    Path(folder, "mine.yaml").write_text(description)


def write_logging_solver(name, factor=1):
    """Write NAME.py and NAME.yaml, for a solver that adds its name to the file `calls`."""
    Path(f"{name}.py").write_text(f"""
def solve(A, b, k=1):
    with open("calls", "a") as calls:
        calls.write("{name}")
    return {factor} * k * A.adjoint(b)
""")
    Path(f"{name}.yaml").write_text(f"function: {name}.solve\nwarm_up: 0")


def list_faults():
    """Give each fault as a case. All but one are slow, since each starts a process."""
    first, *others = FAULTS
    return [first, *(slow_case(last_line) for last_line in others)]


def list_small_runs():
    """Give each experiment's keys as a case. All but one are slow, since a report draws figures."""
    return [keys if keys.startswith(QUICK_EXPERIMENT) else slow_case(keys) for keys in SMALL_RUNS]


@pytest.mark.slow
def test_the_how_to_runs_as_written(tmp_path):
    write_solver(tmp_path, CODE_BLOCKS["python"], CODE_BLOCKS["yaml"])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    subprocess.run(["bash", "-ec", CODE_BLOCKS["sh"]], cwd=tmp_path, env=environment, check=True)
    for run in ("board", "single", "phase", "affine", "bolder"):
        rows = untimed_rows(tmp_path / "runs" / run).query("solver == 'mine'")
        assert "failed" not in set(rows["status"])
        assert rows["re"].min() < 1e-3
    assert (tmp_path / "runs/index.html").read_text().count(">mine<") >= 4


def test_the_how_tos_function_serves_complete():
    namespace = {}
    exec(CODE_BLOCKS["python"], namespace)
    truth, data = low_rank(60, 50, 2, 0.6)
    result = complete(1e6 * data, namespace["soft_impute"], decay=0.85)
    assert error(result, 1e6 * truth) < 1e-3


@pytest.mark.parametrize("last_line", list_faults())
def test_a_fault_of_a_solver_gets_a_failed_row_and_the_run_goes_on(cli, last_line):
    write_solver(".", f"def solve(A, b):\n    print('chatter')\n    {last_line}\n")
    printed = cli("size=[40,30]", "rank=1", "solvers=[mine.yaml,asvt_auto]", "out=run", NO_FIGURES)
    rows = pd.read_csv("run/trials.csv")
    assert rows["status"].tolist() == ["failed", "converged"]
    assert FAULTS[last_line] in rows["error"][0]
    assert "chatter" not in printed.out


@pytest.mark.parametrize(
    ("body", "key"), [("return A.adjoint(b)", "also"), ("raise ValueError", "solvers")]
)
@pytest.mark.parametrize("small_run", list_small_runs())
def test_it_runs_in_every_experiment_and_report(cli, monkeypatch, thorough, small_run, body, key):
    """A working solver joins the experiment's own, and a failing one runs alone."""
    solve_in_this_process(monkeypatch, unless=thorough)
    write_solver(".", f"def solve(A, b):\n    {body}\n")
    name, *keys = small_run.split()
    keys += [f"{key}=mine.yaml", "trials=1", "jobs=1", NO_FIGURES]  # the report draws the figures
    printed = cli(f"experiment={name}", *keys, "out=run")
    assert "mine" in printed.out
    cli("report", "run")
    assert ">mine<" in Path("run/index.html").read_text()


@pytest.mark.parametrize("out", ["out=run", slow_case("out=null")])
def test_only_the_rows_that_can_have_changed_are_solved_again(cli, monkeypatch, thorough, out):
    def run(*keys):
        """Return the names of the solvers that were called, in order, and the run's rows."""
        Path("calls").write_text("")
        printed = cli("size=20", "rank=1", "trials=2", "jobs=1", out, NO_FIGURES, *keys)
        folder = printed.err.rpartition("Saved in ")[2].strip()
        rows = pd.read_csv(Path(folder, "trials.csv")).set_index(["solver", "trial"])
        return Path("calls").read_text(), rows

    solve_in_this_process(monkeypatch, unless=thorough)
    write_logging_solver("a")
    write_logging_solver("b")
    both = ["solvers=[asvt,a.yaml]", "also=b.yaml"]

    calls, first_rows = run("solvers=[asvt,a.yaml]")
    assert calls == "aa"

    # With `reuse`, an added solver runs alone. The others keep their rows, with their times.
    calls, rows = run(*both, "reuse=true")
    assert calls == "bb"
    pd.testing.assert_frame_equal(rows.drop("b", level="solver"), first_rows)

    # Without it, all the user's solvers run again, and the built-in one does not.
    write_logging_solver("b", factor=2)
    calls, rows = run(*both)
    assert calls == "abab"
    assert rows["residual"]["b"].tolist() == pytest.approx([1, 1])
    pd.testing.assert_frame_equal(rows.loc[["asvt"]], first_rows.loc[["asvt"]])

    # Even with it, another option, declaration or seed makes another row.
    calls, _ = run(*both, "reuse=true", "solver.a.k=3")
    assert calls == "aa"
    Path("b.yaml").write_text("function: b.solve\ndense: true\nwarm_up: 0")
    calls, _ = run(*both, "reuse=true", "solver.a.k=3")
    assert calls == "bb"
    calls, _ = run(*both, "reuse=true", "seed=1")
    assert calls == "abab"


def test_rows_of_another_release_are_not_kept(cli, monkeypatch, thorough):
    solve_in_this_process(monkeypatch, unless=thorough)
    write_logging_solver("a")
    keys = ["size=20", "rank=1", "solvers=a.yaml", "reuse=true", "out=run", NO_FIGURES]
    cli(*keys)
    monkeypatch.setattr("asvt_bench.harness.runner.code_digest", lambda: "a later release")
    cli(*keys, "also=asvt")
    assert Path("calls").read_text() == "aa"


@pytest.mark.slow
def test_a_second_command_solves_an_edited_solver_afresh(tmp_path):
    keys = ["size=20", "rank=1", "solvers=mine.yaml", "out=run", NO_FIGURES]
    for factor, residual in ((1, 0), (2, 1)):
        write_solver(tmp_path, f"def solve(A, b):\n    return {factor} * A.adjoint(b)\n")
        command(*keys, cwd=tmp_path, check=True)
        assert untimed_rows(tmp_path / "run")["residual"][0] == pytest.approx(residual)
