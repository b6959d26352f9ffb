"""Hydra's own features, sweeps, and running a stored run again."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import REPO, UNDRAWN, untimed_rows

import asvt_bench
from asvt_bench.report.transition import median_interval

SMALL = "size=40", "rank=2"
HEAD = "# @package _global_\ndefaults: [single, _self_]\n"


def own_experiment(text):
    Path("mine/experiment").mkdir(parents=True, exist_ok=True)
    Path("mine/experiment/paper.yaml").write_text(text)
    return "--config-dir", "mine", "experiment=paper"


def test_a_users_experiment_sweeps_into_one_table_and_curves(cli):
    keys = own_experiment(HEAD + "solvers: [asvt, niht]\nsweep: {condition: [1, 10, 100]}")
    cli(*keys, *SMALL, "trials=3", "out=run")
    cli(*SMALL, "trials=3", "solvers=[asvt,niht]", "condition=10", "out=one", UNDRAWN)
    run = asvt_bench.load("run")
    assert run.trials.query("condition == 10")["re"].tolist() == untimed_rows("one")["re"].tolist()
    assert run.tables["sweep"]["condition"].tolist() == ["1", "1", "10", "10", "100", "100"]
    panel, medians = (
        run.figure().axes[1],
        run.trials.groupby(["solver", "condition"])["re"].median(),
    )
    for line, solver in zip(panel.lines, ("asvt", "niht"), strict=True):
        assert line.get_xdata().tolist() == [1, 10, 100]
        assert line.get_ydata() == pytest.approx(medians[solver].tolist(), rel=1e-5)
    assert len(panel.collections) == 2
    assert Path("run/sweep.pdf").exists()


def test_two_keys_make_a_heat_map(cli):
    sweep = "sweep={rank:[1,12],ratio:[0.05,0.5,0.6]}"
    cli("size=30", "solvers=niht", sweep, "show=recovered", "out=run", UNDRAWN)
    (image,) = asvt_bench.load("run").figure().axes[0].images
    assert image.get_array().tolist() == [[0, 0], [1, 0], [1, 0]]


@pytest.mark.parametrize("launcher", [[], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]])
def test_a_multirun_is_a_sweep(cli, launcher):
    keys = "size=100", "rank=5", "solvers=asvt"
    cli("-m", *keys, "solver.asvt.a=0.05,0.1", "out=jobs", *launcher)
    cli(*keys, "sweep.solver.asvt.a=[0.05,0.1]", "out=swept", UNDRAWN)
    rows = asvt_bench.load("jobs").trials
    assert rows["solver.asvt.a"].tolist() == [0.05, 0.1]
    assert rows["re"].nunique() == 2
    pd.testing.assert_frame_equal(untimed_rows("jobs"), untimed_rows("swept"))
    assert Path("jobs/sweep.png").exists()
    assert sorted(path.name for path in Path().iterdir()) == ["jobs", "swept"]


def test_globs_choose_solvers(cli):
    cli("-m", *SMALL, "solvers=glob(asvt*,exclude=*auto)", "out=run", UNDRAWN)
    assert untimed_rows("run")["solver"].tolist() == ["asvt", "asvt_printed"]


def test_interpolations_reach_a_solver(cli):
    Path("own.py").write_text("def solve(A, b, k):\n    return k * A.adjoint(b)")
    Path("own.yaml").write_text("function: own.solve\noptions: {k: '${seed}'}")
    cli(*SMALL, "solvers=own.yaml", "sweep.seed=[3,5]", "out=run", UNDRAWN)
    assert untimed_rows("run")["residual"].tolist() == pytest.approx([2, 4])
    shown = cli("solvers=own.yaml", "seed=7", "trials=${seed}", "--cfg=job", "--resolve").out
    assert (yaml.safe_load(shown)["solver"]["own"]["k"], yaml.safe_load(shown)["trials"]) == (7, 7)


def test_hydras_flags_print_and_solve_nothing(cli):
    assert cli("--cfg", "size=40").out == cli("size=40", "--cfg", "job").out
    assert "basic_launcher" in cli("--cfg=hydra").out
    assert "JoblibLauncher" in cli("--info").out
    assert "experiment/table1" in cli("--info", "defaults", "experiment=table1").out
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "trails: 3", "did you mean 'trials'"),
        (HEAD + "trials: none", "trials must be a whole number"),
        (HEAD + "sweep: {rnak: [1, 2]}", "did you mean 'rank'"),
        (HEAD + "solver: {asvt: {aa: 1}}", "did you mean 'a'"),
        (HEAD + "solvers: [asvtt]", "did you mean 'asvt'"),
        (HEAD + "family: bloc", "did you mean 'block'"),
        (HEAD + "size: ${sides}", "sides"),
        (HEAD + "size: [1", "expected"),
        ("defaults: [single, _self_]\nsize: 30", "@package _global_"),
        ("# @package _global_\ndefaults: [singel, _self_]", "singel"),
    ],
)
def test_a_fault_in_an_experiment_names_its_file(cli, text, cause):
    printed = cli(*own_experiment(text), status=2)
    assert cause in printed.err
    assert "paper.yaml" in printed.err
    assert printed.err.count("\n") == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rank=2 sweep.rank=[1,2]", "as it is swept"),
        ("sweep.jobs=[1,2]", "cannot be in a sweep"),
        ("sweep.rank=[1,1]", "each once"),
        ("sweep.rank=[1,2] show=eror", "unknown measure"),
        ("solvers=asvt extra_rank=1", "would be ignored"),
        ("problem.blur=1", "blur"),
        ("metrics=pnsr", "did you mean 'psnr'"),
        ("hydra/launcher=joblib", "--multirun"),
        ("-m solvers=glob(z*)", "matches nothing"),
        ("--config-dir absent", "does not exist"),
        ("experiment=limits dial=smaples", "did you mean 'samples'"),
        ("rerun .", "not the folder"),
    ],
)
def test_what_would_be_ignored_is_refused(cli, words, cause):
    assert cause in cli(*words.split(), status=2).err
    assert not list(Path().iterdir())


def test_limits_of_one_parameter(cli):
    keys = "size=30", "rank=2", "solvers=niht", "trials=1", "jobs=1"
    cli("experiment=limits", "dial=condition", *keys, "out=run", UNDRAWN)
    assert set(untimed_rows("run")["dial"]) == {"condition"}


def test_rerun_solves_afresh_and_says_what_differs(cli):
    code = "def solve(A, b):\n    open('calls', 'a').write('x')\n    return {} * A.adjoint(b)"
    Path("own.py").write_text(code.format(1))
    Path("own.yaml").write_text("function: own.solve\nwarm_up: 0")
    cli("size=40", "solvers=[asvt,own.yaml]", "sweep.rank=[1,2]", "out=old", UNDRAWN)
    said = cli("rerun", "old", "out=same").err
    assert "are the stored run's" in said
    assert "4 of the 4 stored rows" in said
    assert Path("calls").read_text() == "xxxx"
    pd.testing.assert_frame_equal(untimed_rows("old"), untimed_rows("same"))
    Path("own.py").write_text(code.format(20))
    stored = json.loads(Path("old/provenance.json").read_text())
    stored["versions"]["numpy"] = "0.1"
    Path("old/provenance.json").write_text(json.dumps(stored))
    said = cli("rerun", "old", "out=new").err
    for news in ("numpy: 0.1, now", "solver own: edited", "2 of the 4", "These differ: own 2"):
        assert news in said
    assert "choose another out" in cli("rerun", "old", "out=old", status=2).err


def test_a_folder_of_format_1_loads_and_runs_again(cli):
    shutil.copytree(REPO / "tests/stored/format1", "old")
    old = asvt_bench.load("old")
    assert len(old.history) == len(pd.read_csv("old/history.csv"))
    cli("rerun", "old", "out=new", UNDRAWN)
    then, now = (rows.set_index("solver") for rows in (old.trials, untimed_rows("new")))
    assert now["seed"].tolist() == then["seed"].tolist()
    assert now["re"]["asvt"] == pytest.approx(then["re"]["asvt"], rel=0.01)


def test_a_stored_board_that_counted_steps_opens_and_runs_again_under_the_time_limit(cli):
    shutil.copytree(REPO / "tests/stored/board_with_budget", "old")
    config = Path("old/config.yaml")
    config.write_text(config.read_text().replace("FOLDER", str(Path.cwd())))
    Path("mine.py").write_text("def solve(A, b):\n    return A.adjoint(b)")
    assert "The budget is 200 steps" in cli("redraw", "old").out
    assert "the boards now limit the time" in cli("rerun", "old", "out=new").err
    old, new = (asvt_bench.load(folder).trials for folder in ("old", "new"))
    assert (old["status"][0], new["status"][0]) == ("max_iter", "converged")
    assert new["psnr"][1] == pytest.approx(old["psnr"][1])


@pytest.mark.parametrize("count", [6, 10, 25])
def test_the_interval_of_a_median_covers_it(count):
    draws = np.random.default_rng(count).exponential(size=(1000, count))
    ends = np.array([median_interval(pd.Series(own)) for own in draws])
    assert 0.935 < np.mean((ends[:, 0] <= np.log(2)) & (np.log(2) <= ends[:, 1])) < 0.99


def test_the_gallery_shows_every_example_and_each_is_valid(cli):
    folder, page = REPO / "examples/gallery", (REPO / "docs/gallery.md").read_text()
    names = re.findall(r"experiment=(\w+)`", page)
    assert sorted(names) == sorted(path.stem for path in folder.glob("experiment/*.yaml"))
    for name, picture in zip(names, re.findall(r'src="([^"]+)"', page), strict=True):
        assert f"name: {name}" in cli("--config-dir", folder, f"experiment={name}", "--cfg").out
        assert name in picture
        assert (REPO / "docs" / picture).exists()
