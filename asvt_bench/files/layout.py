"""Finds the matrix in a sheet of cells: a grid or triplets, under any title."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.files import clues
from asvt_bench.files.clues import is_blank
from asvt_bench.files.model import MatrixFile, Options, Sheet, Table, check_shape
from asvt_bench.files.numbers import could_be_value, notation_of
from asvt_bench.observations import as_canonical_csr


def _is_word(cell: Any) -> bool:
    return not (could_be_value(cell) if isinstance(cell, str) else isinstance(cell, int | float))


def _is_empty(row: Sequence[Any]) -> bool:
    return all(map(is_blank, row))


def _is_note(row: Sequence[Any], width: int) -> bool:
    """Words on a line that is too short to be part of the table."""
    short = len(row) < width - 1 or len(row) == 1 < width
    return short and _is_word(row[0]) and (len(row) <= 2 or _is_word(row[1]))


def _is_title(row: Sequence[Any], below: Sequence[Any], width: int) -> bool:
    """A spreadsheet pads its title to the table's width, like a labelled row with no value."""
    filled = [cell for cell in row if not is_blank(cell)]
    over_header = len(filled) <= 2 < width and all(map(_is_word, below[1:width]))
    alone = len(filled) == 1 and not is_blank(row[0]) and width > 1
    titled = alone and (not _is_word(below[0]) or any(map(_is_word, below[1:])))
    return _is_note(row, width) or (_is_word(filled[0]) and (over_header or titled))


def _table_lines(sheet: Sheet, skip: int) -> tuple[list[int], int]:
    """The rows that belong to the table, and its width. They are made equally long in place."""
    rows = sheet.rows
    lines = [n for n in range(skip, len(rows)) if len(rows[n]) > 1 or not _is_empty(rows[n])]
    used = [n for n in lines if not _is_empty(rows[n])]
    if not used:
        raise InputError("it holds no data")
    width = max(Counter(len(rows[n]) for n in used).items(), key=lambda pair: pair[::-1])[0]
    first = 0
    while first + 1 < len(used) and _is_title(rows[used[first]], rows[used[first + 1]], width):
        first += 1
    top = rows[used[first]]
    if first or any(map(_is_word, top)):  # otherwise an empty first row is a row of the matrix
        lines = [n for n in lines if n >= used[first]]
    while len(lines) > 1 and _is_note(rows[lines[-1]], width):
        lines.pop()
    if len(top) == width - 1 and all(map(_is_word, top)):
        if all(is_blank(rows[n][-1]) for n in used[first + 1 :]):
            top.append("")
        else:
            top.insert(0, "")  # R leaves out the corner
    for n in lines:
        if len(rows[n]) != width and (_is_empty(rows[n]) or _is_empty(rows[n][width:] or ["-"])):
            rows[n] = (rows[n] + [""] * width)[:width]
        if len(rows[n]) != width:
            raise InputError(
                f"row {n + 1} has {len(rows[n])} cells where the others have {width}: correct it, "
                "or give --delimiter, or --skip for lines above the table"
            )
    return lines, width


def _refuse_text(table: Table, is_text: np.ndarray, values: np.ndarray) -> None:
    wrong = is_text | np.isinf(values)
    if not wrong.any():
        return
    row, column = divmod(int(wrong.argmax()), wrong.shape[1])
    rows, line, place = table.sheet.rows, table.body[row], column + table.label_columns
    cell, row_name = rows[line][place], ", ".join(map(repr, rows[line][: table.label_columns]))
    where = f"row {line + 1}" + f" ({row_name})" * bool(row_name) + f", column {place + 1}"
    if table.header is not None:
        where += f" ({rows[table.header][place]!r})"
    remedy = f"give --missing={str(cell).strip()!r} if it marks a missing value"
    if isinstance(cell, str) and could_be_value(cell):
        remedy = "give --decimal: it is written unlike the file's other numbers"
    elif is_text[:, column].mean() > 0.5 and table.positions is None:
        remedy = "put the columns of text first, and give their number with --label-columns"
    elif is_text[row].all() and row < 10 and wrong.shape[1] > 1:
        remedy = f"give --skip {line} if that row is the header"
    elif place == 0:
        remedy += ", or --label-columns 1 if that column is labels"
    raise InputError(f"{where} holds {cell!r}, not a finite number: correct it, or {remedy}")


def _label(cell: Any) -> str:
    return " ".join(str(cell).split())


def _identifiers(cells: Sequence[Any]) -> tuple[list[str], np.ndarray]:
    """The distinct labels, by number or else as they first appear, and each cell's place."""
    texts = list(map(_label, cells))
    names = list(dict.fromkeys(texts))
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    places = {name: place for place, name in enumerate(names)}
    return names, np.array([places[text] for text in texts])


def _triplets(table: Table, values: np.ndarray, options: Options) -> MatrixFile:
    body = [table.sheet.rows[line] for line in table.body]
    for line, row in zip(table.body, body, strict=True):
        if is_blank(row[0]) or is_blank(row[1]):
            raise InputError(f"row {line + 1} does not say which row and column its value is in")
    (row_names, rows), (column_names, cols) = (
        _identifiers([row[side] for row in body]) for side in (0, 1)
    )
    shape, labels = (len(row_names), len(column_names)), (row_names, column_names)
    check_shape(shape, len(body) if options.stays_sparse else None)
    data = as_canonical_csr(scipy.sparse.coo_array((values[:, 0], (rows, cols)), shape), labels)
    return MatrixFile(data, labels, "", replace(table, positions=(rows, cols)))


def _grid(table: Table, values: np.ndarray) -> MatrixFile:
    check_shape(values.shape)
    rows, start = table.sheet.rows, table.label_columns
    row_names: Sequence[Any] = [
        " ".join(map(_label, rows[line][:start])) if start else line + 1 for line in table.body
    ]
    column_names: Sequence[Any] = range(start + 1, table.width + 1)
    if table.header is not None:
        column_names = list(map(_label, rows[table.header][start : table.width]))
    return MatrixFile(values, (row_names, column_names), "", table)


def _described(table: Table, triplets: bool) -> str:
    parts = [table.sheet.described, *["decimal commas"] * (table.decimal == ",")]
    parts.append("row,column,value triplets" if triplets else "a grid")
    parts.append("no header" if table.header is None else f"a header in row {table.header + 1}")
    if not triplets:
        count = table.label_columns
        parts.append(f"{count} column{'s' * (count > 1)} of labels" if count else "no row labels")
    inside = {table.header, *table.body}
    notes = [n + 1 for n, row in enumerate(table.sheet.rows) if n not in inside and any(row)]
    if notes:
        parts.append(f"row{'s' * (len(notes) > 1)} {', '.join(map(str, notes[:9]))} set aside")
    return "; ".join(parts)


def _without_margin(sheet: Sheet) -> Sheet:
    """A table in a workbook need not start in column A. Without words, a margin may be data."""
    if sheet.dialect is not None or not any(_is_word(c) for row in sheet.rows[:50] for c in row):
        return sheet
    margin = 0
    while all(is_blank(row[margin]) for row in sheet.rows):
        margin += 1
    return replace(sheet, rows=[row[margin:] for row in sheet.rows]) if margin else sheet


def interpret(sheet: Sheet, options: Options) -> MatrixFile:
    sheet = _without_margin(sheet)
    lines, width = _table_lines(sheet, options.skip)
    rows = [sheet.rows[line] for line in lines]
    if any(map(_is_word, rows[0][1:])):  # under a header, a column with no name or value is none
        while all(is_blank(row[width - 1]) for row in rows):
            width -= 1
        rows = [row[:width] for row in rows]
    delimiter = sheet.dialect.delimiter if sheet.dialect else ""
    notation = notation_of(rows, options.decimal, options.missing, delimiter)
    values, is_text = notation.parse(rows)
    used = np.array([not _is_empty(row) for row in rows])
    cells = [row for row, kept in zip(rows, used, strict=True) if kept]

    triplets = options.layout == "triplets"
    if options.layout is None and options.label_columns is None:
        named = clues.names_triplets(cells[0])
        triplets = named or clues.are_triplets(cells, values[used], is_text[used])
    if triplets and width != 3:
        raise InputError(f"triplets have three columns, and this table has {width}")
    header = options.header
    if header is None and triplets:
        header = bool(is_text[used][0, 2])
    elif header is None:
        header = clues.has_header(cells[0], values[used], is_text[used], lines[used.argmax()] + 1)
    in_body = np.arange(len(lines)) > (used.argmax() if header else -1)
    if not (in_body & used).any():
        raise InputError("it holds a header but no data")
    start = 2 if triplets else options.label_columns
    if start is None:
        column, corner = [row[0] for row in cells[header:]], cells[0][0] if header else None
        start = int(
            clues.has_row_labels(corner, column, values[in_body & used], is_text[in_body & used])
        )
    if start >= width:
        raise InputError("no column holds numbers: if the delimiter was missed, give --delimiter")
    if start:  # with no label either, an empty row is no row of the matrix
        in_body &= used
    body = [line for line, kept in zip(lines, in_body, strict=True) if kept]
    header_line = lines[used.argmax()] if header else None
    table = Table(sheet, header_line, body, width, start, notation.decimal)
    values = values[in_body, start:]
    _refuse_text(table, is_text[in_body, start:], values)
    matrix = _triplets(table, values, options) if triplets else _grid(table, values)
    return replace(matrix, described=_described(table, triplets))
