import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import REPO, SMALL_RUNS, UNDRAWN, command, error, low_rank, untimed_rows

from asvt_bench import complete

BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", (REPO / "docs/own_solver.md").read_text(), re.S))


def write_solver(folder, code, description="function: my_solver.solve"):
    Path(folder, "my_solver.py").write_text(code)
    Path(folder, "mine.yaml").write_text(description)


def test_the_how_to_runs_as_written(tmp_path):
    write_solver(tmp_path, BLOCKS["python"], BLOCKS["yaml"])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-ec", BLOCKS["sh"]], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    for run in ("board", "single", "phase", "affine", "bolder"):
        rows = untimed_rows(tmp_path / "runs" / run).query("solver == 'mine'")
        assert "failed" not in set(rows["status"])
        assert rows["re"].min() < 1e-3
    assert (tmp_path / "runs/index.html").read_text().count(">mine<") >= 4


def test_the_function_itself_serves_complete():
    namespace = {}
    exec(BLOCKS["python"], namespace)
    truth, data = low_rank(60, 50, 2, 0.6)
    assert error(complete(1e6 * data, namespace["soft_impute"], decay=0.85), 1e6 * truth) < 1e-3


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("raise RuntimeError('no luck')", "RuntimeError: no luck"),
        ("raise SystemExit(3)", "SystemExit"),
        ("return None", "NoneType"),
        ("return 'done'", "str"),
        ("return b", "shape"),
        ("return A.adjoint(b).T", "shape (30, 40)"),
        ("return A.adjoint(b) * float('nan')", "NaN"),
        ("yield from ()", "no estimate"),
    ],
)
def test_nonsense_gets_a_failed_row(cli, body, reason):
    write_solver(".", f"def solve(A, b):\n    print('chatter')\n    {body}\n")
    printed = cli("size=[40,30]", "rank=1", "solvers=[mine.yaml,asvt_auto]", "out=run", UNDRAWN)
    rows = pd.read_csv("run/trials.csv")
    assert rows["status"].tolist() == ["failed", "converged"]
    assert reason in rows["error"][0]
    assert "chatter" not in printed.out


@pytest.mark.parametrize("body", ["return A.adjoint(b)", "raise ValueError"])
@pytest.mark.parametrize("keys", SMALL_RUNS)
def test_it_runs_in_every_experiment_and_report(cli, keys, body):
    write_solver(".", f"def solve(A, b):\n    {body}\n")
    name, *rest = keys.split()
    alone = "solvers" if "raise" in body else "also"
    rest += [f"{alone}=mine.yaml", "trials=1", "jobs=1", UNDRAWN]  # the report draws them
    printed = cli(f"experiment={name}", *rest, "out=run")
    assert "mine" in printed.out
    cli("report", "run")
    assert ">mine<" in Path("run/index.html").read_text()


def counted(name, factor=1):
    """A solver that notes each call."""
    code = f"def solve(A, b, k=1):\n    open('calls', 'a').write('{name}')\n"
    Path(f"{name}.py").write_text(f"{code}    return {factor} * k * A.adjoint(b)\n")
    Path(f"{name}.yaml").write_text(f"function: {name}.solve\nwarm_up: 0")


@pytest.mark.parametrize("out", ["out=run", "out=null"])
def test_only_the_rows_that_can_have_changed_are_solved_again(cli, out):
    def solved(*keys):
        Path("calls").write_text("")
        printed = cli("size=20", "rank=1", "trials=2", "jobs=1", out, UNDRAWN, *keys)
        folder = printed.err.rpartition("Saved in ")[2].strip()
        rows = pd.read_csv(Path(folder, "trials.csv")).set_index(["solver", "trial"])
        return Path("calls").read_text(), rows

    counted("a")
    counted("b")
    calls, first = solved("solvers=[asvt,a.yaml]")
    assert calls == "aa"
    keys = "solvers=[asvt,a.yaml]", "also=b.yaml", "reuse=true"
    calls, rows = solved(*keys)
    assert calls == "bb"
    pd.testing.assert_frame_equal(rows.drop("b", level=0), first)  # the times too
    counted("b", 2)
    calls, rows = solved(*keys[:2])
    assert (calls, rows["residual"]["b"].tolist()) == ("abab", pytest.approx([1, 1]))
    pd.testing.assert_frame_equal(rows.loc[["asvt"]], first.loc[["asvt"]])
    assert solved(*keys, "solver.a.k=3")[0] == "aa"
    Path("b.yaml").write_text("function: b.solve\ndense: true\nwarm_up: 0")
    assert solved(*keys, "solver.a.k=3")[0] == "bb"
    assert solved(*keys, "seed=1")[0] == "abab"


def test_rows_of_other_code_are_not_kept(cli, monkeypatch):
    counted("a")
    keys = "size=20", "rank=1", "solvers=a.yaml", "reuse=true", "out=run", UNDRAWN
    cli(*keys)
    monkeypatch.setattr("asvt_bench.harness.runner.code_digest", lambda: "a later release")
    cli(*keys, "also=asvt")
    assert Path("calls").read_text() == "aa"


def test_editing_the_solver_solves_afresh(tmp_path):
    for factor, expected in ((1, 0), (2, 1)):
        write_solver(tmp_path, f"def solve(A, b):\n    return {factor} * A.adjoint(b)\n")
        command(
            "size=20", "rank=1", "solvers=mine.yaml", "out=run", UNDRAWN, cwd=tmp_path, check=True
        )
        assert untimed_rows(tmp_path / "run")["residual"][0] == pytest.approx(expected)
