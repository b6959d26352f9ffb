"""`asvt_auto` completes exact, noisy and real matrices of many shapes, and knows its error."""

import numpy as np
import pytest
import sklearn.datasets
from auto_helpers import relative_error, slow, solve_spec
from helpers import error, low_rank, rmse

from asvt_bench import complete
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom


@pytest.mark.parametrize(
    ("n1", "n2", "rank", "ratio"), [(3000, 200, 8, 0.25), (150, 2500, 5, 0.25), (5000, 30, 2, 0.6)]
)
def test_tall_and_wide_matrices(n1, n2, rank, ratio):
    truth, data = low_rank(n1, n2, rank, ratio, seed=11)
    result = complete(data)
    assert (result.solver, result.status, result.rank) == ("asvt_auto", "converged", rank)
    assert error(result, truth) < 1e-3


def test_rows_of_very_different_sizes_do_not_mislead_a_large_descent():
    truth, data = low_rank(900, 900, 5, 0.3)
    sizes = np.geomspace(0.03, 1, 900)
    weights = np.outer(sizes, sizes)
    result = complete(data * weights)
    assert (result.status, result.rank) == ("converged", 5)
    assert error(result, truth * weights) < 1e-3


@pytest.mark.parametrize(("oversampling", "condition"), [(2.5, 10), (4, 1000)])
@pytest.mark.parametrize("seed", [21, slow(22), slow(23)])
def test_few_samples_and_ill_conditioning(oversampling, condition, seed):
    samples = round(oversampling * degrees_of_freedom(1000, 1000, 5))
    spec = ProblemSpec(1000, 1000, 5, samples, condition=condition, covered=True)
    instance, outcome = solve_spec(spec, seed)
    assert relative_error(outcome.X, instance) < 1e-3


@pytest.mark.parametrize("noise", [1e-3, 0.05, 0.3])
@pytest.mark.parametrize(
    ("n1", "n2", "rank", "samples"), [(400, 300, 5, 40_000), slow(1000, 1000, 20, 200_000)]
)
def test_noise_is_left_unfitted(n1, n2, rank, samples, noise):
    instance, outcome = solve_spec(ProblemSpec(n1, n2, rank, samples, noise), seed=5)
    oracle_error = relative_error(least_squares_fit(instance), instance)
    # Least squares at the true rank absorbs about d_r / (m - d_r) of the noise's variance.
    unknowns = degrees_of_freedom(n1, n2, rank)
    assert oracle_error == pytest.approx(noise * np.sqrt(unknowns / (samples - unknowns)), rel=0.15)
    assert (outcome.status, outcome.X.rank) == ("converged", rank)
    assert relative_error(outcome.X, instance) <= 1.2 * oracle_error


@pytest.mark.parametrize(
    ("size", "rank", "ratio", "seed"),
    [(80, 8, 0.22, 0)]
    + [slow(80, 8, 0.22, seed) for seed in range(1, 6)]
    + [slow(200, 3, 0.035, seed) for seed in range(6)]
    + [slow(80, 20, 0.4, seed) for seed in range(6)],
)
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_it_never_claims_a_recovery_that_it_has_not_made(size, rank, ratio, seed):
    truth, data = low_rank(size, size, rank, ratio, seed)
    result = complete(data)
    estimate = result.to_dense()
    is_filled = ~np.isnan(estimate)
    if result.status == "converged":
        assert error(estimate[is_filled], truth[is_filled]) <= 1e-2
    actual_error = rmse((estimate - truth)[is_filled & np.isnan(data)])
    assert actual_error < 3 * result.held_out_error + 1e-6


@pytest.mark.parametrize("offset", [10, 1e4, 1e8])
@pytest.mark.parametrize("varies_by_column", [False, True])
def test_a_large_offset_does_not_pass_for_a_fit(offset, varies_by_column):
    truth, data = low_rank(150, 120, 4, 0.5)
    if varies_by_column:
        offset = offset * (1 + np.random.default_rng(0).random(120))
    assert error(complete(data + offset).to_dense() - offset, truth) < 5e-3


def load_digits():
    return sklearn.datasets.load_digits().data[:600]


def load_photograph():
    return sklearn.datasets.load_sample_image("china.jpg")[::3, ::3, 1].astype(float)


def load_wine():
    return sklearn.datasets.load_wine().data


@pytest.mark.parametrize("load", [slow(load_digits), slow(load_photograph), load_wine])
def test_real_data_beats_column_means_and_knows_its_error(load):
    matrix = load()
    is_hidden = np.random.default_rng(3).random(matrix.shape) < 0.25
    data = np.where(is_hidden, np.nan, matrix)
    result = complete(data)
    actual_error = rmse((result.fill() - matrix)[is_hidden])
    assert actual_error < 0.8 * rmse((np.nanmean(data, axis=0) - matrix)[is_hidden])
    assert result.held_out_error == pytest.approx(actual_error, rel=0.35)


def test_pure_noise_is_filled_with_about_its_mean():
    rng = np.random.default_rng(0)
    data = np.where(rng.random((120, 100)) < 0.5, 7 + rng.standard_normal((120, 100)), np.nan)
    result = complete(data)
    assert rmse(result.to_dense()[np.isnan(data)] - 7) < 0.2
    assert result.held_out_error == pytest.approx(1, rel=0.1)


@pytest.mark.slow
def test_ratings_with_a_few_busy_users_and_items_still_show_their_tastes():
    rng = np.random.default_rng(0)
    tastes = 0.45 * low_rank(1200, 800, 3, 1)[0]
    offsets = 3.3 + 0.4 * rng.standard_normal((1200, 1)) + 0.4 * rng.standard_normal(800)
    ratings = np.clip(np.round(offsets + tastes + 0.7 * rng.standard_normal(tastes.shape)), 1, 5)
    popularity = 0.012 * np.outer(rng.lognormal(0, 1.2, 1200), rng.lognormal(0, 1.2, 800))
    is_rated = rng.random(tastes.shape) < popularity
    is_hidden = rng.random(tastes.shape) < 0.2
    with pytest.warns(UserWarning, match="nothing is observed"):
        filled = complete(np.where(is_rated & ~is_hidden, ratings, np.nan)).fill()
    is_scored = is_rated & is_hidden & ~np.isnan(filled)
    assert rmse((filled - ratings)[is_scored]) < 0.9 * rmse((offsets - ratings)[is_scored])


@pytest.mark.parametrize(
    ("n1", "n2", "ratio", "n_seeds"), [slow(80, 80, 0.5, 200), (500, 400, 0.1, 20)]
)
def test_a_component_admitted_too_early_does_not_survive(n1, n2, ratio, n_seeds):
    for seed in range(n_seeds):
        truth, data = low_rank(n1, n2, 1, ratio, seed)
        result = complete(data)
        assert (result.status, result.rank) == ("converged", 1)
        assert error(result, truth) < 1e-3


def test_a_spent_budget_ends_the_search_and_claims_no_exact_fit(monkeypatch):
    rng = np.random.default_rng(0)
    truth = (rng.standard_normal((80, 6)) * 0.2 ** np.arange(6)) @ rng.standard_normal((6, 70))
    data = np.where(rng.random(truth.shape) < 0.5, truth, np.nan)
    data.flat[np.flatnonzero(~np.isnan(data))[::40]] += 30
    assert complete(data).rank == 6

    monkeypatch.setattr("asvt_bench.auto.solver.SEARCH_WORK_PER_CELL", 0)
    result = complete(data)
    assert result.status == "stalled"
    assert result.model != "exact"
    assert result.held_out_error > (result.to_dense() - truth)[np.isnan(data)].std() / 2


@pytest.mark.parametrize(
    "kind", ["even", slow("uneven rows"), slow("outliers"), slow("a rare component"), "wide"]
)
def test_a_very_tall_matrix_is_near_the_oracle_and_knows_its_error(kind):
    rng = np.random.default_rng(1)
    truth, exact_data = low_rank(30_000, 14, 2, 0.9)
    is_missing = np.isnan(exact_data)
    noise = 0.1 * rng.standard_normal(truth.shape)
    if kind == "uneven rows":
        noise *= rng.lognormal(0, 0.3, (len(truth), 1))
    outlier_share = 0.002 if kind == "outliers" else 0
    is_outlier = (rng.random(truth.shape) < outlier_share) & ~is_missing
    values = truth + noise
    if kind == "a rare component":
        values[::1000] += 3 * np.outer(rng.standard_normal(30), rng.standard_normal(14))
    data = np.where(is_missing, np.nan, values)
    data[is_outlier] += 20

    if kind == "wide":
        result = complete(data.T, bounds=None, without=["mixture"])
        errors = result.to_dense().T - values
    else:
        result = complete(data, bounds=None)
        errors = result.to_dense() - values

    is_ordinary = is_missing.copy()
    is_ordinary[::1000] = False
    # A row's own two unknowns, from 12.6 samples, add about 2 / 9.6 to the noise's variance.
    assert rmse(errors[is_ordinary]) < 1.05 * rmse(noise) * np.sqrt(1 + 2 / 9.6)
    assert 0.7 < result.held_out_error / rmse(errors[is_missing]) < 1.4
    if kind == "outliers":
        np.testing.assert_array_equal(result.outliers, np.nonzero(is_outlier))
