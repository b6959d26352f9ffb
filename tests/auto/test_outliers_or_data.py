"""`asvt_auto` finds outliers at random places, and takes no rare or clustered data for them."""

import warnings

import numpy as np
import pytest
from auto_helpers import add_outliers, seeds, slow
from helpers import complete_and_check_honesty, error, low_rank, rmse
from witnesses import make_block_among_outliers

from asvt_bench import complete
from asvt_bench.auto.factored.outliers import select_scattered
from asvt_bench.operators import Sampling

CORRUPTIONS = {
    "negated": np.negative,
    "zeroed": np.zeros_like,
    "shifted": lambda truth: truth + 30,
    "sentinel": lambda truth: np.full_like(truth, -999),
}


def outlier_rows(result):
    rows, _ = result.outliers
    return rows.tolist()


@pytest.mark.parametrize("ratio", [1, 0.7])
@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_outliers_are_found_and_left_in_place(corruption, ratio):
    truth, data = low_rank(160, 160, 8, ratio)
    is_outlier = (np.random.default_rng(1).random(truth.shape) < 0.1 * ratio**2) & ~np.isnan(data)
    data = np.where(is_outlier, CORRUPTIONS[corruption](truth), data)
    result = complete(data)
    is_reported = np.zeros_like(is_outlier)
    is_reported[result.outliers] = True
    assert (result.status, result.rank) == ("converged", 8)
    assert error(result, truth) < 1e-3
    assert not is_reported[~is_outlier].any()
    assert is_reported[is_outlier & (np.abs(data - truth) > 0.1)].all()
    np.testing.assert_array_equal(result.fill()[is_outlier], data[is_outlier])


def test_clean_data_has_no_outliers_and_the_search_for_them_can_be_turned_off():
    _, data = low_rank(60, 50, 2, 0.7)
    assert outlier_rows(complete(data)) == []
    data[0, np.nanargmax(data[0])] *= 100
    assert outlier_rows(complete(data)) == [0]
    assert outlier_rows(complete(data, outliers=False)) == []


@pytest.mark.parametrize("seed", seeds(12, quick=2))
def test_two_outliers_do_not_carry_off_a_thin_row(seed):
    rng = np.random.default_rng(seed)
    truth = low_rank(150, 120, 6, 1, seed)[0] / 6**0.5
    is_observed = rng.random(truth.shape) < 0.25
    is_outlier = rng.random(truth.shape) < 0.03
    shuffled_columns = rng.permuted(np.tile(np.arange(120), (4, 1)), axis=1)
    is_observed[:4] = shuffled_columns < 14
    is_outlier[:4] = shuffled_columns < 2
    values = 100 + truth + 1e-3 * rng.standard_normal(truth.shape)
    result = complete_and_check_honesty(values, is_observed, add_outliers(values, is_outlier, rng))
    assert rmse(result.to_dense() - values) < 3e-3


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("seed", seeds(4))
def test_a_row_of_a_narrow_table_survives_five_outliers_in_thirteen(noise, seed):
    rng = np.random.default_rng(seed)
    truth = low_rank(400, 20, 4, 1, seed)[0] / 2
    is_observed = rng.random(truth.shape) < 0.8
    is_outlier = rng.random(truth.shape) < 0.03
    shuffled_columns = rng.permutation(20)
    is_observed[0] = shuffled_columns < 13
    is_outlier[0] = shuffled_columns < 5
    values = truth + noise * rng.standard_normal(truth.shape)
    result = complete_and_check_honesty(values, is_observed, add_outliers(values, is_outlier, rng))
    np.testing.assert_array_equal(result.outliers, np.nonzero(is_outlier & is_observed))
    assert rmse(result.to_dense() - truth) < 1e-6 + noise


def test_no_entry_of_a_binary_matrix_is_an_outlier():
    truth, data = low_rank(60, 40, 2, 0.8)
    assert outlier_rows(complete(np.where(np.isnan(data), np.nan, truth > 0))) == []


@pytest.mark.parametrize("seed", seeds(5, quick=2))
def test_a_column_that_is_mostly_zero_holds_no_outliers(seed):
    rng = np.random.default_rng(seed + 10)
    table, _ = low_rank(200, 10, 2, 1, seed)
    table[:, 4] = np.where(rng.random(200) < 0.1, rng.uniform(5, 15, 200), 0)
    is_observed = rng.random(table.shape) < 0.8
    result = complete_and_check_honesty(table, is_observed, warns="leave column 4 undetermined")
    assert rmse(np.delete(result.to_dense() - table, 4, axis=1)) < 1e-6
    assert outlier_rows(result) == []
    assert rmse((result.fill() - table)[~is_observed[:, 4], 4]) < 1.5 * rmse(table[:, 4])


@pytest.mark.parametrize("seed", seeds(5))
def test_late_promotions_are_no_outliers(seed):
    rng = np.random.default_rng(seed)
    salaries = np.outer(rng.uniform(3e4, 9e4, 100), 1.03 ** np.arange(12))
    promotion_years = np.where(rng.random(100) < 0.2, rng.integers(8, 12, 100), 12)
    salaries[np.arange(12) >= promotion_years[:, None]] *= 1.2
    result = complete_and_check_honesty(
        salaries, rng.random(salaries.shape) < 0.8, warns="depart together"
    )
    assert outlier_rows(result) == []


def make_table_with_block(rng, shape, block_shape):
    """Add a block of rank 1 to a table of rank 2. Also mark what is outside the block's lines."""
    table = rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1]))
    effect = 8
    if rng.random() < 0.5:
        effect *= np.outer(rng.standard_normal(block_shape[0]), rng.standard_normal(block_shape[1]))
    rows = rng.permutation(shape[0])[: block_shape[0]]
    cols = rng.permutation(shape[1])[: block_shape[1]]
    table[np.ix_(rows, cols)] += effect
    is_elsewhere = np.ones(shape, bool)
    is_elsewhere[rows] = False
    is_elsewhere[:, cols] = False
    return table, is_elsewhere


@pytest.mark.parametrize("seed", range(6))
def test_a_component_on_a_few_rows_and_columns_is_recovered(seed):
    rng = np.random.default_rng([seed, 1])
    table, _ = make_table_with_block(rng, (100, 80), (13, 12))
    result = complete(np.where(rng.random(table.shape) < 0.6, table, np.nan))
    assert outlier_rows(result) == []
    assert error(result, table) < 1e-6


@pytest.mark.parametrize(("shape", "block_shape"), [((90, 80), (8, 9)), slow((300, 20), (11, 4))])
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("outlier_share", [0, 0.03])
@pytest.mark.parametrize("seed", seeds(2))
def test_such_a_component_is_never_missed_silently(shape, block_shape, noise, outlier_share, seed):
    rng = np.random.default_rng([seed, 2])
    table, is_elsewhere = make_table_with_block(rng, shape, block_shape)
    table += noise * rng.standard_normal(shape)
    data = table + np.where(rng.random(shape) < outlier_share, rng.choice([-12, 12], shape), 0)
    is_observed = rng.random(shape) < 0.6
    is_fitted = noise > 0 and error(complete(np.where(is_observed, data, np.nan)), table) < noise
    warning = "depart together|undetermined"
    result = complete_and_check_honesty(table, is_observed, data, warning, is_elsewhere, is_fitted)
    assert rmse((result.to_dense() - table)[is_elsewhere & ~is_observed]) < 0.2 * table.std()


@pytest.mark.parametrize("noise", [0, slow(0.05)])
def test_a_block_among_outliers_is_fitted_or_its_error_is_stated(noise):
    actual_errors, estimated_errors = [], []
    for seed in range(20):
        truth, data, _ = make_block_among_outliers(seed, noise)
        result = complete(data)
        actual_errors.append(rmse((result.to_dense() - truth)[np.isnan(data)]))
        estimated_errors.append(result.held_out_error)
    is_understated = np.array(actual_errors) > np.maximum(3 * np.array(estimated_errors), 1e-3)
    is_fitted = np.array(actual_errors) < max(2 * noise, 1e-6)
    assert np.count_nonzero(is_understated) <= 1
    assert np.count_nonzero(is_fitted) >= 8


def test_the_entries_of_a_fitted_block_are_no_outliers():
    truth, data, _ = make_block_among_outliers(seed=0)
    result = complete(data)
    assert np.allclose(result.to_dense(), truth, atol=1e-6)
    np.testing.assert_array_equal(result.outliers, np.nonzero(np.abs(data - truth) > 1e-2))


@pytest.mark.parametrize("noise", [0, 0.05])
def test_outliers_alone_make_no_block(noise):
    for seed in range(10):
        problem = make_block_among_outliers(seed, noise, effect=0)
        with warnings.catch_warnings(action="error"):
            assert complete(problem.data).rank == 3


def test_outliers_at_random_places_are_hardly_ever_taken_for_data():
    rng = np.random.default_rng(0)
    A, b = Sampling.from_dense(low_rank(100, 40, 2, 0.6)[1])
    draws = [rng.choice(A.size, rng.integers(1, 200), replace=False) for _ in range(300)]
    mistaken = [
        suspects for suspects in draws if len(select_scattered(A, b, suspects)) < len(suspects)
    ]
    assert len(mistaken) <= 3


def test_suspects_in_one_column_row_or_block_are_data():
    A, b = Sampling.from_dense(low_rank(100, 40, 2, 0.6)[1])
    in_column = np.flatnonzero(A.cols == 7)[::5]
    in_row = np.flatnonzero(A.rows == 7)[:4]
    in_block = np.flatnonzero((A.rows % 25 == 0) & (A.cols % 13 == 0))
    for suspects in (in_column, in_row, in_block):
        assert len(select_scattered(A, b, suspects)) == 0


def test_the_ones_of_many_indicators_are_no_outliers():
    rng = np.random.default_rng(0)
    indicators = np.eye(25)[rng.integers(25, size=600)]
    A, b = Sampling.from_dense(np.column_stack((indicators, rng.normal(size=(600, 30)))))
    typos = np.flatnonzero(A.cols >= 25)[::499]
    suspects = np.union1d(np.flatnonzero(b == 1), typos)
    np.testing.assert_array_equal(select_scattered(A, b, suspects), typos)
