"""A verdict comes from the method: not from how it is entered, the limit, or its settings."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import REPO, UNDRAWN

import asvt_bench
from asvt_bench.experiments import leaderboard, limits
from asvt_bench.harness import judging, trials
from asvt_bench.report.transition import rate_interval
from asvt_bench.runs.single_run import load_config

BOARD = "experiment=leaderboard", "out=run", UNDRAWN
WRAPPED = """import numpy as np
from asvt_bench import complete
def solve(A, b, rank, tol, max_iter):
    data = np.full(A.shape, np.nan)
    data[A.rows, A.cols] = b
    return complete(data, "als", rank=rank, tol=tol, max_iter=max_iter).to_dense()
"""
TWIN = """function [L, R] = twin(problem, options)
  M = full(sparse(problem.rows, problem.cols, problem.b, problem.shape(1), problem.shape(2)));
  W = full(sparse(problem.rows, problem.cols, true, problem.shape(1), problem.shape(2)));
  [~, ~, V] = svd(M);
  R = V(:, 1:problem.rank);
  L = zeros(rows(M), problem.rank);
  misses = [];
  for k = 1:options.max_iter
    for i = 1:rows(M), L(i, :) = R(W(i, :), :) \\ M(i, W(i, :))'; end
    for j = 1:columns(M), R(j, :) = L(W(:, j), :) \\ M(W(:, j), j); end
    misses = [misses(max(end - 8, 1):end), norm(W .* (M - L * R'), 'fro') / norm(problem.b)];
    if misses(end) <= options.tol || (k >= 10 && min(misses) > (1 - 1e-6) * max(misses))
      break;
    end
  end
end
"""
DAWDLER = """import time
from asvt_bench import complete
import numpy as np
def solve(A, b, *, delay, gain=1):
    data = np.full(A.shape, np.nan)
    data[A.rows, A.cols] = b
    yield np.zeros(A.shape)
    end = time.process_time() + delay
    while time.process_time() < end:
        pass
    yield gain * complete(data, "als", rank=1, tol=1e-9).to_dense()
"""


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_a_method_gets_the_same_verdicts_however_it_is_entered(cli):
    Path("wrapped.py").write_text(WRAPPED)
    Path("twin.m").write_text(TWIN)
    Path("wrapped.yaml").write_text("function: wrapped.solve\nneeds_rank: true")
    Path("twin.yaml").write_text("file: twin.m\nneeds_rank: true")
    keys = "family=[plain,band@0.2,noisy,outliers]", "size=40", "rank=2", "trials=2"
    keys += tuple(f"solver.{name}.max_iter=200" for name in ("als", "wrapped", "twin"))
    cli(*BOARD, *keys, "solvers=[als,wrapped.yaml,twin.yaml]", "time_limit=30")
    rows = pd.read_csv("run/trials.csv")
    verdicts = rows.pivot(index=["family", "trial"], columns="solver", values="recovered")
    assert not rows["timed_out"].any()
    assert (verdicts.nunique(axis=1) == 1).all()
    assert 0 < verdicts["als"].sum() < len(verdicts)


@pytest.mark.parametrize(
    ("options", "verdict", "again"),
    [
        ("{delay: 0.2}", "tie: that lead goes with more time", 6),
        ("{delay: 0.2, gain: 2}", "lose", 6),
        ("{delay: 0, gain: 2}", "lose", 0),
        ("{delay: 0}", "tie", 0),
    ],
)
def test_a_win_must_survive_more_time_which_is_spent_on_nothing_else(cli, options, verdict, again):
    Path("own.py").write_text(DAWDLER)
    Path("own.yaml").write_text(f"function: own.solve\noptions: {options}")
    keys = "family=plain", "size=40", "rank=1", "trials=6", "time_limit=0.15"
    cli(*BOARD, *keys, "solvers=[als,own.yaml]")
    run = asvt_bench.load("run")
    assert list(run.tables["losses"])[1] == "own"
    assert run.tables["losses"]["verdict"].tolist() == [verdict]
    assert run.tables["ranking"]["place"].tolist() == (
        ["1", "2"] if verdict == "lose" else ["1–2"] * 2
    )
    assert run.trials["with_more_time"].count() == again


def test_without_more_time_no_win_rests_on_the_limit(cli):
    Path("own.py").write_text(DAWDLER)
    Path("own.yaml").write_text("function: own.solve\noptions: {delay: 0.2, gain: 2}")
    keys = "family=plain", "size=40", "rank=1", "trials=6", "time_limit=0.15", "more_time=1"
    cli(*BOARD, *keys, "solvers=[als,own.yaml]")
    verdicts = asvt_bench.load("run").tables["losses"]["verdict"]
    assert verdicts.tolist() == ["tie: that lead is not tested with more time"]


def test_a_lead_in_the_limits_is_tested_with_more_time_too():
    def search(solver, edge, timed_out):
        for rung in (edge - 2, edge - 1, edge + 1, edge + 2, 15) * 10:
            late = timed_out and rung > edge
            yield {"solver": solver, "rung": rung, "recovered": rung < edge, "timed_out": late}

    config = {"size": 100, "rank": 4, "trials": 10, "subject": "a", "more_time": 10}
    rows = pd.DataFrame([*search("a", 25, False), *search("b", 8, True)]).assign(dial="condition")
    for later, verdict in ((np.nan, "tie"), (1, "tie"), (0, "win")):
        tried = rows.assign(with_more_time=np.where(rows["timed_out"], later, np.nan))
        found = limits.summarise(config, tried, None)
        assert found["verdicts"]["verdict"][0].startswith(verdict)


def test_the_limit_is_in_units_and_overrides_are_stated(cli, monkeypatch):
    keys = "family=plain", "size=40", "rank=1", "trials=1", "solvers=[asvt,niht]"
    assert "No option was set" in cli(*BOARD, *keys, "time_units=100").out
    printed = cli(*BOARD, *keys, "time_units=300", "solver.niht.scaled=true").out
    monkeypatch.setattr(judging, "unit_seconds", lambda: 0.01)
    config = load_config([BOARD[0], *keys, "time_units=300"])
    assert trials.run_trial(leaderboard.plan(config)[0])["row"]["seconds_allowed"] == 3
    assert "niht has scaled=True" in printed
    assert "defaults" not in printed


def test_tuning_gives_each_the_same_effort_on_other_problems(cli):
    code = "def solve(A, b, k):\n    print(k, b[0], file=open('seen', 'a'))\n"
    Path("own.py").write_text(code + "    return k * A.adjoint(b)")
    keys = "warm_up: 0\noptions: {k: 3}\ntune: {k: [0.5, 1], scaled: [false]}"
    Path("own.yaml").write_text(f"function: own.solve\n{keys}")
    keys = "family=units", "size=60", "rank=2", "trials=2", "tune=3", "tune_trials=2"
    cli(*keys, "solvers=[own.yaml,niht]", "out=run", UNDRAWN)
    run, seen = asvt_bench.load("run"), np.loadtxt("seen")
    assert run.summaries["tuning"]["settings tried"].tolist() == [3, 3]
    assert (run.config["solver"]["own"]["k"], run.config["solver"]["niht"]["scaled"]) == (1, True)
    assert (len(seen), set(seen[6:, 0])) == (8, {1})
    assert not set(seen[:6, 1]) & set(seen[6:, 1])


@pytest.mark.parametrize("width", [0.5, 1, 3])
def test_the_intervals_of_a_search_cover_its_level(width, thorough):
    rng, covered = np.random.default_rng(0), []
    for edge in rng.uniform(6, 24, 1000 if thorough else 300):
        rows = []
        for _ in range(10):
            passed, failed = -1, limits.RUNGS
            while failed - passed > 1:
                rung = (passed + failed) // 2
                rows.append((rung, won := rung < edge + width * rng.logistic()))
                passed, failed = (rung, failed) if won else (passed, rung)
        _, low, high = limits.places_of(*map(pd.Series, zip(*rows, strict=True)))
        covered.append(low <= edge / (limits.RUNGS - 1) <= high)
    assert 0.94 <= np.mean(covered) < 1


@pytest.mark.parametrize("trials", [10, 20])
def test_the_intervals_of_a_share_cover_it_on_average(trials):
    rng, ends = np.random.default_rng(0), [rate_interval(k, trials) for k in range(trials + 1)]
    low, high = np.array(ends)[rng.binomial(trials, shares := rng.random(20_000))].T
    assert 0.945 < np.mean((low <= shares) & (shares <= high)) < 0.97


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_published_boards_fit_a_two_column_paper(cli):
    for name in ("leaderboard", "limits"):
        shutil.copytree(REPO / "results" / name, name)
        cli("redraw", name)
    inputs = [rf"\input{{{file}}}" for file in Path().glob("*/*.tex")]
    inputs += [rf"\includegraphics{{{file}}}" for file in Path().glob("*/*.pdf")]
    floats = "".join(rf"\begin{{figure*}}{own}\end{{figure*}}\clearpage" for own in inputs)
    head = r"\documentclass[twocolumn]{article}\usepackage{graphicx}\textwidth=7.1in\textheight=9in"
    Path("paper.tex").write_text(rf"{head}\begin{{document}}{floats}\end{{document}}")
    subprocess.run(["pdflatex", "-interaction=batchmode", "paper"], check=True)
    assert not {"Overfull", "large"} & set(Path("paper.log").read_text("latin-1").split())
