"""Give each column of a table file its role: amounts, levels, labels or times.

The rules are those of `impute.tables.roles`, which serve data frames too. This module prepares a
sheet's columns for them as `Cells`, applies --text, --numbers and --missing, and then makes the
checks that only a file needs: for mixed units, for a second header, and of stray cells.
"""

import shlex
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files.matrix_file import SheetTable
from asvt_bench.impute.files.numbers import may_have_unit, split_unit
from asvt_bench.impute.files.options import Options
from asvt_bench.impute.files.parsed_rows import ParsedRows
from asvt_bench.impute.files.sheet import Percentage, as_label, is_blank
from asvt_bench.impute.files.strays import Strays, is_misread_number, warn_of_strays
from asvt_bench.impute.tables.cells import Cells, Kind, Quoted
from asvt_bench.impute.tables.naming import format_label
from asvt_bench.impute.tables.roles import Column, are_ratings, convert_if_codes, decide_roles

_HEADER_REACH = 10  # the rows of the body within which a row of words may be the true header


def split_into_columns(table: SheetTable, body: ParsedRows, options: Options) -> list[Cells]:
    """Convert the rows of a table's body to one `Cells` for each column."""
    text_places = {table.find_column("--text", word) for word in options.text}
    missing_marks = {mark.strip() for mark in options.missing}
    columns = []
    for place, values in enumerate(zip(*body.rows, strict=True)):
        name = as_label(table.header[place]) if table.has_header else place + 1
        numbers = body.values[:, place]
        is_absent = np.isnan(numbers) & ~body.is_text[:, place]
        if table.sheet.is_parquet:
            declared = table.sheet.declared_columns[place]
            cells = replace(declared, name=name, numbers=numbers, missing=is_absent)
        else:
            cells = _make_untyped_cells(name, values, numbers, is_absent)
        if missing_marks:
            # A cell that holds one of the user's marks is missing, and no longer in doubt.
            is_marked = np.array([str(value).strip() in missing_marks for value in values])
            cells = replace(cells, missing=cells.missing | is_marked)
            if not table.sheet.is_parquet:
                cells = replace(cells, marks=cells.marks & ~is_marked)
        is_requested_as_text = cells.kind is Kind.OPEN and place in text_places
        if is_requested_as_text or cells.kind is Kind.STRINGS:
            cells = replace(cells, kind=Kind.TEXT)
        columns.append(cells)
    return columns


def _make_untyped_cells(
    name: Any, values: Sequence[Any], numbers: np.ndarray, is_absent: np.ndarray
) -> Cells:
    """Make the `Cells` of a column whose format declares no type.

    Of the cells that read as absent, only those that are blank and unquoted are missing for
    certain. The others, such as NA, may be meant as text if the column turns out to hold words.
    """
    is_missing = is_absent.copy()
    absent_values = [values[row] for row in np.flatnonzero(is_absent).tolist()]
    is_missing[is_absent] = [
        is_blank(value) and not isinstance(value, Quoted) for value in absent_values
    ]
    return Cells(name, values, is_missing, numbers, marks=is_absent & ~is_missing)


def has_other_decimal_mark(cells: Cells, options: Options) -> bool:
    """Tell whether a column has cells that read as text, and all are numbers written otherwise."""
    if cells.kind is not Kind.OPEN:
        return False
    text_rows = cells.word_rows.tolist()
    if not text_rows:
        return False
    return all(is_misread_number(cells.values[row], options) for row in text_rows)


def assign_roles(
    table: SheetTable, cells: Sequence[Cells], options: Options, value_place: int | None = None
) -> list[Column]:
    """Decide every column's role, and check the columns of amounts.

    For a long table, `value_place` is the column of its values. That is then always taken for
    numbers, and is the only one checked.
    """
    columns = _decide_roles(table, cells, options, value_place)
    checked = columns.copy() if value_place is None else [columns[value_place]]
    amounts = [column for column in checked if column.numbers is not None and not column.category]
    _refuse_second_header(table, cells, amounts)
    all_strays = []
    for column in amounts:
        place = column.place
        columns[place] = replace(column, sign=_find_unit(table, cells[place], place))
        if len(column.strays) > 0:
            strays = _collect_strays(table, column, cells[place])
            remedy = f", or --text {place + 1} if that column is text" if len(amounts) > 1 else ""
            strays.check(table.sheet, options, further_remedy=remedy)
            all_strays.append(strays)
    warn_of_strays(all_strays)
    for column in checked:
        for mark in column.ambiguous_marks:
            warnings.warn(
                f"in column {format_label(column.name)}, {mark!r} is kept as text: "
                f"give --missing={shlex.quote(mark)} if it means missing",
                stacklevel=2,
            )
    return columns


def _decide_roles(
    table: SheetTable, cells: Sequence[Cells], options: Options, value_place: int | None
) -> list[Column]:
    requested_places = {table.find_column("--numbers", word) for word in options.numbers}
    numeric_places = set(requested_places)
    if value_place is not None:
        numeric_places.add(value_place)
    for place, column_cells in enumerate(cells):
        # Taken for numbers, such a column is refused for its strays, and does not pass for text.
        if has_other_decimal_mark(column_cells, options):
            numeric_places.add(place)
    columns = decide_roles(
        [_note_percentages(column_cells) for column_cells in cells], numeric_places
    )
    if value_place is None or value_place in requested_places:
        return columns
    if not are_ratings([cells[value_place]]):
        columns[value_place] = convert_if_codes(columns[value_place], cells[value_place])
    return columns


def _note_percentages(cells: Cells) -> Cells:
    """Record what stands for 100%, if the column's first number is written as a percentage."""
    number_rows = np.flatnonzero(np.isfinite(cells.numbers))
    first_number = cells.values[int(number_rows[0])] if len(number_rows) > 0 else None
    hundred_percent = None
    if isinstance(first_number, Percentage):
        hundred_percent = 1.0
    elif isinstance(first_number, str):
        _, _, suffix = split_unit(first_number)
        if suffix.strip() == "%":
            hundred_percent = 100.0
    return replace(cells, percent_ceiling=hundred_percent)


def _locate_cell(table: SheetTable, body_index: int, place: int) -> str:
    """Say where a cell of the body lies, as in "row 3 ('Bern'), column 2 ('sales')"."""
    row = table.body_rows[body_index]
    location = f"row {row + 1}"
    labels = table.sheet.rows[row][: table.label_columns]
    if labels:
        location += f" ({', '.join(repr(label) for label in labels)})"
    location += f", column {place + 1}"
    if table.has_header:
        location += f" ({table.header[place]!r})"
    return location


def _collect_strays(table: SheetTable, column: Column, cells: Cells) -> Strays:
    return Strays(
        cells=cells.values_at(column.strays),
        locate=lambda index: _locate_cell(table, column.strays[index], column.place),
        number_count=int(np.isfinite(cells.numbers).sum()),
    )


def _find_unit(table: SheetTable, cells: Cells, place: int) -> str:
    """Return the currency or percent sign of a column's numbers, or "" if they have none.

    Refuse a column in mixed units: $5 with €5, or 5% with 0.05. An amount may lack its currency.
    """
    first_row_of_unit: dict[str, int] = {}
    for row in np.flatnonzero(np.isfinite(cells.numbers)).tolist():
        cell = cells.values[row]
        unit = ""
        if may_have_unit(cell):
            prefix, _, suffix = split_unit(cell)
            unit = (prefix + suffix).strip()
        first_row_of_unit.setdefault(unit, row)
    units = set(first_row_of_unit)
    if len(units - {""}) > 1 or units == {"", "%"}:
        examples = [
            f"{_locate_cell(table, row, place)} holds {cells.values[row]!r}"
            for row in first_row_of_unit.values()
        ]
        raise InputError(f"{examples[-2]}, but {examples[-1]}: write the column in one unit")
    return max(units, default="")


def _refuse_second_header(
    table: SheetTable, cells: Sequence[Cells], amounts: Sequence[Column]
) -> None:
    """Refuse a row near the top that has a different word in every column of amounts."""
    if len(amounts) < 2 or table.sheet.is_parquet:
        return
    early_strays = [set(column.strays[column.strays < _HEADER_REACH]) for column in amounts]
    for body_index in sorted(set.intersection(*early_strays)):
        words = {str(cells[column.place].values[body_index]) for column in amounts}
        all_differ = len(words) == len(amounts)
        if all_differ and not any(word[:1].isdigit() for word in words):
            row = table.body_rows[body_index]
            raise InputError(
                f"row {row + 1} holds words, such as {min(words)!r}, in every column of numbers: "
                f"correct it, or give --skip {row} if that row is the header"
            )
