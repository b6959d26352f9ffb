"""A row or column with few samples to spare spoils nothing else, and its error is stated."""

import warnings

import numpy as np
import pytest
from helpers import rmse
from witnesses import small_problem, with_block

import asvt_bench
from asvt_bench import UndeterminedWarning, complete


def error_of(result, truth, data):
    return rmse((result.to_dense() - truth)[np.isnan(data)])


@pytest.mark.parametrize("seed", [108, 157, 453, 516, 528, 588, 1081, 1203, 1396, 2038, 3163])
def test_the_error_of_a_small_problem_is_not_understated(seed):
    truth, data, _ = small_problem(seed)
    result = complete(data)
    assert error_of(result, truth, data) < max(3 * result.held_out_error, 1e-3)


@pytest.mark.parametrize("seed", [1002, 1103, 1163, 1177, 1272, 1532, 1735, 2066, 2127, 2216])
def test_thin_rows_and_columns_do_not_lose_the_fit(seed):
    truth, data, noise = small_problem(seed)
    assert error_of(complete(data), truth, data) < max(3 * noise, 1e-3)


def test_random_small_problems_state_their_errors():
    problems = [problem for problem in map(small_problem, range(7000, 7080)) if problem]
    results = [complete(data) for _, data, _ in problems]
    ratios = [
        error_of(result, truth, data) / max(result.held_out_error, 1e-3)
        for result, (truth, data, _) in zip(results, problems, strict=True)
    ]
    assert len(ratios) > 50
    assert max(ratios) < 3


def test_a_row_that_cannot_tell_which_sample_is_its_outlier_is_named():
    rng = np.random.default_rng(0)
    truth = np.outer(rng.normal(size=60), 1 + rng.random(30))
    data = truth + 3 * rng.normal(size=truth.shape) * (rng.random(truth.shape) < 0.05)
    data[0] = np.nan
    data[0, :2] = 1.5, -1.5
    with pytest.warns(UndeterminedWarning, match="row 0"):
        result = complete(data)
    assert result.status == "stalled"
    assert np.allclose(result.to_dense()[1:], truth[1:], atol=1e-6)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_cells_that_are_ten_times_too_large_never_mislead_in_silence(noise):
    for seed in range(10, 20):
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((120, 2)) @ rng.standard_normal((2, 12))
        truth += noise * rng.standard_normal(truth.shape)
        data = np.where(rng.random(truth.shape) < 0.1, 10 * truth, truth)
        data[rng.random(truth.shape) < 0.3] = np.nan
        result = complete(data)
        assert error_of(result, truth, data) < max(3 * result.held_out_error, 1e-3)


def test_the_small_leaderboard_recovers_noise_with_outliers():
    keys = {"size": 100, "family": "noisy+outliers", "solvers": "asvt_auto", "trials": 1}
    run = asvt_bench.run("leaderboard", time_limit=60, figures=None, jobs=1, **keys)
    assert run.trials["recovered"].all()


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_block_among_outliers_is_fitted_or_its_error_is_stated(noise):
    understated = fitted = 0
    for seed in range(20):
        truth, data = with_block(seed, noise)
        result = complete(data)
        error = error_of(result, truth, data)
        understated += error > max(3 * result.held_out_error, 1e-3)
        fitted += error < max(2 * noise, 1e-6)
    assert understated <= 1
    assert fitted >= 8


def test_a_fitted_blocks_cells_are_no_outliers():
    truth, data = with_block(0)
    result = complete(data)
    assert np.allclose(result.to_dense(), truth, atol=1e-6)
    assert np.array_equal(np.argwhere(np.abs(data - truth) > 1e-2), np.transpose(result.outliers))


@pytest.mark.parametrize("noise", [0, 0.05])
def test_outliers_alone_make_no_block(noise):
    with warnings.catch_warnings(action="error"):
        assert {complete(with_block(seed, noise, 0)[1]).rank for seed in range(10)} == {3}
