"""Puts the estimates into the user's own table, and leaves every other cell as it was."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.files.model import Dialect, MatrixFile, Number, Sheet, Table
from asvt_bench.files.numbers import Notation


def with_nan(matrix: Any) -> np.ndarray:
    """A dense matrix. What a sparse one does not store is missing, not zero."""
    if not scipy.sparse.issparse(matrix):
        return np.asarray(matrix)
    entries = matrix.tocoo()
    dense = np.full(matrix.shape, np.nan, np.promote_types(matrix.dtype, np.float32))
    dense[entries.row, entries.col] = entries.data
    return dense


def _estimate(value: float) -> str:
    return "" if math.isnan(value) else Number(f"{value:.12g}")


def _observed(cell: Any, notation: Notation) -> Number:
    return Number(notation.with_point(cell) if isinstance(cell, str) else repr(cell + 0))


def _body(table: Table, source: MatrixFile, filled: np.ndarray) -> list[list[Any]]:
    notation, start = Notation(table.decimal), table.label_columns
    missing = np.isnan(with_nan(source.data))
    lines = [table.sheet.rows[line][: table.width] for line in table.body]
    if table.positions is None:
        for line, gaps, values in zip(lines, missing.tolist(), filled.tolist(), strict=True):
            line[start:] = [
                _estimate(value) if gap else _observed(cell, notation)
                for cell, gap, value in zip(line[start:], gaps, values, strict=True)
            ]
        return lines
    row_cells, column_cells = {}, {}
    for line, row, col in zip(lines, *table.positions, strict=True):
        gap = missing[row, col] or notation.value(line[2]) != filled[row, col]
        line[2] = _estimate(filled[row, col]) if gap else _observed(line[2], notation)
        row_cells[row], column_cells[col] = line[:2]
    missing[table.positions] = False
    return lines + [
        [row_cells[row], column_cells[col], _estimate(filled[row, col])]
        for row, col in zip(*np.nonzero(missing), strict=True)
    ]


def filled_sheet(source: MatrixFile, filled: Any, keep_notes: bool) -> Sheet:
    """`keep_notes` keeps the title, notes and empty rows around and within the table."""
    table, values = source.table, with_nan(filled)
    if table is None:
        cells = [[Number(v + 0) if v == v else "" for v in row] for row in values.tolist()]
        return Sheet(cells, "", Dialect())
    sheet, body = table.sheet, _body(table, source, values)
    if keep_notes:
        rows = [list(row) for row in sheet.rows]
        for line, cells in zip(table.body, body, strict=False):
            rows[line] = cells
        rows[table.body[-1] + 1 : table.body[-1] + 1] = body[len(table.body) :]
    else:
        rows = ([] if table.header is None else [sheet.rows[table.header][: table.width]]) + body
    dialect = sheet.dialect and replace(sheet.dialect, decimal=table.decimal)
    return replace(sheet, rows=rows, dialect=dialect)
