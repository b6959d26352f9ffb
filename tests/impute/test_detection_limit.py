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


def related(rng, rows, cols, correlation):
    common, own = rng.standard_normal((rows, 1)), rng.standard_normal((rows, cols))
    return correlation**0.5 * common + (1 - correlation) ** 0.5 * own


def proteins(rng):
    """Log intensities, of which 40 are off in one group."""
    truth = rng.normal(22, 1.5, (400, 1)) + rng.normal(0, 0.3, 12) + rng.normal(0, 0.25, (400, 12))
    truth[:40, 6:] -= 5
    gone = truth < 19.5 + rng.normal(0, 0.3, truth.shape)
    kept = (~gone).sum(axis=1) >= 3
    return truth[kept], gone[kept]


def proteins_as_columns(rng):
    truth, gone = proteins(rng)
    return truth.T, gone.T


def concentrations(rng):
    truth = np.exp(related(rng, 300, 8, 0.5)) * 10 ** rng.uniform(-2, 2, 8)
    gone = truth < np.quantile(truth, 0.2, axis=0)
    return truth[~gone.all(axis=1)], gone[~gone.all(axis=1)]


def one_column(rng):
    truth = 10 + 2 * related(rng, 300, 6, 0.5)
    return truth, (truth < 9) & (np.arange(6) == 2)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("make", [proteins, proteins_as_columns, concentrations, one_column])
def test_the_fill_is_as_good_as_the_plain_rules_and_states_its_error(make, seed):
    truth, gone = make(np.random.default_rng(seed))
    data = np.where(gone, np.nan, truth)
    result, least = complete(data), np.nanmin(data, axis=0)
    error, (lower, upper) = rmse((result.fill() - truth)[gone]), result.interval(0.9)
    assert result.model == "detection_limit"
    assert error < 1.2 * min(rmse((rule - truth)[gone]) for rule in (least, least / 2))
    assert error / 2 < result.held_out_error < 2 * error
    assert ((lower <= truth) & (truth <= upper))[gone].mean() > 0.75
    assert np.array_equal(result.fill()[~gone], truth[~gone])


def test_an_upper_limit_is_the_mirror_image_of_a_lower_one():
    truth = related(np.random.default_rng(0), 200, 8, 0.5)
    data = np.where(truth < -0.8, np.nan, truth)
    below, above = complete(data), complete(-data)
    assert above.model == "detection_limit"
    assert np.allclose(above.fill(), -below.fill(), atol=0.05, equal_nan=True)


def test_cells_that_are_missing_at_random_beside_a_limit_keep_their_fill():
    rng = np.random.default_rng(0)
    truth = related(rng, 400, 10, 0.9)
    at_random = (rng.random(truth.shape) < 0.1) & (truth > 0)
    result = complete(np.where(at_random | (truth < -1.2), np.nan, truth))
    assert result.model == "detection_limit"
    assert rmse((result.fill() - truth)[at_random]) < 0.45


@pytest.mark.parametrize("shape", [lambda x: x, np.exp, np.abs])
@pytest.mark.parametrize("slope", [0, 2, 50])
def test_missing_for_another_columns_value_is_no_limit(shape, slope):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        truth = shape(related(rng, 300, 8, 0.8))
        place = truth[:, :1].argsort(axis=0).argsort(axis=0) / 100 - 0.7
        gone = rng.random(truth.shape) < 0.6 / (1 + np.exp(slope * place))
        gone[:, 0] = False
        assert complete(np.where(gone, np.nan, truth)).model != "detection_limit"


def test_the_imputer_fills_new_rows_below_the_limit_too():
    truth = 10 + related(np.random.default_rng(0), 600, 8, 0.5)
    gone = truth < 9.2
    data = np.where(gone, np.nan, truth)
    imputer = pickle.loads(pickle.dumps(LowRankImputer(empty_rows="mean").fit(data[:400])))
    misses = (imputer.transform(data[400:]) - truth[400:])[gone[400:]]
    assert rmse(misses) < rmse((9.2 - truth[400:])[gone[400:]])


def test_the_command_names_the_limit(cli):
    truth, gone = concentrations(np.random.default_rng(0))
    pd.DataFrame(np.where(gone, np.nan, truth), columns=list("abcdefgh")).to_csv(
        "a.csv", index=False
    )
    assert "detection limit" in cli("complete", "a.csv", "-o", "b.csv").err


@pytest.mark.parametrize("limit", [-9.0, -1.0, 4.0])
def test_the_moments_below_a_sharp_limit_are_the_truncated_normals(limit):
    ours = compute_censored_moments(np.array([1.0]), np.array([2.0]), np.array([limit]), 0.0)
    assert np.allclose(np.ravel(ours), truncnorm(-np.inf, (limit - 1) / 2, 1, 2).stats())
