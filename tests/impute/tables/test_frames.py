"""A frame's columns get their roles, and the filled frame keeps its library, order and types."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from helpers import error, rmse
from sample_tables import DATA, NUMBERS, TRUTH

from asvt_bench import InputError, UnfilledWarning, complete


def make_grouped_frames():
    """Make a frame whose height depends only on its group, and a copy with missing cells.

    The copy lacks the first 30 heights and the last 30 groups.
    """
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=200)
    truth = pd.DataFrame(
        {
            "height": np.array([0, 9, 3])[group] + rng.standard_normal(200),
            "group": np.array(["a", "b", "c"])[group],
            "x": rng.standard_normal(200),
        }
    )
    frame = truth.copy()
    frame.loc[:29, "height"] = np.nan
    frame.loc[170:, "group"] = None
    return truth, frame


def height_error(filled, truth):
    return rmse(filled["height"].to_numpy()[:30] - truth["height"][:30])


@pytest.fixture(scope="module")
def error_without_group():
    _, frame = make_grouped_frames()
    return complete(frame.drop(columns="group")).held_out_error


def test_text_dates_and_truth_values_come_back_in_place():
    frame = NUMBERS.copy()
    frame.insert(0, "id", [f"id{row}" for row in range(40)])
    frame.insert(4, "day", pd.date_range("2020-01-01", periods=40))
    frame["flag"] = np.arange(40) % 3 == 0
    frame["remark"] = ["seen twice"] + [None] * 39
    result = complete(frame)
    filled = result.fill()

    added = ["id", "day", "flag", "remark"]
    pd.testing.assert_frame_equal(filled[added], frame[added])
    assert filled.columns.equals(frame.columns)
    assert error(filled[NUMBERS.columns].to_numpy(), TRUTH) < 1e-3
    np.testing.assert_array_equal(result.to_dense()[:, -2], frame["flag"])


@pytest.mark.parametrize(
    "dtype",
    [
        object,
        pytest.param("string", marks=pytest.mark.slow),
        pytest.param("category", marks=pytest.mark.slow),
    ],
)
def test_levels_help_the_numbers_and_get_the_likeliest_level(dtype, error_without_group):
    truth, frame = make_grouped_frames()
    frame = frame.astype({"group": dtype})
    result = complete(frame)
    filled = result.fill()
    assert filled["group"].dtype == frame["group"].dtype
    assert height_error(filled, truth) < 1.4
    assert result.held_out_error < 0.7 * error_without_group
    assert (filled["group"].astype(str) == truth["group"])[170:].mean() > 0.8


def test_a_row_with_only_a_level_is_filled_from_it():
    truth, frame = make_grouped_frames()
    result = complete(frame[["height", "group"]])
    assert height_error(result.fill(), truth) < 1.4
    assert 0.7 < result.held_out_error < 2.5
    assert np.isfinite(result.interval(0.9, [0], [0])).all()


def test_truth_values_never_become_fractions():
    flags = pd.array(TRUTH[:, 0] > 0, "boolean")
    flags[:5] = pd.NA
    filled = complete(NUMBERS.assign(flag=flags)).fill()["flag"]
    assert filled.dtype == "boolean"
    assert filled.notna().all()


def test_grades_never_become_fractions():
    grades = NUMBERS.round().clip(-1, 1).astype("category")
    filled = complete(grades).fill()
    assert (filled.dtypes == grades.dtypes).all()
    assert filled.notna().all(axis=None)


def test_a_column_that_stray_text_has_turned_into_strings_is_an_error():
    digits = [str(number) for number in range(39)]
    with pytest.raises(InputError, match="row 39, column 'c3' holds 'oops'"):
        complete(NUMBERS.assign(c3=[*digits, "oops"]))


def test_words_that_look_like_missing_values_or_numbers_are_words():
    frame = NUMBERS.assign(
        word=["NA", "INF", "", "INF", "None", "INF", "null", "nan"] * 5,
        cylinders=["4", "6", "8", "4", "rotary"] * 8,
        ticket=[""] + [str(number) for number in range(100, 139)],
    )
    filled = complete(frame).fill()
    added = ["word", "cylinders", "ticket"]
    pd.testing.assert_frame_equal(filled[added], frame[added])


def test_codes_are_labels_unless_they_are_declared_numbers():
    frame = NUMBERS.assign(zip=[None, *range(90210, 90249)])
    with pytest.warns(UnfilledWarning, match="column 'zip' holds codes"):
        assert complete(frame).fill()["zip"].isna().sum() == 1
    assert complete(frame, numbers=["zip"]).fill()["zip"].notna().all()
    assert np.isnan(complete(NUMBERS, text="c0").to_dense()[:, 0]).all()
    with pytest.raises(InputError, match="unknown column 'zap'"):
        complete(frame, numbers=["zap"])


def test_a_polars_frame_keeps_its_types():
    truth, frame = make_grouped_frames()
    polars_frame = pl.from_pandas(frame).with_columns(
        pl.col("group").cast(pl.Categorical), pl.col("x").cast(pl.Float32)
    )
    filled = complete(polars_frame).fill()
    assert filled.schema == polars_frame.schema
    assert filled.null_count().sum_horizontal().item() == 0
    assert height_error(filled, truth) < 1.4


def test_an_xarray_keeps_its_labels_and_attributes():
    coords = {"site": range(100, 140), "year": range(12)}
    array = xr.DataArray(DATA, coords, name="y", attrs={"unit": "m"})
    xr.testing.assert_identical(complete(array).fill(), array.copy(data=complete(DATA).fill()))


def test_a_record_batch_keeps_its_type_and_its_long_keys():
    keys = [2**60 + row for row in range(6)]
    columns = {
        "a": [1.0, 2, 3, 4, 5, 6],
        "b": [2.0, 4, None, 8, 10, 12],
        "c": [3, 6, 9, 12, 15, 18],
        "serial": keys,
    }
    filled = complete(pa.record_batch(columns)).fill()
    assert isinstance(filled, pa.RecordBatch)
    assert filled["serial"].to_pylist() == keys
    assert filled["b"][2].as_py() == pytest.approx(6, abs=0.01)
