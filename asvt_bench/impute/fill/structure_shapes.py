"""Cuts a user's table down to the matrix that a declared structure describes.

The structures of `auto/` know only matrices. What needs a table's labels or times is here: a
signal must be evenly spaced, and a square matrix must name its rows as it names its columns.
"""

from itertools import compress

import numpy as np

from asvt_bench.auto.structures.base import Structure
from asvt_bench.auto.structures.hankel import Hankel
from asvt_bench.errors import InputError
from asvt_bench.impute.tables.cells import Kind
from asvt_bench.impute.tables.frames import Frame
from asvt_bench.impute.tables.naming import format_label_list
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.solvers.structures import require_one_signal, require_square

STEP_TOLERANCE = 0.15  # a signal's time steps may differ by this share, as the months do


def shape_for_structure(
    structure: Structure, observed: Observations, is_numeric: np.ndarray, table: TypedTable | None
) -> tuple[Observations, np.ndarray]:
    """Return the observations in the structure's shape, and a mask of the columns to fill.

    `is_numeric` marks the user's columns that are meant to hold numbers.
    """
    if isinstance(structure, Hankel):
        return _shape_as_signal(observed, is_numeric, table)
    return _shape_as_square(observed, is_numeric, table), is_numeric


def _shape_as_signal(
    observed: Observations, is_numeric: np.ndarray, table: TypedTable | None
) -> tuple[Observations, np.ndarray]:
    """Keep every sample of the one row or column, but not a column of times."""
    is_signal = is_numeric
    if table is not None:
        table = table.add_axes_from_labels()
        is_signal = table.mark_amount_columns(but=table.keys)
    all_rows = np.ones(len(observed.has_row), bool)
    require_one_signal(len(all_rows), int(is_signal.sum()))
    if table is not None:
        if len(all_rows) == 1:
            _require_even_steps(table, axis=1, is_sample=is_signal)
        else:
            _require_even_steps(table, axis=0, is_sample=all_rows)
    return observed.select_rows_and_columns(all_rows, is_signal), is_signal


def _require_even_steps(table: TypedTable, axis: int, is_sample: np.ndarray) -> None:
    """Refuse uneven times along the rows (axis 0) or the columns (axis 1)."""
    if table.axes is None or not table.axes[axis].ordered:
        return
    steps = np.diff(table.axes[axis].times[is_sample])
    is_even = np.isclose(steps, np.median(steps), rtol=STEP_TOLERANCE, atol=0)
    if is_even.all():
        return
    after_first_uneven = np.flatnonzero(~is_even)[:1] + 1
    kind = "row" if axis == 0 else "column"
    where = format_label_list(kind, table.labels[axis], after_first_uneven)
    raise InputError(
        f"the structure hankel needs evenly spaced times, and the step to {where} "
        "differs: give each missing sample a line of its own"
    )


def _shape_as_square(
    observed: Observations, is_numeric: np.ndarray, table: TypedTable | None
) -> Observations:
    """Keep row i and column i together, if either of them holds a value."""
    require_square(len(observed.has_row), int(is_numeric.sum()))
    if table is not None:
        _require_matching_names(table, is_numeric)
    kept_rows = observed.has_row | observed.has_col[is_numeric]
    kept_cols = is_numeric.copy()
    kept_cols[is_numeric] = kept_rows
    return observed.select_rows_and_columns(kept_rows, kept_cols)


def _require_matching_names(table: TypedTable, is_numeric: np.ndarray) -> None:
    """Refuse a name that heads one row and another column: the two orders then differ."""
    headers = list(compress(table.labels[1], is_numeric))
    column_named = {name: col for col, name in enumerate(headers) if isinstance(name, str)}
    lists_of_row_names = [table.labels[0]]
    if isinstance(table.source, Frame):
        for cells in table.source.read_columns():
            if cells.kind is Kind.STRINGS:
                lists_of_row_names.append(list(cells.values))
    for row_names in lists_of_row_names:
        for row, name in enumerate(row_names):
            heads_a_column = isinstance(name, str) and name in column_named
            if heads_a_column and headers[row] != name:
                raise InputError(
                    f"{name!r} is row {row + 1} but column {column_named[name] + 1} of the "
                    "numbers: this structure needs the same rows and columns, in the same order"
                )
