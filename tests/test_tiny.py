"""Inputs too small to learn from get a sensible fill, or a warning."""

import warnings

import numpy as np
import pytest
from helpers import rmse
from numpy import nan

from asvt_bench import UndeterminedWarning, complete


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
