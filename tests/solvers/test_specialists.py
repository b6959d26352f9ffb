"""The solvers that take only one structure, against their papers' equations and examples."""

from itertools import islice

import numpy as np
import pytest
from helpers import error
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from asvt_bench import complete, recover
from asvt_bench.operators import Sampling
from asvt_bench.solvers import fiht
from asvt_bench.solvers.problem import Problem


def test_fiht_takes_the_dense_steps(monkeypatch):
    monkeypatch.setattr(fiht, "START_SWEEPS", 200)  # so that its start is exact
    truth = np.exp(np.outer(range(41), [0.5j - 0.02, 2j])) @ [1, 2]
    mask = np.random.default_rng(0).random(41) < 0.6
    A, b = Sampling.from_dense(np.where(mask, truth, np.nan)[:, None])
    problem = Problem.from_measurements(A, b, tol=0, max_iter=9, dtype=float)

    times = np.add.outer(range(21), range(21))  # of each entry of the Hankel matrix
    x = np.zeros(41)
    P = np.eye(21)  # P and Q project onto the last estimate's columns and rows
    Q = np.eye(21)
    for iterate in islice(fiht.fiht(problem, rank=2), 4):
        stepped = x + mask * (truth - x) / mask.mean()
        H = stepped[times]
        u, s, vh = np.linalg.svd(P @ H + H @ Q - P @ H @ Q)
        L = u[:, :2] * s[:2] @ vh[:2]
        P = u[:, :2] @ u[:, :2].conj().T
        Q = vh[:2].conj().T @ vh[:2]
        x = np.array([L[times == t].mean() for t in range(41)])
        assert error(iterate.X.to_dense().ravel() * problem.unit, x) < 1e-8


def test_fiht_solves_its_authors_example():
    rng = np.random.default_rng(0)
    truth = np.exp(2j * np.pi * np.outer(range(1024), rng.random(5))) @ rng.uniform(1, 3, 5)
    data = np.where(rng.permutation(1024) < 128, truth, np.nan)
    result = complete(data, "fiht", rank=5, structure="hankel", tol=1e-8)
    assert error(result, truth) < 1e-6
    assert result.iterations < 100


def draw_phase_retrieval(n, count):
    """Draw a complex x and rows a. Returns those, the map on x x*, and the intensities |a* x|^2."""
    real, imaginary = np.random.default_rng(0).standard_normal((2, count + 1, n)) / np.sqrt(2)
    vectors = real + 1j * imaginary
    x = vectors[0]
    a = vectors[1:]
    A = np.einsum("mi,mj->mji", a.conj(), a).reshape(count, -1)
    return x, a, A, np.abs(a.conj() @ x) ** 2


def test_wirtinger_flow_takes_the_papers_steps():
    _, a, A, intensities = draw_phase_retrieval(12, 72)
    variance = np.mean(np.abs(a) ** 2)  # the paper's is 1
    a = a / np.sqrt(variance)
    y = intensities / variance
    z = np.linalg.eigh((a.T * y) @ a.conj()).eigenvectors[:, -1] * np.sqrt(y.mean())
    for k in range(1, 100):
        products = a.conj() @ z
        gradient = a.T @ ((abs(products) ** 2 - y) * products) / len(y)
        mu = min(1 - np.exp(-k / 330), 0.2)
        z = z - mu / y.mean() * gradient
    options = {"rank": 1, "structure": "psd", "max_iter": 100}
    result = recover(A, intensities, (12, 12), "wirtinger_flow", **options)
    assert error(result, np.outer(z, z.conj())) < 1e-8


def test_wirtinger_flow_succeeds_from_the_papers_number_of_intensities():
    x, _, A, intensities = draw_phase_retrieval(32, 144)
    result = recover(A, intensities, (32, 32), "wirtinger_flow", rank=1, structure="psd", tol=1e-6)
    assert error(result, np.outer(x, x.conj())) < 1e-4


def laplacian(weights):
    return np.diag(weights.sum(axis=1)) - weights


def test_smacof_takes_guttmans_steps_from_the_shortest_paths():
    points = np.random.default_rng(0).random((40, 2))
    truth = cdist(points, points)
    mask = truth < 0.5
    np.fill_diagonal(mask, False)

    centring = np.eye(40) - 1 / 40
    values, vectors = np.linalg.eigh(-centring @ shortest_path(truth * mask) ** 2 @ centring / 2)
    X = vectors[:, -2:] * np.sqrt(values[-2:])
    V_inverse = np.linalg.pinv(laplacian(mask), 1e-10)
    for _ in range(4):
        ratios = mask * truth / (cdist(X, X) + np.eye(40))  # the identity avoids 0 / 0
        X = V_inverse @ laplacian(ratios) @ X

    data = np.where(np.triu(mask), truth, np.nan)
    options = {"rank": 2, "structure": "distances"}
    assert error(complete(data, "smacof", max_iter=5, tol=1e-12, **options), cdist(X, X)) < 1e-8
    assert error(complete(data, "smacof", **options), truth) < 1e-3


def test_smacof_starts_from_the_measured_distances_where_they_are_noisy():
    rng = np.random.default_rng(0)
    points = rng.random((30, 2))
    noise = np.triu(0.1 * rng.standard_normal((30, 30)))
    data = cdist(points, points) * (1 + noise + noise.T)

    centring = np.eye(30) - 1 / 30
    values, vectors = np.linalg.eigh(-centring @ data**2 @ centring / 2)
    X = vectors[:, -2:] * np.sqrt(values[-2:])
    start = complete(data, "smacof", rank=2, structure="distances", max_iter=1)
    assert error(start, cdist(X, X)) < 1e-8


@pytest.mark.filterwarnings("ignore::asvt_bench.UndeterminedWarning")
def test_smacof_fits_two_groups_that_no_distance_links():
    points = np.random.default_rng(0).random((20, 2))
    truth = cdist(points, points)
    is_first = np.arange(20) < 10
    mask = is_first[:, None] == is_first
    result = complete(np.where(mask, truth, np.nan), "smacof", rank=3, structure="distances")
    assert error(result.to_dense() * mask, truth * mask) < 0.02
    assert result.status != "converged"
