"""Reads a large long table without a Python object for each cell.

Its first lines go through the usual reader, which settles the layout. pandas then reads the rest.
"""

import io
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import layout, long, text
from asvt_bench.impute.files.columns import Strays, warn_of_strays
from asvt_bench.impute.files.model import LONG_WIDTH, MatrixFile, Options, Table, check_cells
from asvt_bench.impute.files.numbers import Notation
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.system.progress import ticking

HEAD_BYTES = 2**17
SLOW_BYTES = 2**23  # the usual reader takes seconds from here
HEAD_LINES = 10_000


def read_text(path: Path, content: bytes, options: Options) -> MatrixFile | None:
    """None if it is small, or no long table."""
    if len(content) <= HEAD_BYTES:
        return None
    if (encoding := options.encoding or text.encoding_of(content)) != "utf-8":
        content = text.decode(content, encoding)[0].encode()
    ending = b"\n" if b"\n" in content[:HEAD_BYTES] else b"\r"
    if not (start := content[: content.rfind(ending, 0, HEAD_BYTES) + 1]) or start.count(b'"') % 2:
        return None
    sheet = text.read(start, replace(options, encoding="utf-8"))
    try:
        head = long_head(
            replace(sheet, described=sheet.described.replace("utf-8", encoding)), options
        )
    except InputError:
        if len(content) > SLOW_BYTES:
            raise
        return None  # the other lines may settle it
    if head is None or (table := head.table) is None or sheet.dialect is None:
        return None
    check_cells(lines := content.count(ending), f"a list of {lines:,} entries")
    delimiter, source = sheet.dialect.delimiter, path if encoding == "utf-8" else None
    if delimiter == text.DOUBLED_COLONS:
        content, delimiter, source = content.replace(b"::", b"\t"), "\t", None
    keys = table.places[:2]
    cells = (sheet.rows[line][key] for line in table.body for key in keys)
    whole = all(cell.isdecimal() and cell == str(int(cell)) for cell in cells)
    with ticking("reading", options.progress):
        read = partial(_frame, table=table, delimiter=delimiter, has_spaces=b" " in content)
        frame = read(source or io.BytesIO(content), () if whole else keys)
        if whole and any(frame[key].dtype.kind not in "iu" for key in keys):
            frame = read(source or io.BytesIO(content), keys)
        return of_columns(head, [frame[place] for place in table.places], options)


def _exactly(table: Table, pandas: str) -> dict[str, str]:
    """Before 3.1, pandas' quick parser is exact only for numbers of up to 15 digits."""
    cells = (table.sheet.rows[line][table.places[2]] for line in table.body)
    short = all(len(cell) <= sys.float_info.dig and "e" not in cell.lower() for cell in cells)
    is_recent = tuple(map(int, pandas.split(".")[:2])) >= (3, 1)
    return {} if short or is_recent else {"float_precision": "round_trip"}


def _frame(
    source: Path | io.BytesIO, words: Sequence[int], table: Table, delimiter: str, has_spaces: bool
) -> Any:
    """pandas reads in parallel only from a path, and only all columns."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(
            source,
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            usecols=table.places if table.width > LONG_WIDTH else None,
            skiprows=min([table.body[0], *table.carried]),
            skipinitialspace=has_spaces,  # it doubles pandas' time
            dtype=dict.fromkeys(words, "category") or None,
            decimal=table.decimal,
            keep_default_na=False,
            na_values={table.places[2]: ["", "NA", "NaN", "nan"]},
            **_exactly(table, pd.__version__),
        )


def long_head(sheet: Any, options: Options) -> MatrixFile | None:
    with warnings.catch_warnings(action="ignore"):
        head = layout.interpret(sheet, options)
    return head if head.table is not None and head.table.positions is not None else None


def _values(column: Any, table: Table, options: Options) -> np.ndarray:
    notation = Notation(table.decimal).with_missing(options.missing)
    if column.dtype.kind in "fiu":
        values = column.to_numpy(float, na_value=np.nan)
        strays = np.isinf(values)
    else:
        codes, cells = column.factorize()
        parsed = list(map(notation.value, cells.tolist()))
        values = np.array([*parsed, np.nan], float)[codes]
        strays = np.isinf(values) | np.array([*(value is None for value in parsed), False])[codes]
    if strays.any():
        lines = np.flatnonzero(strays)
        numbers = int(np.isfinite(values).sum())
        found = Strays(column.iloc[lines].tolist(), lambda n: f"entry {lines[n] + 1:,}", numbers)
        found.check(table.sheet, options)
        warn_of_strays([found])
        values = np.where(strays, np.nan, values)
    return notation.without_missing(values)


def _side(column: Any) -> long.Side:
    if column.dtype == np.int64 and column.min() >= 0 and (most := column.max()) < len(column):
        # Numbers will be sorted anyway, and a table of them is quicker than a hash.
        used = np.zeros(most + 1, bool)
        used[numbers := column.to_numpy()] = True
        return np.flatnonzero(used).tolist(), (np.cumsum(used, dtype=np.int32) - 1)[numbers]
    codes, cells = column.factorize()
    if codes.min() < 0:
        return [*cells.tolist(), ""], codes % (len(cells) + 1)
    return cells.tolist(), codes


def of_columns(head: MatrixFile, columns: list[Any], options: Options) -> MatrixFile:
    """`head` is the file's first lines, and `columns` its rows, columns and values in pandas."""
    assert head.table is not None
    values = _values(columns[2], head.table, options)
    sides, kept = long.without_totals(
        list(map(_side, columns[:2])), values, lambda line: f"entry {line + 1:,}"
    )
    values = values if kept.all() else values[kept]
    data, labels, _ = long.as_matrix(sides, values, head.names, options)
    whole = head.typed.columns[head.table.places[2]].whole
    within = whole and data.nnz and data.data.min() >= 0 and data.data.max() <= whole
    typed = TypedTable(data, labels, ceilings=np.full(data.shape[1], whole) if within else None)
    return replace(head, data=data, labels=labels, table=None, _typed=typed.with_titles(head.names))
