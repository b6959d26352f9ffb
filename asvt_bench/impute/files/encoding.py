"""A sheet's body as a typed table: a grid, or a line for each cell. Units and totals stay out."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import extent, long
from asvt_bench.impute.files.columns import has_other_decimal_mark, place_of, typed_columns
from asvt_bench.impute.files.model import MatrixFile, Options, Table, check_shape
from asvt_bench.impute.files.numbers import label
from asvt_bench.impute.tables.cells import Cells, Kind
from asvt_bench.impute.tables.naming import label_name
from asvt_bench.impute.tables.roles import holds_numbers
from asvt_bench.impute.tables.table import TypedTable


def _as_keys(cells: Sequence[Cells], places: Sequence[int]) -> list[Cells]:
    return [
        replace(own, kind=Kind.KEYS) if place in places and own.kind is Kind.OPEN else own
        for place, own in enumerate(cells)
    ]


def _kept(table: Table, cells: Sequence[Cells], kept: np.ndarray) -> tuple[Table, list[Cells]]:
    lines = np.array(table.body)
    carried = (*table.carried, *lines[~kept].tolist())
    table = replace(table, body=lines[kept].tolist(), carried=carried)
    return table, [own.take(kept) for own in cells]


def _file(table: Table, typed: TypedTable, names: tuple[str, ...] = MatrixFile.names) -> MatrixFile:
    categories = tuple(typed.categories)
    return MatrixFile(
        typed.matrix, typed.labels, "", table, categories=categories, names=names, _typed=typed
    )


def _without_units(table: Table, cells: Sequence[Cells]) -> tuple[Table, Sequence[Cells]]:
    if table.header is None or table.sheet.cells or len(table.body) < 2:
        return table, cells
    is_word = [not own.absent[0] and np.isnan(own.numbers[0]) for own in cells]
    if not any(is_word[table.label_columns :]):
        return table, cells
    below = _kept(table, cells, np.arange(len(table.body)) > 0)
    places = [place for place, own in enumerate(below[1]) if holds_numbers(own)]
    first = table.sheet.rows[table.body[0]]
    has_units = extent.is_units_row(
        [first[place] for place in places],
        np.array([is_word[place] for place in places]),
        np.array([cells[place].numbers[0] for place in places]),
        " ".join(map(label, first[: table.label_columns])),
    )
    return below if has_units else (table, cells)


def _without_totals(table: Table, cells: Sequence[Cells]) -> tuple[Table, Sequence[Cells]]:
    is_numeric = list(map(holds_numbers, cells))
    if all(is_numeric) or not any(is_numeric):
        return table, cells
    numeric = [own for own, holds in zip(cells, is_numeric, strict=True) if holds]
    names = [label(table.sheet.rows[line][is_numeric.index(False)]) for line in table.body]
    kept = np.ones(len(names), bool)
    for row in extent.totals(np.column_stack([own.numbers for own in numeric]), names):
        kept[row] = False
        warnings.warn(
            f"row {table.body[row] + 1} ({names[row]!r}) holds totals: it is kept out of the fit",
            stacklevel=2,
        )
    gaps = sum(int(own.absent[~kept].sum()) for own in numeric)
    return _kept(replace(table, gaps_in_totals=gaps), cells, kept)


def _is_margin(blank_cells: np.ndarray) -> np.ndarray:
    """Marks the blank rows that come before the first other one, or after the last."""
    is_blank = np.asarray(blank_cells.all(axis=1))
    return np.logical_and.accumulate(is_blank) | np.logical_and.accumulate(is_blank[::-1])[::-1]


def _without_margins_in_time(typed: TypedTable, table: Table, cells: Sequence[Cells]) -> TypedTable:
    """Bare delimiters around a table are no empty periods, so nothing is made up for them."""
    if typed.axes is None or table.width == 1:
        return typed
    is_blank = np.column_stack([column.gaps for column in cells])
    is_margin_row = _is_margin(is_blank)
    is_margin_col = _is_margin(is_blank.T)[list(table.places)] & (table.header is None)
    rows, cols = (
        replace(axis, times=np.where(is_margin, np.inf, axis.times))
        for axis, is_margin in zip(typed.axes, (is_margin_row, is_margin_col), strict=True)
    )
    return replace(typed, axes=(rows, cols))


def grid(table: Table, cells: Sequence[Cells], options: Options) -> MatrixFile:
    start, rows = table.label_columns, table.sheet.rows
    table, cells = _without_totals(*_without_units(table, _as_keys(cells, range(start))))
    columns = typed_columns(table, cells, options)
    if not (shown := [column for column in columns if column.numbers is not None]):
        is_one_text = table.sheet.dialect is not None and table.width == 1
        remedy = ": if the delimiter was missed, give --delimiter" * is_one_text
        raise InputError(f"no column holds numbers{remedy}")
    check_shape((len(table.body), len(shown)))
    names = [" ".join(map(label, rows[n][:start])) if start else n + 1 for n in table.body]
    table = replace(table, places=tuple(column.place for column in shown))
    panel = (
        None if options.panel is None else [place_of("--panel", w, table) for w in options.panel]
    )
    typed = TypedTable.grid(columns, shown, names).with_keys(cells, panel)
    return _file(table, _without_margins_in_time(typed, table, cells))


def triplets(table: Table, cells: Sequence[Cells], options: Options) -> MatrixFile:
    rows, (*keys, place) = table.sheet.rows, table.places
    value = cells[place]
    if not (holds_numbers(value) or has_other_decimal_mark(value, options)):
        raise InputError(f"the value, column {label_name(value.name)}, holds text, not numbers")
    sides, kept = long.without_totals(
        [long.side_of([rows[line][key] for line in table.body]) for key in keys],
        value.numbers,
        lambda n: f"row {table.body[n] + 1}",
    )
    table = replace(table, gaps_in_totals=int(value.absent[~kept].sum()))
    table, cells = _kept(table, _as_keys(cells, keys), kept)
    columns = typed_columns(table, cells, options, place)
    if (numbers := columns[place].numbers) is None:
        raise InputError(f"the value, column {label_name(value.name)}, holds no numbers")
    names = MatrixFile.names
    if table.header is not None:
        names = tuple(cells[key].name for key in table.places)
    data, labels, positions = long.as_matrix(sides, numbers, names, options)
    typed = TypedTable.long(columns, place, data, labels, positions).with_titles(names)
    return _file(replace(table, positions=positions), typed, names)
