"""Read a Parquet file through PyArrow, into a sheet that keeps the file's own table and types."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError, require_extra
from asvt_bench.impute.files import bulk, layout, pandas_metadata
from asvt_bench.impute.files.limits import LONG_WIDTH, check_cells
from asvt_bench.impute.files.matrix_file import MatrixFile
from asvt_bench.impute.files.options import Options
from asvt_bench.impute.files.pandas_metadata import FileColumn
from asvt_bench.impute.files.sheet import Sheet
from asvt_bench.impute.tables import arrow
from asvt_bench.impute.tables.cells import Quoted


def import_parquet_library() -> Any:
    """Return `pyarrow.parquet`, or refuse with a message that says how to install it."""
    return require_extra("pyarrow.parquet", "parquet", "Parquet")


def _load_table(path: Path) -> Any:
    """Load the file as an Arrow table, once its metadata shows that it is not too large."""
    library = import_parquet_library()
    metadata = library.read_metadata(path)
    may_be_long = metadata.num_columns <= LONG_WIDTH
    cells_per_row = 1 if may_be_long else metadata.num_columns
    check_cells(metadata.num_rows * cells_per_row, "the table")
    pandas_metadata.register_types()
    with library.ParquetFile(path) as file:
        return file.read()


def _as_sheet_cells(column: Any) -> list[Any]:
    """Convert an Arrow column to a sheet's cells, with "" for a null or NaN.

    Text is `Quoted`, so that in another format an NA or an empty string stays text.
    """
    import pyarrow as pa

    if str(getattr(column.type, "extension_name", "")).startswith("pandas"):
        values = column.to_pandas().tolist()
    elif column.type == pa.time64("ns"):  # Python's times end at microseconds
        values = column.cast(pa.string()).to_pylist()
    else:
        values = column.to_pylist()
    missing_flags = column.is_null(nan_is_null=True).to_pylist()
    cells = []
    for value, is_missing in zip(values, missing_flags, strict=True):
        if is_missing:
            cells.append("")
        elif isinstance(value, str):
            cells.append(Quoted(value))
        else:
            cells.append(value)
    return cells


def _make_sheet(columns: Sequence[FileColumn], arrow_table: Any) -> Sheet:
    """Lay the columns out as a sheet, whose first row is their names."""
    cells_by_column = [_as_sheet_cells(column.values) for column in columns]
    rows = [[column.name for column in columns]]
    rows += [list(row) for row in zip(*cells_by_column, strict=True)]
    declared_columns = [arrow.read_arrow_column(column.name, column.values) for column in columns]
    return Sheet(rows, "Parquet", arrow_table=arrow_table, declared_columns=declared_columns)


def read_sheet(path: Path) -> Sheet:
    arrow_table = _load_table(path)
    return _make_sheet(pandas_metadata.list_columns(arrow_table), arrow_table)


def read(path: Path, options: Options) -> MatrixFile:
    """Read the matrix in a Parquet file. An index that pandas has stored labels its rows."""
    arrow_table = _load_table(path)
    columns = pandas_metadata.list_columns(arrow_table)
    if len(arrow_table) == 0:
        raise InputError("it holds a header but no data")
    options = replace(options, header=True)
    if options.stays_sparse and len(arrow_table) > bulk.HEAD_LINES:
        long_table = _read_in_bulk(columns, arrow_table, options)
        if long_table is not None:
            return long_table
    index_width = pandas_metadata.count_index_columns(arrow_table, columns)
    return layout.interpret(_make_sheet(columns, arrow_table), options, index_width=index_width)


def _read_in_bulk(
    columns: Sequence[FileColumn], arrow_table: Any, options: Options
) -> MatrixFile | None:
    """Read a long table with a sheet of only its first lines. Return None if it is a grid."""
    head_columns = [column._replace(values=column.values[: bulk.HEAD_LINES]) for column in columns]
    head = bulk.interpret_head(_make_sheet(head_columns, arrow_table), options)
    if head is None:
        return None
    assert head.table is not None
    series = [columns[place].values.to_pandas() for place in head.table.long_columns]
    return bulk.convert_columns(head, series, options)
