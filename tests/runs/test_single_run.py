"""A run without a sweep: what its folder holds, and what its rows depend on."""

import json
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from helpers import NO_FIGURES, untimed_rows

from asvt_bench.experiments import single

SMALL = ("size=60", "rank=2")
COLUMNS = "solver n1 n2 rank ratio trial seed iterations re residual found_rank status seconds"


def test_a_run_leaves_rows_config_provenance_and_a_plot(cli):
    printed = cli(*SMALL)
    (folder,) = Path("outputs").iterdir()
    rows = pd.read_csv(folder / "trials.csv")
    assert set(COLUMNS.split()) <= set(rows)
    degrees_of_freedom = 2 * (60 + 60 - 2)
    assert rows["ratio"].tolist() == pytest.approx([6 * degrees_of_freedom / 60**2] * 3)
    assert rows["seed"].nunique() == 1
    assert "asvt_auto" in printed.out
    assert "Saved in" in printed.err
    assert json.loads((folder / "provenance.json").read_text())["format_version"] == 1
    assert (folder / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "convergence.pdf").read_bytes().startswith(b"%PDF")


def test_a_run_is_planned_once(cli, monkeypatch):
    plan = Mock(wraps=single.plan)
    monkeypatch.setattr(single, "plan", plan)
    cli(*SMALL, "solvers=asvt", NO_FIGURES)
    assert plan.call_count == 1


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_trial_depends_on_the_seed_and_not_on_the_other_trials(cli, jobs):
    cli(*SMALL, "trials=3", "solvers=[asvt,svt]", f"jobs={jobs}", "out=all", NO_FIGURES)
    cli(*SMALL, "trials=2", "solvers=svt", "out=few", NO_FIGURES)
    cli(*SMALL, "trials=2", "solvers=svt", "seed=1", "out=other", NO_FIGURES)
    shared = untimed_rows("all").query("solver == 'svt' and trial < 2").reset_index(drop=True)
    pd.testing.assert_frame_equal(shared, untimed_rows("few"), check_exact=True, check_dtype=False)
    assert not set(untimed_rows("other")["seed"]) & set(shared["seed"])


def test_a_diverged_trial_is_a_row(cli):
    assert "diverged" in cli(*SMALL, "ratio=0.95", "solver.asvt.step=60", "out=run", NO_FIGURES).out
    assert untimed_rows("run")["status"].tolist() == ["diverged", "converged", "converged"]


def test_the_oracle_is_the_yardstick_at_each_noise_level(cli):
    cli(*SMALL, "solvers=niht", "oracle=true", "noise=[0.01,0.1]", "out=run", NO_FIGURES)
    summary = pd.read_csv("run/noise.csv")
    assert summary["noise"].tolist() == [0.01, 0.1]
    assert summary["over_oracle"].tolist() == pytest.approx([1, 1], rel=0.1)


@pytest.mark.slow
def test_the_limits_can_be_sought_for_one_parameter(cli):
    words = ["size=30", "rank=2", "solvers=niht", "trials=1", "jobs=1", "solver.niht.max_iter=50"]
    cli("experiment=limits", "dial=condition", *words, "out=run", NO_FIGURES)
    assert set(untimed_rows("run")["dial"]) == {"condition"}
