"""Puts the estimates into the user's own table, and leaves every other cell as it was."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.files.model import Dialect, MatrixFile, Number, Sheet, Table
from asvt_bench.files.numbers import Notation, is_word, undecorated

SIDES = "lower", "upper"
Levels = Mapping[int, np.ndarray]
Extended = tuple[list[list[Any]], list[str]]  # the body, and the names of its further columns


def with_nan(matrix: Any) -> np.ndarray:
    """A dense matrix. What a sparse one does not store is missing, not zero."""
    if not scipy.sparse.issparse(matrix):
        return np.asarray(matrix)
    entries = matrix.tocoo()
    dense = np.full(matrix.shape, np.nan, np.promote_types(matrix.dtype, np.float32))
    dense[entries.row, entries.col] = entries.data
    return dense


def estimate(value: float) -> str:
    return "" if math.isnan(value) else Number(f"{value:.12g}")


class _Column:
    """Writes one column's numbers. Those with a currency or percent sign keep their look."""

    def __init__(self, cells: Iterable[Any], decimal: str) -> None:
        self._notation = Notation(decimal)
        texts = (undecorated(cell) for cell in cells if isinstance(cell, str) and is_word(cell))
        self._before, _, self._after = next((t for t in texts if t[0] or t[2]), ("", "", ""))

    def observed(self, cell: Any) -> Any:
        if not isinstance(cell, str):
            return Number(repr(cell + 0))
        return cell if self._before or self._after else Number(self._notation.with_point(cell))

    def estimated(self, value: float) -> str:
        if math.isnan(value) or not (self._before or self._after):
            return estimate(value)
        digits = np.format_float_positional(abs(value), 12, fractional=False, trim="-")
        return (
            ("-" if value < 0 else "")
            + self._before
            + digits.replace(".", self._notation.decimal)
            + self._after
        )


def _grid(table: Table, source: MatrixFile, layers: list[np.ndarray], levels: Levels) -> Extended:
    lines, names = [table.sheet.rows[line][: table.width] for line in table.body], []
    for column, place in enumerate(table.places):
        gaps = np.isnan(source.data[:, column]).tolist()
        style = _Column((line[place] for line in lines), table.decimal)
        for line, gap, value in zip(lines, gaps, layers[0][:, column].tolist(), strict=True):
            line[place] = style.estimated(value) if gap else style.observed(line[place])
        for side, bounds in zip(SIDES, layers[1:] * any(gaps), strict=False):
            names.append(f"{source.labels[1][column]}_{side}")
            for line, gap, value in zip(lines, gaps, bounds[:, column].tolist(), strict=True):
                line.append(estimate(value) if gap else "")
    for category in source.categories:
        codes = levels.get(category.column, category.codes)
        for row in np.flatnonzero(codes != category.codes):
            lines[row][category.column] = category.levels[codes[row]]
    return lines, names


def _triplets(table: Table, source: MatrixFile, layers: list[np.ndarray]) -> Extended:
    assert table.positions is not None
    (row_at, column_at, value_at), (filled, *bounds) = table.places, layers
    lines = [table.sheet.rows[line][: table.width] for line in table.body]
    style, missing = (
        _Column((line[value_at] for line in lines), table.decimal),
        np.isnan(with_nan(source.data)),
    )
    notation, row_cells, column_cells = Notation(table.decimal), {}, {}
    for line, row, col in zip(lines, *table.positions, strict=True):
        gap = missing[row, col] or notation.value(line[value_at]) != filled[row, col]
        line[value_at] = (
            style.estimated(filled[row, col]) if gap else style.observed(line[value_at])
        )
        line += [estimate(side[row, col]) if gap else "" for side in bounds]
        row_cells[row], column_cells[col] = line[row_at], line[column_at]
    missing[table.positions] = False
    for row, col in zip(*np.nonzero(missing), strict=True):
        line = [""] * table.width + [estimate(side[row, col]) for side in bounds]
        line[row_at], line[column_at] = row_cells[row], column_cells[col]
        line[value_at] = style.estimated(filled[row, col])
        lines.append(line)
    return lines, list(SIDES[: len(bounds)])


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


def filled_sheet(
    source: MatrixFile,
    filled: Any,
    keep_notes: bool,
    bounds: Sequence[np.ndarray] = (),
    levels: Levels | None = None,
) -> Sheet:
    """`keep_notes` keeps the title, notes and empty rows. `bounds` become further columns."""
    table, values = source.table, with_nan(filled)
    if table is None:
        whole = np.hstack((values, *bounds))
        return Sheet(
            [[Number(v + 0) if v == v else "" for v in row] for row in whole.tolist()],
            "",
            Dialect(),
        )
    sheet, layers = table.sheet, [values, *bounds]
    body, names = (
        _grid(table, source, layers, levels or {})
        if table.positions is None
        else _triplets(table, source, layers)
    )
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
