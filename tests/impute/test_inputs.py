import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import GENERAL, as_sparse, error, low_rank, told
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from asvt_bench import InputError, UnobservedWarning, complete

TRUTH, DATA = low_rank(40, 30, 2, 0.7)
FRAME = pd.DataFrame(DATA, [f"r{i}" for i in range(40)], [f"c{j}" for j in range(30)])


@pytest.mark.parametrize("solver", GENERAL)
@pytest.mark.parametrize("form", [np.asarray, as_sparse])
def test_an_unobserved_row_and_column_stay_missing(solver, form):
    data = DATA.copy()
    data[3] = data[:, 7] = np.nan
    with pytest.warns(UnobservedWarning) as caught:
        filled = complete(form(data), solver, **told(solver, 2)).fill()
    dense = filled.toarray() if form is as_sparse else filled
    assert [str(w.message).split(":")[0][-8:] for w in caught] == ["in row 3", "column 7"]
    assert np.isnan(dense[3]).all()
    assert np.isnan(dense[:, 7]).all()
    assert np.isnan(dense).sum() == 69


def test_the_warning_uses_the_frames_label():
    with pytest.warns(UnobservedWarning, match="column 'c2'"):
        assert complete(FRAME.assign(c2=np.nan)).fill()["c2"].isna().all()


@pytest.mark.parametrize("dtype", [np.int64, np.float32])
def test_nothing_missing_comes_back_unchanged(dtype):
    data = np.random.default_rng(0).integers(2**60, size=(12, 9)).astype(dtype)
    np.testing.assert_array_equal(complete(data).fill(), data, strict=True)
    pd.testing.assert_frame_equal(complete(pd.DataFrame(data)).fill(), pd.DataFrame(data))


@pytest.mark.parametrize("dtype", [object, "Float64"])
def test_object_and_nullable_frames_act_as_floats(dtype):
    frame = FRAME.astype(dtype).where(FRAME.notna(), pd.NA)
    filled = complete(frame).fill()
    assert (filled.dtypes == frame.dtypes).all()
    pd.testing.assert_frame_equal(filled.astype(float), complete(FRAME).fill())


def test_a_nullable_integer_column_can_take_an_estimate():
    whole = (FRAME * 1000).round()
    filled = complete(whole.astype("Int64")).fill()
    pd.testing.assert_frame_equal(filled.astype(float), complete(whole).fill())


@pytest.mark.parametrize("cell", ["oops", np.inf, -np.inf, complex(np.inf, 1)])
def test_a_cell_that_is_no_finite_number_is_named(cell):
    frame = FRAME.astype(object)
    frame.loc["r4", "c9"] = cell
    with pytest.raises(InputError, match="row 'r4', column 'c9'"):
        complete(frame)
    with pytest.raises(InputError, match="row 4, column 9"):
        complete(frame.to_numpy().tolist())


@pytest.mark.parametrize("kind", ["coo", "csr", "csc", "bsr"])
def test_a_stored_zero_is_an_observation(kind):
    truth = np.outer(np.arange(30) % 3, np.arange(1, 21)) + 0.0
    data = np.where(np.random.default_rng(0).random(truth.shape) < 0.6, truth, np.nan)
    sparse = as_sparse(data)
    sparse = sparse.tobsr((1, 1)) if kind == "bsr" else sparse.asformat(kind)
    filled = complete(sparse).fill()
    assert type(filled) is type(sparse)
    assert filled.nnz == truth.size
    assert error(filled.toarray(), truth) < 1e-3


def test_a_cell_given_twice_is_never_summed():
    rows, cols = [0, 0, 1, 1, 1], [0, 1, 0, 1, 1]
    with pytest.raises(InputError, match=r"row 1, column 1 is given twice, as 4\.0 and as 5\.0"):
        complete(scipy.sparse.coo_array(([1.0, 2, 2, 4, 5], (rows, cols))))
    repeated = scipy.sparse.coo_array(([1.0, 2, 2, 4, 4], (rows, cols)))
    assert complete(repeated).fill().toarray().tolist() == [[1, 2], [2, 4]]


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_three_columns_or_rows(transpose, noise):
    rng = np.random.default_rng(0)
    truth = np.outer(rng.standard_normal(5000), [1, -2, 1.5]) + noise * rng.normal(size=(5000, 3))
    data = np.where(rng.random(truth.shape) < 0.8, truth, np.nan)
    filled = complete(data.T).fill().T if transpose else complete(data).fill()
    estimated = np.isnan(data) & ~np.isnan(data).all(axis=1, keepdims=True)
    assert error(filled[estimated], truth[estimated]) < max(1.2 * noise, 2e-3)


def test_a_single_row_keeps_its_gaps_and_says_why():
    with pytest.warns(UnobservedWarning, match="column 1"):
        np.testing.assert_array_equal(complete([[1.0, np.nan, 3.0]]).fill(), [[1, np.nan, 3]])


cells = st.one_of(st.just(np.nan), st.integers(-3, 3).map(float), st.floats(-1e6, 1e6, width=32))


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=7), elements=cells))
@pytest.mark.parametrize("solver", GENERAL)
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_fill_keeps_every_observed_value_and_leaves_its_input_alone(solver, data):
    known, before = ~np.isnan(data), data.copy()
    if not known.any():
        with pytest.raises(InputError, match="nothing is observed"):
            complete(data, solver, **told(solver, 1))
        return
    filled = complete(data, solver, **told(solver, 1)).fill()
    np.testing.assert_array_equal(data, before)
    np.testing.assert_array_equal(filled[known], data[known])
    lines = [np.isfinite(filled).any(axis=axis) for axis in (1, 0)]
    assert (np.isfinite(filled) == np.outer(*lines)).all()
    observed = np.outer(known.any(axis=1), known.any(axis=0))
    assert np.isfinite(filled[observed]).all()
    if solver == "asvt_auto":  # which fills an empty period too, unless told not to
        filled = complete(data, empty_lines="missing").fill()
    assert (np.isfinite(filled) == observed).all()


def test_predict_and_masked_arrays():
    result = complete(np.ma.masked_invalid(DATA))
    assert error(result.fill().filled(), TRUTH) < 1e-3
    np.testing.assert_allclose(result.predict([3, -1], [0, 5]), result.to_dense()[[3, -1], [0, 5]])
    with pytest.raises(InputError, match="between 0 and 39"):
        result.predict([40], [0])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.ones((5, 2, 2)), "two-dimensional"),
        ("data.csv", "two-dimensional"),
        (np.ones((0, 3)), "empty"),
        ([[1, 2], [3]], "differ in length"),
        (scipy.sparse.coo_array(([1.0], ([0], [0])), (10**10, 10**10)), "GiB of memory"),
    ],
)
def test_bad_data_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        complete(data)


def test_importing_loads_no_heavy_library():
    code = "import sys, asvt_bench; print({'hydra', 'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
