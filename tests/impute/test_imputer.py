"""`LowRankImputer` is a scikit-learn transformer, and fills new rows of arrays and frames."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import error, low_rank, rmse
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.impute import KNNImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

from asvt_bench import InputError, LowRankImputer, UnobservedWarning

TRUTH, DATA = low_rank(400, 40, 3, 0.6)


def make_people():
    """Return a frame in which the group predicts the height, and a copy that lacks some of each."""
    rng = np.random.default_rng(0)
    group = rng.integers(3, size=300)
    whole = pd.DataFrame(
        {
            "name": [f"p{i}" for i in range(300)],
            "height": np.array([0, 9, 3])[group] + rng.standard_normal(300),
            "group": np.array(["a", "b", "c"])[group],
            "x": rng.standard_normal(300),
            "day": pd.date_range("2020-01-01", periods=300),
        }
    )
    incomplete = whole.copy()
    incomplete.loc[::5, "height"] = np.nan
    incomplete.loc[1::5, "group"] = None
    return whole, incomplete


ALL_PEOPLE, PEOPLE = make_people()


@pytest.fixture(scope="module")
def people_imputer():
    return LowRankImputer().fit(PEOPLE.drop(columns="day"))


@parametrize_with_checks([LowRankImputer()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("shape", "rank", "ratio"),
    [((400, 40), 3, 0.6), pytest.param((120, 500), 4, 0.4, marks=pytest.mark.slow)],
)
def test_unseen_rows_are_filled_without_refitting(shape, rank, ratio, monkeypatch):
    truth, data = low_rank(*shape, rank, ratio)
    offset = 5
    imputer = LowRankImputer().fit(data[:-30] + offset)
    monkeypatch.delattr("asvt_bench.impute.imputer.complete_data")
    new_rows = data[-30:] + offset
    filled = imputer.transform(new_rows)
    assert error(filled - offset, truth[-30:]) < 2e-3
    is_observed = ~np.isnan(new_rows)
    np.testing.assert_array_equal(filled[is_observed], new_rows[is_observed])
    np.testing.assert_allclose(imputer.transform(new_rows[7:8]), filled[7:8])


@pytest.mark.slow
def test_real_rows_are_filled_better_than_by_neighbours():
    truth = load_breast_cancer().data
    truth = truth / truth.std(axis=0)
    data = np.where(np.random.default_rng(0).random(truth.shape) < 0.8, truth, np.nan)
    ours = LowRankImputer().fit(data[:400]).transform(data[400:])
    neighbours = KNNImputer().fit(data[:400]).transform(data[400:])
    assert error(ours, truth[400:]) < 0.85 * error(neighbours, truth[400:])


def test_a_pipeline_with_pandas_output():
    frame = pd.DataFrame(DATA, index=range(100, 500)).add_prefix("c").astype("Float64")
    target = TRUTH[:, 0] - TRUTH[:, 1]
    pipeline = make_pipeline(LowRankImputer(), LinearRegression()).set_output(transform="pandas")
    pipeline.fit(frame[:300], target[:300])
    assert pipeline.score(frame[300:], target[300:]) > 0.999
    filled = pipeline[0].transform(frame[300:])
    assert filled.index.equals(frame.index[300:])
    assert filled.columns.equals(frame.columns)


def test_unobserved_rows_and_columns_stay_missing():
    data = DATA.copy()
    data[:, 2] = np.nan
    data[-1] = np.nan
    with pytest.warns(UnobservedWarning, match="column 'x2'"):
        imputer = LowRankImputer().fit(data[:300])
    with pytest.warns(UnobservedWarning, match="row 99"):
        filled = imputer.transform(data[300:])
    assert np.isnan(filled).sum() == 100 + 40 - 1

    mean_row = imputer.set_params(empty_rows="mean").transform(data[-1:])[0]
    true_mean_row = TRUTH[:300].mean(axis=0)
    assert np.delete(mean_row, 2) == pytest.approx(np.delete(true_mean_row, 2), abs=1e-3)


def test_a_mask_marks_missing_cells():
    masked = np.ma.masked_equal(np.nan_to_num(DATA, nan=-999), -999)
    assert error(LowRankImputer().fit_transform(masked), TRUTH) < 2e-3


def test_a_column_that_was_empty_in_training_can_be_filled_with_zeros():
    data = DATA.copy()
    data[:300, 2] = np.nan
    pipeline = make_pipeline(LowRankImputer(empty_columns="zero"), LinearRegression())
    pipeline.fit(data[:300], TRUTH[:300, 0])
    filled = pipeline[0].transform(data[300:])
    np.testing.assert_array_equal(filled[:, 2], np.nan_to_num(data[300:, 2]))
    assert pipeline.score(data[300:], TRUTH[300:, 0]) > 0.999


@pytest.mark.parametrize(
    "form",
    [pd.DataFrame, pl.from_pandas, pytest.param(pa.Table.from_pandas, marks=pytest.mark.slow)],
)
def test_a_frame_with_text_comes_back_as_one_and_its_levels_help(form):
    imputer = pickle.loads(pickle.dumps(LowRankImputer().fit(form(PEOPLE[:200]))))
    new_rows = form(PEOPLE[200:])
    filled = imputer.transform(new_rows)
    assert type(filled) is type(new_rows)

    truth = ALL_PEOPLE[200:]
    if form is not pd.DataFrame:
        filled = filled.to_pandas().set_axis(truth.index)
    assert filled["name"].tolist() == truth["name"].tolist()
    assert rmse((filled["height"] - truth["height"])[::5]) < 1.4
    assert (filled["group"] == truth["group"])[1::5].mean() > 0.8


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_single_row_whose_missing_cell_has_no_type(form, people_imputer):
    def fill_cell(column, cell):
        row = {"name": ["new"], "height": [9.0], "group": ["b"], "x": [0.0]} | {column: [cell]}
        return np.asarray(people_imputer.transform(form(row))[column])[0]

    assert fill_cell("height", None) == pytest.approx(9, abs=1)
    assert fill_cell("group", None) == "b"
    assert fill_cell("group", np.nan) == "b"
    assert fill_cell("group", "unheard of") == "unheard of"
    with pytest.raises(InputError, match="row 0, column 'height' holds 'tall'"):
        fill_cell("height", "tall")


def test_a_frame_with_text_goes_on_to_an_encoder():
    columns = make_column_transformer((OneHotEncoder(), ["group"]), ("passthrough", ["height"]))
    pipeline = make_pipeline(LowRankImputer(), columns, LinearRegression())
    pipeline.fit(PEOPLE, ALL_PEOPLE["height"])
    assert pipeline.score(PEOPLE, ALL_PEOPLE["height"]) > 0.9


def test_frames_of_numbers_and_truth_values_give_an_array():
    frame = pd.DataFrame(DATA[:60, :12]).add_prefix("c").astype("float32")
    for form in (pd.DataFrame, pl.from_pandas):
        assert LowRankImputer().fit_transform(form(frame)).dtype == np.float32
    ids = np.arange(60)
    flags = TRUTH[:60, 0] > 0
    filled = LowRankImputer().fit_transform(frame.assign(id=ids, flag=flags))
    np.testing.assert_array_equal(filled[:, 12:], np.column_stack((ids, flags)))
