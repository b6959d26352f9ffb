"""`outliers="anywhere"` separates a low rank from sparse outliers, even where those cluster."""

import numpy as np
import plain
import pytest
from helpers import error, rmse
from witnesses import make_low_rank_plus_sparse

from asvt_bench import UndeterminedWarning, complete


def make_video(side, speed):
    """Film two moving squares before a background in changing light.

    Returns the background and the video, each with one column for each frame.
    """
    rng = np.random.default_rng(0)
    y, x, frame = np.indices((32, 32, 48))
    still = 120 + 50 * np.sin(x / 5) * np.cos(y / 4) + 10 * rng.normal(size=(32, 32, 1))
    background = still * (1 + 0.1 * np.sin(frame / 9))
    video = background.copy()
    for direction, top, shade in [(1, 0, 250), (-1, 16, 10)]:
        covers_x = (x - direction * speed * frame) % 32 < side
        covers_y = (top <= y) & (y < top + side)
        video[covers_x & covers_y] = shade
    return background.reshape(-1, 48), video.reshape(-1, 48)


@pytest.mark.parametrize(("n", "rank", "share"), [(600, 5, 0.35), (300, 40, 0.05), (80, 2, 0)])
def test_it_is_exact_and_names_every_outlier(n, rank, share):
    truth, data, is_outlier = make_low_rank_plus_sparse(n, rank, share)
    result = complete(data, outliers="anywhere")
    assert (result.status, result.rank) == ("converged", rank)
    assert error(result, truth) < 1e-6
    np.testing.assert_array_equal(result.outliers, np.nonzero(is_outlier))
    np.testing.assert_array_equal(result.fill(), data)


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_background_is_at_least_as_near_as_the_textbook_methods(is_transposed, noise):
    background, video = make_video(side=7, speed=1)
    if is_transposed:
        background, video = background.T, video.T
    data = video + noise * np.random.default_rng(1).standard_normal(video.shape)
    result = complete(data, outliers="anywhere")
    assert error(result, background) < error(plain.inexact_lagrangians(data), background)
    assert rmse(result.to_dense() - background) < 0.2 * noise + 1e-5
    is_reported = np.zeros(data.shape, bool)
    is_reported[result.outliers] = True
    is_covered = video != background
    assert np.mean(is_reported != is_covered) < 1e-3


@pytest.mark.filterwarnings("ignore::asvt_bench.UndeterminedWarning")
def test_a_pixel_that_is_often_covered_does_not_run_wild():
    rng = np.random.default_rng(0)
    background, video = make_video(side=12, speed=0.7)
    # Faint components that last a few frames each, as compression leaves them.
    artefacts = 2 * rng.normal(size=(1024, 12)).repeat(4, axis=1)
    data = video + artefacts + 0.3 * rng.normal(size=video.shape)
    assert np.abs(complete(data, outliers="anywhere").to_dense() - background).max() < 15


def test_an_object_that_stays_is_not_called_background_with_confidence():
    _, video = make_video(side=15, speed=0.3)
    with pytest.warns(UndeterminedWarning, match="nearly half"):
        result = complete(video, outliers="anywhere")
    assert result.status == "stalled"
    assert result.residual < 1


@pytest.mark.parametrize("kind", ["unlike units", "zero rows", "missing entries"])
def test_uneven_data(kind):
    truth, data, _ = make_low_rank_plus_sparse(150, rank=3, share=0.08)
    rng = np.random.default_rng(5)
    units = 10 ** rng.uniform(-2, 2, 150)
    is_zero_row = rng.random(150) >= 0.3
    is_missing = rng.random(data.shape) < 0.6
    if kind == "unlike units":
        truth *= units
        data *= units
    elif kind == "zero rows":
        truth[is_zero_row] = 0
        data[is_zero_row] = 0
    else:
        data[is_missing] = np.nan
    assert error(complete(data, outliers="anywhere"), truth) < 1e-5
