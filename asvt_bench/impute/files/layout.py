"""Work out how a sheet of cells is laid out, and read the matrix in it.

`interpret` takes the steps in order: it finds the table and parses its cells, tells a long table
from a grid, finds the header and the row labels, and builds the matrix. Each choice is the user's
if an option makes it, and is otherwise told from the cells.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import extent, headers, long_layout
from asvt_bench.impute.files.columns import split_into_columns
from asvt_bench.impute.files.description import describe_reading
from asvt_bench.impute.files.matrix_file import LongColumns, MatrixFile, SheetTable
from asvt_bench.impute.files.numbers import Notation, detect_notation, is_word
from asvt_bench.impute.files.options import DOUBLED_COLONS, Options
from asvt_bench.impute.files.parsed_rows import ParsedRows
from asvt_bench.impute.files.sheet import Sheet, are_blank, is_blank
from asvt_bench.impute.files.to_matrix import convert_grid, convert_long_table
from asvt_bench.impute.tables.cells import Cells


@dataclass(frozen=True)
class _ParsedSheet:
    """A sheet whose table has been found and parsed, but not yet split into header and body."""

    sheet: Sheet
    sheet_rows: list[int]
    """For each row of `parsed`, its index in the sheet."""
    parsed: ParsedRows
    is_nonblank: np.ndarray
    """Marks the rows of `parsed` that hold anything."""
    decimal: str

    @cached_property
    def nonblank(self) -> ParsedRows:
        """The rows that hold anything, by which the layout is judged."""
        return self.parsed.select(self.is_nonblank)

    @property
    def top_row(self) -> int:
        """The index in the sheet of the table's first row that holds anything."""
        return self.sheet_rows[int(self.is_nonblank.argmax())]


def interpret(sheet: Sheet, options: Options, index_width: int = 0) -> MatrixFile:
    """Read the matrix in a sheet. Raise InputError, naming the option to give, if it is ambiguous.

    `index_width` is how many leading columns the file itself declares as labels.
    """
    if sheet.is_parquet:
        found = _parse_parquet(sheet, options)
    else:
        found = _parse_untyped(extent.drop_left_margin(sheet), options)
    has_doubled_colons = sheet.dialect is not None and sheet.dialect.delimiter == DOUBLED_COLONS
    long_columns = long_layout.find_long_columns(
        found.nonblank, options, has_doubled_colons=has_doubled_colons
    )
    has_header = _decide_header(found, long_columns, options)
    if has_header and len(found.nonblank.rows) == 1:
        raise InputError("it holds a header but no data")

    if long_columns is None:
        source = _read_grid(found, options, has_header=has_header, index_width=index_width)
    else:
        source = _read_long_table(found, long_columns, options, has_header=has_header)
    assert source.table is not None
    return replace(source, description=describe_reading(source.table, source.typed))


def _parse_parquet(sheet: Sheet, options: Options) -> _ParsedSheet:
    """Take the numbers from the declared types, which leave nothing to guess."""
    columns = sheet.declared_columns
    header_values = np.full(len(columns), np.nan)
    values = np.vstack((header_values, np.column_stack([column.numbers for column in columns])))
    is_text = np.isnan(values)
    is_text[1:] &= ~np.column_stack([column.missing for column in columns])
    values = Notation().with_missing(options.missing).mask_missing_numbers(values)
    return _ParsedSheet(
        sheet=sheet,
        sheet_rows=list(range(len(sheet.rows))),
        parsed=ParsedRows(sheet.rows, values, is_text),
        is_nonblank=np.ones(len(sheet.rows), bool),  # a row of nulls is a row all the same
        decimal=".",
    )


def _parse_untyped(sheet: Sheet, options: Options) -> _ParsedSheet:
    """Find the table in text or a workbook, and read each of its cells as a number or as text."""
    sheet_rows, width = extent.isolate_table_rows(sheet, options.skip)
    rows = [sheet.rows[index] for index in sheet_rows]
    while all(is_blank(row[width - 1]) for row in rows):  # a delimiter ends each line
        width -= 1
    rows = [row[:width] for row in rows]
    notation = detect_notation(
        rows,
        decimal=options.decimal,
        missing=options.missing,
        delimiter="" if sheet.dialect is None else sheet.dialect.delimiter,
    )
    values, is_text = notation.parse_rows(rows)
    is_nonblank = np.array([not are_blank(row) for row in rows])
    parsed = ParsedRows(rows, values, is_text)
    _mark_numeric_names_as_text(parsed, top=int(is_nonblank.argmax()))
    return _ParsedSheet(sheet, sheet_rows, parsed, is_nonblank, notation.decimal)


def _mark_numeric_names_as_text(parsed: ParsedRows, top: int) -> None:
    """Take a cell such as "25%" for text, in place, where it heads a column of bare numbers.

    It has been read as a number, but there it is the column's name. `top` is the first row that is
    not blank.
    """
    rows_below = parsed.rows[top + 1 :]
    for place, cell in enumerate(parsed.rows[top]):
        is_number_with_unit = is_word(cell) and not parsed.is_text[top, place]
        if is_number_with_unit and not any(is_word(row[place]) for row in rows_below):
            parsed.values[top, place] = np.nan
            parsed.is_text[top, place] = True


def _decide_header(found: _ParsedSheet, long_columns: LongColumns | None, options: Options) -> bool:
    """Tell whether the table's first row is a header. `long_columns` is None for a grid."""
    if options.header is not None:
        return options.header
    if long_columns is not None:
        return long_layout.has_long_header(found.nonblank, long_columns)
    return headers.has_header(found.nonblank, row_number=found.top_row + 1)


def _split_off_body(
    found: _ParsedSheet, options: Options, *, has_header: bool, label_columns: int
) -> tuple[SheetTable, list[Cells]]:
    """Return where the header and the body lie, and the body's columns."""
    sheet_rows = np.array(found.sheet_rows)
    in_body = sheet_rows > found.top_row if has_header else np.ones(len(sheet_rows), bool)
    if label_columns > 0:  # a row that lacks even its label is no row of the matrix
        in_body &= found.is_nonblank
    table = SheetTable(
        sheet=found.sheet,
        header_row=found.top_row if has_header else None,
        body_rows=sheet_rows[in_body].tolist(),
        width=found.parsed.width,
        label_columns=label_columns,
        decimal=found.decimal,
    )
    return table, split_into_columns(table, found.parsed.select(in_body), options)


def _read_long_table(
    found: _ParsedSheet, long_columns: LongColumns, options: Options, *, has_header: bool
) -> MatrixFile:
    label_columns = max(long_columns.keys) + 1
    table, cells = _split_off_body(
        found, options, has_header=has_header, label_columns=label_columns
    )
    try:
        return convert_long_table(table, cells, long_columns, options)
    except InputError as error:
        if options.layout or options.columns:
            raise
        raise InputError(f"{error}. If it is no long table, give --layout grid") from None


def _read_grid(
    found: _ParsedSheet, options: Options, *, has_header: bool, index_width: int
) -> MatrixFile:
    """Read a grid, and note in the result if it may be a long table after all."""
    if options.label_columns is not None:
        label_columns = options.label_columns
    elif index_width > 0:
        label_columns = index_width
    else:
        label_columns = _detect_label_columns(found, options, has_header=has_header)
    table, cells = _split_off_body(
        found, options, has_header=has_header, label_columns=label_columns
    )
    source = convert_grid(table, cells, options)
    if source.typed.is_panel and np.isnan(source.data).any():
        return source  # a panel with missing cells is filled as it stands
    return replace(source, long_table_advice=_advise_long_reading(found, table, cells, options))


def _detect_label_columns(found: _ParsedSheet, options: Options, *, has_header: bool) -> int:
    """Return 1 if the grid's first column labels its rows, and 0 if it is data."""
    body = found.nonblank.drop_first_row() if has_header else found.nonblank
    corner = found.nonblank.rows[0][0] if has_header else None
    try:
        return 1 if headers.has_row_labels(body, corner) else 0
    except InputError as error:
        # The column may be unclear because it is a key of a long table.
        table, cells = _split_off_body(found, options, has_header=has_header, label_columns=1)
        advice = _advise_long_reading(found, table, cells, options)
        raise InputError(f"{error}. But {advice}" if advice else str(error)) from None


def _advise_long_reading(
    found: _ParsedSheet, table: SheetTable, cells: Sequence[Cells], options: Options
) -> str:
    """Say how to read the grid as a long table, or return "" if nothing suggests that it is one."""
    if options.layout:
        return ""

    def is_readable(long_columns: LongColumns) -> bool:
        try:
            with warnings.catch_warnings(action="ignore"):
                return convert_long_table(table, cells, long_columns, options).data.nnz > 0
        except InputError:
            return False

    return long_layout.advise_long_reading(found.nonblank, is_readable)
