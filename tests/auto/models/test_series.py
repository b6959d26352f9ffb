"""Ordered axes: random walks, cycles, time stamps, and rows or columns with nothing observed."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import INPUTS, low_rank, rmse

from asvt_bench import InputError, UnobservedWarning, complete
from asvt_bench.impute.tables.periods import read_times


def read_stamped(source):
    return pd.read_csv(source, index_col=0, parse_dates=True)


def compute_errors(filled, data, truth):
    """Return the root mean square error on each column's missing entries."""
    errors = (filled - truth)[data.isna()]
    return (errors**2).mean() ** 0.5


@pytest.mark.parametrize(
    ("name", "allowed_ratio"),
    [pytest.param("outage", 1, marks=pytest.mark.slow), ("one_series", 0.9), ("uneven_times", 1.1)],
)
def test_a_stamped_file_is_filled_whole_and_as_well_as_by_interpolation(cli, name, allowed_ratio):
    data = read_stamped(INPUTS / f"{name}.csv")
    truth = read_stamped(INPUTS / f"{name}.truth.csv")
    output = cli("complete", INPUTS / f"{name}.csv")
    filled = read_stamped(io.StringIO(output.out))
    interpolated = data.interpolate("time", limit_direction="both")
    allowed_errors = allowed_ratio * compute_errors(interpolated, data, truth)
    assert filled.notna().all(axis=None)
    assert (compute_errors(filled, data, truth) < allowed_errors).all()
    assert "converged" not in output.err


def make_cycles(period):
    """Return six noisy series, down the rows, that each have a cycle and its first overtone."""
    rng = np.random.default_rng(0)
    phases = 2 * np.pi * np.arange(1500)[:, None] / period + rng.random(6) * 6
    return 5 * np.sin(phases) + 2 * np.sin(2 * phases) + 0.3 * rng.standard_normal(phases.shape)


@pytest.mark.parametrize(
    ("period", "transposed"),
    [
        (17.3, False),
        (4, True),
        pytest.param(17.3, True, marks=pytest.mark.slow),
        pytest.param(4, False, marks=pytest.mark.slow),
    ],
)
def test_a_cycle_is_carried_through_an_outage_with_no_period_given(period, transposed):
    truth = make_cycles(period)
    is_outage = np.zeros(truth.shape, bool)
    is_outage[700:730] = True
    is_missing = is_outage | (np.random.default_rng(1).random(truth.shape) < 0.2)
    if transposed:
        truth = truth.T
        is_outage = is_outage.T
        is_missing = is_missing.T
    result = complete(np.where(is_missing, np.nan, truth))
    errors = result.fill() - truth
    lower, upper = result.interval(0.9)
    assert rmse(errors[is_outage]) < 0.8  # interpolation has 5
    assert 0.6 < result.held_out_error / rmse(errors[is_missing]) < 1.6
    assert np.mean(((lower <= truth) & (truth <= upper))[is_missing]) > 0.83


def test_empty_periods_have_wider_intervals_that_are_widest_in_their_middle():
    rng = np.random.default_rng(0)
    truth = (rng.standard_normal((900, 1)) + 0.2 * rng.standard_normal((900, 4))).cumsum(axis=0)
    data = np.where(rng.random(truth.shape) < 0.1, np.nan, truth)
    data[400:421] = np.nan
    lower, upper = complete(data).interval(0.9)
    widths = upper - lower
    usual_width = np.median(widths[np.isnan(data)][:100])
    assert widths[410].min() > widths[400].max() > usual_width


def test_an_exact_fit_does_not_vouch_for_an_empty_period():
    walks = np.random.default_rng(0).standard_normal((200, 2)).cumsum(axis=0)
    loadings, _ = low_rank(2, 12, 2, 1)
    truth = walks @ loadings
    data = np.where(np.random.default_rng(1).random(truth.shape) < 0.1, np.nan, truth)
    empty_periods = np.s_[50::20]
    data[empty_periods] = np.nan
    result = complete(data)
    errors = result.fill() - truth
    assert result.status == "stalled"
    assert result.rank == 2
    assert np.abs(np.delete(errors, empty_periods, axis=0)).max() < 1e-3
    assert 0.5 < result.held_out_error / rmse(errors[np.isnan(data)]) < 2


def make_named_series(values):
    return pd.Series(values, name="level")


@pytest.mark.parametrize("container", [np.array, list, pd.Series, make_named_series])
def test_a_single_series_comes_back_as_it_was_given(container):
    values = read_stamped(INPUTS / "one_series.csv")["s0"].to_numpy()
    truth = read_stamped(INPUTS / "one_series.truth.csv")["s0"].to_numpy()
    is_missing = np.isnan(values)
    data = container(values)
    filled = complete(data).fill()
    assert type(filled) is type(data)
    if isinstance(data, pd.Series):
        assert filled.name == data.name
    np.testing.assert_array_equal(np.array(filled)[~is_missing], values[~is_missing])
    assert rmse((filled - truth)[is_missing]) < 0.22


def test_stamps_count_as_a_column_or_an_index_in_any_order():
    data = read_stamped(INPUTS / "uneven_times.csv")
    shuffled = data.sample(frac=1, random_state=0).reset_index()
    filled = complete(shuffled).fill()
    assert filled["time"].equals(shuffled["time"])
    pd.testing.assert_frame_equal(filled.set_index("time").sort_index(), complete(data).fill())


@pytest.mark.parametrize(
    ("labels", "ratio_of_steps"),
    [
        (["2023-12-31", "2024-01-01", "2024-01-04"], 3),
        (["2024-03-31T00:00+00:00", "2024-03-31T02:00+01:00", "2024-03-31T05:00+02:00"], 2),
        (["2019Q4", "2020Q1", "2021Q1"], 4),
        (["week 9", "week 10", "week 15"], 5),
        (["1990", "1995", "2005"], 2),
        (pd.PeriodIndex(["2020-11", "2020-12", "2021-03"], freq="M"), 3),
    ],
)
def test_labels_say_how_far_apart_the_periods_are(labels, ratio_of_steps):
    first_step, second_step = np.diff(read_times(labels, False))
    assert second_step / first_step == pytest.approx(ratio_of_steps)


@pytest.mark.parametrize("labels", [["M1", "M2", "M5"], ["12", "13", "19"], ["oak", "ash", "elm"]])
def test_other_labels_are_no_times(labels):
    assert read_times(labels, False) is None


def test_only_a_period_is_filled_from_its_neighbours():
    walks = np.random.default_rng(0).standard_normal((30, 12)).cumsum(axis=1) + 50
    frame = pd.DataFrame(walks, columns=range(2000, 2012)).assign(notes=np.nan)
    frame[2005] = np.nan
    with pytest.warns(UnobservedWarning, match="in column 'notes':"):
        filled = complete(frame).fill()
    assert filled["notes"].isna().all()
    assert rmse(filled[2005] - walks[:, 5]) < 1

    with pytest.warns(UnobservedWarning, match="2005"):
        declined = complete(frame, empty_lines="missing").fill()
    assert declined[2005].isna().all()

    with pytest.warns(UnobservedWarning, match="2005"):
        named = complete(frame.add_prefix("gene ")).fill()
    assert named["gene 2005"].isna().all()


def test_a_new_user_gets_the_items_levels_on_request():
    rng = np.random.default_rng(0)
    item_levels = rng.normal(3, 1, 40)
    truth = item_levels + rng.normal(0, 0.5, (300, 1)) + rng.normal(0, 0.3, (300, 40))
    new_users = slice(20)
    is_observed = rng.random(truth.shape) < 0.3
    is_observed[new_users] = False
    data = scipy.sparse.coo_array((truth[is_observed], np.nonzero(is_observed)), truth.shape)
    with pytest.warns(UnobservedWarning):
        assert np.isnan(complete(data).to_dense()[new_users]).all()

    result = complete(data, empty_lines="levels")
    lower, upper = result.interval(0.9)
    assert rmse(result.to_dense()[new_users] - item_levels) < 0.15
    assert 0.8 < np.mean(((lower <= truth) & (truth <= upper))[new_users]) < 0.98

    with pytest.raises(InputError, match="did you mean 'levels'"):
        complete(data, empty_lines="level")


def test_pairs_may_name_a_new_user_on_request(cli):
    rng = np.random.default_rng(0)
    rows = []
    for user in range(40):
        for item in range(8):
            rows.append((f"u{user}", f"i{item}", item + rng.normal(0, 0.3)))
    ratings = pd.DataFrame(rows, columns=["user", "item", "rating"])
    ratings.sample(200, random_state=0).to_csv("in.csv", index=False)
    pairs = pd.DataFrame({"user": ["new", "new", "u1"], "item": ["i2", "i6", "new"]})
    pairs.to_csv("at.csv", index=False)

    output = cli("complete", "in.csv", "--at", "at.csv", "--empty-lines", "levels", "--intervals")

    answers = pd.read_csv(io.StringIO(output.out))
    np.testing.assert_allclose(answers["rating"], [2, 6, 3.5], atol=0.4)
    assert (answers["lower"] < answers["rating"]).all()
