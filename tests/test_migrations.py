"""What any release has pickled opens as it was, and today's pickles hold only plain state."""

import io
import pickle
import pickletools
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import REPO, low_rank
from sklearn.base import clone
from stored_outputs import outputs_of_imputer, outputs_of_result

from asvt_bench import InputError, LowRankImputer, Result, Status, complete, migrations

RESULTS = REPO / "tests/stored/result"
IMPUTERS = REPO / "tests/stored/imputer"
# Together, the pickles of this release hold every class that its pickles can name.
RELEASE = "6c76df3"

pytestmark = pytest.mark.filterwarnings("ignore::asvt_bench.UnobservedWarning")
needs_pandas_3 = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) < 3, reason="they hold frames of pandas 3"
)


def each_pickle(folder):
    paths = sorted((folder / RELEASE).glob("*.pickle"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def unpickle(path):
    return pickle.loads(path.read_bytes())


def round_trip(value):
    return pickle.loads(pickle.dumps(value))


def find_our_names(value):
    """List the classes and functions of this package that a pickle of the value names."""
    # Protocol 3 spells out each as "module name".
    operations = pickletools.genops(pickle.dumps(value, protocol=3))
    names = {argument for operation, argument, _ in operations if operation.name == "GLOBAL"}
    return {name for name in names if name.startswith("asvt_bench")}


def assert_outputs_match(outputs, stored_path):
    stored = np.load(stored_path)
    assert set(outputs) == set(stored)
    for name, expected in stored.items():
        if expected.dtype.kind in "fc":
            np.testing.assert_allclose(outputs[name], expected, rtol=1e-9, atol=1e-12, err_msg=name)
        else:
            np.testing.assert_array_equal(outputs[name], expected, err_msg=name)


@needs_pandas_3
@each_pickle(RESULTS)
def test_a_stored_result_opens_whole_and_is_pickled_again_as_plain_state(path):
    result = unpickle(path)
    assert type(result) is Result
    assert type(result.status) is Status
    assert_outputs_match(outputs_of_result(result), path.with_suffix(".npz"))
    assert find_our_names(result) == {"asvt_bench Result"}
    assert_outputs_match(outputs_of_result(round_trip(result)), path.with_suffix(".npz"))


@each_pickle(IMPUTERS)
def test_a_stored_imputer_opens_whole_and_is_pickled_again_as_plain_state(path):
    new_rows = pd.read_csv(IMPUTERS / f"{RELEASE}_rows.csv")
    imputer = unpickle(path)
    assert type(imputer) is LowRankImputer
    assert type(imputer.status_) is Status
    assert_outputs_match(outputs_of_imputer(imputer, new_rows), path.with_suffix(".npz"))
    assert find_our_names(imputer) == {"asvt_bench LowRankImputer"}
    reloaded = round_trip(imputer)
    assert_outputs_match(outputs_of_imputer(reloaded, new_rows), path.with_suffix(".npz"))


@needs_pandas_3
def test_joblib_opens_a_stored_result_and_stores_it_again():
    file = io.BytesIO()
    joblib.dump(joblib.load(RESULTS / RELEASE / "panel.joblib"), file)
    file.seek(0)
    assert_outputs_match(outputs_of_result(joblib.load(file)), RESULTS / RELEASE / "panel.npz")


@pytest.mark.slow
def test_a_stored_result_opens_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).fill().shape)"
    content = (RESULTS / RELEASE / "psd.pickle").read_bytes()
    printed = subprocess.check_output([sys.executable, "-c", code], input=content)
    assert printed.strip() == b"(14, 14)"


def test_a_class_that_old_pickles_name_is_free_to_go(monkeypatch):
    path = RESULTS / RELEASE / "distances.pickle"
    content = path.read_bytes()
    with monkeypatch.context() as patch:
        for module, names in migrations._NAMES_IN_LIVING_MODULES.items():
            for name in set(names) & set(vars(sys.modules[module])):
                patch.delitem(vars(sys.modules[module]), name)
        result = pickle.loads(content)
    assert_outputs_match(outputs_of_result(result), path.with_suffix(".npz"))


def test_a_result_from_68a77ca_fills_as_it_did():
    result = unpickle(RESULTS / "68a77ca.pickle")
    stored = np.load(RESULTS / "68a77ca.npz")
    np.testing.assert_allclose(result.fill(), stored["filled"], rtol=1e-9)
    np.testing.assert_allclose(result.interval(0.8), stored["interval"], rtol=1e-9)


@needs_pandas_3
def test_a_result_for_a_panel_from_c97753b_fills_as_it_did():
    result = unpickle(RESULTS / "c97753b.pickle")
    stored = np.load(RESULTS / "c97753b.npz")
    np.testing.assert_allclose(result.fill()[["gdp", "pop", "trade"]], stored["filled"], rtol=1e-9)
    np.testing.assert_allclose(result.interval(0.8), stored["interval"], rtol=1e-9)


def test_an_imputer_from_c46bd3e_transforms_as_it_did():
    imputer = unpickle(IMPUTERS / "c46bd3e.pickle")
    stored = np.load(IMPUTERS / "rows.npz")
    np.testing.assert_allclose(imputer.transform(stored["rows"]), stored["filled"], rtol=1e-9)


def test_an_imputer_from_68a77ca_transforms_as_it_did():
    imputer = unpickle(IMPUTERS / "68a77ca.pickle")
    stored = np.load(IMPUTERS / "68a77ca.npz")
    rows = pd.DataFrame(stored["rows"], columns=["a", "b", "c", "d", "empty"])
    np.testing.assert_allclose(imputer.transform(rows), stored["filled"], rtol=1e-9)
    assert clone(imputer).get_params()["empty_columns"] == "missing"


def test_a_new_result_keeps_the_roles_that_the_user_gave_its_columns():
    frame = pd.DataFrame(low_rank(30, 8, 1, 0.8)[1]).add_prefix("c")
    frame["batch_id"] = [np.nan, *range(29)]
    result = complete(frame, text="c0", numbers="batch_id")
    assert find_our_names(result) == {"asvt_bench Result"}
    filled = round_trip(result).fill()
    pd.testing.assert_frame_equal(filled, result.fill(), check_exact=True)
    assert filled.columns[filled.isna().any()].tolist() == ["c0"]


def test_an_unfitted_imputer_keeps_its_parameters():
    imputer = LowRankImputer("svt", {"tol": 0.1}, empty_rows="mean")
    assert vars(round_trip(imputer)) == vars(imputer)


def test_a_newer_format_is_refused_by_name():
    for value in (unpickle(RESULTS / "68a77ca.pickle"), LowRankImputer()):
        state = value.__getstate__() | {migrations.FORMAT_KEY: migrations.STATE_FORMAT + 1}
        with pytest.raises(InputError, match=r"pickled by a newer release.*upgrade asvt-bench"):
            object.__new__(type(value)).__setstate__(state)
