"""Nothing observed changes, in value, label or order, in any format or frame type."""

import csv
import datetime as dt
import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from column_types import ROWS, TYPES, arrow_table
from helpers import as_sparse, low_rank
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from asvt_bench import LowRankImputer, UnfilledWarning, complete

pytestmark = pytest.mark.filterwarnings(
    "ignore::asvt_bench.UnfilledWarning", "ignore::asvt_bench.UnobservedWarning"
)
TRUTH, DATA = low_rank(30, 6, 1, 0.85)
NUMBERS = pd.DataFrame(DATA).add_prefix("c")
KEYS = 795_893_914_960_317_301 + 2 * np.arange(30)
NULLABLE = {pa.int8(): pd.Int8Dtype(), pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
tables = st.builds(
    arrow_table,
    st.lists(st.sampled_from(list(TYPES)), max_size=4, unique=True),
    st.integers(0, 999),
)
in_one_folder = settings(
    max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def as_pandas(table):
    """In pandas' own types, which have none for a time of day in nanoseconds."""
    table = table.drop_columns([name for name in table.column_names if name == "time"])
    return table.to_pandas(types_mapper=NULLABLE.get).set_axis(range(90, 90 - ROWS, -1))


FRAMES = {
    "pyarrow": (lambda table: table, lambda table: table),
    "polars": (pl.from_arrow, lambda frame: frame.to_arrow(compat_level=pl.CompatLevel.oldest())),
    "pandas": (as_pandas, pa.Table.from_pandas),
    "pandas on arrow": (lambda t: t.to_pandas(types_mapper=pd.ArrowDtype), pa.Table.from_pandas),
}


def assert_kept(before, after):
    """Compared in Arrow, which rounds nothing."""
    assert after.column_names == before.column_names
    for name in before.column_names:
        old, new = before[name], after[name]
        if pa.types.is_dictionary(old.type):
            assert new.type.ordered == old.type.ordered
            old, new = old.cast(old.type.value_type), new.cast(new.type.value_type)
        if old.type != new.type:
            assert new.null_count < old.null_count, f"{name} was widened for no fill"
            assert pa.types.is_integer(old.type) or pa.types.is_decimal(old.type)
        assert new.filter(old.is_valid()).cast(old.type).equals(old.drop_null()), name
    assert after["x0"].null_count == 0


def check_frame(kind, table, rounded=False):
    make, back = FRAMES[kind]
    frame = make(table)
    before = back(frame)
    for filled in (complete(frame).fill(round=rounded), complete(frame, "asvt", max_iter=9).fill()):
        assert type(filled) is type(frame)
        assert_kept(before, back(filled))
    assert back(frame).equals(before)


@pytest.mark.parametrize("kind", FRAMES)
@given(tables, st.booleans())
@settings(max_examples=20)
def test_any_frame_keeps_what_was_observed(kind, table, rounded):
    check_frame(kind, table, rounded)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_frame_of_every_type_keeps_what_was_observed(kind, seed):
    check_frame(kind, arrow_table(TYPES, seed))


@pytest.mark.parametrize("kind", FRAMES)
def test_the_imputer_keeps_what_was_observed(kind):
    make, back = FRAMES[kind]
    imputer = LowRankImputer().fit(make(arrow_table(TYPES, 0)))
    new = make(arrow_table(TYPES, 1).select(arrow_table(TYPES, 0).column_names))
    assert_kept(back(new), back(imputer.transform(new)))


def is_same(cell, scalar):
    """Whether a cell of text or of a workbook says all that Arrow's does."""
    kind = scalar.type
    if pa.types.is_temporal(kind):
        if pa.types.is_duration(kind):
            return pd.Timedelta(cell).value == scalar.value
        if pa.types.is_time(kind):
            return pd.Timedelta(str(cell)).value == scalar.value
        return pd.Timestamp(cell) == pd.Timestamp(scalar.as_py())
    if pa.types.is_floating(kind):
        return float(cell) == scalar.as_py()
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return Decimal(str(cell)) == scalar.as_py()
    return str("" if cell is None else cell) == str(scalar.as_py())


def rows_of(path):
    if path.endswith("xlsx"):
        return list(openpyxl.load_workbook(path).active.values)
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def assert_says_the_same(rows, table):
    assert (list(rows[0]), len(rows)) == (table.column_names, 1 + len(table))
    for name, cells in zip(table.column_names, zip(*rows[1:], strict=True), strict=True):
        for cell, scalar in zip(cells, table[name], strict=True):
            assert not scalar.is_valid or is_same(cell, scalar), (name, cell, scalar)


def check_files(cli, table):
    pq.write_table(table, "in.parquet")
    table = pq.read_table("in.parquet")
    cli("complete", "in.parquet", "-fo", "out.parquet")
    assert_kept(table, pq.read_table("out.parquet"))
    for ending in ("csv", "xlsx"):
        cli("complete", "in.parquet", "-fo", f"first.{ending}")
        assert_says_the_same(rows_of(f"first.{ending}"), table)
        for second in ("second.csv", "second.xlsx", "second.parquet"):
            cli("complete", f"first.{ending}", "--label-columns=0", "-fo", second)
        for second in ("second.csv", "second.xlsx"):
            assert_says_the_same(rows_of(second), table)
        columns = pq.read_table("second.parquet").to_pydict()
        assert_says_the_same([columns, *zip(*columns.values(), strict=True)], table)


@given(tables)
@in_one_folder
def test_any_file_keeps_what_was_observed_in_any_format(cli, table):
    # A workbook cannot tell empty text from a gap.
    check_files(cli, table.drop_columns([name for name in table.column_names if name == "words"]))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_file_of_every_type_keeps_what_was_observed(cli, seed):
    check_files(cli, arrow_table([kind for kind in TYPES if kind != "words"], seed))


@pytest.mark.parametrize("seed", range(4))
def test_words_that_look_like_gaps_survive_parquet_and_then_text(cli, seed):
    pq.write_table(table := arrow_table(["words"], seed), "in.parquet")
    cli("complete", "in.parquet", "-o", "out.parquet")
    assert_kept(table, pq.read_table("out.parquet"))
    cli("complete", "in.parquet", "-o", "out.csv")
    cli("complete", "out.csv", "-o", "again.parquet")
    assert_kept(table, pq.read_table("again.parquet").cast(table.schema))


LABELLED = {
    "sliced": NUMBERS.iloc[10:],
    "stepped": NUMBERS.iloc[::-2],
    "named range": NUMBERS.rename_axis("line"),
    "long keys": NUMBERS.set_axis(KEYS),
    "two levels": NUMBERS.set_index([np.arange(30) // 5, list("abcde") * 6]),
    "periods": NUMBERS.set_axis(pd.period_range("2020", periods=30, freq="M")),
    "numbered columns": pd.DataFrame(DATA, columns=range(2001, 2007)),
    "paired columns": pd.DataFrame(
        DATA, columns=pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]])
    ),
    "own types": NUMBERS.assign(
        zip="01234",
        count=pd.array([None, *range(29)], "Int16"),
        month=pd.period_range("2020", periods=30, freq="M"),
        kind=pd.Categorical(["b", "a", None] * 10, ["z", "b", "a"], ordered=True),
    ),
}


@pytest.mark.parametrize("name", LABELLED)
@pytest.mark.parametrize("options", [[], ["--intervals"]])
def test_parquet_gives_pandas_its_labels_and_types_back(cli, name, options):
    LABELLED[name].to_parquet("in.parquet")
    cli("complete", "in.parquet", "-o", "out.parquet", "--round", *options)
    before, after = pd.read_parquet("in.parquet"), pd.read_parquet("out.parquet")
    assert after.shape[1] > before.shape[1] if options else after.shape == before.shape
    after = after.iloc[:, : before.shape[1]]
    assert after.columns.tolist() == before.columns.tolist()
    assert not after.iloc[:, :6].isna().any().any()
    after = after.set_axis(before.columns, axis=1) if options else after
    pd.testing.assert_frame_equal(after.where(before.notna()), before, check_exact=True)


def test_a_sliced_range_labels_the_rows_of_a_text_file(cli):
    NUMBERS.iloc[10:].to_parquet("in.parquet")
    filled = pd.read_csv(io.StringIO(cli("complete", "in.parquet").out), index_col=0)
    assert filled.index.tolist() == list(range(10, 30))


def test_a_long_parquet_file_gains_lines_and_keeps_its_own(cli):
    rows, cols = np.nonzero(~np.isnan(DATA))
    columns = {"user": KEYS[rows], "item": cols, "rating": DATA[rows, cols], "at": KEYS[cols]}
    (before := pd.DataFrame(columns).iloc[1:]).to_parquet("in.parquet")
    cli("complete", "in.parquet", "-o", "out.parquet", "--intervals")
    after = pd.read_parquet("out.parquet")
    assert after.index.tolist() == list(range(1, 181))
    assert after[: len(before)][list(columns)].to_dict("list") == before.to_dict("list")
    grid = after.pivot(index="user", columns="item", values="rating")
    np.testing.assert_allclose(grid, TRUTH, atol=1e-3)
    assert after["lower"].notna().tolist() == [False] * len(before) + [True] * (180 - len(before))


@pytest.mark.parametrize("dtype", ["Int64", "UInt64", object, "int64[pyarrow]"])
def test_long_keys_keep_their_digits_and_their_gaps_and_a_warning_says_so(dtype):
    keys = pd.Series([None, *KEYS[1:].tolist()], dtype=object).astype(dtype)
    with pytest.warns(UnfilledWarning, match="column 'c' holds whole numbers too long.* 1 miss"):
        filled = complete(NUMBERS.assign(c=keys)).fill()
    pd.testing.assert_series_equal(filled["c"], keys, check_names=False, check_exact=True)
    pd.testing.assert_frame_equal(filled[NUMBERS.columns], complete(NUMBERS).fill())


def test_a_type_widens_only_where_a_fill_needs_it():
    whole = pd.DataFrame(np.outer(np.arange(1, 21), [1, 2, 3, 6]), dtype="Int8")
    whole.iloc[3, 0] = whole.iloc[-1, 3] = None
    whole.iloc[-1, :3] = [25, 50, 75]
    result = complete(whole)
    rounded = result.fill(round=True)
    assert (rounded.iloc[3, 0], rounded.iloc[-1, 3]) == (4, 150)
    assert rounded.dtypes.tolist() == ["Int8", "Int8", "Int8", "Float64"]
    assert result.fill().dtypes.tolist()[1:] == ["Int8", "Int8", "Float64"]


def test_decimals_are_filled_with_decimals_of_their_own_scale():
    cents = [Decimal(n) * Decimal("0.55") for n in range(1, 19)]
    table = pa.table({"a": [*range(1, 20)], "b": [*range(2, 40, 2)]})
    table = table.append_column("price", pa.array([*cents, None], pa.decimal128(3, 2)))
    filled = complete(table).fill()["price"]
    assert (filled.type, filled[-1].as_py()) == (pa.decimal128(4, 2), Decimal("10.45"))
    assert complete(table.to_pandas()).fill()["price"].tolist() == [*cents, Decimal("10.45")]


@pytest.mark.parametrize("level", [("a", 1), dt.date(2020, 1, 2), (["unhashable"], 1)])
def test_tuples_and_dates_with_a_gap(level):
    cells = pd.Series([None, *[level] * 14, *[("b", 2)] * 15])
    filled = complete(NUMBERS.assign(pair=cells)).fill()["pair"]
    assert filled[1:].tolist() == cells[1:].tolist()
    assert filled[0] in (None, level, ("b", 2))


def test_sparse_and_repeated_columns_of_a_frame():
    frame = NUMBERS.astype({"c1": "Sparse[float]"}).set_axis(list("aabbcc"), axis=1)
    filled = complete(frame := frame.set_axis([7] * 30)).fill()
    assert filled.dtypes.tolist() == frame.dtypes.tolist()
    np.testing.assert_allclose(filled.to_numpy(float), TRUTH, atol=1e-3)


LARGE = np.outer(np.arange(1, 9), np.arange(1, 7)) * 2**56 + 1
GAP = np.eye(8, 6, dtype=bool)


@pytest.mark.parametrize(
    "data",
    [np.ma.masked_array(LARGE, GAP), scipy.sparse.csr_array(np.where(GAP, 0, LARGE))],
    ids=["masked", "sparse"],
)
def test_an_array_of_long_whole_numbers_is_filled_only_in_its_own_type(data):
    def cells(array):
        return array.toarray() if scipy.sparse.issparse(array) else array.filled(0)

    for rounded in (False, True):
        filled = cells(complete(data).fill(round=rounded))
        np.testing.assert_array_equal(filled[~GAP], LARGE[~GAP], strict=True)
        np.testing.assert_allclose(filled[GAP], LARGE[GAP], rtol=1e-3)
    with pytest.warns(UnfilledWarning, match="is left unfilled"):
        kept = complete(data, bounds=(0, 0.5)).fill()
    np.testing.assert_array_equal(cells(kept), cells(data), strict=True)


def test_lists_and_long_floats_keep_their_digits():
    rows = np.where(GAP, None, LARGE.astype(object))
    rows[0, 1] = Decimal(int(rows[0, 1]))
    for data in (rows, rows.tolist()):
        filled = np.array(complete(data).fill(), object)
        assert filled[~GAP].tolist() == rows[~GAP].tolist()
        assert isinstance(filled[0, 1], Decimal)
    fine = DATA.astype(np.longdouble) / 3
    np.testing.assert_array_equal(complete(fine).fill()[fine == fine], fine[fine == fine])


@pytest.mark.parametrize("ending", ["csv", "mtx", "npy", "mat"])
def test_a_sparse_file_of_long_whole_numbers(cli, ending):
    scipy.io.mmwrite("in.mtx", scipy.sparse.coo_array(np.where(GAP, 0, LARGE)))
    cli("complete", "in.mtx", "-o", f"out.{ending}")
    filled = {
        "csv": lambda path: np.array([[int(Decimal(c)) for c in row] for row in rows_of(path)]),
        "mtx": lambda path: scipy.io.mmread(path).toarray(),
        "npy": np.load,
        "mat": lambda path: scipy.io.loadmat(path)["matrix"],
    }[ending](f"out.{ending}")
    assert filled[~GAP].tolist() == LARGE[~GAP].tolist()


@pytest.mark.parametrize("large", [False, True])
def test_an_observed_pair_is_answered_to_its_last_digit(cli, monkeypatch, large):
    if large:
        monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_BYTES", 1000)
    seen = as_sparse(DATA)
    text = pd.DataFrame({"row": seen.row, "col": seen.col, "value": seen.data}).to_csv(index=False)
    Path("in.csv").write_text(text)
    assert cli("complete", "in.csv", "--at", "in.csv", "--round").out == text


def test_a_fill_is_of_the_data_as_it_was_given():
    array, frame = DATA.copy(), NUMBERS.copy()
    results = complete(array), complete(frame)
    array[:] = 0
    del frame["c0"]
    for result in results:
        np.testing.assert_allclose(result.fill(), TRUTH, atol=1e-3)
