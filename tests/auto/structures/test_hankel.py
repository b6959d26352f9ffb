"""Completing a signal that is a sum of damped tones, with `structure="hankel"`."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import error, rmse
from scipy.optimize import least_squares

from asvt_bench import InputError, StructureWarning, UndeterminedWarning, complete

pytestmark = pytest.mark.filterwarnings("error::asvt_bench.UndeterminedWarning")

TIMES = np.arange(200)


def sum_tones(parameters, length):
    """Return the complex signal whose decays, frequencies, amplitudes and phases are given."""
    decays, frequencies, amplitudes, phases = np.reshape(parameters, (4, -1))
    exponents = 1j * frequencies - decays / length
    return np.exp(np.arange(length)[:, None] * exponents + 1j * phases) @ amplitudes


def draw_signal(length, n_tones, n_samples, seed=0):
    """Return a random complex signal, a mask of its observed samples, and its parameters."""
    rng = np.random.default_rng(seed)
    decays = rng.uniform(0, 2, n_tones)
    frequencies = rng.uniform(0.1, 3, n_tones)
    amplitudes = rng.uniform(1, 2, n_tones)
    phases = rng.uniform(0, 6, n_tones)
    parameters = np.concatenate((decays, frequencies, amplitudes, phases))
    observed = rng.permutation(length) < n_samples
    return sum_tones(parameters, length), observed, parameters


def complete_signal(values, observed):
    return complete(np.where(observed, values, np.nan), structure="hankel")


@pytest.mark.parametrize(("is_real", "rank"), [(True, 30), (False, 15)])
@pytest.mark.parametrize("seed", [0, 1])
def test_many_tones_are_exact_from_a_fifth_of_the_samples(is_real, rank, seed):
    truth, observed, _ = draw_signal(4000, n_tones=15, n_samples=800, seed=seed)
    if is_real:
        truth = truth.real
    result = complete_signal(truth, observed)
    assert (result.status, result.rank, result.model) == ("converged", rank, "exact")
    filled = result.fill()
    assert error(filled, truth) < 1e-7
    assert filled.dtype == truth.dtype
    np.testing.assert_array_equal(filled[observed], truth[observed])


def test_a_long_signal_forms_no_matrix():
    truth, observed, _ = draw_signal(100_000, n_tones=2, n_samples=10_000)
    tracemalloc.start()
    result = complete_signal(truth.real, observed)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert error(result, truth.real) < 1e-7
    assert peak_bytes < 2**28


@pytest.mark.parametrize("seed", range(3))
def test_with_noise_it_matches_least_squares_started_at_the_truth(seed):
    signal, observed, true_parameters = draw_signal(500, n_tones=4, n_samples=200, seed=seed)
    truth = signal.real
    noisy = truth + 0.2 * np.random.default_rng(9).standard_normal(500)

    def residual(parameters):
        return (sum_tones(parameters, 500).real - noisy)[observed]

    oracle = sum_tones(least_squares(residual, true_parameters).x, 500).real
    result = complete_signal(noisy, observed)
    assert error(result, truth) < 1.1 * error(oracle, truth)
    actual_error = rmse((result.fill() - noisy)[~observed])
    assert result.held_out_error == pytest.approx(actual_error, rel=0.2)
    lower, upper = result.interval(0.9)
    is_covered = (lower < noisy) & (noisy < upper)
    assert 0.82 < is_covered[~observed].mean() < 0.96


def test_outliers_are_named_and_left_as_given():
    truth, observed, _ = draw_signal(400, n_tones=3, n_samples=240)
    outliers = np.flatnonzero(observed)[10::40]
    data = truth.real.copy()
    data[outliers] += 20
    result = complete_signal(data, observed)
    assert result.outliers[0].tolist() == outliers.tolist()
    assert error(result, truth.real) < 1e-7
    np.testing.assert_array_equal(result.fill()[observed], data[observed])


def test_a_trend_is_a_limit_of_tones():
    truth = TIMES**2 / 100 + np.sin(TIMES / 3)
    observed = np.random.default_rng(0).random(200) < 0.5
    assert error(complete_signal(truth, observed), truth) < 1e-5


@pytest.mark.parametrize(
    ("values", "observed", "cause"),
    [
        (np.cos(TIMES / 3), TIMES % 2 == 0, "undetermined"),
        (np.random.default_rng(0).normal(size=200), TIMES % 7 > 0, "above the noise"),
        (np.arange(1.0, 5), np.arange(4) == 1, "guess"),
        (np.sin(TIMES**2 / 300), np.abs(TIMES - 120) > 20, "guess"),
    ],
    ids=["aliases", "noise", "one sample", "a chirp"],
)
def test_a_guess_stalls_with_a_warning(values, observed, cause):
    with pytest.warns(UndeterminedWarning, match=cause):
        result = complete_signal(values, observed)
    assert result.status == "stalled"


@pytest.mark.parametrize("seed", range(4))
def test_the_error_across_a_long_gap_in_a_random_walk_is_not_understated(seed):
    walk = np.cumsum(np.random.default_rng(seed).normal(size=300))
    observed = np.abs(np.arange(300) - 200) > 25
    with pytest.warns(UndeterminedWarning):
        result = complete_signal(walk, observed)
    assert result.held_out_error > rmse((result.fill() - walk)[~observed]) / 3


def test_a_file_with_times_keeps_them_and_needs_them_even(cli):
    truth, observed, _ = draw_signal(120, n_tones=2, n_samples=60)
    days = pd.date_range("2024-01-01", periods=120)
    frame = pd.DataFrame({"date": days, "level": np.where(observed, truth.real, np.nan)})
    frame.to_csv("in.csv", index=False)
    cli("complete", "in.csv", "-o", "out.csv", "--structure", "hankel")
    filled = pd.read_csv("out.csv", parse_dates=["date"])
    assert filled["date"].tolist() == days.tolist()
    assert error(filled["level"].to_numpy(), truth.real) < 1e-5
    with pytest.raises(InputError, match="evenly spaced"):
        complete(frame.dropna(), structure="hankel")


def test_a_matrix_is_refused_as_a_signal():
    with pytest.raises(InputError, match="one signal"):
        complete(np.ones((4, 3)), structure="hankel")


def test_an_undeclared_hankel_matrix_gets_a_hint():
    rng = np.random.default_rng(0)
    antidiagonals = np.add.outer(range(20), range(15))
    observed = rng.random(antidiagonals.shape) < 0.8
    hankel = rng.normal(size=40)[antidiagonals]
    with pytest.warns(StructureWarning, match="structure='hankel'"):
        complete(np.where(observed, hankel, np.nan))
