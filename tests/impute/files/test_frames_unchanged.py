"""Nothing observed in a frame or an array changes, in value, type, label or order."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from column_types import ROWS, TYPES, arrow_table
from file_helpers import IS_LEFT_OUT, LONG_INTEGERS, LONG_KEYS, assert_observed_kept, random_tables
from helpers import low_rank
from hypothesis import given, settings
from hypothesis import strategies as st

from asvt_bench import LowRankImputer, UnfilledWarning, complete

pytestmark = pytest.mark.filterwarnings(
    "ignore::asvt_bench.UnfilledWarning", "ignore::asvt_bench.UnobservedWarning"
)
TRUTH, DATA = low_rank(30, 6, 1, 0.85)
NUMBERS = pd.DataFrame(DATA).add_prefix("c")
NULLABLE = {pa.int8(): pd.Int8Dtype(), pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


class Library(NamedTuple):
    """How to convert between an Arrow table and one library's frame."""

    from_arrow: Callable
    to_arrow: Callable


def as_pandas(table):
    """Convert to pandas' own types, which have none for a time of day in nanoseconds."""
    if "time" in table.column_names:
        table = table.drop_columns("time")
    return table.to_pandas(types_mapper=NULLABLE.get).set_axis(range(90, 90 - ROWS, -1))


LIBRARIES = {
    "pyarrow": Library(from_arrow=lambda table: table, to_arrow=lambda table: table),
    "polars": Library(
        from_arrow=pl.from_arrow,
        to_arrow=lambda frame: frame.to_arrow(compat_level=pl.CompatLevel.oldest()),
    ),
    "pandas": Library(from_arrow=as_pandas, to_arrow=pa.Table.from_pandas),
    "pandas on arrow": Library(
        from_arrow=lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
        to_arrow=pa.Table.from_pandas,
    ),
}


def check_fill(library_name, table, *, rounded=False, **solver_options):
    """Fill a table as one library's frame, and check both the result and the frame itself."""
    library = LIBRARIES[library_name]
    frame = library.from_arrow(table)
    before = library.to_arrow(frame)
    filled = complete(frame, **solver_options).fill(round=rounded)
    assert type(filled) is type(frame)
    assert_observed_kept(before, library.to_arrow(filled))
    assert library.to_arrow(frame).equals(before)


@pytest.mark.slow
@given(library_name=st.sampled_from(list(LIBRARIES)), table=random_tables, rounded=st.booleans())
@settings(max_examples=80)
def test_any_frame_keeps_what_was_observed(library_name, table, rounded):
    check_fill(library_name, table, rounded=rounded)
    check_fill(library_name, table, solver="asvt", max_iter=9)


def list_libraries_with_seeds():
    """Pair each library with each of three seeds, and mark all but two of the pairs as slow."""
    quick_pairs = [("pyarrow", 0), ("pandas", 1)]
    cases = []
    for library_name in LIBRARIES:
        for seed in range(3):
            marks = () if (library_name, seed) in quick_pairs else pytest.mark.slow
            cases.append(pytest.param(library_name, seed, marks=marks))
    return cases


@pytest.mark.parametrize(("library_name", "seed"), list_libraries_with_seeds())
def test_a_frame_of_every_type_keeps_what_was_observed(library_name, seed):
    check_fill(library_name, arrow_table(TYPES, seed))


@pytest.mark.parametrize("library_name", LIBRARIES)
@pytest.mark.parametrize(
    "seed", [0, pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow)]
)
def test_a_frame_of_every_type_keeps_what_was_observed_with_another_solver(library_name, seed):
    check_fill(library_name, arrow_table(TYPES, seed), solver="asvt", max_iter=9)


@pytest.mark.parametrize(
    "library_name",
    [
        pytest.param("polars"),
        pytest.param("pyarrow", marks=pytest.mark.slow),
        pytest.param("pandas", marks=pytest.mark.slow),
        pytest.param("pandas on arrow", marks=pytest.mark.slow),
    ],
)
def test_the_imputer_keeps_what_was_observed(library_name):
    library = LIBRARIES[library_name]
    training_table = arrow_table(TYPES, 0)
    imputer = LowRankImputer().fit(library.from_arrow(training_table))
    new_frame = library.from_arrow(arrow_table(TYPES, 1).select(training_table.column_names))
    before = library.to_arrow(new_frame)
    assert_observed_kept(before, library.to_arrow(imputer.transform(new_frame)))


@pytest.mark.parametrize("dtype", ["Int64", "UInt64", object, "int64[pyarrow]"])
def test_long_keys_keep_their_digits_and_stay_missing_with_a_warning(dtype):
    keys = pd.Series([None, *LONG_KEYS[1:].tolist()], dtype=object).astype(dtype)
    with pytest.warns(UnfilledWarning, match="column 'c' holds whole numbers too long.* 1 miss"):
        filled = complete(NUMBERS.assign(c=keys)).fill()
    pd.testing.assert_series_equal(filled["c"], keys, check_names=False, check_exact=True)
    pd.testing.assert_frame_equal(filled[NUMBERS.columns], complete(NUMBERS).fill())


def test_a_type_widens_only_where_a_fill_needs_it():
    frame = pd.DataFrame(np.outer(np.arange(1, 21), [1, 2, 3, 6]), dtype="Int8")
    frame.iloc[3, 0] = None
    frame.iloc[-1, :3] = [25, 50, 75]
    frame.iloc[-1, 3] = None  # it should be 150, which Int8 cannot hold
    result = complete(frame)
    rounded = result.fill(round=True)
    assert rounded.iloc[3, 0] == 4
    assert rounded.iloc[-1, 3] == 150
    assert rounded.dtypes.tolist() == ["Int8", "Int8", "Int8", "Float64"]
    assert result.fill().dtypes.tolist()[1:] == ["Int8", "Int8", "Float64"]


def test_decimals_are_filled_with_decimals_of_their_own_scale():
    prices = [Decimal(n) * Decimal("0.55") for n in range(1, 19)]
    table = pa.table({"a": list(range(1, 20)), "b": list(range(2, 40, 2))})
    table = table.append_column("price", pa.array([*prices, None], pa.decimal128(3, 2)))
    filled = complete(table).fill()["price"]
    assert filled.type == pa.decimal128(4, 2)
    assert filled[-1].as_py() == Decimal("10.45")
    assert complete(table.to_pandas()).fill()["price"].tolist() == [*prices, Decimal("10.45")]


@pytest.mark.parametrize("level", [("a", 1), dt.date(2020, 1, 2), (["unhashable"], 1)])
def test_tuples_and_dates_with_a_missing_cell(level):
    other_level = ("b", 2)
    cells = pd.Series([None] + [level] * 14 + [other_level] * 15)
    filled = complete(NUMBERS.assign(pair=cells)).fill()["pair"]
    assert filled[1:].tolist() == cells[1:].tolist()
    assert filled[0] in (None, level, other_level)


def test_a_frame_with_a_sparse_column_and_repeated_labels():
    frame = NUMBERS.astype({"c1": "Sparse[float]"})
    frame = frame.set_axis(list("aabbcc"), axis=1).set_axis([7] * 30, axis=0)
    filled = complete(frame).fill()
    assert filled.dtypes.tolist() == frame.dtypes.tolist()
    np.testing.assert_allclose(filled.to_numpy(float), TRUTH, atol=1e-3)


def with_zeros_for_missing(array):
    return array.toarray() if scipy.sparse.issparse(array) else array.filled(0)


@pytest.mark.parametrize(
    "data",
    [
        np.ma.masked_array(LONG_INTEGERS, IS_LEFT_OUT),
        scipy.sparse.csr_array(np.where(IS_LEFT_OUT, 0, LONG_INTEGERS)),
    ],
    ids=["masked", "sparse"],
)
def test_an_array_of_long_whole_numbers_is_filled_only_in_its_own_type(data):
    result = complete(data)
    for rounded in (False, True):
        filled = with_zeros_for_missing(result.fill(round=rounded))
        observed = filled[~IS_LEFT_OUT]
        np.testing.assert_array_equal(observed, LONG_INTEGERS[~IS_LEFT_OUT], strict=True)
        np.testing.assert_allclose(filled[IS_LEFT_OUT], LONG_INTEGERS[IS_LEFT_OUT], rtol=1e-3)
    with pytest.warns(UnfilledWarning, match="is left unfilled"):
        unfilled = complete(data, bounds=(0, 0.5)).fill()
    expected = with_zeros_for_missing(data)
    np.testing.assert_array_equal(with_zeros_for_missing(unfilled), expected, strict=True)


def test_objects_and_lists_keep_their_digits():
    objects = np.where(IS_LEFT_OUT, None, LONG_INTEGERS.astype(object))
    objects[0, 1] = Decimal(int(objects[0, 1]))
    for data in (objects, objects.tolist()):
        filled = np.array(complete(data).fill(), object)
        assert filled[~IS_LEFT_OUT].tolist() == objects[~IS_LEFT_OUT].tolist()
        assert isinstance(filled[0, 1], Decimal)


def test_long_floats_keep_their_digits():
    data = DATA.astype(np.longdouble) / 3
    is_observed = ~np.isnan(data)
    np.testing.assert_array_equal(complete(data).fill()[is_observed], data[is_observed])


def test_a_fill_is_of_the_data_as_it_was_given():
    array = DATA.copy()
    frame = NUMBERS.copy()
    results = [complete(array), complete(frame)]
    array[:] = 0
    del frame["c0"]
    for result in results:
        np.testing.assert_allclose(result.fill(), TRUTH, atol=1e-3)
