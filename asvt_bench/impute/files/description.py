"""Say in one line how a table file was read, so that the user can check every choice."""

from collections.abc import Sequence

from asvt_bench.impute.files.matrix_file import SheetTable
from asvt_bench.impute.files.sheet import are_blank
from asvt_bench.impute.tables.roles import Column, Role
from asvt_bench.impute.tables.table import TypedTable

_MOST_LISTED = 9  # row or column numbers in one list


def describe_reading(table: SheetTable, typed: TypedTable) -> str:
    """Return a line like "utf-8, comma-separated; a grid; a header in row 1; no row labels"."""
    parts = [table.sheet.description]
    if table.decimal == ",":
        parts.append("decimal commas")
    header = "no header" if table.header_row is None else f"a header in row {table.header_row + 1}"
    if table.is_long:
        parts += [_describe_triplets(table), header]
    else:
        parts += ["a grid", header, _describe_labels(table.label_columns)]
        parts += _describe_other_columns(typed.columns[table.label_columns :])
    if table.carried_rows:
        parts.append(f"units or totals in {_list_numbers('row', table.carried_rows)}")
    note_rows = _find_note_rows(table)
    if note_rows:
        parts.append(f"{_list_numbers('row', note_rows)} set aside")
    if typed.is_panel:
        parts.append(f"a panel, by {_list_numbers('column', typed.keys)}")
    return "; ".join(parts)


def _describe_triplets(table: SheetTable) -> str:
    if table.width == 3 and table.matrix_places == (0, 1, 2):
        return "row,column,value triplets"
    return f"row,column,value triplets in {_list_numbers('column', table.matrix_places)}"


def _describe_labels(label_columns: int) -> str:
    if label_columns == 0:
        return "no row labels"
    noun = "columns" if label_columns > 1 else "column"
    return f"{label_columns} {noun} of labels"


def _describe_other_columns(columns: Sequence[Column]) -> list[str]:
    """Say what the columns outside the matrix hold, as in ["text in columns 2, 5"]."""
    places_by_content: dict[str, list[int]] = {}
    for column in columns:
        if column.numbers is not None:
            continue
        if column.code_reason:
            content = "codes"
        elif column.role is Role.TIME:
            content = "times"
        else:
            content = "text"
        places_by_content.setdefault(content, []).append(column.place)
    return [
        f"{content} in {_list_numbers('column', places)}"
        for content, places in places_by_content.items()
    ]


def _find_note_rows(table: SheetTable) -> list[int]:
    """Return the sheet's rows that hold something, but are no part of the table."""
    table_rows = {table.header_row, *table.body_rows, *table.carried_rows}
    return [
        index
        for index, row in enumerate(table.sheet.rows)
        if index not in table_rows and not are_blank(row)
    ]


def _list_numbers(noun: str, indices: Sequence[int]) -> str:
    """List indices as the user counts, from 1: "row" and [0, 4] give "rows 1, 5"."""
    numbers = [str(index + 1) for index in indices[:_MOST_LISTED]]
    if len(indices) > _MOST_LISTED:
        numbers.append("...")
    if len(indices) > 1:
        noun += "s"
    return f"{noun} {', '.join(numbers)}"
