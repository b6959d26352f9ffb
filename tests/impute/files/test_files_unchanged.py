"""Nothing observed in a file changes, in value, label or order, whatever the formats."""

import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from column_types import TYPES, arrow_table
from file_helpers import (
    CHEAP_SOLVER,
    IS_LEFT_OUT,
    LONG_INTEGERS,
    LONG_KEYS,
    assert_observed_kept,
    choose_solver,
    random_tables,
    read_rows,
)
from helpers import as_sparse, low_rank
from hypothesis import HealthCheck, given, settings

pytestmark = pytest.mark.filterwarnings(
    "ignore::asvt_bench.UnfilledWarning", "ignore::asvt_bench.UnobservedWarning"
)
TRUTH, DATA = low_rank(30, 6, 1, 0.85)
NUMBERS = pd.DataFrame(DATA).add_prefix("c")


def is_same_value(cell, scalar):
    """Tell whether a cell of text or of a workbook says all that an Arrow scalar does."""
    arrow_type = scalar.type
    if pa.types.is_duration(arrow_type):
        return pd.Timedelta(cell).value == scalar.value
    if pa.types.is_time(arrow_type):
        return pd.Timedelta(str(cell)).value == scalar.value
    if pa.types.is_temporal(arrow_type):
        return pd.Timestamp(cell) == pd.Timestamp(scalar.as_py())
    if pa.types.is_floating(arrow_type):
        return float(cell) == scalar.as_py()
    if pa.types.is_integer(arrow_type) or pa.types.is_decimal(arrow_type):
        return Decimal(str(cell)) == scalar.as_py()
    text = "" if cell is None else str(cell)
    return text == str(scalar.as_py())


def assert_file_holds(path, table):
    """Check that a file of any table format holds every observed cell of an Arrow table."""
    if path.endswith("parquet"):
        stored = pq.read_table(path)
        header = stored.column_names
        body = [list(record.values()) for record in stored.to_pylist()]
    else:
        header, *body = read_rows(path)
    assert list(header) == table.column_names
    assert {len(row) for row in body} == {table.num_columns}
    for place, name in enumerate(table.column_names):
        for row, scalar in zip(body, table[name], strict=True):
            if scalar.is_valid:
                assert is_same_value(row[place], scalar), (name, row[place], scalar)


def check_conversions(cli, table, solver):
    """Take a table from Parquet to each format and from there to each again, with `solver`."""
    if "words" in table.column_names:  # a workbook cannot tell empty text from a missing cell
        table = table.drop_columns("words")
    pq.write_table(table, "in.parquet")
    table = pq.read_table("in.parquet")
    cli("complete", "in.parquet", "-fo", "out.parquet", *solver)
    assert_observed_kept(table, pq.read_table("out.parquet"))
    for first in ("first.csv", "first.xlsx"):
        cli("complete", "in.parquet", "-fo", first, *solver)
        assert_file_holds(first, table)
        for second in ("second.csv", "second.xlsx", "second.parquet"):
            cli("complete", first, "--label-columns=0", "-fo", second, *solver)
            assert_file_holds(second, table)


@pytest.mark.slow
@given(table=random_tables)
@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_any_file_keeps_what_was_observed_in_any_format(cli, table):
    check_conversions(cli, table, solver=())


@pytest.mark.parametrize(
    "seed", [0, pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow)]
)
def test_a_file_of_every_type_keeps_what_was_observed(cli, thorough, seed):
    types = [name for name in TYPES if name != "words"]
    check_conversions(cli, arrow_table(types, seed), choose_solver(thorough))


@pytest.mark.parametrize("nested_cell", [[1, 2], {"a": 1}], ids=["list", "struct"])
def test_a_nested_column_beside_a_possible_key_is_kept(cli, nested_cell):
    table = pa.Table.from_pandas(NUMBERS.rename(columns={"c0": "x0"}))
    table = table.add_column(0, "group", pa.array(["a", "b", "c"] * 10))
    table = table.add_column(1, "nested", pa.array([nested_cell] * 30))
    pq.write_table(table, "in.parquet")
    cli("complete", "in.parquet", "-o", "out.parquet", *CHEAP_SOLVER)
    assert_observed_kept(pq.read_table("in.parquet"), pq.read_table("out.parquet"))


@pytest.mark.parametrize("seed", range(4))
def test_words_that_look_missing_survive_parquet_and_then_text(cli, seed):
    table = arrow_table(["words"], seed)
    pq.write_table(table, "in.parquet")
    cli("complete", "in.parquet", "-o", "out.parquet")
    assert_observed_kept(table, pq.read_table("out.parquet"))
    cli("complete", "in.parquet", "-o", "out.csv")
    cli("complete", "out.csv", "-o", "again.parquet")
    assert_observed_kept(table, pq.read_table("again.parquet").cast(table.schema))


MONTHS = pd.period_range("2020", periods=30, freq="M")
LABELLED_FRAMES = {
    "sliced": NUMBERS.iloc[10:],
    "stepped": NUMBERS.iloc[::-2],
    "named range": NUMBERS.rename_axis("line"),
    "long keys": NUMBERS.set_axis(LONG_KEYS),
    "two levels": NUMBERS.set_index([np.arange(30) // 5, list("abcde") * 6]),
    "periods": NUMBERS.set_axis(MONTHS),
    "numbered columns": pd.DataFrame(DATA, columns=range(2001, 2007)),
    "paired columns": pd.DataFrame(
        DATA, columns=pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]])
    ),
    "pandas types": NUMBERS.assign(
        zip="01234",
        count=pd.array([None, *range(29)], "Int16"),
        month=MONTHS,
        kind=pd.Categorical(["b", "a", None] * 10, ["z", "b", "a"], ordered=True),
    ),
}


@pytest.mark.parametrize("name", LABELLED_FRAMES)
@pytest.mark.parametrize("with_intervals", [False, True])
def test_parquet_gives_pandas_its_labels_and_types_back(cli, name, with_intervals):
    LABELLED_FRAMES[name].to_parquet("in.parquet")
    options = ["--intervals"] if with_intervals else []
    cli("complete", "in.parquet", "-o", "out.parquet", "--round", *options)
    before = pd.read_parquet("in.parquet")
    after = pd.read_parquet("out.parquet")
    width = before.shape[1]
    assert after.columns[:width].tolist() == before.columns.tolist()
    if with_intervals:
        assert after.shape[1] > width
        after = after.iloc[:, :width].set_axis(before.columns, axis=1)
    assert after.shape == before.shape
    assert after.iloc[:, :6].notna().all(axis=None)
    pd.testing.assert_frame_equal(after.where(before.notna()), before, check_exact=True)


def test_a_sliced_range_labels_the_rows_of_a_text_file(cli):
    NUMBERS.iloc[10:].to_parquet("in.parquet")
    filled = pd.read_csv(io.StringIO(cli("complete", "in.parquet").out), index_col=0)
    assert filled.index.tolist() == list(range(10, 30))


def test_a_long_parquet_file_gains_lines_and_keeps_its_own(cli):
    rows, cols = np.nonzero(~np.isnan(DATA))
    ratings = pd.DataFrame(
        {"user": LONG_KEYS[rows], "item": cols, "rating": DATA[rows, cols], "at": LONG_KEYS[cols]}
    )
    before = ratings.iloc[1:]
    before.to_parquet("in.parquet")
    cli("complete", "in.parquet", "-o", "out.parquet", "--intervals")
    after = pd.read_parquet("out.parquet")
    assert after.index.tolist() == list(range(1, DATA.size + 1))
    old_lines = after[: len(before)]
    new_lines = after[len(before) :]
    assert old_lines[before.columns].to_dict("list") == before.to_dict("list")
    assert old_lines["lower"].isna().all()
    assert new_lines["lower"].notna().all()
    grid = after.pivot(index="user", columns="item", values="rating")
    np.testing.assert_allclose(grid, TRUTH, atol=1e-3)


def read_integers(path):
    """Read a matrix of whole numbers without passing them through floats."""
    if path.endswith("csv"):
        return np.array([[int(Decimal(cell)) for cell in row] for row in read_rows(path)])
    if path.endswith("mtx"):
        return scipy.io.mmread(path).toarray()
    if path.endswith("mat"):
        return scipy.io.loadmat(path)["matrix"]
    return np.load(path)


@pytest.mark.parametrize("ending", ["csv", "mtx", "npy", "mat"])
def test_a_sparse_file_of_long_whole_numbers(cli, ending):
    scipy.io.mmwrite("in.mtx", scipy.sparse.coo_array(np.where(IS_LEFT_OUT, 0, LONG_INTEGERS)))
    cli("complete", "in.mtx", "-o", f"out.{ending}")
    filled = read_integers(f"out.{ending}")
    assert filled[~IS_LEFT_OUT].tolist() == LONG_INTEGERS[~IS_LEFT_OUT].tolist()


@pytest.mark.parametrize("in_bulk", [False, True])
def test_an_observed_pair_is_answered_to_its_last_digit(cli, monkeypatch, in_bulk):
    if in_bulk:
        monkeypatch.setattr("asvt_bench.impute.files.bulk.HEAD_BYTES", 1000)
    observed = as_sparse(DATA)
    triplets = pd.DataFrame({"row": observed.row, "col": observed.col, "value": observed.data})
    text = triplets.to_csv(index=False)
    Path("in.csv").write_text(text)
    assert cli("complete", "in.csv", "--at", "in.csv", "--round").out == text
