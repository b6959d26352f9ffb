"""Low rank plus sparse: `outliers="anywhere"`."""

import numpy as np
import plain
import pytest
from helpers import error, low_rank, rmse, told

from asvt_bench import UndeterminedWarning, complete


def struck(n, rank, share, seed=0):
    truth, rng = low_rank(n, n, rank, 1, seed)[0], np.random.default_rng(seed + 1)
    hit = rng.random(truth.shape) < share
    return truth, truth + hit * rng.uniform(5, 50, hit.shape) * rng.choice([-1, 1], hit.shape), hit


def clip(side, speed, seed=0):
    """A column a frame: a background under changing light, and where two squares cover it."""
    rng, (y, x, frame) = np.random.default_rng(seed), np.indices((32, 32, 48))
    still = 120 + 50 * np.sin(x / 5) * np.cos(y / 4) + 10 * rng.normal(size=(32, 32, 1))
    background = shown = still * (1 + 0.1 * np.sin(frame / 9))
    for way, top, shade in (1, 0, 250), (-1, 16, 10):
        covers = ((x - way * speed * frame) % 32 < side) & (y - top >= 0) & (y - top < side)
        shown = np.where(covers, shade, shown)
    return background.reshape(-1, 48), shown.reshape(-1, 48)


@pytest.mark.parametrize(("n", "rank", "share"), [(600, 5, 0.35), (300, 40, 0.05), (80, 2, 0)])
def test_it_is_exact_and_names_every_outlier(n, rank, share):
    truth, data, hit = struck(n, rank, share)
    result = complete(data, outliers="anywhere")
    assert (result.status, result.rank) == ("converged", rank)
    assert error(result, truth) < 1e-6
    np.testing.assert_array_equal(result.outliers, np.nonzero(hit))
    np.testing.assert_array_equal(result.fill(), data)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_background_is_at_least_as_near_as_the_textbook_methods(turn, noise):
    background, shown = map(turn, clip(7, 1))
    data = shown + noise * np.random.default_rng(1).standard_normal(shown.shape)
    result, moving = complete(data, outliers="anywhere"), np.zeros(data.shape, bool)
    assert error(result, background) < error(plain.inexact_lagrangians(data), background)
    assert rmse(result.to_dense() - background) < 0.2 * noise + 1e-5
    moving[result.outliers] = True
    assert np.mean(moving != (shown != background)) < 1e-3


@pytest.mark.filterwarnings("ignore::asvt_bench.UndeterminedWarning")
def test_a_pixel_that_is_often_covered_does_not_run_wild():
    """Faint components that last a few frames each, as compression leaves them."""
    rng, (background, shown) = np.random.default_rng(0), clip(12, 0.7)
    faint = 2 * rng.normal(size=(1024, 12)).repeat(4, axis=1)
    data = shown + faint + 0.3 * rng.normal(size=shown.shape)
    assert np.abs(complete(data, outliers="anywhere").to_dense() - background).max() < 15


def test_an_object_that_stays_is_not_called_background_with_confidence():
    with pytest.warns(UndeterminedWarning, match="nearly half"):
        result = complete(clip(15, 0.3)[1], outliers="anywhere")
    assert result.status == "stalled"
    assert result.residual < 1


@pytest.mark.parametrize("kind", ["units", "black", "gaps"])
def test_uneven_data(kind):
    (truth, data, _), rng = struck(150, 3, 0.08), np.random.default_rng(5)
    scales = {
        "units": 10 ** rng.uniform(-2, 2, 150),
        "black": rng.random((150, 1)) < 0.3,
        "gaps": 1,
    }
    data = np.where(rng.random(data.shape) < 0.6 * (kind == "gaps"), np.nan, data * scales[kind])
    assert error(complete(data, outliers="anywhere"), truth * scales[kind]) < 1e-5


@pytest.mark.parametrize("solver", ["pcp", "rgnmr", "acc_alt_proj"])
def test_robust_rivals_report_their_outliers(solver):
    _, data, hit = struck(120, 2, 0.04)
    are_right = hit[complete(data, solver, **told(solver, 2)).outliers]
    assert are_right.sum() == hit.sum()
    assert are_right.mean() > 0.95
