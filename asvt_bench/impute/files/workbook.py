"""Read one sheet of an Excel workbook, and write a sheet as a workbook without losing a digit.

openpyxl is imported on demand, so that other formats start sooner.
"""

import io
import math
import warnings
import zipfile
from contextlib import closing
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.impute.files.limits import check_archive, check_cells
from asvt_bench.impute.files.numbers import fits_a_float
from asvt_bench.impute.files.options import Options, choose_name
from asvt_bench.impute.files.sheet import NumberText, Percentage, Sheet
from asvt_bench.impute.tables.naming import format_count

# The format's own limits.
_MOST_ROWS = 1_048_576
_MOST_COLUMNS = 16_384
_LONGEST_TEXT = 32_767
# Excel's limits, for whole numbers and for dates.
_MOST_WHOLE_DIGITS = 15
_FIRST_YEAR = 1900
_CORNER_SIZE = 100  # the rows and columns in which a sheet must show a number to be a candidate
# openpyxl's codes for the type of a cell.
_NUMBER_TYPE = "n"
_TEXT_TYPE = "s"
_ERROR_TYPE = "e"
_TEXT_RESULT_TYPE = "str"


def is_formula(cell: Any) -> bool:
    """Tell whether a workbook's cell is a formula. An array formula is an object with a `ref`."""
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _read_cell(cell: Any) -> Any:
    if cell.value is None:
        return ""
    if cell.data_type == _NUMBER_TYPE and "%" in cell.number_format:
        return Percentage(cell.value)
    return cell.value


def _read_rows(worksheet: Any) -> list[list[Any]]:
    """Return equally long rows of cells, without the empty ones to the right and below."""
    n1 = 0 if worksheet.max_row is None else worksheet.max_row
    n2 = 0 if worksheet.max_column is None else worksheet.max_column
    check_cells(n1 * n2, f"a sheet of {n1:,} x {n2:,}")
    worksheet.reset_dimensions()  # some programs write a size that is too small
    rows = []
    widest = 1
    for stored_row in worksheet.iter_rows():
        rows.append([_read_cell(cell) for cell in stored_row])
        widest = max(widest, len(stored_row))
        check_cells(len(rows) * widest, "the sheet")
    return _trim_to_contents(rows)


def _trim_to_contents(rows: list[list[Any]]) -> list[list[Any]]:
    """Drop the empty cells to the right and the empty rows below, and pad the rows to one width."""
    for row in rows:
        while row and row[-1] == "":
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max((len(row) for row in rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _has_numbers(worksheet: Any) -> bool:
    corner = worksheet.iter_rows(max_row=_CORNER_SIZE, max_col=_CORNER_SIZE, values_only=True)
    return any(isinstance(cell, int | float) for row in corner for cell in row)


def _insert_saved_results(rows: list[list[Any]], path: Path, name: str) -> None:
    """Replace each formula in `rows` by the result that the workbook has saved for it.

    A formula with no saved result stays as text, so that it is never taken for a missing value.
    """
    import openpyxl

    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        book[name].reset_dimensions()
        for row, results in zip(rows, book[name].iter_rows(), strict=False):
            for place, result in enumerate(results[: len(row)]):
                if result.value is not None or result.data_type == _TEXT_RESULT_TYPE:
                    row[place] = _read_cell(result)


def read_sheet(path: Path, options: Options) -> Sheet:
    """Read the sheet that the user names, or else the only one that holds numbers."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_archive(archive)
    with closing(openpyxl.load_workbook(path, read_only=True)) as book:
        names = [worksheet.title for worksheet in book.worksheets]
        numeric_names = [name for name in names if _has_numbers(book[name])]
        likely = numeric_names if numeric_names else names
        name = choose_name("sheet", names, likely, options.name)
        rows = _read_rows(book[name])
    if any(is_formula(cell) for row in rows for cell in row):
        _insert_saved_results(rows, path, name)
    return Sheet(rows, f"sheet {name!r}", name=name)


def _can_store_time(value: date | time | timedelta) -> bool:
    """Tell whether a time has no zone, is not before 1900, and is in whole milliseconds."""
    if isinstance(value, datetime | time) and value.tzinfo is not None:
        return False
    if isinstance(value, date) and value.year < _FIRST_YEAR:
        return False
    # A duration has these attributes in the plural, and only pandas' types have nanoseconds.
    microseconds = getattr(value, "microsecond", getattr(value, "microseconds", 0))
    nanoseconds = getattr(value, "nanosecond", getattr(value, "nanoseconds", 0))
    return microseconds % 1000 == 0 and nanoseconds == 0


def _can_store(value: Any) -> bool:
    """Tell whether a workbook has a type that keeps all of the value."""
    if isinstance(value, NumberText):
        is_whole = value.lstrip("+-").isdecimal()
        if is_whole and len(value.strip("+-0")) > _MOST_WHOLE_DIGITS:
            return False
        return math.isfinite(float(value)) and fits_a_float(value)
    if isinstance(value, date | time | timedelta):
        return _can_store_time(value)
    return isinstance(value, str | bool)


def _make_cell(worksheet: Any, value: Any, *, from_workbook: bool) -> Any:
    """Return what openpyxl must be given to store the value exactly, or None for an empty cell.

    Text and numbers get an explicit type, since openpyxl would make a formula of "=1+1", and would
    round a float to 16 digits. An error such as #DIV/0! stays one if it came `from_workbook`.
    """
    import openpyxl

    if not isinstance(value, str):
        return value
    if not value:
        return None
    try:
        cell = openpyxl.cell.WriteOnlyCell(worksheet, value)
    except openpyxl.utils.exceptions.IllegalCharacterError:
        raise InputError(f"xlsx cannot hold the control character in {value!r}") from None
    if len(value) > _LONGEST_TEXT:
        raise InputError(f"xlsx cannot hold a label of {len(value):,} characters")
    if isinstance(value, NumberText):
        cell.data_type = _NUMBER_TYPE
    elif from_workbook and value in openpyxl.cell.cell.ERROR_CODES:
        cell.data_type = _ERROR_TYPE
    else:
        cell.data_type = _TEXT_TYPE
    return cell


def render_sheet(sheet: Sheet) -> bytes:
    """Return a workbook of this one sheet. What no type keeps whole is text, with a warning."""
    import openpyxl

    width = max(len(row) for row in sheet.rows)
    if len(sheet.rows) > _MOST_ROWS or width > _MOST_COLUMNS:
        raise InputError(f"xlsx holds at most {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns")
    book = openpyxl.Workbook(write_only=True)
    worksheet = book.create_sheet(sheet.name)
    from_workbook = sheet.is_workbook
    written_as_text = []
    cell_rows = []
    for row in sheet.rows:
        cells = []
        for value in row:
            if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
                value = NumberText(value)
            if not _can_store(value):
                value = str(value)
                written_as_text.append(value)
            cells.append(_make_cell(worksheet, value, from_workbook=from_workbook))
        cell_rows.append(cells)
    for cells in cell_rows:  # nothing is written until every cell is known to be accepted
        worksheet.append(cells)
    if written_as_text:
        warnings.warn(
            f"xlsx has no type that keeps {format_count(len(written_as_text), 'value')} "
            "whole, such as "
            f"{written_as_text[0][:40]}: written as text",
            stacklevel=2,
        )
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
