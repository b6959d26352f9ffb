"""`complete(data, rank=r)`, and the error that it claims."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import error, low_rank, rmse

from asvt_bench import InputError, LowRankImputer, UndeterminedWarning, complete, recover
from asvt_bench.auto.search import of_rank, sensitivity
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.synthetic import ProblemSpec, expected_samples, generate
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import Scaled

SHAPE = (90, 70)


def problem(family, rank, seed):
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
    np.testing.assert_allclose(result.to_dense(), u[:, :rank] * s[:rank] @ vt[:rank], atol=1e-3)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("family", ["noisy", "band+noisy", "band+rounded", "coherent+noisy"])
def test_it_fits_as_well_as_least_squares_from_the_truth(family, direct, monkeypatch):
    monkeypatch.setattr(of_rank, "DIRECT_WORK", of_rank.DIRECT_WORK * direct)
    instance, data = problem(family, 2, 5)
    least = np.linalg.norm(instance.b - instance.A(least_squares_fit(instance)))
    assert complete(data, rank=2).residual * np.linalg.norm(instance.b) < (1 + 1e-6) * least


@pytest.mark.parametrize("seed", [11, 12])
@pytest.mark.parametrize(
    ("family", "asked"), [("noisy@0.1", 3), ("band+noisy", 3), ("noisy", 2), ("band+noisy", 2)]
)
def test_the_claimed_error_is_that_of_the_real_holes(family, asked, seed):
    instance, data = problem(family, 3, seed)
    truth, holes = instance.truth.to_dense(), np.isnan(data)
    noise = rmse((data - truth)[~holes])
    values = truth + noise * np.random.default_rng(seed).standard_normal(SHAPE)
    result = complete(data, rank=asked)
    lower, upper = result.interval(0.9)
    assert 0.5 < result.held_out_error / rmse((result.to_dense() - values)[holes]) < 2
    assert ((lower <= values) & (values <= upper))[holes].mean() > 0.8


def test_the_moves_are_those_of_the_dense_linear_model(monkeypatch):
    monkeypatch.setattr(sensitivity, "DRAWS", 400)
    rng, seen = np.random.default_rng(3), np.abs(np.subtract.outer(range(12), range(12))) < 4
    truth = low_rank(12, 12, 2, 1)[0]
    A, b = Sampling.from_dense(np.where(seen, truth, np.nan))
    X = LowRank.from_dense(truth, 1e-9)
    J = np.hstack((np.kron(np.eye(12), X.right), np.kron(X.left, np.eye(12))))
    residual = rng.standard_normal(len(b))
    variance = residual @ residual / (len(b) - A.degrees_of_freedom(2))
    moves = J[~seen.ravel()] @ np.linalg.pinv(J[seen.ravel()], 1e-10)
    expected = np.sqrt(variance * (1 + np.mean(np.sum(moves**2, axis=1))))
    scales = Scaled.unchanged(Problem(A, A(X) + residual, 1, 1e-4, 1))
    found = sensitivity.expected_accuracy(scales, Candidate(X, residual), rng, False)[0].overall
    assert found == pytest.approx(expected, rel=0.1)


def test_a_lower_rank_that_fits_exactly_is_the_answer():
    truth, data = low_rank(60, 50, 2, 0.5)
    result = complete(scipy.sparse.coo_array(np.nan_to_num(data)), rank=5)
    assert (result.status, result.rank) == ("converged", 2)
    assert error(result, truth) < 1e-8


def test_a_rank_that_the_samples_do_not_determine_warns():
    data = low_rank(20, 20, 20, 0.3)[1]
    with pytest.warns(UndeterminedWarning):
        result = complete(data, rank=5)
    assert result.status == "stalled"
    assert result.held_out_error > 0.9 * np.nanstd(data)


def test_it_serves_general_maps_frames_and_the_imputer():
    truth, data = low_rank(14, 9, 2, 0.85)
    A = np.random.default_rng(1).standard_normal((100, truth.size))
    assert error(recover(A, A @ truth.ravel("F"), truth.shape, rank=2), truth) < 1e-7
    frame = pd.DataFrame(data).assign(kind=["a", "b"] * 6 + ["a", None])
    filled = complete(frame, rank=2).fill()
    np.testing.assert_allclose(filled.drop(columns="kind"), truth, atol=1e-7)
    assert filled["kind"].iloc[-1] in ("a", "b")
    assert LowRankImputer(solver_options={"rank": 1}).fit(data).rank_ == 1


@pytest.mark.parametrize("rank", [0, 1.5, 10])
def test_an_impossible_rank_is_refused(rank):
    with pytest.raises(InputError, match="rank"):
        complete(low_rank(14, 9, 2, 0.85)[1], rank=rank)
