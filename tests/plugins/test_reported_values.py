"""A user's solver may end by its own rule, report values, and be given side information."""

from pathlib import Path

import numpy as np
import plain
import pytest
from helpers import NO_FIGURES, low_rank
from languages import octave_case, r_case, write_solver_files
from plugin_helpers import solve_in_this_process

import asvt_bench
from asvt_bench import complete


@pytest.fixture
def run(tmp_path, monkeypatch, thorough):
    """Provide a function that runs one small problem, and returns the Run."""
    solve_in_this_process(monkeypatch, unless=thorough)

    def run_small(*solvers, **keys):
        keys = {"size": 40, "rank": 2, "ratio": 0.8, "figures": None} | keys
        return asvt_bench.run(solvers=list(solvers), out=tmp_path / "run", **keys)

    return run_small


def project(A, b, *, count=30):
    """Yield so many alternating projections at rank 2."""
    X = np.zeros(A.shape)
    for _ in range(count):
        X = plain.truncate(A.project(X, b), 2)
        yield X


def returns_its_count(A, b):
    *_, X = project(A, b)
    return X, {"iterations": 30, "objective": np.float32(0.5), "re": 7, "log": [1, 2]}


def yields_then_returns(A, b):
    for X in project(A, b, count=3):
        yield X, {"objective": 1}
    return X, {"iterations": 28, "objective": 2}


def test_reported_values_become_columns_and_cannot_replace_ours(run):
    trials = run(returns_its_count, yields_then_returns).trials
    assert trials["iterations"].tolist() == [30, 28]
    assert trials["objective"].tolist() == [0.5, 2]
    assert trials["target_iterations"][0] == 30
    assert trials["re"][0] < 1e-6
    assert trials["solver_re"][0] == 7
    assert complete(low_rank(30, 30, 2, 0.8)[1], returns_its_count).iterations == 30


@pytest.mark.parametrize(
    ("count", "noise", "status"),
    [(6, 0, "converged"), (1, 0, "stalled"), (6, 0.2, "converged"), (1, 0.01, "stalled")],
)
def test_a_solver_that_ends_by_itself_has_converged_only_at_a_good_fit(run, count, noise, status):
    row = run({"function": project, "options": {"count": count}}, noise=noise).trials.iloc[0]
    assert row["residual"] > 1e-4
    assert row["status"] == status


def test_a_solver_that_stops_itself_is_not_stopped_at_the_tolerance(run):
    patient = {"function": project, "name": "patient", "stops_itself": True}
    trials = run(project, patient).trials
    assert trials["iterations"][0] < trials["iterations"][1] == 30
    assert set(trials["status"]) == {"converged"}


@pytest.mark.parametrize(
    ("suffix", "body", "outputs"),
    [
        octave_case(
            "X = zeros(12, 9); info.iterations = 28; info.f = 0.1; info.s = 'a';", "[X, info]"
        ),
        octave_case(
            "L = zeros(12, 1); R = ones(9, 1);"
            "problem.report(L, R, struct('iterations', 28, 'f', 0.1));",
            "[L, R]",
            slow=True,
        ),
        r_case("list(matrix(0, 12, 9), list(iterations = 28L, f = 0.1, s = 'a'))", "", slow=True),
        r_case(
            "X <- matrix(0, 12, 9); problem$report(X, list(iterations = 28, f = 0.1)); X",
            "",
            slow=True,
        ),
    ],
)
def test_other_languages_report_values(cli, suffix, body, outputs):
    write_solver_files(suffix, body, outputs=outputs)
    cli("solvers=mine.yaml", "size=[12,9]", "rank=1", "out=run", NO_FIGURES)
    row = asvt_bench.load("run").trials.iloc[0]
    assert (row["iterations"], row["f"]) == (28, 0.1), row["error"]


def with_basis(shape, rank, rng, *, ratio):
    basis = np.linalg.qr(rng.standard_normal((shape[0], rank))).Q
    truth = basis @ rng.standard_normal((rank, shape[1]))
    return truth, np.where(rng.random(shape) < ratio, truth, np.nan), {"basis": basis}


def inductive(A, b, *, basis):
    X = np.zeros(A.shape)
    while True:
        X = basis @ (basis.T @ A.project(X, b))
        yield X


def takes_anything(A, b, **options):
    assert "basis" not in options
    yield from project(A, b)


def test_side_information_reaches_only_the_solvers_that_name_it_and_marks_them(run):
    result = run(inductive, takes_anything, "niht", family=with_basis)
    assert result.trials["recovered"].all()
    assert result.tables["summary"]["solver"].tolist() == [
        "inductive (given basis)",
        "takes_anything",
        "niht (told the rank)",
    ]
    latex = Path(result.folder, "summary.tex").read_text()
    assert "(given basis)" in latex.replace(r"\\", " ")  # a heading may be wrapped
