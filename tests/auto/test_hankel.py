"""Signals: `structure="hankel"`."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import error, rmse
from scipy.optimize import least_squares

from asvt_bench import InputError, StructureWarning, UndeterminedWarning, complete

pytestmark = pytest.mark.filterwarnings("error::asvt_bench.UndeterminedWarning")


def summed(parameters, length):
    decays, rates, sizes, phases = np.reshape(parameters, (4, -1))
    return np.exp(np.arange(length)[:, None] * (1j * rates - decays / length) + 1j * phases) @ sizes


def tones(length, count, samples, seed=0):
    rng = np.random.default_rng(seed)
    parameters = rng.uniform([[0], [0.1], [1], [0]], [[2], [3], [2], [6]], (4, count)).ravel()
    return summed(parameters, length), rng.permutation(length) < samples, parameters


def completed(values, seen, **options):
    return complete(np.where(seen, values, np.nan), structure="hankel", **options)


@pytest.mark.parametrize(("part", "rank"), [(np.real, 30), (np.asarray, 15)])
@pytest.mark.parametrize("seed", [0, 1])
def test_many_tones_are_exact_from_a_fifth_of_the_samples(part, rank, seed):
    truth, seen, _ = tones(4000, 15, 800, seed)
    result = completed(truth := part(truth), seen)
    assert (result.status, result.rank, result.model) == ("converged", rank, "exact")
    filled = result.fill()
    assert error(filled, truth) < 1e-7
    assert filled.dtype == truth.dtype
    np.testing.assert_array_equal(filled[seen], truth[seen])


def test_a_long_signal_forms_no_matrix():
    truth, seen, _ = tones(100_000, 2, 10_000)
    tracemalloc.start()
    result = completed(truth.real, seen)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error(result, truth.real) < 1e-7
    assert peak < 2**28


@pytest.mark.parametrize("seed", range(3))
def test_with_noise_it_is_least_squares_from_the_truth(seed):
    truth, seen, start = tones(500, 4, 200, seed)
    noisy = truth.real + 0.2 * np.random.default_rng(9).standard_normal(500)
    oracle = least_squares(lambda p: (summed(p, 500).real - noisy)[seen], start).x
    result = completed(noisy, seen)
    assert error(result, truth.real) < 1.1 * error(summed(oracle, 500).real, truth.real)
    assert result.held_out_error == pytest.approx(rmse((result.fill() - noisy)[~seen]), rel=0.2)
    lower, upper = result.interval(0.9)
    assert 0.82 < np.mean(((lower < noisy) & (noisy < upper))[~seen]) < 0.96


def test_outliers_are_named_and_left_as_given():
    truth, seen, _ = tones(400, 3, 240)
    data, struck = truth.real.copy(), np.flatnonzero(seen)[10::40]
    data[struck] += 20
    result = completed(data, seen)
    assert result.outliers[0].tolist() == struck.tolist()
    assert error(result, truth.real) < 1e-7
    np.testing.assert_array_equal(result.fill()[seen], data[seen])


def test_a_trend_is_a_limit_of_tones():
    t = np.arange(200)
    truth = t**2 / 100 + np.sin(t / 3)
    assert error(completed(truth, np.random.default_rng(0).random(200) < 0.5), truth) < 1e-5


@pytest.mark.parametrize(
    ("values", "seen", "cause"),
    [
        (np.cos(np.arange(200) / 3), np.arange(200) % 2 == 0, "undetermined"),
        (np.random.default_rng(0).normal(size=200), np.arange(200) % 7 > 0, "above the noise"),
        (np.arange(1.0, 5), np.arange(4) == 1, "guess"),
        (np.sin(np.arange(200) ** 2 / 300), np.abs(np.arange(200) - 120) > 20, "guess"),
    ],
    ids=["aliases", "noise", "one sample", "a chirp"],
)
def test_a_guess_is_called_one(values, seen, cause):
    with pytest.warns(UndeterminedWarning, match=cause):
        assert completed(values, seen).status == "stalled"


def test_a_random_walk_does_not_claim_to_bridge_a_long_gap():
    ratios = []
    for seed in range(4):
        walk = np.cumsum(np.random.default_rng(seed).normal(size=300))
        with pytest.warns(UndeterminedWarning):
            result = completed(walk, seen := np.abs(np.arange(300) - 200) > 25)
        ratios.append(result.held_out_error / rmse((result.fill() - walk)[~seen]))
    assert min(ratios) > 1 / 3


def test_a_file_with_times_keeps_them_and_needs_them_even(cli):
    truth, seen, _ = tones(120, 2, 60)
    days = pd.date_range("2024-01-01", periods=120)
    frame = pd.DataFrame({"date": days, "level": np.where(seen, truth.real, np.nan)})
    frame.to_csv("in.csv", index=False)
    cli("complete", "in.csv", "-o", "out.csv", "--structure", "hankel")
    filled = pd.read_csv("out.csv", parse_dates=["date"])
    assert filled["date"].tolist() == days.tolist()
    assert error(filled["level"].to_numpy(), truth.real) < 1e-5
    with pytest.raises(InputError, match="evenly spaced"):
        complete(frame.dropna(), structure="hankel")


def test_a_matrix_is_no_signal_but_a_hankel_one_gets_a_hint():
    with pytest.raises(InputError, match="one signal"):
        complete(np.ones((4, 3)), structure="hankel")
    rng, sums = np.random.default_rng(0), np.add.outer(range(20), range(15))
    data = np.where(rng.random(sums.shape) < 0.8, rng.normal(size=40)[sums], np.nan)
    with pytest.warns(StructureWarning, match="structure='hankel'"):
        complete(data)
