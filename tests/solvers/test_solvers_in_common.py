"""What the solvers have in common: they recover at any scale, and from any form of the input."""

import numpy as np
import plain
import pytest
import scipy.sparse
from helpers import as_sparse, error, low_rank, required_options
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator

from asvt_bench import complete, recover

RANK_FINDERS = ["asvt_auto", "asvt", "svt", "srf", "nuclear"]


@pytest.mark.parametrize("solver", RANK_FINDERS)
@pytest.mark.parametrize(("n1", "n2", "ratio"), [(90, 80, 0.7), (220, 180, 0.55)])
def test_a_tolerance_of_1e_10_is_reached(solver, n1, n2, ratio):
    truth, data = low_rank(n1, n2, 3, ratio)
    result = complete(data, solver, tol=1e-10)
    assert result.status == "converged"
    assert error(result, truth) < 1e-9


@pytest.mark.parametrize("solver", RANK_FINDERS)
@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
def test_defaults_recover_at_any_scale_from_dense_and_sparse_input(solver, scale):
    truth, data = low_rank(130, 90, 3, 0.5)
    result = complete(data * scale, solver)
    assert result.status == "converged"
    assert result.rank == 3
    assert error(result, truth * scale) < 1e-3
    assert error(complete(as_sparse(data * scale), solver), result.to_dense()) < 1e-3


@pytest.mark.parametrize(
    "solver", ["pursuit", "gnmr", "rgnmr", "varpro", "pcp", "als", "scaled_gd"]
)
@pytest.mark.parametrize(("n1", "n2", "scale"), [(90, 70, 1e-12), (60, 100, 1e12)])
def test_tall_and_wide_matrices_are_recovered_at_any_scale(solver, n1, n2, scale):
    truth, data = low_rank(n1, n2, 3, 0.7)
    result = complete(data * scale, solver, tol=1e-10, **required_options(solver, 3))
    assert result.status == "converged"
    assert result.rank == 3
    assert error(result, truth * scale) < 1e-8


def as_implicit_map(A):
    return LinearOperator(A.shape, lambda x: A @ x, lambda y: A.T @ y, dtype=float)


@pytest.mark.parametrize("solver", RANK_FINDERS)
@pytest.mark.parametrize(
    ("convert", "scale"),
    [(np.asarray, 1), (scipy.sparse.csc_array, 1e-12), (as_implicit_map, 1e12)],
)
def test_recover_takes_a_map_of_any_form_and_scale(solver, convert, scale):
    truth, _ = low_rank(16, 12, 2, 1)
    A = np.random.default_rng(1).standard_normal((150, truth.size))
    b = A @ truth.ravel("F")
    result = recover(convert(A * scale), b * scale, truth.shape, solver)
    assert result.status == "converged"
    assert error(result, truth) < 1e-3


@given(
    seed=st.integers(0, 1000), rank=st.integers(1, 4), solver=st.sampled_from(["asvt", "asvt_auto"])
)
def test_shuffling_and_transposing_change_no_answer(seed, rank, solver):
    _, data = low_rank(90, 70, rank, 0.6, seed)
    order = np.random.default_rng(seed).permutation(90)
    estimate = complete(data, solver).to_dense()
    assert error(complete(data[order].T, solver), estimate[order].T) < 2e-3


def alternating_projections(A, b):
    """A user's solver, for rank 2."""
    X = np.zeros(A.shape)
    while True:
        X = plain.truncate(A.project(X, b), 2)
        yield X


@pytest.mark.parametrize("solver", ["soft_impute", "srf", "niht", alternating_projections])
def test_scaling_lets_any_solver_recover_columns_in_mixed_units(solver):
    truth, data = low_rank(60, 50, 2, 0.6)
    units = np.geomspace(1e-4, 1e4, 50)
    options = {"rank": 2} if solver == "niht" else {}
    unscaled = complete(data * units, solver, scaled=False, **options)
    scaled = complete(data * units, solver, scaled=True, **options)
    assert error(unscaled.to_dense() / units, truth) > 1e-3
    assert error(scaled.to_dense() / units, truth) < 1e-3


@pytest.mark.parametrize("solver", ["varpro", "gnmr", "r2rils", "lrgeomcg", "scaled_asd", "niht"])
def test_a_random_start_is_not_the_truth_that_the_same_seed_draws(solver):
    truth, data = low_rank(60, 60, 2, 0.8, seed=3)
    first_estimate = complete(data, solver, rank=2, seed=3, max_iter=1)
    assert error(first_estimate, truth) > 0.1
