"""Who counts as recovered, wrong, tied or beaten."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import UNDRAWN

from asvt_bench.experiments import leaderboard, limits
from asvt_bench.report.transition import beats, with_interval

BOARD = "experiment=leaderboard", "jobs=1", "out=run"


def table(name):
    return Path(f"run/{name}.md").read_text()


def test_intervals_and_ties_are_the_textbook_ones():
    assert with_interval(81, 263) == "81/263 (26–37%)"  # Newcombe's example: 0.2553 to 0.3662
    assert not beats([1] * 5, [0] * 5)  # p = 2 / 32
    assert beats([1] * 6 + [1] * 90, [0] * 6 + [1] * 90)  # p = 2 / 64
    assert not beats([0] * 9, [1] * 9)


def test_a_loose_tolerance_loses_no_trial_unless_the_user_chose_it(cli):
    keys = "family=band", "size=100", "rank=2", "trials=3", "solvers=scaled_asd", "time_limit=20"
    cli(*BOARD, *keys, UNDRAWN)
    rows = pd.read_csv("run/trials.csv")
    assert (rows["recovered"] & (rows["re"] < 1e-3)).all()
    assert rows["second_run"].any()
    cli(*BOARD, *keys, "solver.scaled_asd.tol=0.01", UNDRAWN)
    assert not pd.read_csv("run/trials.csv")["recovered"].any()


def test_noise_is_scored_against_the_oracle_and_a_loss_is_shown(cli):
    keys = "family=[noisy+outliers,quadratic]", "size=100", "map_size=8", "rank=2", "trials=6"
    cli(
        *BOARD,
        *keys,
        "solvers=[asvt_auto,rgnmr,matrix_irls]",
        "solver.asvt_auto.max_iter=3",
        "solver.rgnmr.max_iter=20",
        "solver.matrix_irls.max_iter=20",
        "time_limit=20",
    )
    rows = pd.read_csv("run/trials.csv").query("family != 'quadratic'")
    np.testing.assert_allclose(rows["target"], 1.5 * rows["oracle_re"])
    # Least squares leaves the noise times the root of the unknowns over the honest samples.
    np.testing.assert_allclose(rows["oracle_re"], 0.01 * np.sqrt(396 / 2850), rtol=0.25)
    assert rows.groupby("solver")["recovered"].sum().tolist() == [0, 0, 6]
    line = next(line for line in table("losses").splitlines() if "noisy+outliers" in line)
    assert "rgnmr (told the rank and an outlier bound)" in line
    assert "lose" in line
    assert "only sampled entries" in table("skipped")


def test_a_solver_that_must_stop_by_itself_is_not_credited_when_it_is_cut_short(cli):
    keys = "family=plain", "trials=1", "solvers=niht", "solver.niht.tol=0", "time_limit=20"
    for own_stop, is_recovered in (("[]", True), ("[niht]", False)):
        cli(*BOARD, *keys, "solver.niht.max_iter=30", f"own_stop={own_stop}", UNDRAWN)
        row = pd.read_csv("run/trials.csv").iloc[0]
        assert (row["status"], row["re"] < 1e-3) == ("max_iter", True)
        assert row["recovered"] == is_recovered


@pytest.mark.parametrize(
    ("status", "re", "claimed", "second_run", "wrong"),
    [
        ("converged", 0.5, np.nan, False, 1),
        ("converged", 2e-3, np.nan, False, 0),
        ("stalled", 0.5, 0.3, False, 1),
        ("stalled", 0.5, 0.4, False, 0),
        ("converged", 1e-6, 0.3, False, 0),
        ("converged", 1e-6, 0.3, True, 1),
    ],
)
def test_what_counts_as_wrong(status, re, claimed, second_run, wrong):
    row = {"solver": "s", "family": "plain", "trial": 0, "seconds": 1, "found_rank": 1, "rmse": 1}
    row |= {"status": status, "re": re, "held_out_error": claimed, "second_run": second_run}
    trials = pd.DataFrame([row | {"timed_out": False}])
    assert leaderboard.summarise({"target": 1e-3}, trials, None)["cells"]["wrong"][0] == wrong


def test_scaling_is_run_both_ways(cli):
    keys = "family=units", "size=60", "rank=2", "trials=6", "solvers=[asvt_auto,niht]"
    cli("experiment=scaling", *keys, "solver.niht.max_iter=300", "jobs=1", "out=run")
    assert pd.read_csv("run/trials.csv").groupby("solver").size().tolist() == [6, 12]
    assert "helps" in table("scaling")


@pytest.mark.parametrize("edge", [-1, 4.5, 20.5, 40])
def test_the_level_found_is_where_success_ends(edge):
    config = {"size": 100, "rank": 4, "trials": 10}
    rows, rng = [], np.random.default_rng(0)
    for _ in range(10):
        passed, failed = -1, limits.RUNGS
        while failed - passed > 1:
            rung = (passed + failed) // 2
            won = rung < edge + 0.5 * rng.logistic()
            passed, failed = (rung, failed) if won else (passed, rung)
            rows.append({"dial": "condition", "solver": "s", "rung": rung, "recovered": won})
    found = limits.summarise(config, pd.DataFrame(rows), None)["limits"].iloc[0]
    assert (np.isnan(found["level"]), found["beyond"]) == (edge < 0, edge > 30)
    if 0 < edge < 30:
        assert found["easiest"] < 1e16 ** (edge / 30) < found["hardest"] < 100 * found["easiest"]


def test_limits_bisects_every_dial_and_finds_where_ours_fails(cli):
    keys = "size=32", "rank=2", "trials=1", "solvers=[asvt_auto,matrix_irls]", "more_time=1"
    cli("experiment=limits", *keys, "jobs=1", "out=run")
    rows, found = pd.read_csv("run/trials.csv"), pd.read_csv("run/limits.csv")
    assert rows.groupby(["dial", "solver"]).size().tolist() == [5] * 10
    assert "failed" not in set(rows["status"])
    assert not found["beyond"].any()
    assert (found.query("dial == 'samples'")["level"] > 1).all()
    assert Path("run/limits.png").exists()


def test_the_counting_limits():
    dials = limits.dials({"size": 100, "rank": 4})
    assert dials["band"].limit == 4  # 2 r + 1 diagonals are the fewest that hold r (2 n - r) cells
    assert dials["outliers"].limit == pytest.approx(5 / 6)
    assert dials["coherence"].limit == 4  # at 47% seen, 7.5 cells for 7 unknowns
    for dial in (dials[name] for name in ("samples", "outliers", "band", "coherence")):
        assert min(dial.levels) < dial.limit < max(dial.levels)


def test_each_rival_is_run_where_its_published_share_rises(cli):
    keys = "conditions=10", "solvers=pursuit", "trials=2", "jobs=1"
    cli("experiment=few_samples", *keys, "out=run")
    assert pd.read_csv("run/few_samples.csv")["oversampling"].tolist() == [1.8, 2.1]
    assert "69/100" in table("few_samples")
    small = "size=60", "rank=2", "trials=1", "jobs=1", UNDRAWN
    first_order = "solvers=[scaled_asd,lrgeomcg]", "conditions=10", "oversampling=6"
    assert "1/1" in cli("experiment=few_samples", *small, *first_order).out
    cli("experiment=few_samples", *small, "conditions=3", "solvers=pursuit", "out=other")
    assert len(pd.read_csv("other/trials.csv")) == 5
