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


@pytest.mark.parametrize(
    "data", [[[0, nan, 2], [3, 2, nan]], [[1, 0], [nan, 4], [3, 0], [nan, 0]]], ids=str
)
def test_a_component_that_shrinks_to_nothing_is_no_divergence(data):
    with pytest.warns(UndeterminedWarning):
        result = complete(data)
    assert result.status == "stalled"
    assert np.ptp(np.append(result.fill(), [0, 4])) == 4


def test_a_fit_with_no_samples_to_spare_proves_nothing():
    rng = np.random.default_rng(0)
    truth = 50 + 10 * rng.standard_normal((60, 2))
    data = truth.copy()
    data[np.arange(1, 60), rng.integers(2, size=59)] = nan
    result = complete(data)
    found = rmse((result.fill() - truth)[np.isnan(data)])
    assert found / 2 < result.held_out_error
    assert found < 1.3 * rmse((np.nanmean(data, axis=0) - truth)[np.isnan(data)])
    with pytest.warns(UndeterminedWarning, match="would fit any values"):
        assert complete(data, rank=1).held_out_error > found / 2


@pytest.mark.parametrize("options", [{}, {"rank": 1}], ids=str)
def test_random_tiny_inputs_end_with_a_fill_and_an_error(options):
    rng = np.random.default_rng(7)
    for _ in range(40):
        truth = rng.integers(0, 4, rng.integers(2, 5, 2)).astype(float)
        seen = rng.random(truth.shape) < 0.7
        if not (seen.any(axis=0).all() and seen.any(axis=1).all()):
            continue
        with warnings.catch_warnings(action="ignore", category=UndeterminedWarning):
            result = complete(np.where(seen, truth, nan), **options)
        filled = result.fill()
        assert result.status in ("converged", "stalled")
        assert np.isfinite([*filled.ravel(), result.held_out_error]).all()
        np.testing.assert_array_equal(filled[seen], truth[seen])


@pytest.mark.parametrize(
    "data",
    [[[0, nan, 0], [0, 0, nan], [nan, 0, 0]], [[0, 1], [0, 0], [nan, 3], [0, 2]]],
    ids=str,
)
def test_a_few_zeros_prove_no_exact_fit(data):
    with pytest.warns(UndeterminedWarning, match="only a few zeros"):
        assert complete(data).model == "exact"


@pytest.mark.parametrize(
    "data",
    [
        [[1, 2], [2, 4], [3, nan]],
        [[1, 0, 2], [2, 0, 4], [3, 0, nan], [0, 0, 0], [5, nan, 10]],
        np.where(np.eye(8), nan, 0),
        np.where(np.eye(30, 4), nan, np.random.default_rng(0).random((30, 4))),
        np.where(np.arange(200) % 17, np.sin(np.arange(200) / 9), nan),
    ],
    ids=["one to spare", "among zeros", "many zeros", "noise", "series"],
)
def test_a_small_input_with_evidence_gets_no_warning(data):
    with warnings.catch_warnings(action="error"):
        complete(data)


def test_an_error_from_a_handful_of_cells_is_called_a_guess():
    data = np.where(np.eye(9, 3), nan, np.random.default_rng(0).random((9, 3)))
    with pytest.warns(UndeterminedWarning, match="too few values to test"):
        complete(data)


def test_the_fewest_held_out_cells_are_those_that_the_intervals_need():
    def shortfall(cells):
        place = math.ceil(0.9 * (cells + 1))
        return beta.cdf(0.8, place, cells + 1 - place)

    assert max(map(shortfall, range(FEWEST_TO_JUDGE, 200))) < 0.05 < shortfall(FEWEST_TO_JUDGE - 1)


@pytest.mark.parametrize("kind", ["noise", "rank one", "mostly zero"])
def test_random_tiny_tables_own_their_error(kind):
    rng, holes = np.random.default_rng(len(kind)), []
    for _ in range(20):
        shape = rng.integers(3, 14), rng.integers(2, 5)
        truth = rng.standard_normal(shape)
        if kind == "rank one":
            truth = 0.1 * truth + np.outer(*map(rng.standard_normal, shape))
        elif kind == "mostly zero":
            truth = (truth > 1) * rng.integers(1, 6, shape)
        seen = rng.random(shape) < 0.7
        if seen.any(axis=0).all() and seen.any(axis=1).all() and not seen.all():
            with pytest.warns(UndeterminedWarning):
                result = complete(np.where(seen, truth, np.nan))
            lower, upper = (end[~seen] for end in result.interval(0.9))
            for true, fill, *ends in zip(
                truth[~seen], result.fill()[~seen], lower, upper, strict=True
            ):
                holes.append((true, fill - true, result.held_out_error, ends[0] <= true <= ends[1]))
    # One table has too few holes to judge it by.
    true, misses, stated, held = np.transpose(holes)
    assert rmse(misses) < (0.7 if kind == "rank one" else 1.3) * rmse(true)
    assert rmse(stated) > rmse(misses) / 1.5
    assert held.mean() > 0.8
