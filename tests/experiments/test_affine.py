"""Recovery from Gaussian measurements follows the theory of the nuclear norm."""

import pandas as pd
import pytest
from helpers import NO_FIGURES

from asvt_bench.experiments.affine import compute_nuclear_transition

AFFINE = ["experiment=affine", "jobs=1", "out=run", NO_FIGURES]


@pytest.mark.parametrize(("rho", "expected"), [(0.05, 0.2021), (0.1, 0.3511), (0.2, 0.5717)])
def test_the_theoretical_curve(rho, expected):
    assert compute_nuclear_transition(rho) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_nuclear_fails_just_below_the_curve_and_succeeds_just_above(cli):
    cli(*AFFINE, "solvers=nuclear", "rank=3", "factors=[0.88,1.12]", "trials=6")
    assert pd.read_csv("run/cells.csv")["successes"].tolist() == [0, 6]


def test_a_solver_that_needs_sampled_entries_is_skipped_with_the_reason(cli):
    cli(*AFFINE, "size=6", "rank=1", "factors=1.5", "trials=1", "solvers=[matrix_irls,niht]")
    trials = pd.read_csv("run/trials.csv").set_index("solver")
    assert trials.loc["matrix_irls", "status"] == "skipped"
    assert "only sampled entries" in trials.loc["matrix_irls", "error"]
    assert trials.loc["niht", "status"] != "skipped"
