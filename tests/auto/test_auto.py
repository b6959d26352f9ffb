import numpy as np
import pytest
import sklearn.datasets
from helpers import error, low_rank, rmse

from asvt_bench import complete, recover
from asvt_bench.harness.scoring import least_squares_fit
from asvt_bench.problems.synthetic import ProblemSpec, degrees_of_freedom, generate
from asvt_bench.solvers.registry import SOLVERS


def solved(spec, seed):
    instance = generate(spec, seed)
    outcome, _ = SOLVERS["asvt_auto"].solve(instance.A, instance.b, {})
    return instance, outcome, outcome.X.distance(instance.truth) / instance.truth.norm()


@pytest.mark.parametrize("shape", [(3000, 200, 8, 0.25), (150, 2500, 5, 0.25), (5000, 30, 2, 0.6)])
def test_tall_and_wide_matrices(shape):
    truth, data = low_rank(*shape, seed=11)
    result = complete(data)
    assert (result.solver, result.status, result.rank) == ("asvt_auto", "converged", shape[2])
    assert error(result, truth) < 1e-3


def test_rows_of_very_different_sizes_do_not_mislead_a_large_descent():
    truth, data = low_rank(900, 900, 5, 0.3)
    sizes = np.geomspace(0.03, 1, 900)
    weights = np.outer(sizes, sizes)
    result = complete(data * weights)
    assert (result.status, result.rank) == ("converged", 5)
    assert error(result, truth * weights) < 1e-3


@pytest.mark.parametrize(("oversampling", "condition"), [(2.5, 10), (4, 1000)])
@pytest.mark.parametrize("seed", [21, 22, 23])
def test_few_samples_and_ill_conditioning(oversampling, condition, seed):
    samples = round(oversampling * degrees_of_freedom(1000, 1000, 5))
    assert solved(ProblemSpec(1000, 1000, 5, samples, 0, condition, covered=True), seed)[2] < 1e-3


@pytest.mark.parametrize("noise", [1e-3, 0.05, 0.3])
@pytest.mark.parametrize("shape", [(400, 300, 5, 40_000), (1000, 1000, 20, 200_000)])
def test_noise_is_left_unfitted(shape, noise):
    instance, outcome, found = solved(ProblemSpec(*shape, noise), 5)
    oracle = least_squares_fit(instance).distance(instance.truth) / instance.truth.norm()
    # Least squares at the true rank absorbs about d_r / (m - d_r) of the noise's variance.
    unknowns = degrees_of_freedom(*shape[:3])
    assert oracle == pytest.approx(noise * np.sqrt(unknowns / (shape[3] - unknowns)), rel=0.15)
    assert (outcome.status, outcome.X.rank) == ("converged", shape[2])
    assert found <= 1.2 * oracle


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", [(80, 80, 20, 0.4), (80, 80, 8, 0.22), (200, 200, 3, 0.035)])
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_it_never_claims_a_recovery_that_it_has_not_made(shape, seed):
    truth, data = low_rank(*shape, seed)
    result = complete(data)
    reached = ~np.isnan(result.to_dense())
    wrong = error(result.to_dense()[reached], truth[reached]) > 1e-2
    assert not (wrong and result.status == "converged")
    found = rmse((result.to_dense() - truth)[reached & np.isnan(data)])
    assert found < 3 * result.held_out_error + 1e-6


@pytest.mark.parametrize("offset", [10, 1e4, 1e8])
@pytest.mark.parametrize("by_column", [False, True])
def test_a_large_offset_does_not_pass_for_a_fit(offset, by_column):
    truth, data = low_rank(150, 120, 4, 0.5)
    offsets = offset * (1 + by_column * np.random.default_rng(0).random(120))
    assert error(complete(data + offsets).to_dense() - offsets, truth) < 5e-3


@pytest.mark.parametrize("name", ["digits", "photograph", "wine"])
def test_real_data_beats_column_means_and_knows_its_error(name):
    matrix = {
        "digits": lambda: sklearn.datasets.load_digits().data[:600],
        "photograph": lambda: sklearn.datasets.load_sample_image("china.jpg")[::3, ::3, 1] * 1.0,
        "wine": lambda: sklearn.datasets.load_wine().data,
    }[name]()
    hidden = np.random.default_rng(3).random(matrix.shape) < 0.25
    data = np.where(hidden, np.nan, matrix)
    result = complete(data)
    found = rmse((result.fill() - matrix)[hidden])
    assert found < 0.8 * rmse((np.nanmean(data, axis=0) - matrix)[hidden])
    assert result.held_out_error == pytest.approx(found, rel=0.35)


def test_pure_noise_is_filled_with_about_its_mean():
    rng = np.random.default_rng(0)
    data = np.where(rng.random((120, 100)) < 0.5, 7 + rng.standard_normal((120, 100)), np.nan)
    result = complete(data)
    assert rmse(result.to_dense()[np.isnan(data)] - 7) < 0.2
    assert result.held_out_error == pytest.approx(1, rel=0.1)


def test_ratings_with_a_few_busy_users_and_items_still_show_their_tastes():
    rng = np.random.default_rng(0)
    tastes = 0.45 * low_rank(1200, 800, 3, 1)[0]
    offsets = 3.3 + 0.4 * rng.standard_normal((1200, 1)) + 0.4 * rng.standard_normal(800)
    ratings = np.clip(np.round(offsets + tastes + 0.7 * rng.standard_normal(tastes.shape)), 1, 5)
    chance = 0.012 * np.outer(rng.lognormal(0, 1.2, 1200), rng.lognormal(0, 1.2, 800))
    rated, hidden = rng.random(tastes.shape) < chance, rng.random(tastes.shape) < 0.2
    with pytest.warns(UserWarning, match="nothing is observed"):
        filled = complete(np.where(rated & ~hidden, ratings, np.nan)).fill()
    scored = rated & hidden & ~np.isnan(filled)
    assert rmse((filled - ratings)[scored]) < 0.9 * rmse((offsets - ratings)[scored])


@pytest.mark.parametrize(("rank", "count"), [(3, 390), (6, 490), (6, 580), (9, 690), (9, 820)])
@pytest.mark.parametrize("seed", range(3))
def test_a_high_rank_under_a_general_map_is_not_taken_for_noise(rank, count, seed):
    truth = low_rank(30, 30, rank, 1, seed)[0]
    A = np.random.default_rng(seed + 50).standard_normal((count, 900))
    b = A @ truth.ravel("F")
    result = recover(A, b, truth.shape)
    assert (result.status, result.rank) == ("converged", rank)
    assert error(result, truth) < 1e-3
    assert result.residual == pytest.approx(error(A @ result.to_dense().ravel("F"), b), rel=0.05)


@pytest.mark.parametrize(("rank", "count", "noise"), [(2, 400, 0.01), (3, 850, 0.3)])
def test_noisy_general_measurements(rank, count, noise):
    truth, rng = low_rank(30, 30, rank, 1)[0], np.random.default_rng(9)
    A = rng.standard_normal((count, 900))
    b = A @ truth.ravel("F")
    result = recover(A, b + noise * b.std() * rng.standard_normal(count), truth.shape)
    unknowns = degrees_of_freedom(30, 30, rank)
    assert error(result, truth) < 1.3 * noise * np.sqrt(unknowns / (count - unknowns))


@pytest.mark.parametrize(("shape", "seeds"), [((80, 80, 1, 0.5), 200), ((500, 400, 1, 0.1), 20)])
def test_a_component_admitted_too_early_does_not_survive(shape, seeds):
    for seed in range(seeds):
        truth, data = low_rank(*shape, seed)
        result = complete(data)
        assert (result.status, result.rank) == ("converged", 1)
        assert error(result, truth) < 1e-3


def test_a_spent_budget_ends_the_widening_and_claims_no_exact_fit(monkeypatch):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((80, 6)) * 0.2 ** np.arange(6) @ rng.standard_normal((6, 70))
    data = np.where(rng.random(truth.shape) < 0.5, truth, np.nan)
    data.flat[np.flatnonzero(data == data)[::40]] += 30
    assert complete(data).rank == 6
    monkeypatch.setattr("asvt_bench.auto.solver.WORK_A_CELL", 0)
    cut = complete(data)
    assert (cut.status, cut.model != "exact") == ("stalled", True)
    assert cut.held_out_error > (cut.to_dense() - truth)[np.isnan(data)].std() / 2


@pytest.mark.parametrize("kind", ["even", "uneven rows", "outliers", "a rare component", "wide"])
def test_a_very_tall_matrix_is_near_the_oracle_and_knows_its_error(kind):
    rng, (truth, data) = np.random.default_rng(1), low_rank(30_000, 14, 2, 0.9)
    noise = 0.1 * rng.standard_normal(truth.shape)
    if kind == "uneven rows":
        noise *= rng.lognormal(0, 0.3, (len(truth), 1))
    wrong = (rng.random(truth.shape) < 0.002 * (kind == "outliers")) & ~np.isnan(data)
    values = truth + noise
    if kind == "a rare component":
        values[::1000] += 3 * np.outer(rng.standard_normal(30), rng.standard_normal(14))
    holes, turn = np.isnan(data), np.transpose if kind == "wide" else np.asarray
    data = turn(np.where(holes, np.nan, values + 20 * wrong))
    result = complete(data, bounds=None, without=["mixture"] if kind == "wide" else [])
    misses = (turn(result.to_dense()) - values)[holes]
    # A row's own two unknowns, from 12.6 samples, add about 2 / 9.6 to the noise's variance.
    usual = np.broadcast_to(np.arange(len(truth))[:, None] % 1000 > 0, truth.shape)[holes]
    assert rmse(misses[usual]) < 1.05 * rmse(noise) * np.sqrt(1 + 2 / 9.6)
    assert 0.7 < result.held_out_error / rmse(misses) < 1.4
    if kind == "outliers":
        np.testing.assert_array_equal(result.outliers, np.nonzero(wrong))
