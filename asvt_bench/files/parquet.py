"""Parquet files, through pandas and PyArrow."""

import io
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError, require_extra
from asvt_bench.files import bulk, layout
from asvt_bench.files.model import LONG_WIDTH, MatrixFile, Number, Options, Sheet, check_cells

_OWN_INDEX = "__index_level_"


def _sheet(frame: Any, types: Any) -> Sheet:
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    header = ["" if str(name).startswith(_OWN_INDEX) else str(name) for name in frame.columns]
    return Sheet(
        [header, *([float(c) if isinstance(c, Decimal) else c for c in row] for row in cells)],
        "Parquet",
        types=types,
    )


def _flat(frame: Any) -> Any:
    """With its index as leading columns, unless that only counts the rows."""
    if frame.index.names == [None] and type(frame.index).__name__ == "RangeIndex":
        return frame
    names = [name or f"{_OWN_INDEX}{n}" for n, name in enumerate(frame.index.names)]
    return frame.rename_axis(names).reset_index()


def _load(path: Path) -> Any:
    size = require_extra("pyarrow.parquet", "parquet", "Parquet").read_metadata(path)
    import pandas as pd

    check_cells(
        size.num_rows * (1 if size.num_columns <= LONG_WIDTH else size.num_columns), "the table"
    )
    return pd.read_parquet(path)


def read_sheet(path: Path, options: Options) -> Sheet:
    return _sheet(_flat(_load(path)), None)


def read(path: Path, options: Options) -> MatrixFile:
    stored = _load(path)
    frame = _flat(stored)
    indexed = frame.shape[1] - stored.shape[1]
    words = [
        str(n + 1)
        for n, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "fiuO" or dtype.name in ("category", "str", "string")
    ]
    options = replace(options, header=True, text=(*options.text, *words))
    if options.stays_sparse and len(frame) > bulk.HEAD_LINES:
        head = bulk.long_head(_sheet(frame[: bulk.HEAD_LINES], None), options)
        if head is not None and head.table is not None:
            return bulk.of_columns(head, [frame.iloc[:, p] for p in head.table.places], options)
    if indexed and options.label_columns is None and stored.shape[1] > 1:
        options = replace(options, label_columns=indexed)
    return layout.interpret(_sheet(frame, stored[:0]), options)


def _column(cells: list[Any], dtype: Any) -> Any:
    """In the type that it had, where that loses nothing."""
    import pandas as pd

    column = pd.Series([None if cell == "" else cell for cell in cells], dtype=object)
    if all(cell is None or isinstance(cell, Number) for cell in column):
        column = pd.Series(
            [c and (int(c) if c.lstrip("+-").isdecimal() else float(c)) for c in column]
        )
    elif len({type(cell) for cell in column.dropna()}) > 1:
        column = column.map(str, na_action="ignore")
    with suppress(TypeError, ValueError):
        if dtype is not None and (
            dtype.kind == "f"
            or column.astype(dtype).astype(object).dropna().equals(column.astype(object).dropna())
        ):
            return column.astype(dtype)
    return column.infer_objects()


def to_bytes(sheet: Sheet, has_header: bool) -> bytes:
    require_extra("pyarrow", "parquet", "Parquet")
    import pandas as pd

    width, body = len(sheet.rows[0]), sheet.rows[has_header:]
    names = [str(name) for name in (sheet.rows[0] if has_header else range(width))]
    if len(set(names)) < width:
        raise InputError("Parquet cannot hold two columns of one name")
    dtypes = [] if sheet.types is None else list(_flat(sheet.types).dtypes)
    frame = pd.DataFrame(
        {
            name: _column([row[n] for row in body], dtypes[n] if n < len(dtypes) else None)
            for n, name in enumerate(names)
        }
    )
    if sheet.types is not None and (indexed := len(dtypes) - sheet.types.shape[1]):
        frame = frame.set_index(names[:indexed]).rename_axis(sheet.types.index.names)
    buffer = io.BytesIO()
    frame.to_parquet(buffer)
    return buffer.getvalue()
