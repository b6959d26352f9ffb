"""`complete(data, rank=r)` finds the best least-squares fit of that rank, and knows its error."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from auto_helpers import slow
from helpers import error, low_rank, rmse

from asvt_bench import InputError, LowRankImputer, UndeterminedWarning, complete, recover
from asvt_bench.auto.search import given_rank, sensitivity
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.patterns import expected_samples
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import ScaledProblem

SHAPE = (90, 70)


def generate_data(family, rank, seed):
    """Return an instance of a family, and its samples as an array with NaN where missing."""
    samples = expected_samples(family, SHAPE) if "band" in family else 2500
    instance = generate(ProblemSpec(*SHAPE, rank, samples, family=family), seed)
    data = np.full(SHAPE, np.nan)
    data[instance.A.rows, instance.A.cols] = instance.b
    return instance, data


@pytest.mark.parametrize("shape", [(30, 18), (18, 30)])
@pytest.mark.parametrize("rank", [1, 4, 18])
def test_a_whole_matrix_gets_its_truncated_svd(shape, rank):
    data = np.random.default_rng(1).standard_normal(shape)
    u, s, vt = np.linalg.svd(data)
    result = complete(data, rank=rank)
    assert (result.status, result.rank, result.model) == ("converged", rank, "least_squares")
    np.testing.assert_allclose(result.to_dense(), (u[:, :rank] * s[:rank]) @ vt[:rank], atol=1e-3)


@pytest.mark.parametrize("uses_varpro", [True, False])
@pytest.mark.parametrize("family", ["noisy", "band+noisy", "band+rounded", "coherent+noisy"])
def test_it_fits_as_well_as_least_squares_from_the_truth(family, uses_varpro, monkeypatch):
    if not uses_varpro:
        monkeypatch.setattr(given_rank, "MAX_VARPRO_WORK", 0)
    instance, data = generate_data(family, rank=2, seed=5)
    oracle_residual = error(instance.A(least_squares_fit(instance)), instance.b)
    assert complete(data, rank=2).residual < (1 + 1e-6) * oracle_residual


@pytest.mark.parametrize("seed", [11, slow(12)])
@pytest.mark.parametrize(
    ("family", "asked_rank"), [("noisy@0.1", 3), ("band+noisy", 3), ("noisy", 2), ("band+noisy", 2)]
)
def test_the_estimated_error_is_that_of_the_missing_entries(family, asked_rank, seed):
    instance, data = generate_data(family, rank=3, seed=seed)
    truth = instance.truth.to_dense()
    is_missing = np.isnan(data)
    noise = rmse((data - truth)[~is_missing])
    values = truth + noise * np.random.default_rng(seed).standard_normal(SHAPE)
    result = complete(data, rank=asked_rank)
    lower, upper = result.interval(0.9)
    assert 0.5 < result.held_out_error / rmse((result.to_dense() - values)[is_missing]) < 2
    assert ((lower <= values) & (values <= upper))[is_missing].mean() > 0.8


def test_the_simulated_error_is_that_of_the_dense_linear_model(monkeypatch):
    monkeypatch.setattr(sensitivity, "NOISE_DRAWS", 400)
    rng = np.random.default_rng(3)
    is_observed = np.abs(np.subtract.outer(range(12), range(12))) < 4
    truth, _ = low_rank(12, 12, 2, 1)
    A, b = Sampling.from_dense(np.where(is_observed, truth, np.nan))
    X = LowRank.from_dense(truth, 1e-9)
    residual = rng.standard_normal(len(b))

    jacobian = np.hstack((np.kron(np.eye(12), X.right), np.kron(X.left, np.eye(12))))
    observed_rows = jacobian[is_observed.ravel()]
    missing_rows = jacobian[~is_observed.ravel()]
    moves = missing_rows @ np.linalg.pinv(observed_rows, 1e-10)
    variance = residual @ residual / (len(b) - A.degrees_of_freedom(2))
    expected = np.sqrt(variance * (1 + np.mean(np.sum(moves**2, axis=1))))

    scales = ScaledProblem.from_unscaled(Problem(A, A(X) + residual, unit=1, tol=1e-4, max_iter=1))
    fit = Candidate(X, residual)
    accuracy, _ = sensitivity.simulate_accuracy(scales, fit, rng, has_prior=False)
    assert accuracy.overall == pytest.approx(expected, rel=0.1)


def test_a_lower_rank_that_fits_exactly_is_the_answer():
    truth, data = low_rank(60, 50, 2, 0.5)
    result = complete(scipy.sparse.coo_array(np.nan_to_num(data)), rank=5)
    assert (result.status, result.rank) == ("converged", 2)
    assert error(result, truth) < 1e-8


def test_a_rank_that_the_samples_do_not_determine_warns():
    _, data = low_rank(20, 20, 20, 0.3)
    with pytest.warns(UndeterminedWarning):
        result = complete(data, rank=5)
    assert result.status == "stalled"
    assert result.held_out_error > 0.9 * np.nanstd(data)


def test_it_serves_general_maps():
    truth, _ = low_rank(14, 9, 2, 0.85)
    A = np.random.default_rng(1).standard_normal((100, truth.size))
    assert error(recover(A, A @ truth.ravel("F"), truth.shape, rank=2), truth) < 1e-7


def test_it_serves_frames_and_the_imputer():
    truth, data = low_rank(14, 9, 2, 0.85)
    frame = pd.DataFrame(data).assign(kind=["a", "b"] * 6 + ["a", None])
    filled = complete(frame, rank=2).fill()
    np.testing.assert_allclose(filled.drop(columns="kind"), truth, atol=1e-7)
    assert filled["kind"].iloc[-1] in ("a", "b")
    assert LowRankImputer(solver_options={"rank": 1}).fit(data).rank_ == 1


@pytest.mark.parametrize("rank", [0, 1.5, 10])
def test_an_impossible_rank_is_refused(rank):
    _, data = low_rank(14, 9, 2, 0.85)
    with pytest.raises(InputError, match="rank"):
        complete(data, rank=rank)
