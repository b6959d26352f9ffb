"""Describe what goes into one column's missing cells, for any kind of frame or file to write."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asvt_bench.errors import UnfilledWarning
from asvt_bench.impute.tables.levels import Category
from asvt_bench.impute.tables.naming import format_count, format_label
from asvt_bench.impute.tables.roles import TOO_LONG, Column
from asvt_bench.impute.tables.storage import Storage, convert_estimates
from asvt_bench.impute.warning import warn_caller


@dataclass(frozen=True)
class Fill:
    """New values for some of one column's missing cells."""

    column: Column
    rows: np.ndarray
    """The rows that are filled."""
    values: Any
    """One for each of those rows: levels, or numbers of the type `storage`."""
    storage: Storage = None
    rows_to_copy: np.ndarray | None = None
    """For levels: beside each of `rows`, a row that holds its level already. Otherwise None.

    A writer copies that cell if it can, since a copy is exact, whatever the column's type.
    """

    def make_merge_index(self, n_rows: int) -> np.ndarray:
        """Make the index that picks the filled column from the old cells followed by the new.

        To fill [a, ?, c, ?] with x and y, pick [0, 4, 2, 5] from [a, ?, c, ?, x, y]. All frame
        libraries can concatenate and pick, also where they cannot assign to cells.
        """
        index = np.arange(n_rows)
        index[self.rows] = n_rows + np.arange(len(self.rows))
        return index


def make_number_fill(column: Column, rows: np.ndarray, estimates: np.ndarray) -> Fill | None:
    """Convert the estimates for these rows to a type that the column can take.

    The result is None if there are no rows, or, with a warning, if there is no such type.
    """
    if not len(rows):
        return None
    stored = convert_estimates(estimates, column.storage, may_widen=column.may_widen)
    if stored is None:
        warn_unfilled(column, describe_narrow_type(column))
        return None
    return Fill(column, rows, stored.values, stored.storage)


def make_level_fill(
    column: Column, category: Category, rows: np.ndarray, codes: np.ndarray
) -> Fill:
    """Give each of these rows the level that has its code."""
    levels = [category.levels[code] for code in codes]
    return Fill(column, rows, levels, rows_to_copy=category.first_rows()[codes])


def describe_narrow_type(column: Column) -> str:
    """Say what a column holds that keeps it from taking its estimates."""
    return "a type too narrow for the fill" if column.may_widen else TOO_LONG


def warn_unfilled(column: Column, contents: str) -> None:
    """Warn that a column keeps its missing cells, because of the `contents` that it holds."""
    missing = format_count(int(column.missing.sum()), "missing cell")
    message = f"column {format_label(column.name)} holds {contents}, and keeps its {missing}"
    warn_caller(message, UnfilledWarning)
