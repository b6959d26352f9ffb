"""Excel workbooks."""

import io
import math
import warnings
import zipfile
from contextlib import closing
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.impute.files.model import (
    Number,
    Options,
    Share,
    Sheet,
    check_bytes,
    check_cells,
    choose,
)
from asvt_bench.impute.files.numbers import fits_a_float
from asvt_bench.impute.tables.naming import counted

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767  # the format's own limits
_WHOLE_DIGITS, _FIRST_YEAR = 15, 1900  # Excel's


def _value(cell: Any) -> Any:
    if cell.value is None:
        return ""
    return Share(cell.value) if cell.data_type == "n" and "%" in cell.number_format else cell.value


def _rows(worksheet: Any) -> list[list[Any]]:
    n1, n2 = worksheet.max_row or 0, worksheet.max_column or 0
    check_cells(n1 * n2, f"a sheet of {n1:,} x {n2:,}")
    worksheet.reset_dimensions()  # some programs write a size that is too small
    rows, width = [], 0
    for row in worksheet.iter_rows():
        rows.append(list(map(_value, row)))
        width = max(width, len(row))
        check_cells(len(rows) * max(width, 1), "the sheet")
    for cells in rows:
        while cells and cells[-1] == "":
            cells.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    return [cells + [""] * (width - len(cells)) for cells in rows]


def is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _has_numbers(worksheet: Any) -> bool:
    corner = worksheet.iter_rows(max_row=100, max_col=100, values_only=True)
    return any(isinstance(cell, int | float) for row in corner for cell in row)


def read(path: Path, options: Options) -> Sheet:
    import openpyxl  # on demand, here and below, so that other formats start sooner

    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
    with closing(openpyxl.load_workbook(path, read_only=True)) as book:
        names = [worksheet.title for worksheet in book.worksheets]
        likely = [name for name in names if _has_numbers(book[name])] or names
        name = choose("sheet", names, likely, options.name)
        rows = _rows(book[name])
    if any(is_formula(cell) for row in rows for cell in row):
        # A formula stands for its saved result. With none saved it is text, never a missing value.
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            book[name].reset_dimensions()
            for row, saved in zip(rows, book[name].iter_rows(), strict=False):
                for index, result in enumerate(saved[: len(row)]):
                    if result.value is not None or result.data_type == "str":
                        row[index] = _value(result)
    return Sheet(rows, f"sheet {name!r}", name=name)


def _is_native(value: Any) -> bool:
    """Whether a workbook has a type that keeps all of it."""
    if isinstance(value, Number):
        if value.lstrip("+-").isdecimal() and len(value.strip("+-0")) > _WHOLE_DIGITS:
            return False
        return math.isfinite(float(value)) and fits_a_float(value)
    if isinstance(value, date | time | timedelta):
        micro = getattr(value, "microsecond", getattr(value, "microseconds", 0))
        nano = getattr(value, "nanosecond", getattr(value, "nanoseconds", 0))
        zoned = isinstance(value, datetime | time) and value.tzinfo is not None
        early = isinstance(value, date) and value.year < _FIRST_YEAR
        return not (micro % 1000 or nano or zoned or early)
    return isinstance(value, str | bool)


def _cell(worksheet: Any, value: Any, from_workbook: bool, as_text: list[str]) -> Any:
    import openpyxl

    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        value = Number(value)
    if not _is_native(value):
        as_text.append(value := str(value))
    if not isinstance(value, str) or not value:
        return None if value == "" else value
    try:
        cell = openpyxl.cell.WriteOnlyCell(worksheet, value)
    except openpyxl.utils.exceptions.IllegalCharacterError:
        raise InputError(f"xlsx cannot hold the control character in {value!r}") from None
    if len(value) > _LONGEST_TEXT:
        raise InputError(f"xlsx cannot hold a label of {len(value):,} characters")
    # openpyxl would make a formula of "=1+1", and would round a float to 16 digits.
    is_error = from_workbook and value in openpyxl.cell.cell.ERROR_CODES
    cell.data_type = "n" if isinstance(value, Number) else "e" if is_error else "s"
    return cell


def to_bytes(sheet: Sheet) -> bytes:
    import openpyxl

    if len(sheet.rows) > _MOST_ROWS or max(map(len, sheet.rows)) > _MOST_COLUMNS:
        raise InputError(f"xlsx holds at most {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns")
    book = openpyxl.Workbook(write_only=True)
    worksheet = book.create_sheet(sheet.name)
    as_text: list[str] = []
    cell = partial(_cell, worksheet, from_workbook=sheet.is_workbook, as_text=as_text)
    for row in [list(map(cell, row)) for row in sheet.rows]:
        worksheet.append(row)
    if as_text:
        warnings.warn(
            f"xlsx has no type that keeps {counted(len(as_text), 'value')} whole, such as "
            f"{as_text[0][:40]}: written as text",
            stacklevel=2,
        )
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
