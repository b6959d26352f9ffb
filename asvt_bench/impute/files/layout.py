"""Finds the table in a sheet of cells: its extent, header and labels, and whether it is long."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import clues, columns, extent, long
from asvt_bench.impute.files.encoding import grid, triplets
from asvt_bench.impute.files.model import MatrixFile, Options, Sheet, Table
from asvt_bench.impute.files.numbers import Notation, is_blank, is_word, notation_of
from asvt_bench.impute.files.text import DOUBLED_COLONS
from asvt_bench.impute.tables.cells import Cells
from asvt_bench.impute.tables.roles import Column, Role
from asvt_bench.impute.tables.table import TypedTable


def described(table: Table, typed: Sequence[Column] = ()) -> str:
    parts = [table.sheet.described, *["decimal commas"] * (table.decimal == ",")]
    header = "no header" if table.header is None else f"a header in row {table.header + 1}"
    count = table.label_columns
    if table.positions is not None:
        where = (
            ""
            if table.width == 3 and table.places == (0, 1, 2)
            else f" in {_listed('column', table.places)}"
        )
        parts += [f"row,column,value triplets{where}", header]
    else:
        parts += [
            "a grid",
            header,
            f"{count} column{'s' * (count > 1)} of labels" if count else "no row labels",
        ]
        others = [column for column in typed[count:] if column.numbers is None]
        for holds in dict.fromkeys(map(_holds, others)):
            places = [column.place for column in others if _holds(column) == holds]
            parts.append(f"{holds} in {_listed('column', places)}")
    if table.carried:
        parts.append(f"units or totals in {_listed('row', table.carried)}")
    inside = {table.header, *table.body, *table.carried}
    if notes := [
        n for n, row in enumerate(table.sheet.rows) if n not in inside and not extent.is_empty(row)
    ]:
        parts.append(f"{_listed('row', notes)} set aside")
    return "; ".join(parts)


def _keyed(typed: TypedTable) -> str:
    return f"; a panel, by {_listed('column', typed.keys)}" if typed.is_panel else ""


def _holds(column: Column) -> str:
    return "codes" if column.code else "times" if column.role is Role.TIME else "text"


def _listed(kind: str, places: Sequence[int]) -> str:
    return (
        f"{kind}{'s' * (len(places) > 1)} {', '.join(str(place + 1) for place in places[:9])}"
        + ", ..." * (len(places) > 9)
    )


def _parsed(sheet: Sheet, options: Options) -> tuple[list[int], long.Columns, str]:
    """The table's lines, their cells as numbers and text, and the decimal mark."""
    if sheet.cells:  # its types leave nothing to guess
        values = np.vstack(
            (np.full(len(sheet.cells), np.nan), np.column_stack([c.numbers for c in sheet.cells]))
        )
        is_text = np.isnan(values)
        is_text[1:] &= ~np.column_stack([cells.gaps for cells in sheet.cells])
        values = Notation().with_missing(options.missing).without_missing(values)
        return list(range(len(sheet.rows))), long.Columns(sheet.rows, values, is_text), "."
    lines, width = extent.table_lines(sheet, options.skip)
    rows = [sheet.rows[line] for line in lines]
    while all(is_blank(row[width - 1]) for row in rows):  # a delimiter ends each line
        width -= 1
    rows = [row[:width] for row in rows]
    delimiter = sheet.dialect.delimiter if sheet.dialect else ""
    notation = notation_of(rows, options.decimal, options.missing, delimiter)
    values, is_text = notation.parse(rows)
    top = next(n for n, row in enumerate(rows) if not extent.is_empty(row))
    for place, cell in enumerate(rows[top]):  # "25%" over plain numbers is their name
        below = (row[place] for row in rows[top + 1 :])
        if is_word(cell) and not is_text[top, place] and not any(map(is_word, below)):
            values[top, place], is_text[top, place] = np.nan, True
    return lines, long.Columns(rows, values, is_text), notation.decimal


def _advice(table: Table, cells: Sequence[Cells], seen: long.Columns, options: Options) -> str:
    def works(keys: long.Keys) -> bool:
        try:
            with warnings.catch_warnings(action="ignore"):
                return triplets(replace(table, places=keys), cells, options).data.nnz > 0
        except InputError:
            return False

    return "" if options.layout else long.advice(seen, works)


def interpret(sheet: Sheet, options: Options, index_width: int = 0) -> MatrixFile:
    """`index_width` is how many leading columns the file itself declares as labels."""
    sheet = extent.without_margin(sheet)
    lines, whole, decimal = _parsed(sheet, options)
    used = np.array([bool(sheet.cells) or not extent.is_empty(row) for row in whole.rows])
    seen, top = whole.of_rows(used), int(used.argmax())
    colons = sheet.dialect is not None and sheet.dialect.delimiter == DOUBLED_COLONS
    keys, header = long.keys_of(seen, options, colons), options.header
    if header is None and keys:
        header = bool(seen.is_text[0, keys[2]]) or long.has_numbered_header(seen)
    elif header is None:
        header = clues.has_header(seen.rows[0], seen.values, seen.is_text, lines[top] + 1)
    in_body = np.arange(len(lines)) > (top if header else -1)
    if not (in_body & used).any():
        raise InputError("it holds a header but no data")

    def with_labels(count: int) -> tuple[Table, list[Cells]]:
        # With no label either, an empty row is no row of the matrix.
        kept = in_body & used if count else in_body
        body = np.array(lines)[kept].tolist()
        table = Table(sheet, lines[top] if header else None, body, whole.width, count, decimal)
        return table, columns.cells_of(table, whole.of_rows(kept), options)

    start = max(keys[:2]) + 1 if keys else options.label_columns
    if start is None and index_width:
        start = index_width
    elif start is None:
        first, corner = [row[0] for row in seen.rows[header:]], seen.rows[0][0] if header else None
        try:
            start = int(
                clues.has_row_labels(corner, first, seen.values[header:], seen.is_text[header:])
            )
        except InputError as error:
            advice = _advice(*with_labels(1), seen, options)
            raise InputError(f"{error}. But {advice}" if advice else str(error)) from None
    table, cells = with_labels(start)
    if keys:
        try:
            matrix, advice = triplets(replace(table, places=keys), cells, options), ""
        except InputError as error:
            if options.layout or options.columns:
                raise
            raise InputError(f"{error}. If it is no long table, give --layout grid") from None
    else:
        matrix = grid(table, cells, options)
        is_filled_whole = matrix.typed.is_panel and np.isnan(matrix.data).any()
        advice = "" if is_filled_whole else _advice(table, cells, seen, options)
    assert matrix.table is not None
    return replace(
        matrix,
        described=described(matrix.table, matrix.typed.columns) + _keyed(matrix.typed),
        looks_long=advice,
    )
