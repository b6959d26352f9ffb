"""What the tests of users' files share: a cheap solver, and ways to compare what comes back."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
from column_types import TYPES, arrow_table
from hypothesis import strategies as st

# For tests of reading and writing, to which the quality of the fill does not matter.
CHEAP_SOLVER = ("--solver", "asvt", "--set", "max_iter=3")

# Whole numbers that a float would round, and the cells of them that the tests leave out.
LONG_KEYS = 795_893_914_960_317_301 + 2 * np.arange(30)
LONG_INTEGERS = np.outer(np.arange(1, 9), np.arange(1, 7)) * 2**56 + 1
IS_LEFT_OUT = np.eye(8, 6, dtype=bool)

# Arrow tables with four columns of floats, and up to four of other types.
random_tables = st.builds(
    arrow_table,
    kinds=st.lists(st.sampled_from(list(TYPES)), max_size=4, unique=True),
    seed=st.integers(0, 999),
)


def choose_solver(thorough):
    """Return the options of the cheap solver, or in a thorough run none, for the default one."""
    return () if thorough else CHEAP_SOLVER


class Completion(NamedTuple):
    """A CSV file before and after `complete`, as frames of text, and its standard error."""

    before: pd.DataFrame
    after: pd.DataFrame
    message: str


def parse_as_text(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def complete_csv(cli, path, *options, missing_mark=""):
    """Complete a CSV file, and check that every cell but the missing ones comes back as typed."""
    printed = cli("complete", path, *options)
    before = parse_as_text(Path(path).read_text())
    after = parse_as_text(printed.out)
    without_fills = after[: len(before)].where(before != missing_mark, missing_mark)
    pd.testing.assert_frame_equal(without_fills, before)
    return Completion(before, after, printed.err)


def read_rows(path):
    """Return the rows of cells in a workbook or a CSV file."""
    if path.endswith("xlsx"):
        return list(openpyxl.load_workbook(path).active.values)
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def assert_observed_kept(before, after):
    """Check that an Arrow table was filled, and kept its observed cells. Arrow rounds nothing."""
    assert after.column_names == before.column_names
    for name in before.column_names:
        old = before[name]
        new = after[name]
        if pa.types.is_dictionary(old.type):
            assert new.type.ordered == old.type.ordered
            old = old.cast(old.type.value_type)
            new = new.cast(new.type.value_type)
        if old.type != new.type:
            assert new.null_count < old.null_count, f"{name} was widened for no fill"
            assert pa.types.is_integer(old.type) or pa.types.is_decimal(old.type)
        assert new.filter(old.is_valid()).cast(old.type).equals(old.drop_null()), name
    assert after["x0"].null_count == 0
