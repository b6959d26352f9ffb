import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import REPO, error, low_rank, rmse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.impute import KNNImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

from asvt_bench import InputError, LowRankImputer, UnobservedWarning

TRUTH, DATA = low_rank(400, 40, 3, 0.6)


@parametrize_with_checks([LowRankImputer()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("shape", [(400, 40, 3, 0.6), (120, 500, 4, 0.4)])
def test_unseen_rows_are_filled_without_refitting(shape, monkeypatch):
    truth, data = low_rank(*shape)
    imputer = LowRankImputer().fit(data[:-30] + 5)
    monkeypatch.delattr("asvt_bench.impute.imputer.complete_data")
    new = data[-30:] + 5
    filled = imputer.transform(new)
    assert error(filled - 5, truth[-30:]) < 2e-3
    np.testing.assert_array_equal(filled[~np.isnan(new)], new[~np.isnan(new)])
    np.testing.assert_allclose(imputer.transform(new[7:8]), filled[7:8])


def test_real_rows_are_filled_better_than_by_neighbours():
    truth = load_breast_cancer().data
    truth = truth / truth.std(axis=0)
    data = np.where(np.random.default_rng(0).random(truth.shape) < 0.8, truth, np.nan)
    ours, theirs = (
        error(imputer.fit(data[:400]).transform(data[400:]), truth[400:])
        for imputer in (LowRankImputer(), KNNImputer())
    )
    assert ours < 0.85 * theirs


def test_a_pipeline_with_pandas_output():
    frame = pd.DataFrame(DATA, index=range(100, 500)).add_prefix("c").astype("Float64")
    target = TRUTH[:, 0] - TRUTH[:, 1]
    pipeline = make_pipeline(LowRankImputer(), LinearRegression()).set_output(transform="pandas")
    assert pipeline.fit(frame[:300], target[:300]).score(frame[300:], target[300:]) > 0.999
    filled = pipeline[0].transform(frame[300:])
    assert filled.index.equals(frame.index[300:])
    assert filled.columns.equals(frame.columns)


def test_unobserved_lines_stay_missing():
    data = DATA.copy()
    data[:, 2] = data[-1] = np.nan
    with pytest.warns(UnobservedWarning, match="column 'x2'"):
        imputer = LowRankImputer().fit(data[:300])
    with pytest.warns(UnobservedWarning, match="row 99"):
        assert np.isnan(imputer.transform(data[300:])).sum() == 100 + 39
    row = imputer.set_params(empty_rows="mean").transform(data[-1:])[0]
    assert np.delete(row - TRUTH[:300].mean(axis=0), 2) == pytest.approx([0] * 39, abs=1e-3)


def test_a_mask_marks_missing_cells():
    masked = np.ma.masked_equal(np.nan_to_num(DATA, nan=-999), -999)
    assert error(LowRankImputer().fit_transform(masked), TRUTH) < 2e-3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_imputer_pickled_at_c46bd3e_transforms_as_it_did():
    imputer = pickle.loads((REPO / "tests/stored/imputer/c46bd3e.pickle").read_bytes())
    stored = np.load(REPO / "tests/stored/imputer/rows.npz")
    np.testing.assert_allclose(imputer.transform(stored["rows"]), stored["filled"], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_imputer_pickled_at_68a77ca_transforms_as_it_did():
    imputer = pickle.loads((REPO / "tests/stored/imputer/68a77ca.pickle").read_bytes())
    stored = np.load(REPO / "tests/stored/imputer/68a77ca.npz")
    rows = pd.DataFrame(stored["rows"], columns=["a", "b", "c", "d", "empty"])
    np.testing.assert_allclose(imputer.transform(rows), stored["filled"], rtol=1e-9)
    assert clone(imputer).get_params()["empty_columns"] == "missing"


def test_a_column_that_was_empty_in_training_can_be_filled_with_zeros():
    data = DATA.copy()
    data[:300, 2] = np.nan
    imputer = LowRankImputer(empty_columns="zero")
    filled = imputer.fit(data[:300]).transform(data[300:])
    np.testing.assert_array_equal(filled[:, 2], np.nan_to_num(data[300:, 2]))
    pipeline = make_pipeline(imputer, LinearRegression()).fit(data[:300], TRUTH[:300, 0])
    assert pipeline.score(data[300:], TRUTH[300:, 0]) > 0.999


def people():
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
    frame = whole.copy()
    frame.loc[::5, "height"], frame.loc[1::5, "group"] = np.nan, None
    return whole, frame


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_a_frame_with_text_comes_back_as_one_and_its_levels_help(form):
    whole, frame = people()
    imputer = pickle.loads(pickle.dumps(LowRankImputer().fit(form(frame[:200]))))
    filled = imputer.transform(new := form(frame[200:]))
    assert type(filled) is type(new)
    filled = filled if form is pd.DataFrame else filled.to_pandas().set_axis(range(200, 300))
    assert filled["name"].tolist() == whole["name"][200:].tolist()
    assert rmse((filled["height"] - whole["height"][200:])[::5]) < 1.4
    assert (filled["group"] == whole["group"][200:])[1::5].mean() > 0.8


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_single_row_whose_gap_has_no_type(form):
    imputer = LowRankImputer().fit(people()[1].drop(columns="day"))

    def filled(**cells):
        row = {"name": "new", "height": 9.0, "group": "b", "x": 0.0} | cells
        return imputer.transform(form({key: [cell] for key, cell in row.items()}))

    assert np.asarray(filled(height=None)["height"])[0] == pytest.approx(9, abs=1)
    for gap in (None, np.nan):
        assert np.asarray(filled(group=gap)["group"])[0] == "b"
    assert np.asarray(filled(group="unheard of")["group"])[0] == "unheard of"
    with pytest.raises(InputError, match="row 0, column 'height' holds 'tall'"):
        filled(height="tall")


def test_a_frame_with_text_goes_on_to_an_encoder():
    whole, frame = people()
    columns = make_column_transformer((OneHotEncoder(), ["group"]), ("passthrough", ["height"]))
    pipeline = make_pipeline(LowRankImputer(), columns, LinearRegression())
    assert pipeline.fit(frame, whole["height"]).score(frame, whole["height"]) > 0.9


def test_frames_of_numbers_and_truth_values_give_an_array_as_ever():
    frame = pd.DataFrame(DATA[:60, :5]).add_prefix("c").astype("float32")
    for form in (pd.DataFrame, pl.from_pandas):
        assert LowRankImputer().fit_transform(form(frame)).dtype == np.float32
    filled = LowRankImputer().fit_transform(frame.assign(id=range(60), flag=TRUTH[:60, 0] > 0))
    assert filled[:, 5:].tolist() == [[n, TRUTH[n, 0] > 0] for n in range(60)]
