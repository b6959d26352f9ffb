"""In a run, the structure that a problem declares reaches the solvers that can use it."""

import pytest
from helpers import low_rank, write_files

import asvt_bench


def run_structure_board(folder, families, solvers):
    run = asvt_bench.run(
        "structure",
        family=families,
        solvers=solvers,
        size=100,
        map_size=12,
        rank=2,
        trials=1,
        time_limit=5,
        jobs=1,
        figures=None,
        out=folder / "run",
    )
    return run.trials.set_index(["solver", "family"])


def test_on_a_board_each_solver_is_told_what_it_can_use(tmp_path):
    families = ["tones+complex", "phase", "sensors", "symmetric", "correlation", "complex", "video"]
    specialities = {"fiht": "tones+complex", "wirtinger_flow": "phase", "smacof": "sensors"}
    rows = run_structure_board(tmp_path, families, ["asvt_auto", *specialities, "pcp"])
    assert rows.loc["asvt_auto", "recovered"].all()
    for solver, family in specialities.items():
        assert rows.loc[(solver, family), "recovered"]
        assert rows.loc[(solver, "video"), "status"] == "skipped"
    assert rows.loc[("pcp", "correlation"), "re"] < 0.01  # it takes the diagonal for outliers
    assert rows.loc[("pcp", "complex"), "status"] == "skipped"
    assert "complex" in rows.loc[("pcp", "complex"), "error"]


def test_a_users_solver_is_told_the_structure_or_may_mean_something_else_by_it():
    structures = []

    def mine(A, b, *, structure=None):
        structures.append(structure)
        return A.adjoint(b)

    factor, _ = low_rank(8, 8, 1, 1)
    for structure in ("symmetric", "band"):
        asvt_bench.complete(factor @ factor.T, mine, structure=structure)
    assert structures == ["symmetric", "band"]


@pytest.mark.slow
def test_a_users_option_that_happens_to_be_called_structure_is_left_alone(tmp_path):
    def mine(A, b, *, structure="band"):
        assert structure == "band"
        return A.adjoint(b)

    run = asvt_bench.run(
        solvers=[mine], family="quadratic", size=8, rank=1, figures=None, out=tmp_path
    )
    assert "failed" not in set(run.trials["status"])


USERS_MODULE = """
import numpy as np

def lower(shape, rank, rng):
    F = rng.normal(size=(shape[0], rank))
    return F @ F.T, np.where(np.tri(shape[0]), F @ F.T, np.nan)

def mirror(A, b, *, structure=None):
    X = A.adjoint(b)
    return X + np.tril(X, -1).T if structure == "symmetric" else X
"""


@pytest.mark.slow
def test_a_users_problem_declares_its_structure_to_a_users_solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(
        {
            "own.py": USERS_MODULE,
            "lower.yaml": "function: own.lower\nstructure: symmetric\n",
            "mirror.yaml": "function: own.mirror\nstructures: [symmetric]\n",
        }
    )
    run = asvt_bench.run(
        family="lower.yaml",
        solvers=["mirror.yaml", "asvt_auto"],
        size=20,
        rank=2,
        figures=None,
        out="run",
    )
    assert (run.trials["re"] < 1e-4).tolist() == [True, True]
