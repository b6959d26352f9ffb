"""Inexact data: the fill, its claimed error, its intervals and its bounds."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import INPUTS, low_rank, rmse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_wine

from asvt_bench import InputError, UndeterminedWarning, complete
from asvt_bench.auto.kernels.gibbs import draw_lines
from asvt_bench.auto.models.holes import hidden_like_holes
from asvt_bench.auto.models.mixture import Mixture
from asvt_bench.auto.search.pilot import busy_core
from asvt_bench.impute.datasets.holdout import split
from asvt_bench.impute.datasets.peers import PEERS
from asvt_bench.linalg.padding import aligned
from asvt_bench.operators import Sampling

WINE = load_wine().data
HIDDEN = np.random.default_rng(0).random(WINE.shape) < 0.2
GAPPY = np.where(HIDDEN, np.nan, WINE)


def table(name):
    return pd.read_csv(INPUTS / f"{name}.csv", index_col=0)


def wine_error(data):
    return rmse(((complete(data).fill() - WINE) / WINE.std(axis=0))[HIDDEN])


def test_a_gaussians_fill_is_its_conditional_mean():
    rng = np.random.default_rng(0)
    root, mean, row = rng.standard_normal((5, 5)), rng.standard_normal(5), rng.standard_normal(5)
    S, seen = root @ root.T, np.array([True, False, True, False, True])
    expected = mean[~seen] + S[~seen][:, seen] @ np.linalg.solve(
        S[seen][:, seen], (row - mean)[seen]
    )
    filled = Mixture(np.ones(1), mean[None], S[None]).fill(np.where(seen, row, np.nan)[None])
    np.testing.assert_allclose(filled[0, ~seen], expected)


@pytest.mark.parametrize("size", [7, 15, 31])
def test_a_lines_posterior_is_its_ridge_regression(size):
    rng = np.random.default_rng(0)
    others, values = rng.standard_normal((300, size + 1), "f"), rng.standard_normal(300, "f")
    padded, normals = aligned(others, others.dtype), rng.standard_normal((1, size), "f")
    prior, means, draws = (
        2 * np.eye(padded.shape[1], dtype="f"),
        np.empty_like(normals),
        normals.copy(),
    )
    draw_lines(
        np.array([0, 300]),
        np.arange(300, dtype="i4"),
        values,
        padded,
        prior,
        np.float32(0.5),
        means,
        draws,
        0,
        1,
    )
    X, y = others[:, :size].astype(float), values + others[:, size]
    precision = X.T @ X + 2 * np.eye(size)
    np.testing.assert_allclose(means[0], np.linalg.solve(precision, X.T @ y), atol=1e-5)
    np.testing.assert_allclose(
        np.linalg.cholesky(precision).T @ (draws - means)[0], 0.5 * normals[0], atol=1e-4
    )


def test_units_make_no_difference_and_a_typo_hardly_any():
    means, spreads = np.nanmean(GAPPY, axis=0), np.nanstd(GAPPY, axis=0)
    by_hand = complete((GAPPY - means) / spreads).fill() * spreads + means
    ours, typo = wine_error(GAPPY), GAPPY.copy()
    typo[np.flatnonzero(~HIDDEN[:, 1])[5], 1] *= 100
    assert ours < 1.02 * rmse(((by_hand - WINE) / WINE.std(axis=0))[HIDDEN])
    assert wine_error(typo) < 1.05 * ours


@pytest.mark.parametrize(
    ("name", "holes", "peers"),
    [
        ("colleges", "dependent", ["knn", "iterative"]),
        ("unemployment", "dropout", ["two_way", "interpolation"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Early stopping")
def test_real_data_beats_its_peers_and_knows_its_error(name, holes, peers):
    case = split(name, holes, 1)
    result = complete(case.seen)
    lower, upper = result.interval(0.9, *case.scored)
    best = min(case.error(f) for peer in peers for f in PEERS[peer].fills(case.seen, case.error))
    assert case.error(result.fill()) < best
    assert 0.5 < result.held_out_error / case.error(result.fill(), in_units=False) < 2
    assert 0.75 < np.mean((lower <= case.truth) & (case.truth <= upper)) < 0.97


def test_cells_are_hidden_in_the_shape_of_the_holes():
    A = Sampling.from_dense(split("unemployment", "dropout", 1).seen)[0]
    (hidden,) = hidden_like_holes(A, 50, 1, np.random.default_rng(0))
    left = np.zeros(A.shape, int)
    left[A.rows, A.cols] = 1
    left[A.pattern.positions(hidden)] = 0
    assert len(hidden) >= 25
    assert (np.diff(left) <= 0).all()


def test_intervals_are_calibrated_and_short():
    rng = np.random.default_rng(0)
    noisy = low_rank(500, 500, 8, 1, 1)[0] + rng.standard_normal((500, 500))
    hidden = rng.random(noisy.shape) > 0.2
    result = complete(np.where(hidden, np.nan, noisy))
    lower, upper = result.interval(0.9)
    assert np.mean(((lower <= noisy) & (noisy <= upper))[hidden]) == pytest.approx(0.9, abs=0.02)
    assert np.mean((upper - lower)[hidden]) <= 3.8
    np.testing.assert_allclose(result.interval(0.9, [3], [4]), [[lower[3, 4]], [upper[3, 4]]])


def test_no_rain_is_negative_unless_bounds_say_so():
    rain = table("rain_nonnegative")
    result = complete(rain)
    assert result.fill().min().min() == 0
    assert result.rank <= 6
    rng = np.random.default_rng(0)
    line = rng.standard_normal((200, 1)) + 0.05 * rng.standard_normal((200, 3)) + [0, 0, 1.5]
    line[line[:, 2] < 0, 2] = np.nan  # the other columns foretell less than none
    line[np.nanargmin(line[:, 2]), 2] = 0
    assert complete(line, bounds=None).fill()[:, 2].min() < -0.3
    held = complete(line)
    assert held.fill()[:, 2].min() == 0 > (held.left @ held.right.T)[:, 2].min()
    assert complete(rain, bounds=(3, 4)).to_dense().max() == 4
    with pytest.raises(InputError, match="lower bound is above"):
        complete(rain, bounds=(4, 3))


def test_revenues_are_filled_at_their_own_size():
    shops = table("mixed_scales")
    result = complete(shops)
    assert result.model != "exact"
    assert result.fill()["revenue"][shops["revenue"].isna()].between(2e6, 2e8).all()


def test_a_constant_column_keeps_its_constant_and_a_lone_value_is_named():
    assert complete(table("constant_column")).fill()["dose"].tolist() == [7] * 12
    with pytest.warns(UndeterminedWarning, match="column 'rare'"):
        assert complete(table("one_observed")).fill()["rare"].tolist() == [250] * 12


def test_a_distance_whose_mirror_image_is_seen_is_exact():
    rng = np.random.default_rng(0)
    points = rng.random((25, 2))
    distances, hidden = cdist(points, points), rng.random((25, 25)) < 0.2
    known = hidden & (~hidden.T | np.eye(25, dtype=bool))
    filled = complete(np.where(hidden, np.nan, distances)).fill()
    np.testing.assert_allclose(filled[known], distances[known], atol=1e-9)


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_the_pilot_spares_noisy_data_the_search_and_costs_exact_data_nothing(noise):
    truth, data = low_rank(15_000, 24, 2, 0.8)
    result = complete(data + noise * np.random.default_rng(5).standard_normal(data.shape))
    assert busy_core(Sampling.from_dense(data)[0])[0].size < 0.05 * data.size
    assert (result.model == "exact") == (noise == 0)
    assert result.iterations < 20
    assert rmse((result.to_dense() - truth)[np.isnan(data)]) < 1e-3 + 0.45 * noise


@pytest.mark.parametrize("noise", [0, 2])
def test_sparse_input_is_never_formed_densely(monkeypatch, noise):
    monkeypatch.setattr("asvt_bench.auto.models.posterior.VISITS", 1)  # its fewest sweeps
    n, rng = 6000, np.random.default_rng(0)
    data = scipy.sparse.random_array((n, n), density=40 / n, rng=rng)
    left, right = rng.normal(1, 0.3, (2, n))
    data.data = left[data.row] * right[data.col] + noise * rng.standard_normal(data.nnz)
    complete(data)  # compiles
    tracemalloc.start()
    result = complete(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.model == ("posterior" if noise else "exact")
    assert peak < 3 * n * n
