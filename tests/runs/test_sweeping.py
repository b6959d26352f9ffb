"""Varying keys, with `sweep` or with a multirun, gives one table and one figure over them."""

from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import NO_FIGURES, untimed_rows, write_files

import asvt_bench

SMALL = ("size=40", "rank=2")
EXPERIMENT = """# @package _global_
defaults: [single, _self_]
solvers: [asvt, niht]
sweep: {condition: [1, 10, 100]}
"""
JOBLIB = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]


def test_a_users_experiment_sweeps_into_one_table_and_curves(cli):
    write_files({"mine/experiment/paper.yaml": EXPERIMENT})
    words = [*SMALL, "trials=3", "solver.asvt.max_iter=30", "solver.niht.max_iter=30", NO_FIGURES]
    cli("--config-dir", "mine", "experiment=paper", *words, "out=run")
    cli("solvers=[asvt,niht]", "condition=10", *words, "out=one")
    run = asvt_bench.load("run")
    assert run.trials.query("condition == 10")["re"].tolist() == untimed_rows("one")["re"].tolist()
    assert run.tables["sweep_details"]["condition"].tolist() == ["1", "1", "10", "10", "100", "100"]
    error_panel = run.figure().axes[1]
    medians = run.trials.groupby(["solver", "condition"])["re"].median()
    for curve, solver in zip(error_panel.lines, ("asvt", "niht"), strict=True):
        assert curve.get_xdata().tolist() == [1, 10, 100]
        assert curve.get_ydata() == pytest.approx(medians[solver].tolist(), rel=1e-5)
    assert len(error_panel.collections) == 2  # a band for each solver


def test_two_keys_make_a_heat_map(cli):
    sweep = "sweep={rank:[1,12],ratio:[0.05,0.5,0.6]}"
    words = ["size=30", "solvers=niht", "solver.niht.max_iter=100", "show=recovered"]
    cli(*words, sweep, "out=run", NO_FIGURES)
    (image,) = asvt_bench.load("run").figure().axes[0].images
    assert image.get_array().tolist() == [[0, 0], [1, 0], [1, 0]]


@pytest.mark.parametrize("launcher", [[], pytest.param(JOBLIB, marks=pytest.mark.slow)])
def test_a_multirun_is_a_sweep(cli, launcher):
    words = ["size=100", "rank=5", "solvers=asvt", NO_FIGURES]
    cli("-m", *words, "solver.asvt.a=0.05,0.1", "out=jobs", *launcher)
    cli(*words, "sweep.solver.asvt.a=[0.05,0.1]", "out=swept")
    rows = asvt_bench.load("jobs").trials
    assert rows["solver.asvt.a"].tolist() == [0.05, 0.1]
    assert rows["re"].nunique() == 2
    pd.testing.assert_frame_equal(untimed_rows("jobs"), untimed_rows("swept"))
    assert sorted(path.name for path in Path().iterdir()) == ["jobs", "swept"]


@pytest.mark.slow
def test_a_multirun_saves_the_figure_of_its_sweep(cli):
    cli("-m", *SMALL, "solvers=asvt", "seed=1,2", "show=re", "out=jobs")
    assert Path("jobs/sweep.png").exists()
    assert Path("jobs/sweep.pdf").exists()


@pytest.mark.slow
def test_a_multirun_gives_each_combination_a_folder(cli):
    cli("--multirun", "size=40,50", "rank=1,2", "solvers=asvt", "out=runs", NO_FIGURES)
    rows = pd.concat([untimed_rows(folder) for folder in sorted(Path("runs").glob("*/"))])
    assert rows[["n1", "rank"]].to_numpy().tolist() == [[40, 1], [40, 2], [50, 1], [50, 2]]


def test_globs_choose_solvers(cli):
    printed = cli("-m", *SMALL, "solvers=glob(asvt*,exclude=*auto)", "--cfg").out
    assert printed.count("solvers:\n") == 2
    assert "solvers:\n- asvt\n" in printed
    assert "solvers:\n- asvt_printed\n" in printed


def write_scaling_solver():
    """Write a solver that multiplies the observed entries by the run's seed."""
    write_files(
        {
            "mine.py": "def solve(A, b, k):\n    return k * A.adjoint(b)",
            "mine.yaml": "function: mine.solve\noptions: {k: '${seed}'}",
        }
    )


def test_interpolations_are_printed_resolved(cli):
    write_scaling_solver()
    printed = cli("solvers=mine.yaml", "seed=7", "trials=${seed}", "--cfg=job", "--resolve").out
    config = yaml.safe_load(printed)
    assert config["solver"]["mine"]["k"] == 7
    assert config["trials"] == 7


@pytest.mark.slow
def test_interpolations_reach_a_solver_at_each_point(cli):
    write_scaling_solver()
    cli(*SMALL, "solvers=mine.yaml", "sweep.seed=[3,5]", "out=run", NO_FIGURES)
    assert untimed_rows("run")["residual"].tolist() == pytest.approx([2, 4])


def test_a_sweep_may_list_its_points(tmp_path):
    points = [{"size": 30, "rank": 1}, {"size": 40, "solver": {"niht": {"max_iter": 2}}}]
    run = asvt_bench.run(solvers="niht", rank=2, sweep=points, out=tmp_path, figures=None)
    assert run.trials[["n1", "rank"]].to_numpy().tolist() == [[30, 1], [40, 2]]
    assert run.trials["iterations"][0] > run.trials["iterations"][1] == 2
    assert run.figure().axes[0].get_xlabel() == "size"


@pytest.mark.parametrize("points", ["[]", "[3]", "[{rank:1},{rank:1}]", "[{jobs:2}]", "[{rnk:1}]"])
def test_a_bad_list_of_points_is_refused(cli, points):
    cli("size=30", f"sweep={points}", status=2)


def test_one_cap_holds_for_every_solver_that_has_none_of_its_own(tmp_path):
    keys = {"size": 30, "rank": 1, "out": tmp_path, "figures": None}
    options = {"asvt": {"max_iter": 2}}
    run = asvt_bench.run(solvers=["asvt", "svt", "niht"], max_iter=3, solver=options, **keys)
    assert run.trials["iterations"].tolist() == [2, 3, 3]
    run = asvt_bench.run(solvers=["asvt", "niht"], tol=1e-8, **keys)
    assert (run.trials["residual"] <= 1e-8).all()
