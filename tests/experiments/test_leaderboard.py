"""Who counts as recovered, wrong, tied or beaten on the leaderboard."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import NO_FIGURES, write_files

from asvt_bench.experiments import leaderboard
from asvt_bench.report.intervals import format_successes, is_significantly_better

# The time limit is so long that no result depends on the machine's speed.
BOARD = ["experiment=leaderboard", "time_limit=20", "jobs=1", "out=run"]


def test_an_interval_is_wilsons():
    assert format_successes(81, 263) == "81/263 (26–37%)"  # Newcombe's example: 0.2553 to 0.3662


def test_a_win_takes_six_more_successes_by_the_sign_test():
    assert not is_significantly_better([1] * 5, [0] * 5)  # p = 2 / 32
    assert is_significantly_better([1] * 6 + [1] * 90, [0] * 6 + [1] * 90)  # p = 2 / 64
    assert not is_significantly_better([0] * 9, [1] * 9)


def test_a_loose_tolerance_loses_no_trial_unless_the_user_chose_it(cli):
    write_files({"loose.yaml": "base: scaled_asd\noptions: {tol: 0.01}"})
    keys = ["family=band", "size=100", "rank=2", "trials=3", NO_FIGURES]
    cli(*BOARD, *keys, "solvers=[scaled_asd,loose.yaml]")
    trials = pd.read_csv("run/trials.csv").set_index("solver")

    by_default = trials.loc["scaled_asd"]
    assert by_default["recovered"].all()
    assert (by_default["re"] < 1e-3).all()
    assert by_default["second_run"].any()
    assert not trials.loc["loose", "recovered"].any()


def test_noise_is_scored_against_the_oracle_and_a_loss_is_shown(cli):
    cli(
        *BOARD,
        "family=[noisy+outliers,quadratic]",
        "size=100",
        "map_size=8",
        "rank=2",
        "trials=6",
        "solvers=[asvt_auto,rgnmr,matrix_irls]",
        "solver.asvt_auto.max_iter=3",
        "solver.rgnmr.max_iter=20",
        "solver.matrix_irls.max_iter=20",
    )
    noisy = pd.read_csv("run/trials.csv").query("family == 'noisy+outliers'")
    np.testing.assert_allclose(noisy["target"], 1.5 * noisy["oracle_re"])
    # Least squares leaves the noise times the root of the unknowns over the inliers.
    np.testing.assert_allclose(noisy["oracle_re"], 0.01 * np.sqrt(396 / 2850), rtol=0.25)
    recovered = noisy.groupby("solver")["recovered"].sum()
    assert recovered.to_dict() == {"asvt_auto": 0, "matrix_irls": 0, "rgnmr": 6}

    losses = Path("run/losses.md").read_text().splitlines()
    (table_row,) = [line for line in losses if "noisy+outliers" in line]
    assert "rgnmr (told the rank and an outlier bound)" in table_row
    assert "lose" in table_row
    assert "only sampled entries" in Path("run/skipped.md").read_text()


def test_a_solver_that_must_stop_by_itself_is_not_credited_when_it_is_cut_short(cli):
    never_stopping = "base: niht\noptions: {tol: 0, max_iter: 30}"
    write_files({"free.yaml": never_stopping, "bound.yaml": never_stopping})
    keys = ["family=plain", "trials=1", "solvers=[free.yaml,bound.yaml]", "own_stop=[bound]"]
    cli(*BOARD, *keys, NO_FIGURES)
    trials = pd.read_csv("run/trials.csv").set_index("solver")
    assert (trials["status"] == "max_iter").all()
    assert (trials["re"] < 1e-3).all()
    assert trials["recovered"].to_dict() == {"free": True, "bound": False}


@pytest.mark.slow
def test_the_board_marks_a_told_rank_and_keeps_a_set_max_iter(cli):
    write_files(
        {
            "m.py": "def solve(A, b, rank):\n    assert rank == 2\n    return A.adjoint(b)",
            "mine.yaml": "function: m.solve\nneeds_rank: true",
        }
    )
    problems = ["size=60", "rank=2", "trials=1", "family=[block,typos]"]
    solvers = ["solvers=[asvt_auto,svt]", "also=mine.yaml", "solver.svt.max_iter=150"]
    printed = cli(*BOARD, *problems, *solvers, NO_FIGURES)

    trials = pd.read_csv("run/trials.csv")
    assert trials.groupby("family").size().tolist() == [3, 3]
    assert "failed" not in set(trials["status"])
    assert trials.query("solver == 'svt'")["iterations"].max() == 150
    cells = pd.read_csv("run/cells.csv")
    assert cells.query("solver == 'asvt_auto'")["recovered"].tolist() == [1, 1]
    ranking = Path("run/ranking.md").read_text("utf-8")
    assert ranking.index("asvt_auto ") < ranking.index("mine (told the rank)")
    assert "mine (told the rank) recovers 0 of 2" in printed.out


@pytest.mark.parametrize(
    ("status", "re", "estimated_rmse", "second_run", "n_wrong"),
    [
        pytest.param("converged", 0.5, np.nan, False, 1, id="converged far from the truth"),
        pytest.param("converged", 2e-3, np.nan, False, 0, id="converged just short of the target"),
        pytest.param("stalled", 0.5, 0.3, False, 1, id="failed, estimating under a third"),
        pytest.param("stalled", 0.5, 0.4, False, 0, id="failed, estimating over a third"),
        pytest.param("converged", 1e-6, 0.3, False, 0, id="recovered at the first run"),
        pytest.param("converged", 1e-6, 0.3, True, 1, id="recovered only at the second run"),
    ],
)
def test_what_counts_as_wrong(status, re, estimated_rmse, second_run, n_wrong):
    trial = {
        "solver": "mine",
        "family": "plain",
        "trial": 0,
        "seconds": 1,
        "timed_out": False,
        "found_rank": 1,
        "status": status,
        "re": re,
        "rmse": 1,
        "held_out_error": estimated_rmse,
        "second_run": second_run,
    }
    summaries = leaderboard.summarise({"target": 1e-3}, pd.DataFrame([trial]), history=None)
    assert summaries["cells"]["wrong"].tolist() == [n_wrong]


def test_scaling_is_run_both_ways_unless_a_solver_always_scales(cli):
    problems = ["family=units", "size=60", "rank=2", "trials=6"]
    solvers = ["solvers=[asvt_auto,niht]", "solver.niht.max_iter=300"]
    cli("experiment=scaling", *problems, *solvers, "jobs=1", "out=run")
    n_solves = pd.read_csv("run/trials.csv").groupby("solver").size()
    assert n_solves.to_dict() == {"asvt_auto": 6, "niht": 12}
    assert "helps" in Path("run/scaling.md").read_text()
