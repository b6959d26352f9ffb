"""The fill of inexact tables: how good it is, which values it can take, and what it costs."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import INPUTS, low_rank, rmse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_wine

from asvt_bench import InputError, UndeterminedWarning, complete
from asvt_bench.auto.models import posterior
from asvt_bench.auto.search.pilot import find_busiest_submatrix
from asvt_bench.impute.datasets.holdout import make_split
from asvt_bench.impute.datasets.peers import PEERS
from asvt_bench.operators import Sampling


def read_table(name):
    return pd.read_csv(INPUTS / f"{name}.csv", index_col=0)


def test_units_make_no_difference_and_a_typo_hardly_any():
    wine = load_wine().data
    is_missing = np.random.default_rng(0).random(wine.shape) < 0.2
    data = np.where(is_missing, np.nan, wine)

    def compute_error(filled):
        return rmse(((filled - wine) / wine.std(axis=0))[is_missing])

    error = compute_error(complete(data).fill())

    means = np.nanmean(data, axis=0)
    spreads = np.nanstd(data, axis=0)
    standardised_by_hand = complete((data - means) / spreads).fill() * spreads + means
    assert error < 1.02 * compute_error(standardised_by_hand)

    with_typo = data.copy()
    observed_rows = np.flatnonzero(~is_missing[:, 1])
    with_typo[observed_rows[5], 1] *= 100
    assert compute_error(complete(with_typo).fill()) < 1.05 * error


@pytest.mark.parametrize(
    ("name", "pattern", "peers"),
    [
        pytest.param("colleges", "dependent", ["knn", "iterative"], marks=pytest.mark.slow),
        ("unemployment", "dropout", ["two_way", "interpolation"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Early stopping")
def test_real_data_beats_its_peers_and_knows_its_error(name, pattern, peers):
    case = make_split(name, pattern, 1)
    result = complete(case.seen)
    for peer in peers:
        for peers_fill in PEERS[peer].fills(case.seen, case.error):
            assert case.error(result.fill()) < case.error(peers_fill)
    assert 0.5 < result.held_out_error / case.error(result.fill(), in_units=False) < 2
    lower, upper = result.interval(0.9, *case.scored)
    assert 0.75 < np.mean((lower <= case.truth) & (case.truth <= upper)) < 0.97


def test_no_rain_is_negative():
    result = complete(read_table("rain_nonnegative"))
    assert result.fill().min().min() == 0
    assert result.rank <= 6


def test_a_column_keeps_its_sign_unless_bounds_are_off():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((200, 1)) + 0.05 * rng.standard_normal((200, 3)) + [0, 0, 1.5]
    data[data[:, 2] < 0, 2] = np.nan  # the other columns predict negative values there
    data[np.nanargmin(data[:, 2]), 2] = 0
    assert complete(data, bounds=None).fill()[:, 2].min() < -0.3
    bounded = complete(data)
    assert bounded.fill()[:, 2].min() == 0
    assert (bounded.left @ bounded.right.T)[:, 2].min() < 0


def test_the_users_bounds_are_checked_and_kept():
    rain = read_table("rain_nonnegative")
    assert complete(rain, bounds=(3, 4)).to_dense().max() == 4
    with pytest.raises(InputError, match="lower bound is above"):
        complete(rain, bounds=(4, 3))


def test_revenues_are_filled_at_their_own_size():
    shops = read_table("mixed_scales")
    result = complete(shops)
    assert result.model != "exact"
    assert result.fill()["revenue"][shops["revenue"].isna()].between(2e6, 2e8).all()


def test_a_constant_column_keeps_its_constant():
    assert complete(read_table("constant_column")).fill()["dose"].tolist() == [7] * 12


def test_a_column_with_one_value_keeps_it_and_is_named():
    with pytest.warns(UndeterminedWarning, match="column 'rare'"):
        result = complete(read_table("one_observed"))
    assert result.fill()["rare"].tolist() == [250] * 12


@pytest.mark.filterwarnings("ignore:the matrix is symmetric")
def test_a_distance_whose_mirror_image_is_observed_is_exact():
    rng = np.random.default_rng(0)
    points = rng.random((25, 2))
    distances = cdist(points, points)
    is_missing = rng.random((25, 25)) < 0.2
    is_implied = is_missing & (~is_missing.T | np.eye(25, dtype=bool))
    filled = complete(np.where(is_missing, np.nan, distances)).fill()
    np.testing.assert_allclose(filled[is_implied], distances[is_implied], atol=1e-9)


@pytest.mark.parametrize(("noise", "is_exact"), [(0, True), (0.5, False)])
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_the_pilot_spares_noisy_data_the_search_and_costs_exact_data_nothing(noise, is_exact):
    truth, data = low_rank(15_000, 24, 2, 0.8)
    A, _ = Sampling.from_dense(data)
    assert find_busiest_submatrix(A)[0].size < 0.05 * data.size
    result = complete(data + noise * np.random.default_rng(5).standard_normal(data.shape))
    assert (result.model == "exact") == is_exact
    assert result.iterations < 20
    assert rmse((result.to_dense() - truth)[np.isnan(data)]) < 1e-3 + 0.45 * noise


def make_sparse_matrix(size, noise):
    """Return a square sparse matrix of rank 1 plus noise, with about 40 entries in each row."""
    rng = np.random.default_rng(0)
    data = scipy.sparse.random_array((size, size), density=40 / size, rng=rng)
    left, right = rng.normal(1, 0.3, (2, size))
    data.data = left[data.row] * right[data.col] + noise * rng.standard_normal(data.nnz)
    return data


@pytest.mark.parametrize(
    ("noise", "model"), [(0, "exact"), pytest.param(2, "posterior", marks=pytest.mark.slow)]
)
def test_sparse_input_is_never_formed_densely(monkeypatch, noise, model):
    monkeypatch.setattr(posterior, "TOTAL_SAMPLE_VISITS", 1)  # its fewest sweeps
    complete(make_sparse_matrix(1000, noise))  # so that imports and compiling are not traced
    size = 6000
    data = make_sparse_matrix(size, noise)
    tracemalloc.start()
    try:
        result = complete(data)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.model == model
    assert peak_bytes < 3 * size * size


def test_sparse_noisy_ratings_go_to_the_bayesian_factorisation():
    rng = np.random.default_rng(0)
    tastes, _ = low_rank(200, 150, 6, 1)
    offsets = rng.normal(0, 0.5, (200, 1)) + rng.normal(0, 0.5, 150)
    ratings = 3 + offsets + 0.2 * tastes + rng.normal(0, 0.7, tastes.shape)
    is_observed = rng.random(ratings.shape) < 0.1
    assert complete(np.where(is_observed, ratings, np.nan)).model == "posterior"
