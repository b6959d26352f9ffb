"""The paper's Table 1 reproduces. Every row is solved afresh, on a seed of its own.

The criteria of agreement are written out here, so that the experiment does not judge itself.
"""

import pandas as pd
import pytest
from helpers import NO_FIGURES

from asvt_bench.cli import main
from asvt_bench.experiments.common import read_table1_column

ASVT_ROWS = read_table1_column("asvt")
SVT_ROWS = read_table1_column("svt")


def read_medians(folder):
    trials = pd.read_csv(folder / "trials.csv")
    return trials.groupby(["solver", "n1", "rank"])[["iterations", "re", "found_rank"]].median()


def asvt_agrees(ours, paper):
    return ours["re"] < 1e-3 and ours["iterations"] <= 1.1 * paper["published_iterations"]


def svt_agrees(ours, paper):
    was_capped = paper["published_iterations"] == 200
    factor = 5 if was_capped else 1.4
    iterations_agree = abs(ours["iterations"] - paper["published_iterations"]) <= 4
    errors_agree = 1 / factor <= ours["re"] / paper["published_re"] <= factor
    return iterations_agree and errors_agree


@pytest.fixture(scope="module")
def medians(tmp_path_factory, thorough):
    """Solve the whole table, and give the medians by solver, size and rank."""
    folder = tmp_path_factory.mktemp("table1")
    trials = 3 if thorough else 1
    words = [
        "experiment=table1",
        "seed=7",
        f"trials={trials}",
        "jobs=1",
        f"out={folder}",
        NO_FIGURES,
    ]
    assert main(words) == 0
    return read_medians(folder)


@pytest.mark.parametrize(("size", "rank"), ASVT_ROWS.index)
def test_asvt_reproduces_the_row(medians, size, rank):
    assert asvt_agrees(medians.loc["asvt", size, rank], ASVT_ROWS.loc[size, rank])


@pytest.mark.parametrize(("size", "rank"), SVT_ROWS.index)
def test_svt_reproduces_the_row(medians, size, rank):
    assert svt_agrees(medians.loc["svt", size, rank], SVT_ROWS.loc[size, rank])


def test_asvt_auto_finds_every_rank_in_230_iterations(medians):
    asvt_auto = medians.loc["asvt_auto"]
    assert asvt_auto["found_rank"].tolist() == [rank for _, rank in ASVT_ROWS.index]
    assert asvt_auto["re"].max() < 1e-3
    assert asvt_auto["iterations"].sum() <= 230


@pytest.mark.parametrize(
    ("solver", "size", "step", "agrees"),
    [
        pytest.param("asvt_printed", 500, 1, asvt_agrees, id="printed, with the stated step"),
        pytest.param("asvt_printed", 1500, "rule", asvt_agrees, id="printed, with our step"),
        pytest.param("asvt", 1500, (1.05 + 0.45 / 0.15) / 2, asvt_agrees, id="asvt, half step"),
        pytest.param("svt", 1500, 1.2 / 0.15 / 2, svt_agrees, id="svt, half step"),
    ],
)
def test_the_criteria_catch_the_printed_update_and_a_halved_step(
    cli, tmp_path, solver, size, step, agrees
):
    keys = [f"size={size}", "rank=10", f"solvers={solver}", f"solver.{solver}.step={step}"]
    printed = cli("experiment=table1", *keys, "out=run", NO_FIGURES)
    assert "does not reproduce" in printed.out
    paper = SVT_ROWS if solver == "svt" else ASVT_ROWS
    assert not agrees(read_medians(tmp_path / "run").iloc[0], paper.loc[size, 10])


@pytest.mark.slow
def test_the_fragile_row_succeeds_98_times_in_100(cli):
    keys = ["size=500", "rank=10", "solvers=asvt", "trials=100"]
    cli("experiment=table1", *keys, "out=run", NO_FIGURES)
    trials = pd.read_csv("run/trials.csv")
    assert trials["seed"].nunique() == 100
    assert (trials["re"] < 1e-3).sum() >= 98
