"""The regression of the published numbers. Every row is solved afresh."""

import re
import subprocess
import sys

import pandas as pd
import pytest
from helpers import COMMAND, REPO, UNDRAWN

from asvt_bench.cli import main
from asvt_bench.experiments.affine import nuclear_transition
from asvt_bench.experiments.common import published
from asvt_bench.experiments.reproduction import against_reference
from asvt_bench.harness.scoring import Scorer
from asvt_bench.runs.single_run import load_config

PAPER = published("asvt_table1").set_index(["size", "rank"])


def medians(folder):
    rows = pd.read_csv(folder / "trials.csv")
    return rows.groupby(["solver", "n1", "rank"])[["iterations", "re", "found_rank"]].median()


def asvt_agrees(ours, paper):
    return ours["re"] < 1e-3 and ours["iterations"] <= 1.1 * paper["asvt_iterations"]


def svt_agrees(ours, paper):
    factor = 5 if paper["svt_iterations"] == 200 else 1.4
    close = abs(ours["iterations"] - paper["svt_iterations"]) <= 4
    return close and 1 / factor <= ours["re"] / paper["svt_re"] <= factor


@pytest.fixture(scope="module")
def table(tmp_path_factory, thorough):
    folder = tmp_path_factory.mktemp("table1")
    trials = f"trials={3 if thorough else 1}"
    assert main(["experiment=table1", "seed=7", trials, "jobs=1", f"out={folder}"]) == 0
    return medians(folder)


@pytest.mark.parametrize("row", PAPER.index, ids=str)
def test_asvt_reproduces_the_row(table, row):
    assert asvt_agrees(table.loc["asvt", *row], PAPER.loc[row])


@pytest.mark.parametrize("row", PAPER.index, ids=str)
def test_svt_reproduces_the_row(table, row):
    assert svt_agrees(table.loc["svt", *row], PAPER.loc[row])


def test_asvt_auto_finds_every_rank_in_230_iterations(table):
    ours = table.loc["asvt_auto"]
    assert ours["found_rank"].tolist() == [rank for _, rank in PAPER.index]
    assert ours["re"].max() < 1e-3
    assert ours["iterations"].sum() <= 230


@pytest.mark.parametrize(
    ("solver", "size", "step", "agrees"),
    [
        ("asvt_printed", 500, 1, asvt_agrees),
        ("asvt_printed", 1500, "rule", asvt_agrees),
        ("asvt", 1500, (1.05 + 0.45 / 0.15) / 2, asvt_agrees),
        ("svt", 1500, 1.2 / 0.15 / 2, svt_agrees),
    ],
)
def test_the_regression_catches_the_printed_update_and_a_halved_step(
    cli, tmp_path, solver, size, step, agrees
):
    keys = f"size={size}", "rank=10", f"solvers={solver}", f"solver.{solver}.step={step}"
    assert "does not reproduce" in cli("experiment=table1", *keys, "out=run", UNDRAWN).out
    assert not agrees(medians(tmp_path / "run").iloc[0], PAPER.loc[size, 10])


def test_a_run_is_compared_with_the_reference(cli, monkeypatch):
    keys = "experiment=table1", "size=500", "rank=10", "solvers=[asvt,svt]", "jobs=1", UNDRAWN
    said = cli(*keys, "out=same").err  # which of the two, the processor decides
    assert re.search(r"(Matches|Agrees with) the reference run: (all|\d of) 6 solves", said)
    assert "none is compared" in cli(*keys, "seed=1", "out=other").err
    monkeypatch.setattr(Scorer, "error", lambda self, X: 1e-4)
    said = cli(*keys, "out=broken").err
    assert "Differs from the reference run in 6 of 6 solves (asvt 3, svt 3)" in said


@pytest.mark.parametrize(
    ("solver", "size", "more_steps", "factor", "verdict"),
    [
        ("asvt", 2500, 0, 1.005, "Matches"),
        ("asvt", 2500, -1, 1.25, "Agrees with the reference run: 161 of 162"),
        ("asvt", 2500, 2, 1, "Differs from the reference run in 1 of 162 solves (asvt 1)"),
        ("asvt", 2500, 0, 0.5, "Differs"),
        ("asvt", 2500, 0, float("nan"), "Differs"),
        ("svt", 2500, 0, 0.7, "Differs"),
        ("svt", 500, 0, 0.7, "Agrees"),  # it hits its cap there
        ("svt", 500, 0, 6, "Differs"),
    ],
)
def test_only_what_another_processor_explains_agrees(solver, size, more_steps, factor, verdict):
    rows = pd.read_csv(REPO / "experiments/reference/table1.csv")
    changed = rows.index[(rows["solver"] == solver) & (rows["n1"] == size)][0]
    rows.loc[changed, "iterations"] += more_steps
    rows.loc[changed, "re"] *= factor
    shuffled = rows.sample(frac=1, random_state=0)
    assert against_reference(load_config(["experiment=table1"]), shuffled).startswith(verdict)


def test_the_fragile_row_succeeds_98_times_in_100(cli):
    cli(
        "experiment=table1", "size=500", "rank=10", "solvers=asvt", "trials=100", "out=run", UNDRAWN
    )
    rows = pd.read_csv("run/trials.csv")
    assert rows["seed"].nunique() == 100
    assert (rows["re"] < 1e-3).sum() >= 98


def test_the_svt_authors_table_and_its_largest_row_within_2_gib(tmp_path):
    keys = ["experiment=svt_table", "size=[1000,30000]", "rank=10", f"out={tmp_path}", UNDRAWN]
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.check_output([sys.executable, "-c", watcher, *COMMAND, *keys], text=True)
    assert int(output.split()[-1]) * (1 if sys.platform == "darwin" else 1024) < 2 * 2**30
    ours = medians(tmp_path)
    assert ours["iterations"].tolist() == pytest.approx([117, 125], rel=0.1)
    assert ours["re"].tolist() == pytest.approx([1.64e-4, 1.73e-4], rel=0.1)


def test_nuclear_lands_on_the_theoretical_curve(cli):
    theory = [nuclear_transition(rho) for rho in (0.05, 0.1, 0.2)]
    assert theory == pytest.approx([0.2021, 0.3511, 0.5717], abs=1e-4)
    cli(
        "experiment=affine",
        "solvers=nuclear",
        "rank=3",
        "factors=[0.88,1.12]",
        "trials=6",
        "out=run",
    )
    assert pd.read_csv("run/cells.csv")["successes"].tolist() == [0, 6]
