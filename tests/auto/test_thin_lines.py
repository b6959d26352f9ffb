"""A row or column with few samples to spare spoils nothing else, and its error is stated."""

import numpy as np
import pytest
from auto_helpers import slow
from helpers import rmse
from witnesses import make_small_problem, make_tenfold_entries

import asvt_bench
from asvt_bench import UndeterminedWarning, complete


def error_on_missing(result, problem):
    return rmse((result.to_dense() - problem.truth)[np.isnan(problem.data)])


def assert_error_is_stated(problem):
    result = complete(problem.data)
    assert error_on_missing(result, problem) < max(3 * result.held_out_error, 1e-3)


@pytest.mark.parametrize(
    "seed", [108, 157, 453] + [slow(seed) for seed in (516, 528, 588, 1081, 1203, 1396, 2038, 3163)]
)
def test_the_error_of_a_small_problem_is_not_understated(seed):
    assert_error_is_stated(make_small_problem(seed))


@pytest.mark.parametrize(
    "seed", [1002, 1103, 1163] + [slow(seed) for seed in (1177, 1272, 1532, 1735, 2066, 2127, 2216)]
)
def test_thin_rows_and_columns_do_not_lose_the_fit(seed):
    problem = make_small_problem(seed)
    assert error_on_missing(complete(problem.data), problem) < max(3 * problem.noise, 1e-3)


@pytest.mark.slow
def test_random_small_problems_state_their_errors():
    drawn = [make_small_problem(seed) for seed in range(7000, 7080)]
    problems = [problem for problem in drawn if problem is not None]
    assert len(problems) > 50
    for problem in problems:
        result = complete(problem.data)
        assert error_on_missing(result, problem) < 3 * max(result.held_out_error, 1e-3)


def test_a_row_that_cannot_tell_which_sample_is_its_outlier_is_named():
    rng = np.random.default_rng(0)
    truth = np.outer(rng.normal(size=60), 1 + rng.random(30))
    errors = 3 * rng.normal(size=truth.shape)
    data = np.where(rng.random(truth.shape) < 0.05, truth + errors, truth)
    data[0] = np.nan
    data[0, :2] = [1.5, -1.5]
    with pytest.warns(UndeterminedWarning, match="row 0"):
        result = complete(data)
    assert result.status == "stalled"
    assert np.allclose(result.to_dense()[1:], truth[1:], atol=1e-6)


@pytest.mark.parametrize("noise", [0, slow(0.05)])
def test_entries_that_are_ten_times_too_large_never_mislead_silently(noise):
    for seed in range(10, 20):
        assert_error_is_stated(make_tenfold_entries(seed, noise))


@pytest.mark.slow
def test_the_small_leaderboard_recovers_noise_with_outliers():
    run = asvt_bench.run(
        "leaderboard",
        size=100,
        family="noisy+outliers",
        solvers="asvt_auto",
        trials=1,
        time_limit=60,
        figures=None,
        jobs=1,
    )
    assert run.trials["recovered"].all()
