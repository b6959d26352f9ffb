"""The models' fast computations agree with the dense formulas that they stand for."""

import numpy as np
import pytest
from helpers import rmse

from asvt_bench.auto.kernels import kalman
from asvt_bench.auto.kernels.gibbs import draw_lines
from asvt_bench.auto.models import spectral
from asvt_bench.auto.models.mixture import Mixture
from asvt_bench.auto.models.periodogram import estimate_spectra
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.state_space import compute_transitions
from asvt_bench.linalg.padding import aligned

START = 3  # after three step lengths, the index of the transition that starts a series


def compute_conditional_mean(covariance, values, is_observed):
    """Return the mean of a centred Gaussian's missing values, given the observed ones."""
    among_observed = covariance[np.ix_(is_observed, is_observed)]
    cross = covariance[np.ix_(~is_observed, is_observed)]
    return cross @ np.linalg.solve(among_observed, values[is_observed])


def compute_series_covariance(transitions, steps):
    """Return the covariance of a series' values, from the equations of its three states."""
    states = np.zeros((3, 0))  # level, slope and swing, as multiples of independent shocks
    values = []
    for step in steps:
        carry, slope_kept, swing_kept = transitions[step, :3]
        level_var, cross_var, slope_var, swing_var = transitions[step, 3:7]
        movement = np.array([[1, carry, 0], [0, slope_kept, 0], [0, 0, swing_kept]])
        shock_covariance = [[level_var, cross_var, 0], [cross_var, slope_var, 0], [0, 0, swing_var]]
        variances, directions = np.linalg.eigh(shock_covariance)
        states = np.hstack((movement @ states, directions * variances.clip(0) ** 0.5))
        n_later_shocks = 3 * len(steps) - states.shape[1]
        values.append(np.pad(states[0] + states[2], (0, n_later_shocks)))
    return np.inner(values, values) + transitions[0, kalman.NOISE_VAR] * np.eye(len(steps))


def compute_log_likelihood(covariance, values, is_observed):
    """Return it up to a constant, at the best scale, and with one value spent on the mean."""
    among_observed = covariance[np.ix_(is_observed, is_observed)]
    observed = values[is_observed]
    distance = observed @ np.linalg.solve(among_observed, observed)
    return -(np.linalg.slogdet(among_observed)[1] + (len(observed) - 1) * np.log(distance)) / 2


def test_a_gaussians_fill_is_its_conditional_mean():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((5, 5))
    mean = rng.standard_normal(5)
    row = rng.standard_normal(5)
    covariance = root @ root.T
    is_observed = np.array([True, False, True, False, True])

    gaussian = Mixture(np.ones(1), mean[None], covariance[None])
    filled = gaussian.fill(np.where(is_observed, row, np.nan)[None])

    expected = mean[~is_observed] + compute_conditional_mean(covariance, row - mean, is_observed)
    np.testing.assert_allclose(filled[0, ~is_observed], expected)


@pytest.mark.parametrize("size", [7, 15, 31])
def test_a_rows_posterior_is_its_ridge_regression(size):
    rng = np.random.default_rng(0)
    regressors = rng.standard_normal((300, size + 1), np.float32)
    values = rng.standard_normal(300, np.float32)
    normals = rng.standard_normal((1, size), np.float32)
    padded = aligned(regressors, regressors.dtype)
    prior = 2 * np.eye(padded.shape[1], dtype=np.float32)
    deviation = np.float32(0.5)
    starts = np.array([0, 300])
    cols = np.arange(300, dtype=np.int32)
    means = np.empty_like(normals)
    draws = normals.copy()

    draw_lines(starts, cols, values, padded, prior, deviation, means, draws, 0, 1)

    X = regressors[:, :size].astype(float)
    y = values + regressors[:, size]
    precision = X.T @ X + 2 * np.eye(size)
    np.testing.assert_allclose(means[0], np.linalg.solve(precision, X.T @ y), atol=1e-5)
    whitened_draw = np.linalg.cholesky(precision).T @ (draws - means)[0]
    np.testing.assert_allclose(whitened_draw, deviation * normals[0], atol=1e-4)


@pytest.mark.parametrize("setting", [1, 8, 27, 56])
def test_the_smoother_and_the_likelihood_are_those_of_the_dense_gaussian(setting):
    rng = np.random.default_rng(setting)
    other_setting = 2
    transitions = compute_transitions(np.array([0.5, 1, 3]))[[setting, other_setting]]
    steps = np.append(START, rng.integers(3, size=24))
    truth = np.cumsum(rng.standard_normal(25))
    is_observed = np.append(True, rng.random(24) > 0.3)
    y = np.where(is_observed, truth, np.nan)
    starts = np.array([0, 25])

    first_setting_only = np.array([[1.0, 0.0]])
    smoothed = kalman.smooth_series(y, starts, steps, transitions, first_setting_only)
    log_likelihoods = kalman.compute_log_likelihoods(y, starts, steps, transitions, 25)[0]

    centred = truth - truth[0]
    covariance = compute_series_covariance(transitions[0], steps)
    expected_fill = truth[0] + compute_conditional_mean(covariance, centred, is_observed)
    np.testing.assert_allclose(smoothed[~is_observed], expected_fill, rtol=0, atol=1e-4)
    other_covariance = compute_series_covariance(transitions[1], steps)
    expected_ratio = compute_log_likelihood(covariance, centred, is_observed)
    expected_ratio -= compute_log_likelihood(other_covariance, centred, is_observed)
    assert log_likelihoods[0] - log_likelihoods[1] == pytest.approx(expected_ratio, abs=1e-3)


def test_two_short_steps_are_one_long_one():
    for transitions in compute_transitions(np.array([0.7, 1.6, 2.3])):
        transitions[START, kalman.LEVEL_VAR] = 1
        by_two_steps = compute_series_covariance(transitions, [START, 0, 1])[::2, ::2]
        by_one_step = compute_series_covariance(transitions, [START, 2])
        np.testing.assert_allclose(by_two_steps, by_one_step, rtol=1e-9)


def test_interpolation_is_numpys_within_each_unit():
    rng = np.random.default_rng(0)
    times = rng.random(30).cumsum()
    Y = np.where(rng.random((2, 30)) < 0.5, np.nan, rng.random(30))
    series = Series(times, starts=np.array([0, 12, 30]), shape=(30, 2), time_axis=0)

    filled = series.interpolate(Y)

    for variable in (0, 1):
        for unit in (slice(12), slice(12, 30)):
            y = Y[variable, unit]
            is_observed = ~np.isnan(y)
            expected = np.interp(times[unit], times[unit][is_observed], y[is_observed])
            np.testing.assert_allclose(filled[variable, unit], expected)


def test_a_stationary_processs_fill_is_its_conditional_mean(monkeypatch):
    monkeypatch.setattr(spectral, "INNER_TOL", 1e-6)
    monkeypatch.setattr(spectral, "INNER_STEPS", 500)
    rng = np.random.default_rng(0)
    Y = rng.standard_normal((3, 60), np.float32).cumsum(axis=0)
    is_missing = rng.random(Y.shape) < 0.3
    process = spectral.StationaryProcess(Y)

    gradient = process.apply_gains(np.where(is_missing, 0, Y), process.precisions)
    fill, _ = process.solve_on_missing([-gradient], is_missing.astype(np.float32))[0]

    impulses = np.eye(Y.size, dtype=np.float32).reshape(Y.size, *Y.shape)
    responses = [process.apply_gains(impulse, 1 / process.precisions) for impulse in impulses]
    covariance = np.reshape(responses, (Y.size, Y.size)).astype(float)
    expected = compute_conditional_mean(covariance, Y.ravel(), ~is_missing.ravel())
    np.testing.assert_allclose(fill[is_missing], expected, atol=1e-3)


def test_a_spectrum_is_smooth_over_noise_and_keeps_a_peak():
    periodograms = np.random.default_rng(0).exponential(size=(2, 500)).astype(np.float32)
    periodograms[1, 199:202] = 1000
    of_noise, with_peak = estimate_spectra(periodograms)
    assert rmse(np.log(of_noise[20:])) < 0.35
    assert with_peak[200] > 50 * np.median(with_peak[170:190])
