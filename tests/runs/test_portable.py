"""A run's folder holds no variable's value and no absolute path, and can still be run again."""

import re
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
import yaml
from helpers import NO_FIGURES, REPO, untimed_rows, write_files

import asvt_bench
from asvt_bench.cli import main

TOKEN = "hf_Zq81"  # the value of a variable that the config refers to
UNNAMED = "s3cret/never+named"  # and of one that only the solver reads
TINY = ("size=20", "rank=1", NO_FIGURES)
PLUGINS = """import os, numpy as np
def solve(A, b, token, weights):
    assert token == "Bearer " + os.environ["TOKEN"]
    return np.loadtxt(weights) * A.adjoint(b)
def fail(A, b):
    raise OSError(f"{os.environ['UNNAMED']} and {os.environ['TOKEN']} do not open {__file__}")
def problem(shape, rank, rng, token):
    return np.ones(shape), np.ones(shape)
"""
USERS_FAMILY = "family=project/my code/ones.yaml"


@pytest.fixture(scope="module", autouse=True)
def _variables():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TOKEN", TOKEN)
        patch.setenv("UNNAMED", UNNAMED)
        yield


def write_project():
    """Write the plug-ins under project/, and return their folder.

    The solver `mine` multiplies the observed entries by the number w in the file `weights`, so that
    its relative residual is w - 1.
    """
    code = Path("project/my code").resolve()
    options = {"token": "Bearer ${oc.env:TOKEN}", "weights": str(code / "weights")}
    write_files(
        {
            code / "mine.py": PLUGINS,
            code / "weights": "3",
            code / "mine.yaml": yaml.dump({"function": "mine.solve", "options": options}),
            code / "fails.yaml": "function: mine.fail",
            code / "ones.yaml": "function: mine.problem",
        }
    )
    return code


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A project's folder, with a finished run of `mine` in run/. Tests copy what they change."""
    with chdir(tmp_path_factory.mktemp("stored")):
        code = write_project()
        assert main([f"solvers={code}/mine.yaml", *TINY, f"out={code.parent}/run"]) == 0
    return code.parent


def find_leaks(folder):
    """List the secrets and absolute paths in the folder's files, and the token in their names."""
    leaks = []
    for file in Path(folder).rglob("*"):
        if TOKEN in str(file):
            leaks.append(file)
        if file.is_file():
            for secret in (TOKEN, UNNAMED, str(Path.cwd()), str(REPO)):
                if secret.encode() in file.read_bytes():
                    leaks.append((file, secret))
    return leaks


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        [],
        [USERS_FAMILY, f"problem.token='{UNNAMED}'", "name=a_${oc.env:TOKEN}"],
        [USERS_FAMILY, "sweep.problem.token=['${oc.env:TOKEN}',other]", "show=re"],
        ["-m", "seed=1,2", "hydra.output_subdir=.hydra", "hydra.job.env_copy=[UNNAMED]"],
    ],
    ids=["plain", "one run", "sweep", "multirun"],
)
def test_nothing_leaks_and_the_run_repeats(cli, words):
    code = write_project()
    cli(f"solvers=[{code}/mine.yaml,{code}/fails.yaml]", *TINY, f"out={code.parent}/run", *words)
    cli("report", "project/run")
    assert find_leaks("project/run") == []
    rows = untimed_rows("project/run")
    assert set(rows.query("solver == 'fails'")["error"]) == {
        "OSError: ${oc.env:UNNAMED} and ${oc.env:TOKEN} do not open .../mine.py"
    }
    assert f"{len(rows)} of the {len(rows)}" in cli("rerun", "project/run", "out=again").err
    assert find_leaks("again") == []
    assert set(untimed_rows("again").query("solver == 'mine'")["residual"].round(6)) == {2}


@pytest.mark.slow
def test_a_run_that_has_moved_alone_finds_its_code(cli, project):
    shutil.copytree(project / "run", "elsewhere/deep/run")
    cli("rerun", "elsewhere/deep/run", "out=again")
    assert untimed_rows("again")["residual"][0] == pytest.approx(2)


def test_a_stored_run_holds_neither_the_variable_nor_its_path(project):
    with chdir(project):
        assert find_leaks("run") == []


def test_a_run_on_another_machine_finds_the_files_that_came_with_it(cli, project, monkeypatch):
    shutil.copytree(project, "theirs")
    write_files({"theirs/my code/weights": "5"})
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("their cache").resolve()))
    cli("rerun", "theirs/run", "out=again")
    assert untimed_rows("again")["residual"][0] == pytest.approx(4)
    stored_folder = asvt_bench.load("again").config["functions"]["mine"]["folder"]
    assert "../theirs/my code" in stored_folder


@pytest.mark.slow
def test_only_a_rerun_needs_the_variable(cli, project, monkeypatch):
    shutil.copytree(project / "run", "run")
    monkeypatch.delenv("TOKEN")
    assert asvt_bench.load("run").config["solver"]["mine"]["token"].endswith(":TOKEN}")
    cli("redraw", "run")
    assert "used the variable TOKEN" in cli("rerun", "run", status=2).err


@pytest.mark.slow
def test_the_users_name_is_not_stored_and_does_not_break_a_path(cli, monkeypatch):
    code = write_project()
    home = Path("home/mariagarcia").resolve()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USER", home.name)
    weights = home / "private/weights"
    write_files({weights: "5"})
    cli(f"solvers={code}/mine.yaml", f"solver.mine.weights={weights}", *TINY, "out=project/run")
    stored_words = re.findall(r"\w+", Path("project/run/config.yaml").read_text())
    assert not {"mariagarcia", "private"} & set(stored_words)
    cli("rerun", "project/run", "out=again")
    assert untimed_rows("again")["residual"][0] == pytest.approx(4)


def test_a_plain_setting_is_kept_though_some_variable_equals_it(cli, monkeypatch):
    monkeypatch.setenv("KIND", "anywhere")
    cli(*TINY, "solvers=asvt_auto", "solver.asvt_auto.outliers=anywhere", "out=run")
    assert asvt_bench.load("run").config["solver"]["asvt_auto"]["outliers"] == "anywhere"


@pytest.mark.slow
def test_a_path_that_shares_no_folder_with_the_run_is_not_spelt_out(cli):
    cli(f"solvers={REPO}/examples/in_python.yaml", *TINY, "out=run")
    assert find_leaks("run") == []
    assert "1 of the 1" in cli("rerun", "run").err
