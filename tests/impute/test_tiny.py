"""Inputs too small to learn from get a sensible fill, or a warning."""

import math
import warnings

import numpy as np
import pytest
from helpers import rmse
from numpy import nan
from scipy.stats import beta

from asvt_bench import UndeterminedWarning, complete
from asvt_bench.auto.models.accuracy import FEWEST_TO_JUDGE


def covers_every_row_and_column(is_observed):
    return is_observed.any(axis=0).all() and is_observed.any(axis=1).all()


@pytest.mark.parametrize(
    "data", [[[0, nan, 2], [3, 2, nan]], [[1, 0], [nan, 4], [3, 0], [nan, 0]]], ids=str
)
def test_a_component_that_shrinks_to_nothing_is_no_divergence(data):
    with pytest.warns(UndeterminedWarning):
        result = complete(data)
    assert result.status == "stalled"
    assert np.min(result.fill()) >= 0
    assert np.max(result.fill()) <= 4


def test_a_fit_with_no_samples_to_spare_proves_nothing():
    rng = np.random.default_rng(0)
    truth = 50 + 10 * rng.standard_normal((60, 2))
    data = truth.copy()
    data[np.arange(1, 60), rng.integers(2, size=59)] = nan  # only the first row is whole
    is_missing = np.isnan(data)

    result = complete(data)
    error = rmse((result.fill() - truth)[is_missing])
    column_means_error = rmse((np.nanmean(data, axis=0) - truth)[is_missing])
    assert result.held_out_error > error / 2
    assert error < 1.3 * column_means_error
    with pytest.warns(UndeterminedWarning, match="would fit any values"):
        assert complete(data, rank=1).held_out_error > error / 2


@pytest.mark.parametrize("options", [{}, {"rank": 1}], ids=str)
def test_random_tiny_inputs_end_with_a_fill_and_an_error(options, thorough):
    rng = np.random.default_rng(7)
    for _ in range(40 if thorough else 5):
        shape = rng.integers(2, 5, size=2)
        truth = rng.integers(0, 4, shape).astype(float)
        is_observed = rng.random(truth.shape) < 0.7
        if not covers_every_row_and_column(is_observed):
            continue
        with warnings.catch_warnings(action="ignore", category=UndeterminedWarning):
            result = complete(np.where(is_observed, truth, nan), **options)
        filled = result.fill()
        assert result.status in ("converged", "stalled")
        assert np.isfinite(result.held_out_error)
        assert np.isfinite(filled).all()
        np.testing.assert_array_equal(filled[is_observed], truth[is_observed])


@pytest.mark.parametrize(
    "data",
    [[[0, nan, 0], [0, 0, nan], [nan, 0, 0]], [[0, 1], [0, 0], [nan, 3], [0, 2]]],
    ids=str,
)
def test_a_few_zeros_prove_no_exact_fit(data):
    with pytest.warns(UndeterminedWarning, match="only a few zeros"):
        assert complete(data).model == "exact"


SMALL_INPUTS_WITH_EVIDENCE = {
    "one to spare": [[1, 2], [2, 4], [3, nan]],
    "among zeros": [[1, 0, 2], [2, 0, 4], [3, 0, nan], [0, 0, 0], [5, nan, 10]],
    "many zeros": np.where(np.eye(8), nan, 0),
    "noise": np.where(np.eye(30, 4), nan, np.random.default_rng(0).random((30, 4))),
    "series": np.where(np.arange(200) % 17 == 0, nan, np.sin(np.arange(200) / 9)),
}


@pytest.mark.parametrize("name", SMALL_INPUTS_WITH_EVIDENCE)
def test_a_small_input_with_evidence_gets_no_warning(name):
    with warnings.catch_warnings(action="error"):
        complete(SMALL_INPUTS_WITH_EVIDENCE[name])


def test_an_error_from_a_handful_of_cells_is_called_a_guess():
    data = np.where(np.eye(9, 3), nan, np.random.default_rng(0).random((9, 3)))
    with pytest.warns(UndeterminedWarning, match="too few values to test"):
        complete(data)


def compute_chance_of_low_coverage(n_held_out):
    """Return the chance that a conformal 90% interval from so many cells holds under 80%."""
    quantile_rank = math.ceil(0.9 * (n_held_out + 1))
    return beta.cdf(0.8, quantile_rank, n_held_out + 1 - quantile_rank)


def test_the_fewest_held_out_cells_are_those_that_the_intervals_need():
    assert compute_chance_of_low_coverage(FEWEST_TO_JUDGE - 1) > 0.05
    for n_held_out in range(FEWEST_TO_JUDGE, 200):
        assert compute_chance_of_low_coverage(n_held_out) < 0.05


def draw_tiny_table(kind, rng):
    n_rows = rng.integers(3, 14)
    n_cols = rng.integers(2, 5)
    noise = rng.standard_normal((n_rows, n_cols))
    if kind == "rank one":
        return 0.1 * noise + np.outer(rng.standard_normal(n_rows), rng.standard_normal(n_cols))
    if kind == "mostly zero":
        return np.where(noise > 1, rng.integers(1, 6, noise.shape), 0)
    return noise


@pytest.mark.parametrize(
    "kind",
    [
        "rank one",
        pytest.param("noise", marks=pytest.mark.slow),
        pytest.param("mostly zero", marks=pytest.mark.slow),
    ],
)
def test_random_tiny_tables_admit_their_error(kind):
    """One table has too few missing cells to judge it by, so those of many are pooled."""
    rng = np.random.default_rng(len(kind))
    true_values = []
    errors = []
    stated_errors = []
    is_covered = []
    for _ in range(20):
        truth = draw_tiny_table(kind, rng)
        is_missing = rng.random(truth.shape) >= 0.7
        if not is_missing.any() or not covers_every_row_and_column(~is_missing):
            continue
        with pytest.warns(UndeterminedWarning):
            result = complete(np.where(is_missing, nan, truth))
        lower, upper = result.interval(0.9)
        true_values.extend(truth[is_missing])
        errors.extend((result.fill() - truth)[is_missing])
        stated_errors.extend(np.full(is_missing.sum(), result.held_out_error))
        is_covered.extend(((lower <= truth) & (truth <= upper))[is_missing])
    assert rmse(errors) < (0.7 if kind == "rank one" else 1.3) * rmse(true_values)
    assert rmse(stated_errors) > rmse(errors) / 1.5
    assert np.mean(is_covered) > 0.8
