"""The specialists against their papers' equations, and structure on the boards."""

from itertools import islice

import numpy as np
import pytest
from helpers import error
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import asvt_bench
from asvt_bench import InputError, complete, recover
from asvt_bench.operators import Sampling
from asvt_bench.solvers import fiht
from asvt_bench.solvers.problem import Problem


def test_fiht_takes_the_dense_steps(monkeypatch):
    monkeypatch.setattr(fiht, "SWEEPS", 200)
    rng, sums = np.random.default_rng(0), np.add.outer(range(21), range(21))
    truth, seen = np.exp(np.outer(range(41), [0.5j - 0.02, 2j])) @ [1, 2], rng.random(41) < 0.6
    problem = Problem.rescaled(
        *Sampling.from_dense(np.where(seen, truth, np.nan)[:, None]), 0, 9, float
    )
    x, U, V = np.zeros(41), np.eye(21), np.eye(21)
    for iterate in islice(fiht.fiht(problem, rank=2), 4):
        H, P, Q = (x + seen * (truth - x) / seen.mean())[sums], U @ U.conj().T, V @ V.conj().T
        u, s, vh = np.linalg.svd(P @ H + H @ Q - P @ H @ Q)
        U, V, L = u[:, :2], vh[:2].conj().T, u[:, :2] * s[:2] @ vh[:2]
        x = np.array([L[sums == t].mean() for t in range(41)])
        assert error(iterate.X.to_dense().ravel() * problem.unit, x) < 1e-8


def test_fiht_solves_its_authors_example():
    rng = np.random.default_rng(0)
    truth = np.exp(2j * np.pi * np.outer(range(1024), rng.random(5))) @ rng.uniform(1, 3, 5)
    data = np.where(rng.permutation(1024) < 128, truth, np.nan)
    result = complete(data, "fiht", rank=5, structure="hankel", tol=1e-8)
    assert error(result, truth) < 1e-6
    assert result.iterations < 100


def intensities(n, count):
    parts = np.random.default_rng(0).standard_normal((2, count + 1, n)) / np.sqrt(2)
    x, a = (vectors := parts[0] + 1j * parts[1])[0], vectors[1:]
    A = np.einsum("mi,mj->mji", a.conj(), a).reshape(count, -1)
    return x, a, A, np.abs(a.conj() @ x) ** 2


def test_wirtinger_flow_takes_the_papers_steps():
    _, a, A, y = intensities(12, 72)
    z = np.linalg.eigh((a.T * y) @ a.conj())[1][:, -1]
    a, y = a / (size := np.sqrt(np.mean(np.abs(a) ** 2))), y / size**2
    z = z * np.sqrt(y.mean())
    for k in range(1, 100):
        seen = a.conj() @ z
        z = z - min(1 - np.exp(-k / 330), 0.2) / y.mean() * a.T @ ((abs(seen) ** 2 - y) * seen) / 72
    options = {"rank": 1, "structure": "psd", "max_iter": 100}
    result = recover(A, y * size**2, (12, 12), "wirtinger_flow", **options)
    assert error(result, np.outer(z, z.conj())) < 1e-8


def test_wirtinger_flow_succeeds_from_the_papers_number_of_intensities():
    x, _, A, y = intensities(32, 144)
    result = recover(A, y, (32, 32), "wirtinger_flow", rank=1, structure="psd", tol=1e-6)
    assert error(result, np.outer(x, x.conj())) < 1e-4


def test_smacof_takes_guttmans_steps_from_the_shortest_paths():
    points = np.random.default_rng(0).random((40, 2))
    W = (truth := cdist(points, points)) < 0.5
    np.fill_diagonal(W, False)
    J = np.eye(40) - 1 / 40
    values, vectors = np.linalg.eigh(-J @ shortest_path(truth * W) ** 2 @ J / 2)
    X = vectors[:, -2:] * values[-2:] ** 0.5
    for _ in range(4):
        B = W * truth / (cdist(X, X) + np.eye(40))
        X = np.linalg.pinv(np.diag(W.sum(1)) - W, 1e-10) @ (np.diag(B.sum(1)) - B) @ X
    data, options = np.where(np.triu(W), truth, np.nan), {"rank": 2, "structure": "distances"}
    assert error(complete(data, "smacof", max_iter=5, tol=1e-12, **options), cdist(X, X)) < 1e-8
    assert error(complete(data, "smacof", **options), truth) < 1e-3


@pytest.mark.parametrize(
    ("solver", "options", "cause"),
    [
        ("fiht", {"rank": 2}, "needs structure='hankel'"),
        ("asvt", {"structure": "psd"}, "structure"),
    ],
)
def test_a_solver_and_a_structure_must_suit(solver, options, cause):
    with pytest.raises(InputError, match=cause):
        complete(np.ones((4, 4)), solver, **options)


def test_on_a_board_each_solver_is_told_what_it_can_use(tmp_path):
    families = ["tones+complex", "phase", "sensors", "symmetric", "correlation", "complex", "video"]
    solvers = ["asvt_auto", "fiht", "wirtinger_flow", "smacof", "pcp"]
    keys = {"size": 100, "map_size": 12, "rank": 2, "trials": 1, "time_limit": 5, "jobs": 1}
    run = asvt_bench.run(
        "structure", family=families, solvers=solvers, figures=None, out=tmp_path / "run", **keys
    )
    rows = run.trials.set_index(["solver", "family"])
    assert rows.loc["asvt_auto", "recovered"].all()
    for solver, family in zip(solvers[1:4], families, strict=False):
        assert rows.loc[(solver, family), "recovered"]
        assert rows.loc[(solver, "video"), "status"] == "skipped"
    assert rows.loc[("pcp", "correlation"), "re"] < 0.01  # it takes the diagonal for outliers
    assert rows.loc[("pcp", "complex"), "status"] == "skipped"
    assert "complex" in rows.loc[("pcp", "complex"), "error"]


def test_an_option_of_a_users_own_that_is_called_structure_is_left_alone(tmp_path):
    def mine(A, b, *, structure="band"):
        return A.adjoint(b) * {"band": 1}[structure]

    keys = {"family": "quadratic", "size": 8, "rank": 1, "figures": None, "out": tmp_path}
    assert "failed" not in set(asvt_bench.run(solvers=[mine], **keys).trials["status"])


def test_a_users_problem_and_solver_meet_through_the_same_door(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(
        "import numpy as np\n"
        "def lower(shape, rank, rng):\n"
        "    F = rng.normal(size=(shape[0], rank))\n"
        "    return F @ F.T, np.where(np.tri(shape[0]), F @ F.T, np.nan)\n"
        "def mirror(A, b, *, structure=None):\n"
        "    X = A.adjoint(b)\n"
        "    return X + np.tril(X, -1).T if structure == 'symmetric' else X\n"
    )
    (tmp_path / "lower.yaml").write_text("function: own.lower\nstructure: symmetric\n")
    (tmp_path / "mirror.yaml").write_text("function: own.mirror\nstructures: [symmetric]\n")
    keys = {"size": 20, "rank": 2, "figures": None, "out": "run"}
    run = asvt_bench.run(family="lower.yaml", solvers=["mirror.yaml", "asvt_auto"], **keys)
    assert (run.trials["re"] < 1e-4).tolist() == [True, True]
