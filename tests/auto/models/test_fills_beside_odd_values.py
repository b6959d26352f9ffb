"""Odd values spoil neither the fill nor its estimated error.

They are codes for "missing", columns that mark what is missing, clipped values, huge offsets, and
tables of one value.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import INPUTS, low_rank, rmse

from asvt_bench import UndeterminedWarning, complete

pytestmark = pytest.mark.filterwarnings("error::asvt_bench.UndeterminedWarning")

SHAPE = (90, 70)


def make_noisy(noise, shape=SHAPE):
    """Return a matrix of rank 3 plus noise, and a copy with NaN for what is not observed."""
    truth, data = low_rank(*shape, 3, 0.6)
    errors = noise * np.random.default_rng(1).standard_normal(shape)
    return truth + errors, data + errors


def read_treated_panel(form):
    """Read a panel whose `sales` are missing where it is `treated`, and vary it by `form`."""
    frame = pd.read_csv(INPUTS / "treated_panel.csv")
    row_numbers = np.arange(len(frame))
    noise = np.sin(row_numbers**2)
    changes = {
        "as it is": {},
        "coded 1 and 2": {"treated": frame["treated"] + 1},
        "a dose": {"treated": frame["treated"] * frame["year"] / 1000},
        "beside noise": {"x": noise},
        "beside missing entries": {"x": np.where(row_numbers % 11 == 0, np.nan, noise)},
    }
    return frame.assign(**changes[form])


@pytest.mark.parametrize(
    "form",
    [
        "as it is",
        "coded 1 and 2",
        "a dose",
        "beside noise",
        pytest.param("beside missing entries", marks=pytest.mark.slow),
    ],
)
def test_a_column_that_marks_the_missing_entries_says_nothing_of_them(form):
    frame = read_treated_panel(form)
    true_sales = pd.read_csv(INPUTS / "treated_panel.truth.csv")["sales"]
    result = complete(frame)
    filled = result.fill()
    true_error = rmse((filled["sales"] - true_sales)[frame["sales"].isna()])
    assert true_error < 2
    assert 0.5 < result.column_errors[3] / true_error < 2
    pd.testing.assert_series_equal(filled["treated"], frame["treated"])
    np.testing.assert_array_equal(result.to_dense()[:, 2], frame["treated"])


def test_rows_that_hold_only_a_marker_get_the_mean_and_keep_it():
    values = np.random.default_rng(0).normal(50, 5, 200)
    is_marked = np.arange(200) % 5 == 0
    data = np.column_stack((is_marked, np.where(is_marked, np.nan, values)))
    result = complete(data)
    is_observed = ~np.isnan(data)
    np.testing.assert_array_equal(result.fill()[is_observed], data[is_observed])
    np.testing.assert_allclose(result.fill()[is_marked, 1], values[~is_marked].mean())
    assert result.held_out_error == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("cells", [np.s_[:1, 5], np.s_[::7, ::9], np.s_[:20, 4], np.s_[3, :30]])
def test_huge_codes_are_named_left_as_given_and_kept_out(noise, cells):
    _, data = make_noisy(noise)
    is_coded = np.zeros(SHAPE, bool)
    is_coded[cells] = True
    fill_without_codes = complete(np.where(is_coded, np.nan, data)).fill()
    for code in (2**31 - 1, -1e15, 9.96921e36, 1e300):
        result = complete(np.where(is_coded, code, data))
        np.testing.assert_array_equal(result.outliers, np.nonzero(is_coded))
        np.testing.assert_array_equal(result.fill(), np.where(is_coded, code, fill_without_codes))


def test_a_row_in_a_far_larger_unit_holds_no_codes():
    truth, data = make_noisy(0)
    truth[7] *= 1e12
    data[7] *= 1e12
    result = complete(data)
    assert len(result.outliers[0]) == 0
    np.testing.assert_allclose(result.fill(), truth, rtol=1e-4)


def test_the_command_names_a_huge_code(cli):
    _, data = make_noisy(0.1, shape=(60, 8))
    frame = pd.DataFrame(data.round(3), columns=list("abcdefgh"))
    frame.loc[[4, 9], "c"] = 9.96921e36
    frame.to_csv("coded.csv", index=False)
    messages = cli("complete", "coded.csv", "-o", "out.csv").err
    filled = pd.read_csv("out.csv").to_numpy()
    assert messages.count("'c' holds 9.96921e+36") == 2
    assert np.count_nonzero(filled == 9.96921e36) == 2
    assert np.count_nonzero(np.abs(filled) > 100) == 2


@pytest.mark.parametrize(
    ("lower", "upper", "noise"),
    [
        (-99, 4.5, 0),
        (-99, 1.5, 0),
        pytest.param(-2.5, 2.5, 0, marks=pytest.mark.slow),
        (-99, 4.5, 0.1),
        pytest.param(-99, 1.5, 0.1, marks=pytest.mark.slow),
        (-2.5, 2.5, 0.1),
    ],
)
def test_clipped_values_are_left_out_and_not_called_exact(lower, upper, noise):
    truth, data = make_noisy(noise)
    is_missing = np.isnan(data)
    clipped = data.clip(lower, upper)
    with pytest.warns(UndeterminedWarning, match="look clipped"):
        result = complete(clipped)
    without_clipped = complete(np.where(clipped == data, data, np.nan))
    least_error = rmse((without_clipped.to_dense() - truth)[is_missing])
    assert result.model == "clipped"
    assert result.status == "stalled"
    assert rmse((result.to_dense() - truth)[is_missing]) < 1.1 * least_error + 1e-8
    np.testing.assert_array_equal(result.fill()[~is_missing], clipped[~is_missing])


def test_a_code_at_the_top_of_the_range_is_no_limit():
    _, data = make_noisy(0.1)
    data[np.random.default_rng(2).random(data.shape) < 0.01] = 99
    assert complete(data).model == "noise"


@pytest.mark.parametrize("noise", [0.001, 0.1])
def test_a_large_offset_with_outliers_changes_nothing(noise):
    truth, data = make_noisy(noise)
    data[np.random.default_rng(2).random(data.shape) < 0.03] += 20
    plain = complete(data)
    for offset in (1e8, -1e10, 1e12):
        result = complete(data + offset)
        np.testing.assert_array_equal(result.outliers, plain.outliers)
        assert rmse(result.to_dense() - offset - truth) < 1.1 * rmse(plain.to_dense() - truth)
        assert result.held_out_error == pytest.approx(plain.held_out_error, rel=0.1)


@pytest.mark.parametrize("value", [1, 5])
def test_a_table_of_one_value_is_a_guess(value):
    _, data = low_rank(50, 30, 1, 0.3)
    data[~np.isnan(data)] = value
    with pytest.warns(UndeterminedWarning, match=f"every observed cell holds {value}"):
        result = complete(data)
    assert result.status == "stalled"
    assert result.held_out_error == pytest.approx(value)


def test_the_command_warns_of_a_list_of_ones(cli):
    with warnings.catch_warnings(action="default"):
        messages = cli("complete", INPUTS / "only_ones.csv", "-o", "out.csv").err
    assert "needs its zeros too" in messages
    assert "converged" not in messages
