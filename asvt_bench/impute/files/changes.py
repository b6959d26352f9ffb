"""List all that is new in a filled table, in a form that the writer of any format can apply.

Three things are new: the fills of missing cells, the lines that a long table gains for the pairs
that it lacked, and the further columns that hold the bounds of intervals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asvt_bench.impute.files.matrix_file import MatrixFile, SheetTable
from asvt_bench.impute.tables.fills import Fill
from asvt_bench.impute.tables.table import Levels, TypedTable

SIDES = ("lower", "upper")  # of an interval


@dataclass(frozen=True)
class BoundColumn:
    """A further column, with the lower or the upper bound of each fill in another."""

    name: str
    side: str
    """Either "lower" or "upper"."""
    place: int | None
    """The column that it bounds. None in a long table, where it is named by its side alone."""
    values: np.ndarray
    """One for each row of the body and each added line, with NaN where nothing was filled."""


@dataclass(frozen=True)
class Changes:
    """What to write into a table. Its rows are counted within the body, then the added lines."""

    typed: TypedTable
    """The typed table, with any added lines."""
    estimates: np.ndarray
    """The completed matrix."""
    fills: list[Fill]
    key_donors: dict[int, np.ndarray]
    """For each key column of a long table: the row to copy the key from, for each added line.

    A copy of a cell is exact, whatever its type. For a grid this is empty.
    """
    bound_columns: list[BoundColumn]

    @property
    def added_line_count(self) -> int:
        return max((len(donors) for donors in self.key_donors.values()), default=0)


def list_changes(
    source: MatrixFile, estimates: np.ndarray, bounds: Sequence[np.ndarray], levels: Levels
) -> Changes:
    """List what completing a table changes in it.

    `estimates` is the completed matrix. `bounds` are the matrices of lower and upper bounds, or
    none. `levels` has, for each column of categories, the completed code of every row.
    """
    table = source.table
    assert table is not None
    typed = source.typed
    key_donors = {}
    if table.positions is not None:
        is_unlisted = np.ones(estimates.shape, bool)
        is_unlisted[table.positions] = False
        new_rows, new_cols = np.nonzero(is_unlisted)
        typed = typed.append_missing_entries((new_rows, new_cols))
        listed_rows, listed_cols = table.positions
        key_donors[table.long_columns.row] = _first_occurrences(listed_rows)[new_rows]
        key_donors[table.long_columns.column] = _first_occurrences(listed_cols)[new_cols]
    bound_columns = _make_bound_columns(table, typed, bounds)
    return Changes(typed, estimates, typed.make_fills(estimates, levels), key_donors, bound_columns)


def _first_occurrences(indices: np.ndarray) -> np.ndarray:
    """Return, for each of the values 0, 1, 2, ..., where it first occurs in `indices`."""
    _, first_occurrences = np.unique(indices, return_index=True)
    return first_occurrences


def _make_bound_columns(
    table: SheetTable, typed: TypedTable, bounds: Sequence[np.ndarray]
) -> list[BoundColumn]:
    """Make the bounds of a long table's value, or of each column of a grid that has missing cells.

    Codes get none.
    """
    bound_columns = []
    for column, _ in typed.iterate_matrix_columns():
        has_fills = table.is_long or column.missing.any()
        if column.code_reason or not has_fills:
            continue
        for side, bound_matrix in zip(SIDES, bounds, strict=False):
            filled_rows, bound_values = typed.look_up_missing_cells(column, bound_matrix)
            values = np.full(len(column.missing), np.nan)
            values[filled_rows] = bound_values
            if table.is_long:
                bound_column = BoundColumn(name=side, side=side, place=None, values=values)
            else:
                name = f"{column.name}_{side}"
                bound_column = BoundColumn(name=name, side=side, place=column.place, values=values)
            bound_columns.append(bound_column)
    return bound_columns
