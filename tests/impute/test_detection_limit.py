"""Values that are missing for being too small are filled as such, and no others are."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import rmse
from scipy.stats import truncnorm

from asvt_bench import LowRankImputer, complete
from asvt_bench.impute.detection.tobit import compute_censored_moments

pytestmark = pytest.mark.filterwarnings("ignore::asvt_bench.UnobservedWarning")


def draw_correlated(rng, n_rows, n_cols, correlation):
    """Draw standard normal columns, of which every two have this correlation."""
    common = rng.standard_normal((n_rows, 1))
    individual = rng.standard_normal((n_rows, n_cols))
    return correlation**0.5 * common + (1 - correlation) ** 0.5 * individual


# Each of these returns the true table, and a mask of its missing cells.
def draw_proteins(rng):
    """Draw log intensities of 400 proteins in 12 samples. 40 are switched off in one group."""
    truth = rng.normal(22, 1.5, (400, 1)) + rng.normal(0, 0.3, 12) + rng.normal(0, 0.25, (400, 12))
    truth[:40, 6:] -= 5
    is_missing = truth < 19.5 + rng.normal(0, 0.3, truth.shape)
    is_kept = (~is_missing).sum(axis=1) >= 3
    return truth[is_kept], is_missing[is_kept]


def draw_proteins_as_columns(rng):
    truth, is_missing = draw_proteins(rng)
    return truth.T, is_missing.T


def draw_concentrations(rng):
    """Draw log-normal columns in different units, each without its lowest fifth."""
    truth = np.exp(draw_correlated(rng, 300, 8, 0.5)) * 10 ** rng.uniform(-2, 2, 8)
    is_missing = truth < np.quantile(truth, 0.2, axis=0)
    is_kept = ~is_missing.all(axis=1)
    return truth[is_kept], is_missing[is_kept]


def draw_one_limited_column(rng):
    truth = 10 + 2 * draw_correlated(rng, 300, 6, 0.5)
    return truth, (truth < 9) & (np.arange(6) == 2)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "draw", [draw_proteins, draw_proteins_as_columns, draw_concentrations, draw_one_limited_column]
)
def test_the_fill_is_as_good_as_the_plain_rules_and_states_its_error(draw, seed):
    truth, is_missing = draw(np.random.default_rng(seed))
    data = np.where(is_missing, np.nan, truth)
    result = complete(data)
    assert result.model == "detection_limit"

    filled = result.fill()
    np.testing.assert_array_equal(filled[~is_missing], truth[~is_missing])
    error = rmse((filled - truth)[is_missing])
    least = np.nanmin(data, axis=0)
    plain_errors = [rmse((plain_fill - truth)[is_missing]) for plain_fill in (least, least / 2)]
    assert error < 1.2 * min(plain_errors)

    assert error / 2 < result.held_out_error < 2 * error
    lower, upper = result.interval(0.9)
    is_covered = (lower <= truth) & (truth <= upper)
    assert is_covered[is_missing].mean() > 0.75


def test_an_upper_limit_is_the_mirror_image_of_a_lower_one():
    truth = draw_correlated(np.random.default_rng(0), 200, 8, 0.5)
    data = np.where(truth < -0.8, np.nan, truth)
    mirrored = complete(-data)
    assert mirrored.model == "detection_limit"
    assert np.allclose(mirrored.fill(), -complete(data).fill(), atol=0.05, equal_nan=True)


def test_cells_that_are_missing_at_random_beside_a_limit_keep_their_fill():
    rng = np.random.default_rng(0)
    truth = draw_correlated(rng, 400, 10, 0.9)
    at_random = (rng.random(truth.shape) < 0.1) & (truth > 0)
    result = complete(np.where(at_random | (truth < -1.2), np.nan, truth))
    assert result.model == "detection_limit"
    assert rmse((result.fill() - truth)[at_random]) < 0.45


@pytest.mark.parametrize("transform", [np.positive, np.exp, np.abs])
@pytest.mark.parametrize("slope", [0, pytest.param(2, marks=pytest.mark.slow), 50])
def test_missing_for_another_columns_value_is_no_limit(transform, slope, thorough):
    for seed in range(3 if thorough else 1):
        rng = np.random.default_rng(seed)
        truth = transform(draw_correlated(rng, 300, 8, 0.8))
        # The lower a row ranks in the first column, the more of its other cells are missing.
        ranks = truth[:, :1].argsort(axis=0).argsort(axis=0)
        chances = 0.6 / (1 + np.exp(slope * (ranks / 100 - 0.7)))
        is_missing = rng.random(truth.shape) < chances
        is_missing[:, 0] = False
        assert complete(np.where(is_missing, np.nan, truth)).model != "detection_limit"


def test_the_imputer_fills_new_rows_below_the_limit_too():
    truth = 10 + draw_correlated(np.random.default_rng(0), 600, 8, 0.5)
    limit = 9.2
    data = np.where(truth < limit, np.nan, truth)
    filled = LowRankImputer(empty_rows="mean").fit(data[:400]).transform(data[400:])
    is_missing = np.isnan(data[400:])
    true_values = truth[400:][is_missing]
    assert rmse(filled[is_missing] - true_values) < rmse(limit - true_values)


def test_a_pickled_imputer_keeps_its_limits_and_its_absent_rows():
    truth, is_missing = draw_proteins(np.random.default_rng(1))
    data = np.where(is_missing, np.nan, truth)
    imputer = LowRankImputer().fit(data)
    content = pickle.dumps(imputer)
    assert content.count(b"asvt_bench") == 1  # the imputer's own name
    assert b"absent_rates" in content
    np.testing.assert_array_equal(pickle.loads(content).transform(data), imputer.transform(data))


def test_the_command_names_the_limit(cli):
    truth, is_missing = draw_concentrations(np.random.default_rng(0))
    frame = pd.DataFrame(np.where(is_missing, np.nan, truth), columns=list("abcdefgh"))
    frame.to_csv("a.csv", index=False)
    assert "detection limit" in cli("complete", "a.csv", "-o", "b.csv").err


@pytest.mark.parametrize("limit", [-9.0, -1.0, 4.0])
def test_the_moments_below_a_sharp_limit_are_the_truncated_normals(limit):
    mean = 1.0
    noise = 2.0
    moments = compute_censored_moments(
        np.array([mean]), np.array([noise]), np.array([limit]), softness=0.0
    )
    expected = truncnorm(-np.inf, (limit - mean) / noise, loc=mean, scale=noise).stats()
    assert np.allclose(np.ravel(moments), expected)
