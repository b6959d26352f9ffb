"""Each family of problems is what its description says, alone and combined with others."""

import numpy as np
import pytest
import scipy.linalg
from helpers import NO_FIGURES, rmse, untimed_rows

from asvt_bench.experiments.common import specify_problem
from asvt_bench.harness.scoring import Protocol, Scorer
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.problems.synthetic import generate


def make_spec(family, size=80, rank=3):
    return specify_problem({"size": size, "rank": rank, "noise": 0}, family)


def measurement_errors(instance):
    return instance.b - instance.A(instance.truth) * instance.A.scale


def observed_mask(instance):
    return instance.A.adjoint(np.ones(instance.A.size)) == 1


def test_every_spelling_of_a_combination_gives_the_same_problem():
    spec = make_spec("band+noisy+outliers")
    respelt = make_spec("outliers+plain+band+noisy")
    assert spec.seed(0, 0) == respelt.seed(0, 0)
    np.testing.assert_array_equal(generate(spec, 1).b, generate(respelt, 1).b)


def test_a_combination_has_the_difficulty_of_each_part():
    instance = generate(make_spec("band+noisy+outliers", size=200), 1)
    A = instance.A
    is_inlier = instance.inliers
    relative_errors = measurement_errors(instance) / rmse(A(instance.truth))
    assert np.abs(A.rows - A.cols).max() == 24
    assert np.mean(~is_inlier) == pytest.approx(0.05, abs=1e-3)
    assert rmse(relative_errors[is_inlier]) == pytest.approx(0.01, rel=0.05)
    np.testing.assert_allclose(np.abs(relative_errors[~is_inlier]), 10, rtol=0.02)


def test_rounding_comes_last_and_levels_can_be_set():
    instance = generate(make_spec("rounded+outliers@0.25"), 1)
    np.testing.assert_array_equal(instance.b, instance.b.round(3))
    assert 4e-4 < np.abs(measurement_errors(instance)[instance.inliers]).max() <= 5e-4
    assert np.mean(~instance.inliers) == 0.25


def test_noise_is_in_each_columns_own_units():
    instance = generate(make_spec("units+noisy", size=80), 1)
    typical_entries = 1 / (instance.column_weights * np.sqrt(80))  # of each column
    relative_errors = measurement_errors(instance) / typical_entries[instance.A.cols]
    assert np.abs(relative_errors).max() < 0.05


def test_a_local_component_keeps_its_size_on_few_rows_and_columns():
    truth = generate(make_spec("local@0.1"), 1).truth
    for factor in (truth.left, truth.right):
        assert np.count_nonzero(factor, axis=0).tolist() == [80, 80, 8]
    singular_values = np.linalg.svdvals(truth.to_dense())
    assert singular_values[0] < 2 * singular_values[2]


def test_distances_are_those_of_points_in_the_plane():
    spec = make_spec("distances", size=300)
    instance = generate(spec, 1)
    squared_distances = instance.truth.to_dense()
    centring = np.eye(300) - 1 / 300
    eigenvalues = np.linalg.eigvalsh(-centring @ squared_distances @ centring)
    assert np.count_nonzero(eigenvalues > 1e-9) == 2
    assert eigenvalues.min() >= -1e-9
    assert spec.rank == 4
    np.testing.assert_array_equal(observed_mask(instance), squared_distances < 0.09)
    assert instance.A.size == pytest.approx(spec.samples, rel=0.1)


@pytest.mark.parametrize(("size", "rank"), [(30, 4), ([12, 20], 3), (9, 1)])
def test_hankel_has_its_rank_and_noise_spares_its_equalities(size, rank):
    spec = make_spec("hankel+noisy", size, rank)
    instance = generate(spec, 1)
    H = instance.truth.to_dense()
    np.testing.assert_allclose(H, scipy.linalg.hankel(H[:, 0], H[-1]), atol=1e-12)
    assert np.linalg.matrix_rank(H) == rank
    assert instance.A.size == spec.samples

    known_count = np.ceil(0.4 * (spec.n1 + spec.n2 - 1))
    assert np.count_nonzero(np.abs(measurement_errors(instance)) > 1e-12) == known_count
    assert np.count_nonzero(instance.A(np.ones(H.shape))) == known_count


def test_the_whitened_hankel_map_has_norm_1():
    instance = generate(make_spec("hankel", size=12, rank=2), 0)
    whitened, _ = instance.A.whiten(instance.b)
    rows = [whitened.adjoint(unit_vector).ravel() for unit_vector in np.eye(whitened.size)]
    assert np.linalg.norm(rows, 2) == pytest.approx(1, rel=1e-6)


def test_quadratic_measurements_see_only_the_symmetric_part():
    instance = generate(make_spec("quadratic", size=40, rank=2), 1)
    A = instance.A
    assert A.size == 343
    assert instance.b.min() > 0
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 40))
    y = rng.standard_normal(A.size)
    np.testing.assert_allclose(A(X), A(X.T), atol=1e-12)
    assert A(X) @ y == pytest.approx(np.vdot(X, A.adjoint(y)))


def test_the_true_error_is_that_on_the_missing_entries():
    instance = generate(make_spec("band"), 0)
    X = LowRank(instance.truth.left + 0.1, instance.truth.right)
    expected = rmse((X.to_dense() - instance.truth.to_dense())[~observed_mask(instance)])
    assert Scorer(instance, Protocol(), 0, False).measure_error_on_missing(X) == pytest.approx(
        expected
    )


def test_a_single_problem_keeps_its_given_size(cli):
    problem_keys = ["family=quadratic+noisy", "size=64", "rank=1"]
    cli(*problem_keys, "solvers=nuclear", "solver.nuclear.max_iter=2", "out=run", NO_FIGURES)
    row = untimed_rows("run").iloc[0]
    assert row["n1"] == 64
    assert row["family"] == "quadratic+noisy"
    assert row["status"] == "max_iter"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("family=band+noisey", "did you mean 'noisy'"),
        ("family=band+", "family"),
        ("family=3", "family"),
        ("family=band+block", "both say what is seen"),
        ("family=hankel+units", "would break"),
        ("family=noisy+noisy@2", "twice"),
        ("family=block@1", "no level"),
        ("family=outliers@2", "from 0 to 1"),
        ("family=distances rank=3", "has rank 4"),
        ("family=quadratic size=[9,12]", "square"),
        ("family=hankel ratio=0.5", "would be ignored"),
        ("family=hankel condition=5", "would be ignored"),
    ],
)
def test_a_family_that_makes_no_sense_is_named(cli, keys, cause):
    assert cause in cli(*keys.split(), status=2).err
