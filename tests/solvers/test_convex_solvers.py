"""The convex programs reach the optimum that CVXPY finds, even where that is not the truth."""

import cvxpy
import numpy as np
import plain
import pytest
from helpers import error, low_rank

from asvt_bench import complete, recover


@pytest.mark.parametrize("count", [25, 40, 60])
@pytest.mark.parametrize("measurements", ["gaussian", "entries"])
def test_nuclear_finds_the_least_nuclear_norm(count, measurements):
    truth, _ = low_rank(9, 8, 2, 1)
    if measurements == "gaussian":
        A = np.random.default_rng(1).standard_normal((count, truth.size))
    else:
        entries = np.random.default_rng(2).choice(truth.size, count, replace=False)
        A = np.eye(truth.size)[entries]
    b = A @ truth.ravel("F")
    X = cvxpy.Variable(truth.shape)
    constraints = [A @ cvxpy.vec(X, order="F") == b]
    optimum = cvxpy.Problem(cvxpy.Minimize(cvxpy.normNuc(X)), constraints).solve("CLARABEL")

    found = recover(A, b, truth.shape, "nuclear", tol=1e-8, max_iter=20_000).to_dense()
    assert np.linalg.norm(found, "nuc") == pytest.approx(optimum, rel=1e-5)
    assert error(A @ found.ravel("F"), b) < 1e-6
    if measurements == "gaussian":  # so few entries leave several minimisers
        assert error(found, X.value) < 2e-3


@pytest.mark.parametrize("relaxation", [1, 1.6, 1.9])
def test_nuclear_finds_the_dense_minimiser_through_sparse_products(relaxation):
    """The samples are too few for the truth. Douglas-Rachford with full SVDs is the reference."""
    truth, data = low_rank(170, 160, 20, 0.3)
    found = complete(data, "nuclear", relaxation=relaxation)
    assert error(found, truth) > 0.1
    assert error(found, plain.least_nuclear_norm(data, iterations=150)) < 1e-3


def test_pcp_finds_the_least_cost():
    _, data = low_rank(14, 12, 4, 0.7)
    mask, known = plain.mask_and_values(data)
    penalty = 1 / np.sqrt(mask.mean() * 14)
    L = cvxpy.Variable(data.shape)
    cost = cvxpy.normNuc(L) + penalty * cvxpy.sum(cvxpy.abs(cvxpy.multiply(mask, known - L)))
    optimum = cvxpy.Problem(cvxpy.Minimize(cost)).solve("CLARABEL")

    L.value = complete(data, "pcp").to_dense()
    assert cost.value == pytest.approx(optimum, rel=2e-3)
