"""The experiment `limits` finds the level of each difficulty parameter at which success ends."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from asvt_bench.experiments import limits
from asvt_bench.experiments.limits_parameters import RUNGS, make_parameters

SMALL_RUN = ["experiment=limits", "size=32", "rank=2", "trials=1", "more_time=1", "jobs=1"]
SOLVES_PER_BISECTION = 5


def simulate_limit(edge):
    """Summarise ten bisections of the condition number, by a solver that fails near this rung."""
    rng = np.random.default_rng(0)
    solves = []
    for _ in range(10):
        hardest_passed = -1
        easiest_failed = RUNGS
        while easiest_failed - hardest_passed > 1:
            rung = (hardest_passed + easiest_failed) // 2
            recovered = rung < edge + 0.5 * rng.logistic()
            if recovered:
                hardest_passed = rung
            else:
                easiest_failed = rung
            solves.append({"rung": rung, "recovered": recovered})
    trials = pd.DataFrame(solves).assign(dial="condition", solver="mine")
    config = {"size": 100, "rank": 4, "trials": 10}
    return limits.summarise(config, trials, history=None)["limits"].iloc[0]


@pytest.mark.parametrize("edge", [4.5, 20.5])
def test_a_narrow_interval_holds_the_level_at_which_success_ends(edge):
    limit = simulate_limit(edge)
    condition_at_edge = 1e16 ** (edge / (RUNGS - 1))
    assert not np.isnan(limit["level"])
    assert not limit["beyond"]
    assert limit["easiest"] < condition_at_edge < limit["hardest"]
    assert limit["hardest"] < 100 * limit["easiest"]


def test_a_solver_that_fails_at_the_easiest_level_has_none():
    limit = simulate_limit(edge=-1)
    assert np.isnan(limit["level"])
    assert not limit["beyond"]


def test_a_solver_that_succeeds_at_the_hardest_level_is_beyond_the_range():
    limit = simulate_limit(edge=40)
    assert not np.isnan(limit["level"])
    assert limit["beyond"]


def test_the_bounds_by_counting():
    parameters = make_parameters({"size": 100, "rank": 4})
    # 2 r + 1 diagonals are the fewest that hold r (2 n - r) entries.
    assert parameters["band"].counting_bound == 4
    assert parameters["outliers"].counting_bound == pytest.approx(5 / 6)
    # With 47% seen, 4 rows and columns have 7.5 samples for 7 unknowns.
    assert parameters["coherence"].counting_bound == 4
    for name in ("samples", "outliers", "band", "coherence"):
        parameter = parameters[name]
        assert min(parameter.levels) < parameter.counting_bound < max(parameter.levels)


@pytest.mark.parametrize(
    ("keys", "n_parameters"),
    [
        pytest.param(["dial=samples", "solvers=[niht,matrix_irls]", "time_units=20"], 1, id="one"),
        pytest.param(["solvers=[asvt_auto,matrix_irls]"], 5, id="all", marks=pytest.mark.slow),
    ],
)
def test_a_run_bisects_each_parameter_and_finds_where_solvers_fail(cli, keys, n_parameters):
    cli(*SMALL_RUN, *keys, "out=run")
    trials = pd.read_csv("run/trials.csv")
    n_solves = trials.groupby(["dial", "solver"]).size()
    assert len(n_solves) == 2 * n_parameters
    assert (n_solves == SOLVES_PER_BISECTION).all()
    assert "failed" not in set(trials["status"])

    found = pd.read_csv("run/limits.csv")
    assert not found["beyond"].any()
    assert (found.query("dial == 'samples'")["level"] > 1).all()
    assert Path("run/limits.png").exists()
