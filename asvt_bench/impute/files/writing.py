"""Put the fills into a copy of the user's own sheet, and leave every other cell as it was.

The numbers of the new sheet are marked as `NumberText`, so that each format's writer can tell
them from labels and keep all their digits.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse

from asvt_bench.impute.files.changes import Changes
from asvt_bench.impute.files.matrix_file import SheetTable
from asvt_bench.impute.files.numbers import Notation, is_word, may_have_unit, split_unit
from asvt_bench.impute.files.sheet import BracketedNumber, Dialect, NumberText, Sheet
from asvt_bench.impute.tables.arrays import densify_with_nan
from asvt_bench.impute.tables.fills import Fill
from asvt_bench.impute.tables.precision import MOST_DIGITS
from asvt_bench.impute.tables.roles import PADDED, Column
from asvt_bench.impute.tables.storage import Decimals


def format_estimate(value: float) -> str:
    """Return the cell for an estimate. NaN, which stands for no estimate, gives a blank."""
    return "" if math.isnan(value) else NumberText(f"{value:.{MOST_DIGITS}g}")


@dataclass(frozen=True)
class _NumberStyle:
    """How one column writes its numbers. Those with a currency or percent sign keep their look."""

    notation: Notation
    prefix: str = ""
    suffix: str = ""

    @classmethod
    def from_cells(cls, number_cells: Iterable[Any], decimal: str) -> Self:
        """Take the unit from the first of a column's numbers that has one."""
        notation = Notation(decimal)
        for cell in number_cells:
            if may_have_unit(cell) and is_word(cell):
                prefix, _, suffix = split_unit(cell)
                if prefix or suffix:
                    return cls(notation, prefix, suffix)
        return cls(notation)

    def mark_observed(self, cell: Any) -> Any:
        """Convert text that is a number to `NumberText`. In a column with a unit it stays text."""
        if self.prefix or self.suffix:
            return cell
        digits = self.notation.standardise(cell) if isinstance(cell, str) else None
        if digits is None:
            return cell
        if "(" not in cell:
            return NumberText(digits)
        as_typed = cell if self.notation.decimal == "." else f"({digits.removeprefix('-')})"
        return BracketedNumber(digits, as_typed)

    def format_fill(self, value: float) -> str:
        """Return the cell for an estimate, with the column's unit if it has one."""
        has_unit = self.prefix != "" or self.suffix != ""
        if math.isnan(value) or not has_unit:
            return format_estimate(value)
        digits = np.format_float_positional(abs(value), MOST_DIGITS, fractional=False, trim="-")
        digits = digits.replace(".", self.notation.decimal)
        sign = "-" if value < 0 else ""
        return f"{sign}{self.prefix}{digits}{self.suffix}"


def fill_sheet(
    table: SheetTable, changes: Changes, *, keep_notes: bool, blank_unfilled: bool
) -> Sheet:
    """Return a copy of the table's sheet with the changes made.

    `keep_notes` keeps the title, notes and empty rows around the table. `blank_unfilled` blanks
    every cell that stays missing; otherwise a column of text keeps its marks, such as NA.
    """
    sheet = table.sheet
    body = _fill_body(table, changes, blank_unfilled=blank_unfilled)
    bound_names = [column.name for column in changes.bound_columns]

    rows_by_index: dict[int, list[Any]] = {}
    if keep_notes:
        rows_by_index = {index: list(row) for index, row in enumerate(sheet.rows)}
    for index in table.carried_rows:
        rows_by_index[index] = _copy_carried_row(table, index) + [""] * len(bound_names)
    if table.header_row is not None:
        rows_by_index[table.header_row] = table.header[: table.width] + bound_names
    rows_by_index.update(zip(table.body_rows, body, strict=False))

    # A long table's added lines follow its last line, ahead of any totals or notes below that.
    last_body_row = table.body_rows[-1]
    indices = sorted(rows_by_index)
    rows = [rows_by_index[index] for index in indices if index <= last_body_row]
    rows += body[len(table.body_rows) :]
    rows += [rows_by_index[index] for index in indices if index > last_body_row]
    dialect = None if sheet.dialect is None else replace(sheet.dialect, decimal=table.decimal)
    return replace(sheet, rows=rows, dialect=dialect)


def _fill_body(table: SheetTable, changes: Changes, *, blank_unfilled: bool) -> list[list[Any]]:
    """Return the rows of the body and then the added lines, with their fills and bounds."""
    rows = [table.sheet.rows[index][: table.width] for index in table.body_rows]
    for line in range(changes.added_line_count):
        added_row = [""] * table.width
        for place, donors in changes.key_donors.items():
            added_row[place] = rows[donors[line]][place]
        rows.append(added_row)

    fills_by_place = {fill.column.place: fill for fill in changes.fills}
    for column in changes.typed.columns:
        style = _find_style(rows, column, table.decimal)
        is_key = column.place in changes.key_donors
        if not is_key:
            _mark_column(rows, column, style, blank_unfilled=blank_unfilled)
        if column.place in fills_by_place:
            _write_fill(rows, fills_by_place[column.place], style, changes)

    for bound_column in changes.bound_columns:
        for row, value in zip(rows, bound_column.values.tolist(), strict=True):
            row.append(format_estimate(value))
    return rows


def _find_style(rows: list[list[Any]], column: Column, decimal: str) -> _NumberStyle:
    if column.numbers is None:
        return _NumberStyle(Notation(decimal))
    number_rows = np.flatnonzero(np.isfinite(column.numbers)).tolist()
    return _NumberStyle.from_cells((rows[index][column.place] for index in number_rows), decimal)


def _mark_column(
    rows: list[list[Any]], column: Column, style: _NumberStyle, *, blank_unfilled: bool
) -> None:
    """Mark a column's numbers as such, and write its missing cells so that they read as missing."""
    place = column.place
    has_numbers = column.numbers is not None and not column.missing.all()
    # Codes are numbers too, unless they have leading zeros, which a number would lose.
    is_numeric = column.code_reason != PADDED if column.code_reason else has_numbers
    blanks_missing = has_numbers or blank_unfilled
    for row, is_missing in zip(rows, column.missing.tolist(), strict=False):
        if is_missing:
            # `str` drops the quotes of a mark such as "NA", with which it would pass for text.
            row[place] = "" if blanks_missing else str(row[place])
        elif is_numeric:
            row[place] = style.mark_observed(row[place])


def _write_fill(rows: list[list[Any]], fill: Fill, style: _NumberStyle, changes: Changes) -> None:
    """Write the fills of one column into `rows`."""
    place = fill.column.place
    if fill.rows_to_copy is not None:  # levels, which are copied from rows that hold them
        cells = [rows[row][place] for row in fill.rows_to_copy]
    elif isinstance(fill.storage, Decimals):
        cells = fill.values
    else:
        _, estimates = changes.typed.look_up_missing_cells(fill.column, changes.estimates)
        cells = [style.format_fill(estimate) for estimate in estimates.tolist()]
    for index, cell in zip(fill.rows, cells, strict=True):
        rows[index][place] = cell


def _copy_carried_row(table: SheetTable, index: int) -> list[Any]:
    """Copy a row of units or totals. Its numbers are marked, to get the others' decimal mark."""
    row = table.sheet.rows[index][: table.width]
    notation = Notation(table.decimal)
    for place in table.matrix_places:
        cell = row[place]
        if isinstance(cell, str) and not is_word(cell):
            digits = notation.standardise(cell)
            if digits is not None:
                row[place] = NumberText(digits)
    return row


def fill_array_sheet(data: Any, estimates: np.ndarray, bounds: Sequence[np.ndarray]) -> Sheet:
    """Lay out an array as a sheet, with `estimates` in its missing cells.

    Each matrix of `bounds` follows to the right, likewise with the observed values in their cells.
    """
    is_missing = np.isnan(densify_with_nan(data))
    observed = data.toarray() if scipy.sparse.issparse(data) else data
    if observed.dtype == bool:
        observed = observed.astype(int)
    rows = []
    for index in range(len(observed)):
        observed_row = observed[index].tolist()
        missing_row = is_missing[index].tolist()
        row = []
        for matrix in (estimates, *bounds):
            row += [
                format_estimate(estimate) if missing else NumberText(value)
                for value, missing, estimate in zip(
                    observed_row, missing_row, matrix[index].tolist(), strict=True
                )
            ]
        rows.append(row)
    return Sheet(rows, dialect=Dialect())
