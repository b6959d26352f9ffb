"""Finds the matrix in a sheet of cells: first the table's extent, then triplets or a grid in it."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.categories import Category, is_text_column
from asvt_bench.errors import InputError
from asvt_bench.files import clues, extent, long
from asvt_bench.files.model import MatrixFile, Options, Sheet, Table, check_shape
from asvt_bench.files.numbers import (
    could_be_value,
    is_blank,
    is_word,
    label,
    notation_of,
    undecorated,
)
from asvt_bench.files.text import DOUBLED_COLONS


def _cell_at(table: Table, line: int, place: int) -> str:
    rows = table.sheet.rows
    name = ", ".join(map(repr, rows[line][: table.label_columns]))
    where = f"row {line + 1}" + f" ({name})" * bool(name) + f", column {place + 1}"
    where += f" ({rows[table.header][place]!r})" if table.header is not None else ""
    return f"{where} holds {rows[line][place]!r}"


def _refuse_text(
    table: Table, places: Sequence[int], is_text: np.ndarray, values: np.ndarray
) -> None:
    if not (wrong := is_text | np.isinf(values)).any():
        return
    row, column = divmod(int(wrong.argmax()), wrong.shape[1])
    line, place = table.body[row], places[column]
    cell = table.sheet.rows[line][place]
    remedy = f"give --missing={str(cell).strip()!r} if it marks a missing value"
    if isinstance(cell, str) and could_be_value(cell):
        remedy = "give --decimal: it is written unlike the file's other numbers"
    elif is_text[row].all() and row < 10 and wrong.shape[1] > 1:
        remedy = f"give --skip {line} if that row is the header"
    elif table.positions is None:
        remedy += (
            ", or --label-columns 1 if that column is labels"
            if place == 0
            else f", or --text {place + 1} if that column is text"
        )
    raise InputError(
        f"{_cell_at(table, line, place)}, not a finite number: correct it, or {remedy}"
    )


def _refuse_mixed_signs(table: Table, places: Sequence[int], values: np.ndarray) -> None:
    """$5 and €5 are not in one unit, nor are 5% and 0.05. An amount may lack its currency."""
    for place, known in zip(places, np.isfinite(values.T), strict=True):
        signs: dict[str, int] = {}
        for line in np.array(table.body)[known].tolist():
            cell = table.sheet.rows[line][place]
            is_bare = not isinstance(cell, str) or (cell[0] in "0123456789" and cell[-1].isdigit())
            signs.setdefault("" if is_bare else "".join(undecorated(cell)[::2]).strip(), line)
        if len(signs.keys() - {""}) > 1 or signs.keys() == {"", "%"}:
            first, other = (_cell_at(table, line, place) for line in list(signs.values())[-2:])
            raise InputError(f"{first}, but {other}: write the column in one unit")


def _triplets(
    table: Table, values: np.ndarray, is_text: np.ndarray, options: Options
) -> MatrixFile:
    rows, (*keys, place) = table.sheet.rows, table.places
    _refuse_text(
        replace(table, positions=(values, values)), [place], is_text[:, [place]], values[:, [place]]
    )
    _refuse_mixed_signs(table, [place], values[:, [place]])
    for line in table.body:
        if any(is_blank(rows[line][key]) for key in keys):
            raise InputError(f"row {line + 1} does not say which row and column its value is in")
    names = MatrixFile.names
    if table.header is not None:
        names = tuple(label(rows[table.header][key]) for key in table.places)
    sides = [([rows[line][key] for line in table.body], np.arange(len(values))) for key in keys]
    data, labels, positions = long.as_matrix(sides, values[:, place], names, options)
    return MatrixFile(data, labels, "", replace(table, positions=positions), names=names)


def _numeric_places(
    table: Table, values: np.ndarray, is_text: np.ndarray, options: Options
) -> tuple[int, ...]:
    rows = table.sheet.rows
    header = [] if table.header is None else rows[table.header]
    text = {long.place_of("--text", word, header, table.width) for word in options.text}
    for place in np.flatnonzero(is_text.any(axis=0)).tolist():
        words = [rows[table.body[row]][place] for row in np.flatnonzero(is_text[:, place])]
        if is_text_column(words, values[np.isfinite(values[:, place]), place]):
            misread = all(isinstance(word, str) and could_be_value(word) for word in words)
            text |= set() if misread else {place}
    return tuple(place for place in range(table.label_columns, table.width) if place not in text)


def _grid(table: Table, values: np.ndarray, is_text: np.ndarray, options: Options) -> MatrixFile:
    rows, start = table.sheet.rows, table.label_columns
    below = replace(table, body=table.body[1:])  # the first row may hold units
    places = _numeric_places(below, values[1:], is_text[1:], options) if below.body else ()
    first, at = rows[table.body[0]], list(places)
    name = " ".join(map(label, first[:start]))
    has_units = table.header is not None and extent.is_units_row(
        [first[p] for p in at], is_text[0, at], values[0, at], name
    )
    if not has_units:
        places = _numeric_places(table, values, is_text, options)
    if not places:
        raise InputError("no column holds numbers: if the delimiter was missed, give --delimiter")
    others = [place for place in range(table.width) if place not in places]
    named = [label(rows[line][others[0]]) if others else "" for line in table.body]
    kept = np.arange(len(values)) >= has_units
    for row in extent.totals(values[:, places], named) if others else []:
        kept[row] = False
        warnings.warn(
            f"row {table.body[row] + 1} ({named[row]!r}) holds totals: it is kept out of the fit",
            stacklevel=2,
        )
    lines, inside = np.array(table.body), np.ix_(np.flatnonzero(kept), np.array(places))
    table = replace(
        table, body=lines[kept].tolist(), places=places, carried=tuple(lines[~kept].tolist())
    )
    _refuse_text(table, places, is_text[inside], values[inside])
    _refuse_mixed_signs(table, places, values[inside])
    check_shape((len(table.body), len(places)))
    row_names = [
        " ".join(map(label, rows[line][:start])) if start else line + 1 for line in table.body
    ]
    column_names = [p + 1 if table.header is None else label(rows[table.header][p]) for p in places]
    gaps, categories = (np.isnan(values) & ~is_text)[kept], []
    for place in others:
        cells = (rows[line][place] for line in table.body)
        if category := Category.of(place, _levels(list(cells), gaps[:, place], place < start)):
            categories.append(category)
    return MatrixFile(
        values[inside], (row_names, column_names), "", table, categories=tuple(categories)
    )


def _levels(cells: list[Any], gaps: np.ndarray, are_labels: bool) -> list[Any]:
    """Among words, "None" and "?" may be meant. A blank or an "NA" is not, unless it is a label."""
    meant = ("none", "?", "na") if are_labels else ("none",)
    return [
        None if gap and str(cell).strip().lower() not in meant else cell
        for cell, gap in zip(cells, gaps, strict=True)
    ]


def described(table: Table) -> str:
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
        if text := [p for p in range(count, table.width) if p not in table.places]:
            parts.append(f"text in {_listed('column', text)}")
    if table.carried:
        parts.append(f"units or totals in {_listed('row', table.carried)}")
    inside = {table.header, *table.body, *table.carried}
    if notes := [n for n, row in enumerate(table.sheet.rows) if n not in inside and any(row)]:
        parts.append(f"{_listed('row', notes)} set aside")
    return "; ".join(parts)


def _listed(kind: str, places: Sequence[int]) -> str:
    return (
        f"{kind}{'s' * (len(places) > 1)} {', '.join(str(place + 1) for place in places[:9])}"
        + ", ..." * (len(places) > 9)
    )


def interpret(sheet: Sheet, options: Options) -> MatrixFile:
    sheet = extent.without_margin(sheet)
    lines, width = extent.table_lines(sheet, options.skip)
    rows = [sheet.rows[line] for line in lines]
    if any(map(is_word, rows[0][1:])):  # under a header, a column with no name or value is none
        while all(is_blank(row[width - 1]) for row in rows):
            width -= 1
        rows = [row[:width] for row in rows]
    delimiter = sheet.dialect.delimiter if sheet.dialect else ""
    notation = notation_of(rows, options.decimal, options.missing, delimiter)
    values, is_text = notation.parse(rows)
    used = np.array([not extent.is_empty(row) for row in rows])
    top, cells = int(used.argmax()), [row for row, kept in zip(rows, used, strict=True) if kept]
    for place, cell in enumerate(cells[0]):  # "25%" over plain numbers is their name
        if (
            is_word(cell)
            and not is_text[top, place]
            and not any(is_word(row[place]) for row in cells[1:])
        ):
            values[top, place], is_text[top, place] = np.nan, True

    columns = long.Columns(cells, values[used], is_text[used])
    keys, header = long.keys_of(columns, options, delimiter == DOUBLED_COLONS), options.header
    if header is None and keys:
        header = bool(is_text[top, keys[2]]) or long.has_numbered_header(columns)
    elif header is None:
        header = clues.has_header(cells[0], columns.values, columns.is_text, lines[top] + 1)
    in_body = np.arange(len(lines)) > (top if header else -1)
    if not (in_body & used).any():
        raise InputError("it holds a header but no data")
    advice = "" if keys or options.layout else long.advice(columns)
    start = max(keys[:2]) + 1 if keys else options.label_columns
    if start is None:
        column, corner = [row[0] for row in cells[header:]], cells[0][0] if header else None
        with _advising(advice):
            start = int(
                clues.has_row_labels(
                    corner, column, values[in_body & used], is_text[in_body & used]
                )
            )
    if start:  # with no label either, an empty row is no row of the matrix
        in_body &= used
    body = [line for line, kept in zip(lines, in_body, strict=True) if kept]
    table = Table(
        sheet,
        lines[top] if header else None,
        body,
        width,
        start,
        notation.decimal,
        places=keys or (),
    )
    matrix = (_triplets if keys else _grid)(table, values[in_body], is_text[in_body], options)
    assert matrix.table is not None
    return replace(matrix, described=described(matrix.table), looks_long=advice)


@contextmanager
def _advising(advice: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}. But {advice}" if advice else str(error)) from None
