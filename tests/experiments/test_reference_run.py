"""A run of Table 1 says whether it matches the reference run that comes with the package."""

import math
import re

import pytest
from helpers import NO_FIGURES

from asvt_bench.experiments.common import read_published_table
from asvt_bench.experiments.reference_run import compare_with_reference
from asvt_bench.harness.scoring import Scorer
from asvt_bench.runs.single_run import load_config

FIRST_ROW = ["experiment=table1", "size=500", "rank=10", "jobs=1", NO_FIGURES]


def test_a_run_with_the_same_settings_matches_or_agrees(cli):
    printed = cli(*FIRST_ROW, "solvers=[asvt,svt]")
    # Which of the two it is depends on the processor.
    assert re.search(r"(Matches|Agrees with) the reference run: (all|\d of) 6 solves", printed.err)


def test_a_run_on_another_seed_is_not_compared(cli):
    printed = cli(*FIRST_ROW, "solvers=asvt", "trials=1", "seed=1")
    assert "none is compared" in printed.err


def test_a_run_whose_errors_are_wrong_differs(cli, monkeypatch):
    monkeypatch.setattr(Scorer, "error", lambda self, X: 1e-4)
    printed = cli(*FIRST_ROW, "solvers=[asvt,svt]")
    assert "Differs from the reference run in 6 of 6 solves (asvt 3, svt 3)" in printed.err


@pytest.fixture(scope="module")
def config():
    return load_config(["experiment=table1"])


@pytest.mark.parametrize(
    ("solver", "size", "extra_iterations", "error_factor", "opening"),
    [
        ("asvt", 2500, 0, 1.005, "Matches"),
        ("asvt", 2500, -1, 1.25, "Agrees with the reference run: 161 of 162"),
        ("asvt", 2500, 2, 1, "Differs from the reference run in 1 of 162 solves (asvt 1)"),
        ("asvt", 2500, 0, 0.5, "Differs"),
        ("asvt", 2500, 0, math.nan, "Differs"),
        ("svt", 2500, 0, 0.7, "Differs"),
        ("svt", 500, 0, 0.7, "Agrees"),  # it hits its cap there
        ("svt", 500, 0, 6, "Differs"),
    ],
)
def test_only_what_another_processor_explains_agrees(
    config, solver, size, extra_iterations, error_factor, opening
):
    trials = read_published_table("table1", "reference")
    changed_row = trials.index[(trials["solver"] == solver) & (trials["n1"] == size)][0]
    trials.loc[changed_row, "iterations"] += extra_iterations
    trials.loc[changed_row, "re"] *= error_factor
    shuffled = trials.sample(frac=1, random_state=0)
    assert compare_with_reference(config, shuffled).startswith(opening)
