import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import REPO, error, low_rank
from sklearn.datasets import load_breast_cancer
from sklearn.impute import KNNImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from asvt_bench import LowRankImputer, UnobservedWarning

TRUTH, DATA = low_rank(400, 40, 3, 0.6)


@parametrize_with_checks([LowRankImputer()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("shape", [(400, 40, 3, 0.6), (120, 500, 4, 0.4)])
def test_unseen_rows_are_filled_without_refitting(shape, monkeypatch):
    truth, data = low_rank(*shape)
    imputer = LowRankImputer().fit(data[:-30] + 5)
    monkeypatch.delattr("asvt_bench.imputer.complete")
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
