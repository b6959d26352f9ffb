"""A board's verdict comes from the method: not from how it is entered, or from the time limit."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import NO_FIGURES, write_files

import asvt_bench
from asvt_bench.experiments import limits

slow = pytest.mark.slow

BOARD = ("experiment=leaderboard", "out=run", NO_FIGURES)
EASY_BOARD = (*BOARD, "family=plain", "size=40", "rank=1")

ALS_WRAPPED_IN_PYTHON = """import numpy as np
from asvt_bench import complete
def solve(A, b, rank, tol, max_iter):
    data = np.full(A.shape, np.nan)
    data[A.rows, A.cols] = b
    return complete(data, "als", rank=rank, tol=tol, max_iter=max_iter).to_dense()
"""
ALS_IN_OCTAVE = """function [L, R] = twin(problem, options)
  M = full(sparse(problem.rows, problem.cols, problem.b, problem.shape(1), problem.shape(2)));
  W = full(sparse(problem.rows, problem.cols, true, problem.shape(1), problem.shape(2)));
  [~, ~, V] = svd(M);
  R = V(:, 1:problem.rank);
  L = zeros(rows(M), problem.rank);
  residuals = [];  % the last ten
  for k = 1:options.max_iter
    for i = 1:rows(M), L(i, :) = R(W(i, :), :) \\ M(i, W(i, :))'; end
    for j = 1:columns(M), R(j, :) = L(W(:, j), :) \\ M(W(:, j), j); end
    residual = norm(W .* (M - L * R'), 'fro') / norm(problem.b);
    residuals = [residuals(max(end - 8, 1):end), residual];
    is_at_rest = k >= 10 && min(residuals) > (1 - 1e-6) * max(residuals);
    if residual <= options.tol || is_at_rest
      break;
    end
  end
end
"""
# It works for `delay` seconds before it answers, and is right only at a gain of 1.
DELAYED_SOLVER = """import time
import numpy as np
from asvt_bench import complete
def solve(A, b, *, delay, gain=1):
    data = np.full(A.shape, np.nan)
    data[A.rows, A.cols] = b
    yield np.zeros(A.shape)
    end = time.process_time() + delay
    while time.process_time() < end:
        pass
    yield gain * complete(data, "als", rank=1, tol=1e-9).to_dense()
"""


def run_against_als(cli, options, *keys):
    """Run a board of als and the delayed solver, with 0.15 s for each of six trials."""
    description = f"function: mine.solve\noptions: {options}"
    write_files({"mine.py": DELAYED_SOLVER, "mine.yaml": description})
    cli(*EASY_BOARD, "trials=6", "time_limit=0.15", "solvers=[als,mine.yaml]", "jobs=1", *keys)
    return asvt_bench.load("run")


@slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_a_method_gets_the_same_verdicts_however_it_is_entered(cli):
    write_files(
        {
            "wrapped.py": ALS_WRAPPED_IN_PYTHON,
            "wrapped.yaml": "function: wrapped.solve\nneeds_rank: true",
            "twin.m": ALS_IN_OCTAVE,
            "twin.yaml": "file: twin.m\nneeds_rank: true",
        }
    )
    problems = ("family=[plain,band@0.2,noisy,outliers]", "size=40", "rank=2", "trials=2")
    caps = [f"solver.{name}.max_iter=200" for name in ("als", "wrapped", "twin")]
    cli(*BOARD, *problems, *caps, "solvers=[als,wrapped.yaml,twin.yaml]", "time_limit=30", "jobs=1")
    rows = pd.read_csv("run/trials.csv")
    verdicts = rows.pivot(index=["family", "trial"], columns="solver", values="recovered")
    assert not rows["timed_out"].any()
    assert (verdicts.nunique(axis=1) == 1).all()
    assert 0 < verdicts["als"].sum() < len(verdicts)


@pytest.mark.parametrize(
    ("options", "verdict", "repeated_count"),
    [
        ("{delay: 0.2}", "tie: that lead goes with more time", 6),
        pytest.param("{delay: 0.2, gain: 2}", "lose", 6, marks=slow),
        pytest.param("{delay: 0, gain: 2}", "lose", 0, marks=slow),
        pytest.param("{delay: 0}", "tie", 0, marks=slow),
    ],
)
def test_a_win_must_survive_more_time_which_is_spent_on_nothing_else(
    cli, options, verdict, repeated_count
):
    run = run_against_als(cli, options)
    losses = run.tables["losses"]
    assert losses.columns[1] == "mine"
    assert losses["verdict"].tolist() == [verdict]
    places = ["1", "2"] if verdict == "lose" else ["1–2", "1–2"]
    assert run.tables["ranking"]["place"].tolist() == places
    assert run.trials["with_more_time"].count() == repeated_count


@slow
def test_without_more_time_no_win_rests_on_the_limit(cli):
    run = run_against_als(cli, "{delay: 0.2, gain: 2}", "more_time=1")
    verdicts = run.tables["losses"]["verdict"]
    assert verdicts.tolist() == ["tie: that lead is not tested with more time"]


@slow
def test_a_board_states_the_options_that_were_set(cli):
    keys = (*EASY_BOARD, "trials=1", "solvers=[asvt,niht]", "jobs=1")
    cli(*keys, "time_units=100")
    assert "No option was set" in Path("run/report.txt").read_text("utf-8")
    cli(*keys, "time_units=300", "solver.niht.scaled=true")
    report = Path("run/report.txt").read_text("utf-8")
    assert "niht has scaled=True" in report
    assert "defaults" not in report
    assert pd.read_csv("run/trials.csv")["seconds_allowed"].gt(0).all()


def make_search_rows(solver, edge, *, times_out):
    """Make the rows of ten searches by a solver that recovers the rungs below `edge`."""
    rungs = [edge - 2, edge - 1, edge + 1, edge + 2, 15] * 10
    return [
        {
            "solver": solver,
            "rung": rung,
            "recovered": rung < edge,
            "timed_out": times_out and rung > edge,
            "dial": "condition",
        }
        for rung in rungs
    ]


@pytest.mark.parametrize(("with_more_time", "verdict"), [(np.nan, "tie"), (1, "tie"), (0, "win")])
def test_a_lead_in_the_limits_is_tested_with_more_time_too(with_more_time, verdict):
    leader = make_search_rows("a", edge=25, times_out=False)
    rival = make_search_rows("b", edge=8, times_out=True)
    rows = pd.DataFrame(leader + rival)
    rows["with_more_time"] = np.where(rows["timed_out"], with_more_time, np.nan)
    config = {"size": 100, "rank": 4, "trials": 10, "subject": "a", "more_time": 10}
    verdicts = limits.summarise(config, rows, None)["verdicts"]
    assert verdicts["verdict"][0].startswith(verdict)


def simulate_searches(edge, width, rng):
    """Simulate ten bisections of a solver whose chance falls logistically around `edge`."""
    rows = []
    for _ in range(10):
        highest_passed = -1
        lowest_failed = limits.RUNGS
        while lowest_failed - highest_passed > 1:
            rung = (highest_passed + lowest_failed) // 2
            is_recovered = rung < edge + width * rng.logistic()
            rows.append({"rung": rung, "recovered": is_recovered})
            if is_recovered:
                highest_passed = rung
            else:
                lowest_failed = rung
    return pd.DataFrame(rows)


@pytest.mark.parametrize("width", [pytest.param(0.5, marks=slow), 1, pytest.param(3, marks=slow)])
def test_the_intervals_of_a_search_cover_its_level(width, thorough):
    rng = np.random.default_rng(0)
    is_covered = []
    for edge in rng.uniform(6, 24, 1000 if thorough else 300):
        rows = simulate_searches(edge, width, rng)
        _, low, high = limits.fit_threshold(rows["rung"], rows["recovered"])
        is_covered.append(low <= edge / (limits.RUNGS - 1) <= high)
    assert 0.94 <= np.mean(is_covered) < 1
