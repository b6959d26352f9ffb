"""A run's folder holds no variable's value and no absolute path, and can still be run again."""

import re
import shutil
from pathlib import Path

import pytest
import yaml
from helpers import REPO, UNDRAWN, untimed_rows, write_files

import asvt_bench
from asvt_bench.harness.redaction import redact_message

TOKEN, UNNAMED = "hf_Zq81", "s3cret/never+named"
CONFIG = "project/run/config.yaml"
SOLVER = """import os, numpy as np
def solve(A, b, token, weights):
    assert token == "Bearer " + os.environ["TOKEN"]
    return np.loadtxt(weights) * A.adjoint(b)
def fail(A, b):
    raise OSError(f"{os.environ['UNNAMED']} and {os.environ['TOKEN']} do not open {__file__}")
def problem(shape, rank, rng, token):
    return np.ones(shape), np.ones(shape)
"""


@pytest.fixture
def keys(cli, monkeypatch):
    monkeypatch.setenv("TOKEN", TOKEN)
    monkeypatch.setenv("UNNAMED", UNNAMED)
    code = Path("project/my code").resolve()
    options = {"token": "Bearer ${oc.env:TOKEN}", "weights": str(code / "weights")}
    write_files(
        {
            code / "mine.py": SOLVER,
            code / "weights": "3",
            code / "mine.yaml": yaml.dump({"function": "mine.solve", "options": options}),
            code / "fails.yaml": "function: mine.fail",
            code / "ones.yaml": "function: mine.problem",
        }
    )
    solvers = f"solvers=[{code}/mine.yaml,{code}/fails.yaml]"
    return solvers, "size=20", "rank=1", f"out={code.parent}/run", UNDRAWN


def leaks(folder):
    secrets = TOKEN, UNNAMED, str(Path.cwd()), str(REPO)
    files = [file for file in Path(folder).rglob("*") if file.is_file()]
    found = [
        (file, text) for file in files for text in secrets if text.encode() in file.read_bytes()
    ]
    return found + [file for file in files if TOKEN in str(file)]


@pytest.mark.parametrize(
    "more",
    [
        [],
        ["family=project/my code/ones.yaml", "sweep.problem.token=['${oc.env:TOKEN}',other]"],
        ["-m", "seed=1,2", "hydra.output_subdir=.hydra", "hydra.job.env_copy=[UNNAMED]"],
        [
            "family=project/my code/ones.yaml",
            f"problem.token='{UNNAMED}'",
            "name=a_${oc.env:TOKEN}",
        ],
    ],
)
def test_nothing_leaks_and_the_run_repeats(cli, keys, more):
    cli(*keys, *more)
    cli("report", "project/run")
    assert leaks("project/run") == []
    rows = untimed_rows("project/run").set_index("solver")
    assert set(rows["error"][["fails"]]) == {
        "OSError: ${oc.env:UNNAMED} and ${oc.env:TOKEN} do not open .../mine.py"
    }
    assert f"{len(rows)} of the {len(rows)}" in cli("rerun", "project/run", "out=again").err
    assert leaks("again") == []
    assert set(untimed_rows("again").query("solver == 'mine'")["residual"].round(6)) == {2}


@pytest.mark.parametrize("moved", ["the folder", "the project"])
def test_a_moved_run_finds_its_code(cli, keys, monkeypatch, moved):
    cli(*keys)
    if moved == "the folder":
        folder = shutil.move("project/run", "elsewhere/deep/run")
    else:  # as to someone else's machine
        folder = Path(shutil.move("project", "theirs"), "run")
        monkeypatch.setenv("XDG_CACHE_HOME", str(Path("their cache").resolve()))
    cli("rerun", folder, "out=again")
    assert untimed_rows("again")["residual"][0] == pytest.approx(2)


def test_the_users_name_is_not_stored_and_does_not_break_a_path(cli, keys, monkeypatch):
    home = Path("home/mariagarcia").resolve()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USER", home.name)
    write_files({home / "private/weights": "5"})
    cli(*keys, f"solver.mine.weights={home}/private/weights")
    assert not {"mariagarcia", "private"} & set(re.findall(r"\w+", Path(CONFIG).read_text()))
    cli("rerun", "project/run", "out=again")
    assert untimed_rows("again")["residual"][0] == pytest.approx(4)


def test_a_plain_setting_is_kept_though_some_variable_equals_it(cli, monkeypatch):
    monkeypatch.setenv("KIND", "anywhere")
    cli("size=20", "rank=1", "solver.asvt_auto.outliers=anywhere", "out=run", UNDRAWN)
    assert asvt_bench.load("run").config["solver"]["asvt_auto"]["outliers"] == "anywhere"


def test_only_a_rerun_needs_the_variable(cli, keys, monkeypatch):
    cli(*keys)
    monkeypatch.delenv("TOKEN")
    assert asvt_bench.load("project/run").config["solver"]["mine"]["token"].endswith(":TOKEN}")
    cli("redraw", "project/run")
    assert "used the variable TOKEN" in cli("rerun", "project/run", status=2).err


def test_a_path_that_shares_no_folder_with_the_run_is_not_spelt_out(cli):
    cli(f"solvers={REPO}/examples/in_python.yaml", "size=20", "rank=1", "out=run", UNDRAWN)
    assert leaks("run") == []
    assert "1 of the 1" in cli("rerun", "run").err


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        ("no file '/home/a/w.npy'", "no file '.../w.npy'"),
        ("no file '/home/a/my code/w.npy'", "no file '.../w.npy'"),
        (r"at C:\Users\a\w.npy, line 3", "at .../w.npy, line 3"),
        ("no file '/Users/a/One - Big Univ/P (2026)/w.npy'", "no file '.../w.npy'"),
        ("cc -L/home/a/lib", "cc -L.../lib"),
        ("file:///srv/w.npy", "file://.../w.npy"),
        ("https://example.org/a/b.mat", None),
        ("m/d_r is 1/2/3, in data/a/b", None),
    ],
)
def test_paths_in_messages(text, stored):
    assert redact_message(text) == (stored or text)
