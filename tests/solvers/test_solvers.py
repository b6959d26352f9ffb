import cvxpy
import numpy as np
import plain
import pytest
import scipy.sparse
from helpers import GENERAL, as_sparse, error, low_rank, told
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator

from asvt_bench import InputError, complete, recover

WORKING = ["asvt_auto", "asvt", "svt", "srf", "nuclear"]
SHAPES = [(80, 70, 3, 0.6), (300, 220, 6, 0.45), (200, 350, 12, 0.7)]


def agrees(result, expected, iterations, svd):
    assert abs(result.iterations - iterations) <= (svd == "partial")
    assert result.rank == np.linalg.matrix_rank(expected)
    assert error(result, expected) < (2e-4 if svd == "partial" else 1e-9)


@pytest.mark.parametrize("svd", ["dense", "partial"])
@pytest.mark.parametrize("shape", SHAPES)
def test_asvt_is_the_plain_method(shape, svd):
    data = low_rank(*shape)[1]
    b, steps = np.linalg.norm(np.nan_to_num(data), 2), [1.0, 1.2, 1.5]
    result = complete(data, "asvt", a=0.05, b=b, step=steps, svd=svd)
    agrees(result, *plain.asvt(data, 0.05, b, steps, 1e-4, 500), svd)


@pytest.mark.parametrize("svd", ["dense", "partial"])
@pytest.mark.parametrize("shape", SHAPES)
def test_svt_is_the_plain_method(shape, svd):
    data = low_rank(*shape)[1]
    tau, step = 5 * np.sqrt(data.size), 1.2 / shape[3]
    result = complete(data, "svt", tau=tau, step=step, svd=svd)
    agrees(result, *plain.svt(data, tau, step, 1e-4, 500), svd)


@pytest.mark.parametrize("svd", ["dense", "partial"])
def test_asvt_printed_is_algorithm_1(svd):
    data = low_rank(200, 200, 2, 0.8)[1]
    b = 3 * np.linalg.norm(np.nan_to_num(data), 2)
    result = complete(data, "asvt_printed", a=0.01, b=b, svd=svd)
    assert result.status == "converged"
    agrees(result, *plain.asvt(data, 0.01, b, [1.0], 1e-4, 500, printed=True), svd)


def test_asvt_printed_can_take_the_rules_step():
    data = low_rank(200, 200, 2, 0.8)[1]
    step, b = 1.05 + 0.45 / np.mean(~np.isnan(data)), np.linalg.norm(np.nan_to_num(data), 2)
    result = complete(data, "asvt_printed", a=0.01, b=b, step="rule", max_iter=5, svd="dense")
    agrees(result, *plain.asvt(data, 0.01, b, [step], 1e-4, 5, printed=True), "dense")


def test_srf_is_the_plain_method():
    data = low_rank(40, 30, 2, 0.6)[1]
    assert error(complete(data, "srf", tol=0, max_iter=120), plain.srf(data, 15)) < 1e-7


def test_the_change_test_waits_until_x_is_not_zero():
    data = low_rank(80, 70, 3, 0.6)[1]
    b = 1.5 * np.linalg.norm(np.nan_to_num(data), 2)
    result = complete(data, "asvt", a=0.1, b=b, step=1, tol=0, eps=1e-2, svd="dense")
    assert result.history.rank[:3] == [0, 0, 0]
    assert result.status == "converged"
    agrees(result, *plain.asvt(data, 0.1, b, [1.0], 0, 500, eps=1e-2), "dense")


@pytest.mark.parametrize("shape", [(500, 500, 10, 0.15), (600, 500, 40, 0.45)])
def test_default_fast_path_matches_the_dense_reference(shape):
    data = low_rank(*shape, seed=4)[1]
    reference = complete(data, "asvt", svd="dense")
    agrees(complete(data, "asvt"), reference.to_dense(), reference.iterations, "partial")


@pytest.mark.parametrize("solver", WORKING)
@pytest.mark.parametrize("shape", [(90, 80, 3, 0.7), (220, 180, 3, 0.55)])
def test_a_tolerance_of_1e_10_is_reached(solver, shape):
    truth, data = low_rank(*shape)
    result = complete(data, solver, tol=1e-10)
    assert result.status == "converged"
    assert error(result, truth) < 1e-9


@pytest.mark.parametrize("solver", WORKING)
@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
def test_defaults_recover_at_any_scale_from_dense_and_sparse_input(solver, scale):
    truth, data = low_rank(130, 90, 3, 0.5)
    result = complete(data * scale, solver)
    assert (result.status, result.rank) == ("converged", 3)
    assert error(result, truth * scale) < 1e-3
    assert error(complete(as_sparse(data * scale), solver), result.to_dense()) < 1e-3


@pytest.mark.parametrize("solver", GENERAL)
def test_running_out_of_iterations_is_not_convergence(solver):
    result = complete(
        low_rank(100, 100, 2, 0.8)[1], solver, max_iter=2, tol=1e-12, **told(solver, 2)
    )
    assert (result.status, result.iterations, len(result.history)) == ("max_iter", 2, 2)


@pytest.mark.parametrize("solver", GENERAL)
def test_interpolating_the_samples_is_not_convergence(solver):
    assert complete(low_rank(40, 40, 15, 0.3)[1], solver, **told(solver, 15)).status != "converged"


def test_a_step_that_is_too_long_diverges():
    assert complete(low_rank(200, 200, 3, 0.9)[1], "asvt", step=50).status == "diverged"


def gaussian(shape, rank, count, seed=0):
    truth = low_rank(*shape, rank, 1, seed)[0]
    A = np.random.default_rng(seed + 1).standard_normal((count, truth.size))
    return truth, A, A @ truth.ravel("F")


@pytest.mark.parametrize("solver", WORKING)
@pytest.mark.parametrize(("form", "scale"), [("dense", 1), ("sparse", 1e-12), ("implicit", 1e12)])
def test_recover_takes_any_form_and_scale(solver, form, scale):
    truth, A, b = gaussian((16, 12), 2, 150)
    A = A * scale
    forms = {
        "dense": A,
        "sparse": scipy.sparse.csc_array(A),
        "implicit": LinearOperator(A.shape, lambda x: A @ x, lambda y: A.T @ y, dtype=float),
    }
    result = recover(forms[form], b * scale, truth.shape, solver)
    assert result.status == "converged"
    assert error(result, truth) < 1e-3


@pytest.mark.parametrize("count", [25, 40, 60])
@pytest.mark.parametrize("sampling", [False, True])
def test_nuclear_finds_the_semidefinite_optimum_even_where_that_is_not_the_truth(count, sampling):
    truth, A, b = gaussian((9, 8), 2, count)
    if sampling:
        A = np.eye(truth.size)[np.random.default_rng(2).choice(truth.size, count, replace=False)]
        b = A @ truth.ravel("F")
    X = cvxpy.Variable(truth.shape)
    constraints = [A @ cvxpy.vec(X, order="F") == b]
    optimum = cvxpy.Problem(cvxpy.Minimize(cvxpy.normNuc(X)), constraints).solve("CLARABEL")
    found = recover(A, b, truth.shape, "nuclear", tol=1e-8, max_iter=20_000).to_dense()
    assert np.linalg.norm(found, "nuc") == pytest.approx(optimum, rel=1e-5)
    assert error(A @ found.ravel("F"), b) < 1e-6
    if not sampling:  # few samples leave several minimisers
        assert error(found, X.value) < 2e-3


@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from(["asvt", "asvt_auto"]))
def test_shuffling_and_transposing_change_no_answer(seed, rank, solver):
    data = low_rank(90, 70, rank, 0.6, seed)[1]
    order = np.random.default_rng(seed).permutation(90)
    assert error(complete(data[order].T, solver), complete(data, solver).to_dense()[order].T) < 2e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solver": "asvtt"}, "did you mean 'asvt'"),
        ({"solver": "svt", "taus": 1}, "did you mean 'tau'"),
        ({"max_iter": 2.5}, "max_iter must be a whole number"),
        ({"tol": "small"}, "tol must be"),
        ({"solver": "asvt", "step": [1, -1]}, "step must be a positive number"),
        ({"solver": "asvt", "b": 1, "start": 1}, "only one"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        complete(low_rank(10, 10, 1, 0.8)[1], **options)


@pytest.mark.parametrize(
    ("A", "b", "shape", "cause"),
    [
        (np.ones((3, 5)), np.ones(3), (2, 3), "5 columns"),
        (np.ones((3, 6)), np.ones(4), (2, 3), "3 rows"),
        (np.ones((3, 6)), [1, np.inf, 1], (2, 3), "finite"),
        (np.zeros((3, 6)), np.ones(3), (2, 3), "all zeros"),
        (np.full((3, 6), np.nan), np.ones(3), (2, 3), "NaN"),
        (LinearOperator((3, 6), lambda x: x[:3]), np.ones(3), (2, 3), "rmatvec"),
        (np.ones((3, 6)), np.ones(3), 6, "shape must be"),
    ],
)
def test_bad_affine_problems_are_named(A, b, shape, cause):
    with pytest.raises(InputError, match=cause):
        recover(A, b, shape)
