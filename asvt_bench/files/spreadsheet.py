"""Excel workbooks."""

import io
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils.exceptions import IllegalCharacterError

from asvt_bench.errors import InputError
from asvt_bench.files.model import Number, Options, Sheet, check_bytes, check_cells, choose

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767  # the format's own limits


def _rows(worksheet: Any) -> list[list[Any]]:
    n1, n2 = worksheet.max_row or 0, worksheet.max_column or 0
    check_cells(n1 * n2, f"a sheet of {n1:,} x {n2:,}")
    worksheet.reset_dimensions()  # some programs write a size that is too small
    rows, width = [], 0
    for row in worksheet.iter_rows(values_only=True):
        rows.append(["" if cell is None else cell for cell in row])
        width = max(width, len(row))
        check_cells(len(rows) * max(width, 1), "the sheet")
    for cells in rows:
        while cells and cells[-1] == "":
            cells.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    return [cells + [""] * (width - len(cells)) for cells in rows]


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _has_numbers(worksheet: Any) -> bool:
    corner = worksheet.iter_rows(max_row=100, max_col=100, values_only=True)
    return any(isinstance(cell, int | float) for row in corner for cell in row)


def read(path: Path, options: Options) -> Sheet:
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
    with closing(openpyxl.load_workbook(path, read_only=True)) as book:
        names = [worksheet.title for worksheet in book.worksheets]
        likely = [name for name in names if _has_numbers(book[name])] or names
        name = choose("sheet", names, likely, options.name)
        rows = _rows(book[name])
    if any(_is_formula(cell) for row in rows for cell in row):
        # A formula stands for its saved result. With none saved it is text, never a missing value.
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            book[name].reset_dimensions()
            for row, saved in zip(rows, book[name].iter_rows(), strict=False):
                for index, result in enumerate(saved[: len(row)]):
                    if result.value is not None or result.data_type == "str":
                        row[index] = "" if result.value is None else result.value
    return Sheet(rows, f"sheet {name!r}", name=name)


def _cell(worksheet: Any, value: Any) -> Any:
    if not isinstance(value, str) or not value:
        return None if value == "" else value
    try:
        cell = WriteOnlyCell(worksheet, value)
    except IllegalCharacterError:
        raise InputError(f"xlsx cannot hold the control character in {value!r}") from None
    if len(value) > _LONGEST_TEXT:
        raise InputError(f"xlsx cannot hold a label of {len(value):,} characters")
    # openpyxl would make a formula of "=1+1", and would round a float to 16 digits.
    cell.data_type = "n" if isinstance(value, Number) else "s"
    return cell


def to_bytes(sheet: Sheet) -> bytes:
    if len(sheet.rows) > _MOST_ROWS or max(map(len, sheet.rows)) > _MOST_COLUMNS:
        raise InputError(f"xlsx holds at most {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns")
    book = openpyxl.Workbook(write_only=True)
    worksheet = book.create_sheet(sheet.name)
    for row in [[_cell(worksheet, value) for value in row] for row in sheet.rows]:
        worksheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
