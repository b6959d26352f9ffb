"""Puts the fills into the user's own sheet, and leaves every other cell as it was."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse

from asvt_bench.impute.files.model import Bracketed, Dialect, MatrixFile, Number, Sheet, Table
from asvt_bench.impute.files.numbers import Notation, is_word, undecorated
from asvt_bench.impute.tables.arrays import with_nan
from asvt_bench.impute.tables.precision import MOST_DIGITS
from asvt_bench.impute.tables.roles import PADDED, Column
from asvt_bench.impute.tables.storage import Decimals
from asvt_bench.impute.tables.table import Fill, Levels, TypedTable

SIDES = "lower", "upper"
Extended = tuple[list[list[Any]], list[str]]  # the body, and the names of its further columns


def estimate(value: float) -> str:
    return "" if math.isnan(value) else Number(f"{value:.{MOST_DIGITS}g}")


class _Style:
    """Writes one column's numbers. Those with a currency or percent sign keep their look."""

    def __init__(self, cells: Iterable[Any], decimal: str) -> None:
        self._notation = Notation(decimal)
        texts = (undecorated(cell) for cell in cells if isinstance(cell, str) and is_word(cell))
        self._before, _, self._after = next((t for t in texts if t[0] or t[2]), ("", "", ""))

    def observed(self, cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        digits = None if self._before or self._after else self._notation.with_point(cell)
        if digits is not None and "(" in cell:
            typed = cell if self._notation.decimal == "." else f"({digits[1:]})"
            return Bracketed(digits, typed)
        return cell if digits is None else Number(digits)

    def estimated(self, value: float) -> str:
        if math.isnan(value) or not (self._before or self._after):
            return estimate(value)
        digits = np.format_float_positional(abs(value), MOST_DIGITS, fractional=False, trim="-")
        return (
            ("-" if value < 0 else "")
            + self._before
            + digits.replace(".", self._notation.decimal)
            + self._after
        )


@dataclass(frozen=True)
class Changes:
    """All that is new in a filled table, whatever its format."""

    typed: TypedTable
    """With any added lines."""
    added: dict[int, np.ndarray]
    """For the pairs that a long table lacks: by key column, the lines to copy their keys from."""
    fills: list[Fill]
    bounds: list[tuple[int | None, str, np.ndarray]]
    """Further columns: that which each is named after, its side, and its values."""

    @classmethod
    def of(
        cls, source: MatrixFile, filled: np.ndarray, bounds: Sequence[np.ndarray], levels: Levels
    ) -> Self:
        table, typed, added = source.table, source.typed, {}
        assert table is not None
        if table.positions is not None:
            lacking = np.ones(filled.shape, bool)
            lacking[table.positions] = False
            rows, cols = np.nonzero(lacking)
            typed = typed.with_lines((rows, cols))
            for key, own, new in zip(table.places, table.positions, (rows, cols), strict=False):
                added[key] = np.unique(own, return_index=True)[1][new]
        further = []
        for column, _ in typed.placed():
            for side, bound in zip(
                SIDES,
                bounds if (added or column.gaps.any()) and not column.code else (),
                strict=False,
            ):
                lines, values = typed.at_gaps(column, bound)
                whole = np.full(len(column.gaps), np.nan)
                whole[lines] = values
                further.append((None if added else column.place, side, whole))
        return cls(typed, added, typed.fills(filled, levels), further)

    def bound_names(self) -> list[str]:
        return [
            side if place is None else f"{self.typed.columns[place].name}_{side}"
            for place, side, _ in self.bounds
        ]


def _restyle(lines: list[list[Any]], column: Column, style: _Style, as_null: bool) -> None:
    """Marks which cells are numbers, and writes the gaps as a reader would take them."""
    place, has_numbers = column.place, column.numbers is not None and not column.gaps.all()
    for line, gap in zip(lines, column.gaps.tolist(), strict=False):
        if gap:  # in quotes, a mark would pass for text
            line[place] = "" if has_numbers or as_null else str(line[place])
        elif (has_numbers or column.code) and column.code != PADDED:
            line[place] = style.observed(line[place])


def _body(table: Table, changes: Changes, filled: np.ndarray, as_null: bool) -> Extended:
    lines, typed = [table.sheet.rows[line][: table.width] for line in table.body], changes.typed
    for donors in zip(*changes.added.values(), strict=True):
        keys = {key: lines[donor][key] for key, donor in zip(changes.added, donors, strict=True)}
        lines.append([keys.get(place, "") for place in range(table.width)])
    fills = {fill.column.place: fill for fill in changes.fills}
    for column in typed.columns:
        place, fill = column.place, fills.get(column.place)
        numbers = np.flatnonzero(np.isfinite([] if column.numbers is None else column.numbers))
        style = _Style((lines[n][place] for n in numbers), table.decimal)
        if place not in changes.added:
            _restyle(lines, column, style, as_null)
        if fill is None:
            continue
        if fill.donors is not None:
            cells = [lines[donor][place] for donor in fill.donors]
        elif isinstance(fill.storage, Decimals):
            cells = fill.values
        else:
            cells = list(map(style.estimated, typed.at_gaps(column, filled)[1].tolist()))
        for n, cell in zip(fill.lines, cells, strict=True):
            lines[n][place] = cell
    for _, _, values in changes.bounds:
        for line, value in zip(lines, values.tolist(), strict=True):
            line.append(estimate(value))
    return lines, changes.bound_names()


def _carried(table: Table, line: int) -> list[Any]:
    """A row of units or totals. Its plain numbers get the decimal mark of the others."""
    cells, notation = table.sheet.rows[line][: table.width], Notation(table.decimal)
    for place in table.places:
        if (
            isinstance(cell := cells[place], str)
            and not is_word(cell)
            and (text := notation.with_point(cell))
        ):
            cells[place] = Number(text)
    return cells


def _of_array(data: Any, filled: np.ndarray, bounds: Sequence[np.ndarray]) -> Sheet:
    seen = with_nan(data)
    given = data.toarray() if scipy.sparse.issparse(data) else data
    given = given.astype(int) if given.dtype == bool else given
    rows = []
    for own, gaps, *layers in zip(given, np.isnan(seen), filled, *bounds, strict=True):
        cells = list(zip(own.tolist(), gaps.tolist(), strict=True))
        rows.append(
            [
                estimate(value) if gap else Number(cell)
                for layer in layers
                for (cell, gap), value in zip(cells, layer.tolist(), strict=True)
            ]
        )
    return Sheet(rows, "", Dialect())


def filled_sheet(
    source: MatrixFile,
    filled: Any,
    keep_notes: bool,
    bounds: Sequence[np.ndarray] = (),
    levels: Levels | None = None,
    as_null: bool = False,
) -> Sheet:
    """`filled` is read at the gaps alone, and `bounds` become further columns.

    `keep_notes` keeps the title, notes and empty rows. `as_null` blanks every gap that stays.
    """
    table, values = source.table, with_nan(filled)
    if table is None:
        return _of_array(source.data, values, bounds)
    sheet, changes = table.sheet, Changes.of(source, values, bounds, levels or {})
    body, names = _body(table, changes, values, as_null)
    rows = {n: list(row) for n, row in enumerate(sheet.rows)} if keep_notes else {}
    for line in table.carried:
        rows[line] = _carried(table, line) + [""] * len(names)
    if table.header is not None:
        rows[table.header] = sheet.rows[table.header][: table.width] + names
    rows |= zip(table.body, body, strict=False)
    ordered = [rows[line] for line in sorted(rows)]
    end = sum(line <= table.body[-1] for line in rows)
    ordered[end:end] = body[len(table.body) :]
    return replace(
        sheet, rows=ordered, dialect=sheet.dialect and replace(sheet.dialect, decimal=table.decimal)
    )
