"""Turn a table whose layout is known into a matrix and a typed table.

A grid's columns of numbers are the matrix as they stand. A long table has a line for each cell.
Either way, rows of units and totals are first moved out of the body, to stay out of the fit.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import long_matrix, totals
from asvt_bench.impute.files.columns import assign_roles, has_other_decimal_mark
from asvt_bench.impute.files.limits import check_shape
from asvt_bench.impute.files.matrix_file import (
    DEFAULT_LONG_NAMES,
    LongColumns,
    MatrixFile,
    SheetTable,
)
from asvt_bench.impute.files.options import Options
from asvt_bench.impute.files.sheet import as_label
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.naming import format_label
from asvt_bench.impute.tables.roles import holds_numbers
from asvt_bench.impute.tables.table import TypedTable


def convert_grid(table: SheetTable, cells: Sequence[Cells], options: Options) -> MatrixFile:
    """Make a dense matrix of a grid's columns of numbers. `cells` are all of its columns."""
    cells = _mark_as_keys(cells, range(table.label_columns))
    table, cells = _carry_units_row(table, cells)
    table, cells = _carry_total_rows(table, cells)
    columns = assign_roles(table, cells, options)
    numeric_columns = [column for column in columns if column.numbers is not None]
    if not numeric_columns:
        message = "no column holds numbers"
        if table.sheet.dialect is not None and table.width == 1:
            message += ": if the delimiter was missed, give --delimiter"
        raise InputError(message)
    check_shape((len(table.body_rows), len(numeric_columns)))
    table = replace(table, matrix_places=tuple(column.place for column in numeric_columns))

    if table.label_columns > 0:
        row_labels: list[str] | list[int] = [_join_labels(table, row) for row in table.body_rows]
    else:
        row_labels = [row + 1 for row in table.body_rows]
    panel_places = None
    if options.panel is not None:
        panel_places = [table.find_column("--panel", word) for word in options.panel]
    typed = TypedTable.from_grid(columns, numeric_columns, row_labels).add_axes_from_columns(
        cells, panel_places
    )
    typed = _take_margins_off_time_axes(typed, table, cells)
    return MatrixFile(typed.matrix, typed.labels, table=table, typed_table=typed)


def convert_long_table(
    table: SheetTable, cells: Sequence[Cells], long_columns: LongColumns, options: Options
) -> MatrixFile:
    """Make a sparse matrix of three of a table's columns. `cells` are all of its columns."""
    value_cells = cells[long_columns.value]
    value_name = format_label(value_cells.name)
    if not (holds_numbers(value_cells) or has_other_decimal_mark(value_cells, options)):
        raise InputError(f"the value, column {value_name}, holds text, not numbers")

    body_rows = table.body_rows
    keys = [
        long_matrix.KeyColumn.from_cells([table.sheet.rows[row][place] for row in body_rows])
        for place in long_columns.keys
    ]
    keys, is_data = long_matrix.drop_totals(
        keys, value_cells.numbers, name_line=lambda line: f"row {body_rows[line] + 1}"
    )
    missing_in_totals = int(value_cells.missing_or_marked[~is_data].sum())
    table = replace(table, matrix_places=long_columns, missing_in_totals=missing_in_totals)
    table, cells = _carry_rows(table, _mark_as_keys(cells, long_columns.keys), is_data)

    columns = assign_roles(table, cells, options, value_place=long_columns.value)
    values = columns[long_columns.value].numbers
    if values is None:
        raise InputError(f"the value, column {value_name}, holds no numbers")
    names: tuple[str, ...] = DEFAULT_LONG_NAMES
    if table.has_header:
        names = tuple(cells[place].name for place in long_columns)
    data, labels, positions = long_matrix.build_matrix(keys, values, names, options)
    typed = TypedTable.from_long(
        columns, long_columns.value, data, labels, positions
    ).add_axes_from_labels(names)
    table = replace(table, positions=positions)
    return MatrixFile(typed.matrix, typed.labels, table=table, typed_table=typed, long_names=names)


def _join_labels(table: SheetTable, row: int) -> str:
    """Return the label columns of one of the sheet's rows as a single name."""
    return " ".join(as_label(cell) for cell in table.sheet.rows[row][: table.label_columns])


def _mark_as_keys(cells: Sequence[Cells], places: Sequence[int]) -> list[Cells]:
    """Mark the columns at `places` as ones that name the rows, so that they are never fitted."""
    return [
        replace(column, kind=Kind.KEYS) if place in places and column.kind is Kind.OPEN else column
        for place, column in enumerate(cells)
    ]


def _carry_rows(
    table: SheetTable, cells: Sequence[Cells], is_data: np.ndarray
) -> tuple[SheetTable, Sequence[Cells]]:
    """Keep in the body only the rows that `is_data` marks. The others become carried rows."""
    body_rows = np.array(table.body_rows)
    carried_rows = (*table.carried_rows, *body_rows[~is_data].tolist())
    table = replace(table, body_rows=body_rows[is_data].tolist(), carried_rows=carried_rows)
    return table, [column.take(is_data) for column in cells]


def _carry_units_row(
    table: SheetTable, cells: Sequence[Cells]
) -> tuple[SheetTable, Sequence[Cells]]:
    """Move the first row out of the body, if it gives the units of the columns of numbers."""
    has_room_for_units = table.has_header and len(table.body_rows) >= 2
    if table.sheet.is_parquet or not has_room_for_units:
        return table, cells
    starts_with_text = [
        not column.missing_or_marked[0] and np.isnan(column.numbers[0]) for column in cells
    ]
    if not any(starts_with_text[table.label_columns :]):
        return table, cells
    is_below_first_row = np.arange(len(table.body_rows)) > 0
    shorter_table, shorter_cells = _carry_rows(table, cells, is_below_first_row)
    places = [place for place, column in enumerate(shorter_cells) if holds_numbers(column)]
    first_row = table.body_rows[0]
    has_units = totals.is_units_row(
        cells=[table.sheet.rows[first_row][place] for place in places],
        is_text=np.array([starts_with_text[place] for place in places]),
        values=np.array([cells[place].numbers[0] for place in places]),
        name=_join_labels(table, first_row),
    )
    if has_units:
        return shorter_table, shorter_cells
    return table, cells


def _carry_total_rows(
    table: SheetTable, cells: Sequence[Cells]
) -> tuple[SheetTable, Sequence[Cells]]:
    """Move a grid's rows of totals out of the body, with a warning for each.

    The first column that holds no numbers names the rows. Without one, no row is a total.
    """
    is_numeric = [holds_numbers(column) for column in cells]
    if all(is_numeric) or not any(is_numeric):
        return table, cells
    numeric_cells = [column for place, column in enumerate(cells) if is_numeric[place]]
    values = np.column_stack([column.numbers for column in numeric_cells])
    name_place = is_numeric.index(False)
    names = [as_label(table.sheet.rows[row][name_place]) for row in table.body_rows]
    is_data = np.ones(len(names), bool)
    for index in totals.find_total_rows(values, names):
        is_data[index] = False
        warnings.warn(
            f"row {table.body_rows[index] + 1} ({names[index]!r}) holds totals: "
            "it is kept out of the fit",
            stacklevel=2,
        )
    missing_in_totals = sum(
        int(column.missing_or_marked[~is_data].sum()) for column in numeric_cells
    )
    return _carry_rows(replace(table, missing_in_totals=missing_in_totals), cells, is_data)


def _mark_margin_rows(is_blank_cell: np.ndarray) -> np.ndarray:
    """Mark the blank rows that come before the first other row, or after the last."""
    is_blank_row = np.asarray(is_blank_cell.all(axis=1))
    is_leading = np.logical_and.accumulate(is_blank_row)
    is_trailing = np.logical_and.accumulate(is_blank_row[::-1])[::-1]
    return is_leading | is_trailing


def _take_margins_off_time_axes(
    typed: TypedTable, table: SheetTable, cells: Sequence[Cells]
) -> TypedTable:
    """Give the blank rows and columns at a table's edge an infinite time, which means none.

    Bare delimiters around a table are not empty periods, so nothing is to be made up for them.
    """
    if typed.axes is None or table.width == 1:
        return typed
    is_blank_cell = np.column_stack([column.missing for column in cells])
    is_margin_row = _mark_margin_rows(is_blank_cell)
    if table.has_header:
        is_margin_column = np.zeros(len(table.matrix_places), bool)
    else:
        is_margin_column = _mark_margin_rows(is_blank_cell.T)[list(table.matrix_places)]
    row_axis, column_axis = typed.axes
    row_axis = replace(row_axis, times=np.where(is_margin_row, np.inf, row_axis.times))
    column_axis = replace(column_axis, times=np.where(is_margin_column, np.inf, column_axis.times))
    return replace(typed, axes=(row_axis, column_axis))
