"""Each family is what it says, alone and combined; and the oracle is least squares."""

import numpy as np
import pytest
import scipy.linalg
from helpers import UNDRAWN, error, rmse, untimed_rows
from scipy.optimize import least_squares

from asvt_bench.experiments.common import of_family
from asvt_bench.harness.scoring import Protocol, Scorer
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.synthetic import generate


def spec(family, size=80, rank=3):
    return of_family({"size": size, "rank": rank, "noise": 0}, family)


def misses(instance):
    return instance.b - instance.A(instance.truth) * instance.A.scale


def test_a_combination_has_each_hardship_in_any_spelling():
    one, other = spec("band+noisy+outliers", 200), spec("outliers+plain+band+noisy", 200)
    assert one.seed(0, 0) == other.seed(0, 0)
    instance = generate(one, 1)
    np.testing.assert_array_equal(instance.b, generate(other, 1).b)
    A, off = instance.A, misses(instance) / rmse(instance.A(instance.truth))
    assert np.abs(A.rows - A.cols).max() == 24
    assert np.mean(~instance.honest) == pytest.approx(0.05, abs=1e-3)
    assert rmse(off[instance.honest]) == pytest.approx(0.01, rel=0.05)
    np.testing.assert_allclose(np.abs(off[~instance.honest]), 10, rtol=0.02)


def test_rounding_comes_last_and_levels_can_be_set():
    instance = generate(spec("rounded+outliers@0.25"), 1)
    np.testing.assert_array_equal(instance.b, instance.b.round(3))
    assert 4e-4 < np.abs(misses(instance)[instance.honest]).max() <= 5e-4
    assert np.mean(~instance.honest) == 0.25


def test_noise_is_in_each_columns_own_units():
    instance = generate(spec("units+noisy"), 1)
    relative = misses(instance) * instance.column_weights[instance.A.cols] * np.sqrt(80)
    assert np.abs(relative).max() < 0.05


def test_a_local_component_keeps_its_size_on_few_lines():
    truth = generate(spec("local@0.1"), 1).truth
    for factor in (truth.left, truth.right):
        assert np.count_nonzero(factor, axis=0).tolist() == [80, 80, 8]
    values = np.linalg.svd(truth.to_dense(), compute_uv=False)
    assert values[0] < 2 * values[2]


def test_distances_are_those_of_points_in_the_plane():
    problem = spec("distances", 300)
    instance = generate(problem, 1)
    D, centring = instance.truth.to_dense(), np.eye(300) - 1 / 300
    values = np.linalg.eigvalsh(-centring @ D @ centring)
    assert (np.sum(values > 1e-9), np.sum(values < -1e-9), problem.rank) == (2, 0, 4)
    np.testing.assert_array_equal(instance.A.adjoint(np.ones(instance.A.size)), D < 0.09)
    assert instance.A.size == pytest.approx(problem.samples, rel=0.1)


@pytest.mark.parametrize(("size", "rank"), [(30, 4), ([12, 20], 3), (9, 1)])
def test_hankel_has_its_rank_and_noise_spares_its_equalities(size, rank):
    problem = spec("hankel+noisy", size, rank)
    instance = generate(problem, 1)
    H, known = instance.truth.to_dense(), np.ceil(0.4 * (problem.n1 + problem.n2 - 1))
    np.testing.assert_allclose(H, scipy.linalg.hankel(H[:, 0], H[-1]), atol=1e-12)
    assert (np.linalg.matrix_rank(H), instance.A.size) == (rank, problem.samples)
    assert np.sum(np.abs(misses(instance)) > 1e-12) == known
    assert np.sum(np.abs(instance.A(np.ones(H.shape))) > 0) == known


def test_a_whitened_map_has_norm_1():
    instance = generate(spec("hankel", 12, 2), 0)
    white = instance.A.whitened(instance.b)[0]
    rows = [white.adjoint(unit).ravel() for unit in np.eye(white.size)]
    assert np.linalg.norm(rows, 2) == pytest.approx(1, rel=1e-6)


def test_quadratic_measurements_see_only_the_symmetric_part():
    instance = generate(spec("quadratic", 40, 2), 1)
    A, rng = instance.A, np.random.default_rng(0)
    X, y = rng.standard_normal((40, 40)), rng.standard_normal(A.size)
    assert (A.size, instance.b.min() > 0) == (343, True)
    np.testing.assert_allclose(A(X), A(X.T), atol=1e-12)
    assert A(X) @ y == pytest.approx(np.vdot(X, A.adjoint(y)))


@pytest.mark.parametrize(
    "family", ["band@0.25+noisy+outliers", "hankel+noisy", "quadratic+rounded"]
)
def test_the_oracle_is_least_squares_on_the_honest_samples(family):
    instance = generate(spec(family, 24, 2), 2)
    A, truth = instance.A, instance.truth
    honest = slice(None) if instance.honest is None else instance.honest

    def matrix(flat):
        # Quadratic measurements cannot see an antisymmetric part, so the oracle has none.
        left, right = np.split(flat.reshape(-1, 2), 2)
        return left @ (left if "quadratic" in family else right).T

    start = np.vstack((truth.left, truth.right)).ravel()
    best = least_squares(lambda x: (A(matrix(x)) * A.scale - instance.b)[honest], start, gtol=1e-14)
    found, plain = least_squares_fit(instance).to_dense(), matrix(best.x)
    assert error(found - truth.to_dense(), plain - truth.to_dense()) < 0.02


def test_the_true_error_is_that_on_the_holes():
    instance = generate(spec("band"), 0)
    X = LowRank(instance.truth.left + 0.1, instance.truth.right)
    holes = instance.A.adjoint(np.ones(instance.A.size)) == 0
    expected = rmse((X.to_dense() - instance.truth.to_dense())[holes])
    assert Scorer(instance, Protocol(), 0, False).error_on_holes(X) == pytest.approx(expected)


def test_one_problem_keeps_its_given_size(cli):
    cli(
        "family=quadratic+noisy",
        "size=64",
        "rank=1",
        "solvers=nuclear",
        "solver.nuclear.max_iter=2",
        "out=run",
        UNDRAWN,
    )
    row = untimed_rows("run").iloc[0]
    assert (row["n1"], row["family"], row["status"]) == (64, "quadratic+noisy", "max_iter")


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
