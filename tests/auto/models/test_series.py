"""Ordered axes: walks, cycles, time stamps, and periods with nothing observed."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import INPUTS, low_rank, rmse

from asvt_bench import InputError, UnobservedWarning, complete
from asvt_bench.auto.kernels import kalman
from asvt_bench.auto.models.periodogram import smoothed
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.spectral import Process
from asvt_bench.auto.models.walks import moves_of
from asvt_bench.impute.tables.periods import times_of


def stamped(name):
    names = (f"{name}.csv", f"{name}.truth.csv")
    return [pd.read_csv(INPUTS / own, index_col=0, parse_dates=True) for own in names]


def errors(filled, given, truth):
    return ((filled - truth)[given.isna()] ** 2).mean(skipna=True) ** 0.5


def covariance(moves, steps):
    """Of the values, from the states' own equations."""
    state, effects = np.zeros((3, 0)), []
    for carry, slope, swing, level_var, cross, slope_var, swing_var, _ in moves[steps]:
        values, vectors = np.linalg.eigh(
            [[level_var, cross, 0], [cross, slope_var, 0], [0, 0, swing_var]]
        )
        moved = np.array([[1, carry, 0], [0, slope, 0], [0, 0, swing]]) @ state
        state = np.hstack((moved, vectors * values.clip(0) ** 0.5))
        effects.append(np.pad(state[0] + state[2], (0, 3 * len(steps) - state.shape[1])))
    return np.inner(effects, effects) + moves[0, kalman.NOISE_VAR] * np.eye(len(steps))


@pytest.mark.parametrize("kind", [1, 8, 27, 56])
def test_the_smoother_and_the_likelihood_are_those_of_the_dense_gaussian(kind):
    rng = np.random.default_rng(kind)
    kinds, steps = (
        moves_of(np.array([0.5, 1, 3]))[[kind, 2]],
        np.append(3, rng.integers(3, size=24)),
    )
    y, seen = np.cumsum(rng.standard_normal(25)), np.append(True, rng.random(24) > 0.3)
    given, expected = (np.where(seen, y, np.nan), np.array([0, 25]), steps, kinds), []
    for moves in kinds:
        S, centred = covariance(moves, steps), y[seen] - y[0]
        pull = np.linalg.solve(S[seen][:, seen], centred)
        logs = np.linalg.slogdet(S[seen][:, seen])[1] + (seen.sum() - 1) * np.log(centred @ pull)
        expected.append((y[0] + S[~seen][:, seen] @ pull, -logs / 2))
    found = kalman.likelihoods(*given, 25)[0]
    np.testing.assert_allclose(
        kalman.smoothed(*given, np.eye(2)[:1])[~seen], expected[0][0], 0, 1e-4
    )
    assert found[0] - found[1] == pytest.approx(expected[0][1] - expected[1][1], abs=1e-3)


def test_two_short_steps_are_one_long_one():
    for moves in moves_of(np.array([0.7, 1.6, 2.3])):
        moves[-1, kalman.LEVEL_VAR] = 1
        short = covariance(moves, [3, 0, 1])[::2, ::2]
        np.testing.assert_allclose(short, covariance(moves, [3, 2]), 1e-9)


def test_interpolation_is_numpys_within_each_unit():
    rng = np.random.default_rng(0)
    times, Y = rng.random(30).cumsum(), np.where(rng.random((2, 30)) < 0.5, np.nan, rng.random(30))
    found = Series(times, np.array([0, 12, 30]), (30, 2), 0).interpolated(Y)
    for y, own in zip(Y, found, strict=True):
        for unit in (slice(12), slice(12, 30)):
            seen = ~np.isnan(y[unit])
            np.testing.assert_allclose(
                own[unit], np.interp(times[unit], times[unit][seen], y[unit][seen])
            )


def test_a_processs_fill_is_its_conditional_mean(monkeypatch):
    monkeypatch.setattr("asvt_bench.auto.models.spectral.INNER_TOL", 1e-6)
    monkeypatch.setattr("asvt_bench.auto.models.spectral.INNER_STEPS", 500)
    rng = np.random.default_rng(0)
    series, missing = rng.standard_normal((3, 60), "f").cumsum(axis=0), rng.random(180) < 0.3
    process = Process(series)
    Q = [process.filtered(e.reshape(3, 60), 1 / process.precisions) for e in np.eye(180, dtype="f")]
    S, start = np.reshape(Q, (180, 180)).astype(float), series * ~missing.reshape(3, 60)
    expected = S[missing][:, ~missing] @ np.linalg.solve(
        S[~missing][:, ~missing], series.flat[~missing]
    )
    pull = -process.filtered(start, process.precisions)
    ((change, _),) = process.moved([pull], missing.reshape(3, 60))
    np.testing.assert_allclose(change.flat[missing], expected, atol=1e-3)


def test_a_spectrum_is_smooth_over_noise_and_keeps_a_peak():
    powers = np.random.default_rng(0).exponential(size=(2, 500)).astype("f")
    powers[1, 199:202] = 1000
    found = smoothed(powers)
    assert rmse(np.log(found[0, 20:])) < 0.35
    assert found[1, 200] > 50 * np.median(found[1, 170:190])


@pytest.mark.parametrize(
    ("name", "most"), [("outage", 1), ("one_series", 0.9), ("uneven_times", 1.1)]
)
def test_a_stamped_file_is_filled_whole_and_as_well_as_by_interpolation(cli, name, most):
    given, truth = stamped(name)
    said = cli("complete", INPUTS / f"{name}.csv")
    filled = pd.read_csv(io.StringIO(said.out), index_col=0, parse_dates=True)
    plain = errors(given.interpolate("time", limit_direction="both"), given, truth)
    assert filled.notna().all().all()
    assert (errors(filled, given, truth) < most * plain).all()
    assert "converged" not in said.err


def cycles(length=1500, period=17.3, seed=0):
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * np.arange(length)[:, None] / period + rng.random(6) * 6
    return 5 * np.sin(phases) + 2 * np.sin(2 * phases) + 0.3 * rng.standard_normal((length, 6))


@pytest.mark.parametrize("period", [4, 17.3])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_cycle_is_carried_through_an_outage_with_no_period_given(period, turn):
    truth = cycles(period=period)
    hidden = np.random.default_rng(1).random(truth.shape) < 0.2
    hidden[700:730] = True
    result = complete(turn(np.where(hidden, np.nan, truth)))
    misses, (lower, upper) = turn(result.fill()) - truth, map(turn, result.interval(0.9))
    assert rmse(misses[700:730]) < 0.8  # interpolation has 5
    assert 0.6 < result.held_out_error / rmse(misses[hidden]) < 1.6
    assert np.mean(((lower <= truth) & (truth <= upper))[hidden]) > 0.83


def test_an_empty_period_has_wider_intervals_that_grow_into_the_gap():
    rng = np.random.default_rng(0)
    truth = (rng.standard_normal((900, 1)) + 0.2 * rng.standard_normal((900, 4))).cumsum(axis=0)
    given = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
    given[400:421] = np.nan
    widths = np.diff(complete(given).interval(0.9), axis=0)[0]
    assert widths[410].min() > widths[400].max() > np.median(widths[np.isnan(given)][:100])


def test_an_exact_fit_does_not_vouch_for_an_empty_period():
    truth = (
        np.random.default_rng(0).standard_normal((200, 2)).cumsum(axis=0) @ low_rank(2, 12, 2, 1)[0]
    )
    given = np.where(np.random.default_rng(1).random(truth.shape) < 0.1, np.nan, truth)
    given[50::20] = np.nan
    result = complete(given)
    misses = result.fill() - truth
    assert (result.status, result.rank) == ("stalled", 2)
    assert np.abs(np.delete(misses, np.s_[50::20], 0)).max() < 1e-3
    assert 0.5 < result.held_out_error / rmse(misses[np.isnan(given)]) < 2


@pytest.mark.parametrize("kind", [np.array, list, pd.Series, lambda x: pd.Series(x, name="level")])
def test_a_single_series_comes_back_as_it_was_given(kind):
    given, truth = (frame["s0"].to_numpy() for frame in stamped("one_series"))
    filled = complete(data := kind(given)).fill()
    assert (type(filled), getattr(filled, "name", 0)) == (type(data), getattr(data, "name", 0))
    np.testing.assert_array_equal(np.array(filled)[~np.isnan(given)], given[~np.isnan(given)])
    assert rmse((filled - truth)[np.isnan(given)]) < 0.22


def test_stamps_count_as_a_column_or_an_index_in_any_order():
    given = stamped("uneven_times")[0]
    shuffled = given.sample(frac=1, random_state=0).reset_index()
    filled = complete(shuffled).fill()
    assert filled["time"].equals(shuffled["time"])
    pd.testing.assert_frame_equal(filled.set_index("time").sort_index(), complete(given).fill())


@pytest.mark.parametrize(
    ("labels", "steps"),
    [
        (["2023-12-31", "2024-01-01", "2024-01-04"], 3),
        (["2024-03-31T00:00+00:00", "2024-03-31T02:00+01:00", "2024-03-31T05:00+02:00"], 2),
        (["2019Q4", "2020Q1", "2021Q1"], 4),
        (["week 9", "week 10", "week 15"], 5),
        (["1990", "1995", "2005"], 2),
        (pd.PeriodIndex(["2020-11", "2020-12", "2021-03"], freq="M"), 3),
        (["M1", "M2", "M5"], None),
        (["12", "13", "19"], None),
        (["oak", "ash", "elm"], None),
    ],
)
def test_labels_say_how_far_apart_the_lines_are(labels, steps):
    times = times_of(labels, False)
    assert (
        times is None
        if steps is None
        else np.diff(times)[1] / np.diff(times)[0] == pytest.approx(steps)
    )


def test_only_a_period_is_filled_from_its_neighbours():
    walks = np.random.default_rng(0).standard_normal((30, 12)).cumsum(axis=1) + 50
    frame = pd.DataFrame(walks, columns=range(2000, 2012)).assign(notes=np.nan)
    frame[2005] = np.nan
    with pytest.warns(UnobservedWarning, match="in column 'notes':"):
        filled = complete(frame).fill()
    assert filled["notes"].isna().all()
    assert rmse(filled[2005] - walks[:, 5]) < 1
    for data, options in (frame, {"empty_lines": "missing"}), (frame.add_prefix("gene "), {}):
        with pytest.warns(UnobservedWarning, match="2005"):
            assert complete(data, **options).fill().iloc[:, 5].isna().all()


def test_a_new_user_gets_the_items_levels_on_request():
    rng = np.random.default_rng(0)
    items = rng.normal(3, 1, 40)
    truth = items + rng.normal(0, 0.5, (300, 1)) + rng.normal(0, 0.3, (300, 40))
    seen = (rng.random(truth.shape) < 0.3) & (np.arange(300) >= 20)[:, None]
    data = scipy.sparse.coo_array((truth[seen], np.nonzero(seen)), truth.shape)
    with pytest.warns(UnobservedWarning):
        assert np.isnan(complete(data).to_dense()[:20]).all()
    result = complete(data, empty_lines="levels")
    lower, upper = result.interval(0.9)
    assert rmse(result.to_dense()[:20] - items) < 0.15
    assert 0.8 < np.mean(((lower <= truth) & (truth <= upper))[:20]) < 0.98
    with pytest.raises(InputError, match="did you mean 'levels'"):
        complete(data, empty_lines="level")


def test_pairs_may_name_a_new_user_on_request(cli):
    rng = np.random.default_rng(0)
    lines = [(f"u{u}", f"i{i}", i + rng.normal(0, 0.3)) for u in range(40) for i in range(8)]
    ratings = pd.DataFrame(lines, columns=["user", "item", "rating"])
    ratings.sample(200, random_state=0).to_csv("in.csv", index=False)
    pd.DataFrame({"user": ["new", "new", "u1"], "item": ["i2", "i6", "new"]}).to_csv(
        "at.csv", index=False
    )
    said = cli("complete", "in.csv", "--at", "at.csv", "--empty-lines", "levels", "--intervals")
    answers = pd.read_csv(io.StringIO(said.out))
    np.testing.assert_allclose(answers["rating"], [2, 6, 3.5], atol=0.4)
    assert (answers["lower"] < answers["rating"]).all()
