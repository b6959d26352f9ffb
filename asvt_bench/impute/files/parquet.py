"""Parquet files, through PyArrow. A filled one is the file's own table with its gaps replaced."""

import io
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError, require_extra
from asvt_bench.impute.files import bulk, layout, pandas_notes
from asvt_bench.impute.files.model import (
    LONG_WIDTH,
    MatrixFile,
    Number,
    Options,
    Sheet,
    Table,
    check_cells,
)
from asvt_bench.impute.files.numbers import fits_a_float
from asvt_bench.impute.files.writing import Changes
from asvt_bench.impute.tables import arrow
from asvt_bench.impute.tables.cells import Quoted


def _library() -> Any:
    return require_extra("pyarrow.parquet", "parquet", "Parquet")


def _load(path: Path) -> Any:
    size = _library().read_metadata(path)
    check_cells(
        size.num_rows * (1 if size.num_columns <= LONG_WIDTH else size.num_columns), "the table"
    )
    pandas_notes.register_types()
    with _library().ParquetFile(path) as file:
        return file.read()


def _shown(column: Any) -> list[Any]:
    """The cells for another format. Text is quoted, so that an NA or an empty one stays text."""
    import pyarrow as pa

    if str(getattr(column.type, "extension_name", "")).startswith("pandas"):
        values = column.to_pandas().tolist()
    elif column.type == pa.time64("ns"):  # Python's times end at microseconds
        values = column.cast(pa.string()).to_pylist()
    else:
        values = column.to_pylist()
    gaps = column.is_null(nan_is_null=True).to_pylist()
    return [
        "" if gap else Quoted(value) if isinstance(value, str) else value
        for value, gap in zip(values, gaps, strict=True)
    ]


def _sheet(names: Sequence[str], columns: Sequence[Any], stored: Any) -> Sheet:
    rows = map(list, zip(*map(_shown, columns), strict=True))
    cells = [arrow.cells(name, column) for name, column in zip(names, columns, strict=True)]
    return Sheet([list(names), *rows], "Parquet", types=stored, cells=cells)


def read_sheet(path: Path, options: Options) -> Sheet:
    names, columns, _ = pandas_notes.index_first(stored := _load(path))
    return _sheet(names, columns, stored)


def read(path: Path, options: Options) -> MatrixFile:
    names, columns, places = pandas_notes.index_first(stored := _load(path))
    if not len(stored):
        raise InputError("it holds a header but no data")
    options = replace(options, header=True)
    if options.stays_sparse and len(stored) > bulk.HEAD_LINES:
        start = [column[: bulk.HEAD_LINES] for column in columns]
        head = bulk.long_head(_sheet(names, start, stored), options)
        if head is not None and head.table is not None:
            return bulk.of_columns(
                head, [columns[p].to_pandas() for p in head.table.places], options
            )
    indexed = pandas_notes.index_width(stored, places)
    return layout.interpret(_sheet(names, columns, stored), options, indexed)


def _with_added_lines(stored: Any, copied: dict[Any, np.ndarray], count: int) -> Any:
    """`copied` has, by column, the lines to take their cells from. The other cells are null."""
    import pyarrow as pa

    columns = []
    for place, column in enumerate(stored.columns):
        new = arrow.taken(column, copied.get(place, pa.nulls(count, pa.int64())))
        columns.append(pa.chunked_array([*column.chunks, *new.chunks], column.type))
    fields = [
        field.with_nullable(field.nullable or place not in copied)
        for place, field in enumerate(stored.schema)
    ]
    longer = pa.table(columns, pa.schema(fields, stored.schema.metadata))
    return pandas_notes.lengthened(longer)


def changed(table: Table, changes: Changes) -> bytes:
    import pyarrow as pa

    stored, body = table.sheet.types, np.array(table.body) - 1
    places = pandas_notes.index_first(stored)[2]
    if count := max(map(len, changes.added.values()), default=0):
        copied = {places[key]: body[donors] for key, donors in changes.added.items()}
        if None in copied:
            raise InputError("a key is the file's range index, which cannot repeat: write a .csv")
        body = np.append(body, len(stored) + np.arange(count))
        stored = _with_added_lines(stored, copied, count)
    for fill in changes.fills:
        if (place := places[fill.column.place]) is not None:
            donors = None if fill.donors is None else body[fill.donors]
            in_file = replace(fill, lines=body[fill.lines], donors=donors)
            stored = arrow.with_column(stored, place, arrow.written(stored.column(place), in_file))
    for (place, side, values), name in zip(changes.bounds, changes.bound_names(), strict=True):
        whole = np.full(len(stored), np.nan)
        whole[body] = values
        after = None if place is None else places[place]
        stored = pandas_notes.with_new_column(
            stored, after, name, side, pa.array(whole, from_pandas=True)
        )
    return _bytes(stored)


def _numbers(cells: list[Any]) -> Any:
    """In the plainest type that keeps every digit."""
    import pandas as pd

    texts = [None if cell is None else str(cell) for cell in cells]
    if all(text is None or text.lstrip("+-").isdecimal() for text in texts):
        whole = [text and int(text) for text in texts]
        with suppress(OverflowError, TypeError):
            return pd.array(whole, "Int64" if None in whole else "int64")
    if all(text is None or not Decimal(text).is_finite() or fits_a_float(text) for text in texts):
        return np.array(texts, float)
    return pd.Series(texts, dtype=object)


def _column(cells: list[Any]) -> Any:
    import pandas as pd

    cells = [None if cell == "" and not isinstance(cell, Quoted) else cell for cell in cells]
    kinds = {str if type(cell) is Quoted else type(cell) for cell in cells if cell is not None}
    if not kinds:
        return np.full(len(cells), np.nan)
    if all(issubclass(kind, Number | int | float) and kind is not bool for kind in kinds):
        return _numbers(cells)
    column = pd.Series(cells, dtype=object)
    return column.map(str, na_action="ignore") if len(kinds) > 1 or kinds == {str} else column


def to_bytes(sheet: Sheet, has_header: bool) -> bytes:
    _library()
    import pandas as pd
    import pyarrow as pa

    width, body = len(sheet.rows[0]), sheet.rows[has_header:]
    names = [str(name) for name in (sheet.rows[0] if has_header else range(width))]
    _check_names(names)
    frame = pd.DataFrame({name: _column([row[n] for row in body]) for n, name in enumerate(names)})
    return _bytes(pa.Table.from_pandas(frame.infer_objects()))


def _check_names(names: Sequence[str]) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Parquet cannot hold two columns named {twice[0]!r}")


def _bytes(table: Any) -> bytes:
    _check_names(table.column_names)
    _library().write_table(table, buffer := io.BytesIO())
    return buffer.getvalue()
