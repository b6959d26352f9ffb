"""`asvt_auto` recovers a matrix from linear measurements that are not sampled entries."""

import numpy as np
import pytest
from auto_helpers import relative_error, seeds, slow, solve_spec
from helpers import error, low_rank

from asvt_bench import UndeterminedWarning, recover
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom


def measure_at_random(truth, count, rng):
    """Return a Gaussian map with `count` rows, and its measurements of the truth."""
    A = rng.standard_normal((count, truth.size))
    return A, A @ truth.ravel("F")


@pytest.mark.parametrize(("rank", "count"), [(3, 390), (6, 490), (6, 580), (9, 690), (9, 820)])
@pytest.mark.parametrize("seed", seeds(3))
def test_a_high_rank_is_not_taken_for_noise(rank, count, seed):
    truth, _ = low_rank(30, 30, rank, 1, seed)
    A, b = measure_at_random(truth, count, np.random.default_rng(seed + 50))
    result = recover(A, b, truth.shape)
    assert (result.status, result.rank) == ("converged", rank)
    assert error(result, truth) < 1e-3
    assert result.residual == pytest.approx(error(A @ result.to_dense().ravel("F"), b), rel=0.05)


@pytest.mark.parametrize(("rank", "count", "noise"), [(2, 400, 0.01), slow(3, 850, 0.3)])
def test_noisy_measurements_are_fitted_as_well_as_the_noise_allows(rank, count, noise):
    rng = np.random.default_rng(9)
    truth, _ = low_rank(30, 30, rank, 1)
    A, b = measure_at_random(truth, count, rng)
    result = recover(A, b + noise * b.std() * rng.standard_normal(count), truth.shape)
    unknowns = degrees_of_freedom(30, 30, rank)
    assert error(result, truth) < 1.3 * noise * np.sqrt(unknowns / (count - unknowns))


@pytest.mark.parametrize("noise", [slow(0), 0.01])
def test_outliers_are_found(noise):
    rng = np.random.default_rng(2)
    truth, _ = low_rank(30, 30, 3, 1)
    A, b = measure_at_random(truth, 600, rng)
    errors = noise * rng.standard_normal(600)
    is_outlier = rng.random(600) < 0.02
    errors[is_outlier] += 10
    result = recover(A, b + b.std() * errors, truth.shape)
    assert (result.status, result.rank) == ("converged", 3)
    assert error(result, truth) < 1e-6 + noise
    np.testing.assert_array_equal(result.outlier_measurements, np.flatnonzero(is_outlier))


@pytest.mark.parametrize(("family", "rank"), [("hankel", 4), ("quadratic", 2)])
@pytest.mark.parametrize("seed", seeds(3))
def test_structured_maps_are_recovered(family, rank, seed):
    instance, outcome = solve_spec(ProblemSpec(30, 30, rank, 1, family=family), seed)
    assert relative_error(outcome.X, instance) < 1e-3


@pytest.mark.parametrize(
    ("family", "seed"), [slow("hankel", 226099258563762), ("quadratic", 2), slow("quadratic", 3)]
)
def test_structured_maps_are_recovered_within_the_boards_budget(family, seed):
    instance, outcome = solve_spec(ProblemSpec(40, 40, 4, 1, family=family), seed)
    assert relative_error(outcome.X, instance) < 1e-6
    assert outcome.steps < 2000


@pytest.mark.slow
def test_7_percent_more_measurements_than_unknowns_mostly_suffice():
    n_recovered = 0
    for seed in range(6):
        instance, outcome = solve_spec(ProblemSpec(30, 30, 9, 490, gaussian=True), seed)
        if relative_error(outcome.X, instance) < 1e-3:
            n_recovered += 1
    assert n_recovered >= 4


def test_too_few_measurements_give_a_warning():
    truth, _ = low_rank(20, 20, 4, 1)
    A, b = measure_at_random(truth, 60, np.random.default_rng(0))
    with pytest.warns(UndeterminedWarning, match="determine no matrix of low rank"):
        recover(A, b, truth.shape)
