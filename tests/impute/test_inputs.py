"""`complete` takes arrays, lists, frames and sparse matrices, and names what is wrong with one."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import GENERAL_SOLVERS, as_sparse, error, low_rank, required_options
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from asvt_bench import InputError, UnobservedWarning, complete

TRUTH, DATA = low_rank(40, 30, 2, 0.7)
FRAME = pd.DataFrame(DATA, [f"r{i}" for i in range(40)], [f"c{j}" for j in range(30)])
CELLS = st.one_of(st.just(np.nan), st.integers(-3, 3).map(float), st.floats(-1e6, 1e6, width=32))
SMALL_MATRICES = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=7), elements=CELLS)


@pytest.mark.parametrize("solver", GENERAL_SOLVERS)
@pytest.mark.parametrize("form", [np.asarray, as_sparse])
def test_an_unobserved_row_and_column_stay_missing(solver, form):
    data = DATA.copy()
    data[3] = np.nan
    data[:, 7] = np.nan
    with pytest.warns(UnobservedWarning) as caught:
        filled = complete(form(data), solver, **required_options(solver, 2)).fill()
    assert [str(warning.message) for warning in caught] == [
        "nothing is observed in row 3: left missing",
        "nothing is observed in column 7: left missing",
    ]
    is_missing = np.isnan(filled.toarray() if form is as_sparse else filled)
    assert is_missing[3].all()
    assert is_missing[:, 7].all()
    assert is_missing.sum() == 30 + 40 - 1


def test_the_warning_uses_the_frames_label():
    with pytest.warns(UnobservedWarning, match="column 'c2'"):
        filled = complete(FRAME.assign(c2=np.nan)).fill()
    assert filled["c2"].isna().all()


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
    whole_numbers = (FRAME * 1000).round()
    filled = complete(whole_numbers.astype("Int64")).fill()
    pd.testing.assert_frame_equal(filled.astype(float), complete(whole_numbers).fill())


@pytest.mark.parametrize("cell", ["oops", np.inf, -np.inf, complex(np.inf, 1)])
def test_a_cell_that_is_no_finite_number_is_named(cell):
    frame = FRAME.astype(object)
    frame.loc["r4", "c9"] = cell
    with pytest.raises(InputError, match="row 'r4', column 'c9'"):
        complete(frame)
    with pytest.raises(InputError, match="row 4, column 9"):
        complete(frame.to_numpy().tolist())


@pytest.mark.parametrize("sparse_format", ["coo", "csr", "csc", "bsr"])
def test_a_stored_zero_is_an_observation(sparse_format):
    truth = np.outer(np.arange(30) % 3, np.arange(1.0, 21))
    is_observed = np.random.default_rng(0).random(truth.shape) < 0.6
    entries = as_sparse(np.where(is_observed, truth, np.nan))
    # Larger blocks would store zeros that were not observed.
    data = entries.tobsr((1, 1)) if sparse_format == "bsr" else entries.asformat(sparse_format)
    filled = complete(data).fill()
    assert type(filled) is type(data)
    assert filled.nnz == truth.size
    assert error(filled.toarray(), truth) < 1e-3


def test_a_cell_given_twice_is_never_summed():
    rows = [0, 0, 1, 1, 1]
    cols = [0, 1, 0, 1, 1]
    with pytest.raises(InputError, match=r"row 1, column 1 is given twice, as 4\.0 and as 5\.0"):
        complete(scipy.sparse.coo_array(([1.0, 2, 2, 4, 5], (rows, cols))))
    repeated = scipy.sparse.coo_array(([1.0, 2, 2, 4, 4], (rows, cols)))
    assert complete(repeated).fill().toarray().tolist() == [[1, 2], [2, 4]]


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_three_columns_or_rows(is_transposed, noise):
    rng = np.random.default_rng(0)
    truth = np.outer(rng.standard_normal(5000), [1, -2, 1.5]) + noise * rng.normal(size=(5000, 3))
    data = np.where(rng.random(truth.shape) < 0.8, truth, np.nan)
    filled = complete(data.T).fill().T if is_transposed else complete(data).fill()
    is_estimated = np.isnan(data) & ~np.isnan(data).all(axis=1, keepdims=True)
    assert error(filled[is_estimated], truth[is_estimated]) < max(1.2 * noise, 2e-3)


def test_a_single_row_keeps_its_missing_entries_and_says_why():
    data = [[1.0, np.nan, 3.0]]
    with pytest.warns(UnobservedWarning, match="column 1"):
        filled = complete(data).fill()
    np.testing.assert_array_equal(filled, data)


def check_fill(data, solver, max_iter):
    """Check that observed values stay, and that whole rows and columns are filled or left."""
    is_observed = ~np.isnan(data)
    options = required_options(solver, 1)
    if solver != "asvt_auto":
        options["max_iter"] = max_iter
    if not is_observed.any():
        with pytest.raises(InputError, match="nothing is observed"):
            complete(data, solver, **options)
        return

    original = data.copy()
    filled = complete(data, solver, **options).fill()
    np.testing.assert_array_equal(data, original)
    np.testing.assert_array_equal(filled[is_observed], data[is_observed])

    is_filled = np.isfinite(filled)
    assert (is_filled == np.outer(is_filled.any(axis=1), is_filled.any(axis=0))).all()
    can_be_filled = np.outer(is_observed.any(axis=1), is_observed.any(axis=0))
    assert is_filled[can_be_filled].all()
    if solver == "asvt_auto":  # it fills an empty period too, unless it is told not to
        is_filled = np.isfinite(complete(data, empty_lines="missing").fill())
    assert (is_filled == can_be_filled).all()


@pytest.mark.parametrize("solver", GENERAL_SOLVERS)
@pytest.mark.filterwarnings("ignore:nothing is observed")
def test_fill_keeps_every_observed_value_and_leaves_its_input_alone(solver, thorough):
    @settings(max_examples=40 if thorough else 4)
    @given(SMALL_MATRICES)
    def check_random_matrices(data):
        check_fill(data, solver, max_iter=None if thorough else 50)  # it holds at every iterate

    check_random_matrices()


def test_predict_and_masked_arrays():
    result = complete(np.ma.masked_invalid(DATA))
    assert error(result.fill().filled(), TRUTH) < 1e-3
    rows = [3, -1]
    cols = [0, 5]
    np.testing.assert_allclose(result.predict(rows, cols), result.to_dense()[rows, cols])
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
