import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from helpers import INPUTS, error, low_rank, rmse

from asvt_bench import InputError, UnfilledWarning, complete

TRUTH, DATA = low_rank(40, 12, 2, 0.8)
NUMBERS = pd.DataFrame(DATA).add_prefix("c")


def grouped():
    """One number that only the group explains, and one that gives the group away."""
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=200)
    whole = pd.DataFrame(
        {
            "height": np.array([0, 9, 3])[group] + rng.standard_normal(200),
            "x": rng.standard_normal(200),
        }
    )
    whole.insert(1, "group", np.array(["a", "b", "c"])[group])
    frame = whole.copy()
    frame.loc[:29, "height"], frame.loc[170:, "group"] = np.nan, None
    return whole, frame


def test_text_dates_and_truth_values_come_back_in_place():
    frame = NUMBERS.copy()
    frame.insert(0, "id", [f"id{i}" for i in range(40)])
    frame.insert(4, "day", pd.date_range("2020-01-01", periods=40))
    frame["flag"], frame["remark"] = np.arange(40) % 3 == 0, ["seen twice", *[None] * 39]
    result = complete(frame)
    filled, others = result.fill(), ["id", "day", "flag", "remark"]
    pd.testing.assert_frame_equal(filled[others], frame[others])
    assert filled.columns.equals(frame.columns)
    assert error(filled[NUMBERS.columns].to_numpy(), TRUTH) < 1e-3
    np.testing.assert_array_equal(result.to_dense()[:, -2], frame["flag"])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_levels_help_the_numbers_and_get_the_likeliest_level(dtype):
    whole, frame = grouped()
    result = complete(frame := frame.astype({"group": dtype}))
    filled = result.fill()
    assert filled["group"].dtype == frame["group"].dtype
    assert rmse((filled["height"] - whole["height"])[:30]) < 1.4
    assert result.held_out_error < 0.7 * complete(frame.drop(columns="group")).held_out_error
    assert (filled["group"].astype(str) == whole["group"])[170:].mean() > 0.8


def test_truth_values_and_grades_never_become_fractions():
    flags = pd.array(TRUTH[:, 0] > 0, "boolean")
    flags[:5] = pd.NA
    filled = complete(NUMBERS.assign(flag=flags)).fill()["flag"]
    assert (filled.dtype, filled.isna().sum()) == ("boolean", 0)
    grades = NUMBERS.round().clip(-1, 1).astype("category")
    filled = complete(grades).fill()
    assert (filled.dtypes == grades.dtypes).all()
    assert not filled.isna().any().any()


def test_a_column_that_stray_text_has_turned_into_strings_is_an_error():
    frame = NUMBERS.assign(c3=[*map(str, range(39)), "oops"])
    with pytest.raises(InputError, match="row 39, column 'c3' holds 'oops'"):
        complete(frame)


def test_polars_and_xarray_come_back_as_they_went_in():
    whole, frame = grouped()
    polar = pl.from_pandas(frame).with_columns(
        pl.col("group").cast(pl.Categorical), pl.col("x").cast(pl.Float32)
    )
    filled = complete(polar).fill()
    assert filled.schema == polar.schema
    assert filled.null_count().sum_horizontal().item() == 0
    assert rmse(filled["height"].to_numpy()[:30] - whole["height"][:30]) < 1.4
    array = xr.DataArray(
        DATA, {"site": range(100, 140), "year": range(12)}, name="y", attrs={"unit": "m"}
    )
    xr.testing.assert_identical(complete(array).fill(), array.copy(data=complete(DATA).fill()))


def test_a_row_with_only_a_level_is_filled_from_it():
    whole, frame = grouped()
    result = complete(frame[["height", "group"]])
    assert rmse((result.fill()["height"] - whole["height"])[:30]) < 1.4
    assert 0.7 < result.held_out_error < 2.5
    assert np.isfinite(result.interval(0.9, [0], [0])).all()


def test_words_that_look_like_gaps_or_numbers_are_words():
    words = ["NA", "INF", "", "INF", "None", "INF", "null", "nan"] * 5
    frame = NUMBERS.assign(word=words, cylinders=["4", "6", "8", "4", "rotary"] * 8)
    frame["ticket"] = ["", *map(str, range(100, 139))]
    filled = complete(frame).fill()
    pd.testing.assert_frame_equal(filled.iloc[:, 12:], frame.iloc[:, 12:])


def test_codes_are_labels_unless_they_are_declared_numbers():
    frame = NUMBERS.assign(zip=[None, *range(90210, 90249)])
    with pytest.warns(UnfilledWarning, match="column 'zip' holds codes"):
        assert complete(frame).fill()["zip"].isna().sum() == 1
    assert complete(frame, numbers=["zip"]).fill()["zip"].notna().all()
    assert np.isnan(complete(NUMBERS, text="c0").to_dense()[:, 0]).all()
    with pytest.raises(InputError, match="unknown column 'zap'"):
        complete(frame, numbers=["zap"])


@pytest.mark.parametrize("name", ["power", "power (%)"])
def test_percentages_stay_within_their_range(name):
    frame = pd.read_csv(INPUTS / "percent.csv")
    power = frame.pop("power").str.removesuffix("%").astype(float)
    frame[name] = power if name == "power" else power.clip(upper=99.9)
    result = complete(frame)
    assert result.fill()[name].max() == 100 == result.interval(0.9)[1][:, -1].max()


def test_a_rounded_fill_has_its_columns_own_precision():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 1)) + 0.3 * rng.standard_normal((200, 6))
    whole = pd.DataFrame(
        {
            "flag": (x[:, 0] > 0) * 1.0,
            "stars": np.clip(np.round(2 * x[:, 1]) / 2 + 3, 1, 5),
            "count": np.round(40 * x[:, 2]),
            "cents": np.round(x[:, 3], 2).astype("float32"),
            "tiny": np.round(1e-9 * x[:, 4], 11),
            "fine": x[:, 5],
        }
    )
    result = complete(frame := whole.mask(rng.random(whole.shape) < 0.1))
    plain, rounded = result.fill(), result.fill(round=True)
    assert rounded.where(frame.notna()).equals(frame)
    assert set(rounded["flag"]) == {0, 1}
    for name, step in {"stars": 0.5, "count": 1, "cents": 0.01, "tiny": 1e-11}.items():
        np.testing.assert_allclose(rounded[name], np.round(plain[name] / step) * step, rtol=1e-6)
    assert rounded["fine"].equals(plain["fine"])
    held = complete(frame[["count", "fine"]], bounds=(-2.7, 2.7)).fill(round=True)["count"]
    assert set(held[frame["count"].isna()].dropna()) <= {-2, -1, 0, 1, 2}


def test_a_record_batch_keeps_its_type_and_its_long_keys():
    pa = pytest.importorskip("pyarrow")
    keys = [2**60 + line for line in range(6)]
    columns = {
        "a": [1.0, 2, 3, 4, 5, 6],
        "b": [2.0, 4, None, 8, 10, 12],
        "c": [3, 6, 9, 12, 15, 18],
    }
    filled = complete(pa.record_batch(columns | {"serial": keys})).fill()
    assert isinstance(filled, pa.RecordBatch)
    assert filled["serial"].to_pylist() == keys
    assert filled["b"][2].as_py() == pytest.approx(6, abs=0.01)
