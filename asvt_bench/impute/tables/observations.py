"""Turn a table's matrix into what a solver takes: a sampling map, and the observed values.

Rows and columns that hold nothing are left out. So there are two sets of indices: those of *the
user's* matrix, and those of the smaller matrix that the sampling map `A` measures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from asvt_bench.auto.axes import Axes, Axis
from asvt_bench.errors import InputError, UnobservedWarning
from asvt_bench.impute.tables.arrays import SOLVER_DTYPES, to_double_precision
from asvt_bench.impute.tables.levels import Category
from asvt_bench.impute.tables.naming import Labels, format_cell_position, format_label_list
from asvt_bench.impute.tables.reading import to_typed_table
from asvt_bench.impute.warning import warn_caller
from asvt_bench.operators import Sampling


@dataclass(frozen=True)
class Observations:
    """The observed entries of a user's matrix, within the rows and columns that are fitted."""

    A: Sampling
    """Where the entries lie among the fitted rows and columns."""
    values: np.ndarray
    """The entries, in the order of `A`."""
    has_row: np.ndarray
    """For each of the user's rows, whether `A` has it."""
    has_col: np.ndarray
    """For each of the user's columns, whether `A` has it."""
    labels: Labels | None = None
    """Those of the user's rows and columns."""
    categories: Sequence[Category] = ()
    """The categorical columns beside the numbers, with a code for each of the user's rows."""
    ceilings: np.ndarray | None = None
    """For each of the user's columns: what 100% is, or NaN if it holds no percentages."""
    axes: Axes | None = None
    """The times and units of the user's rows and columns, if the solver is to know them."""

    @property
    def has_level(self) -> np.ndarray:
        """For each of the user's rows, whether any categorical column is observed there."""
        has_level = np.zeros(len(self.has_row), bool)
        for category in self.categories:
            has_level |= category.codes >= 0
        return has_level

    @cached_property
    def largest(self) -> float:
        """The largest magnitude among the values, or among their real and imaginary parts."""
        parts = self.values.view(self.values.real.dtype)
        return max(float(parts.max()), -float(parts.min()))

    def user_axes(self) -> Axes:
        """Return the axes of the user's rows and columns, which by default are their positions."""
        if self.axes is not None:
            return self.axes
        return Axis.from_length(len(self.has_row)), Axis.from_length(len(self.has_col))

    def fitted_axes(self) -> Axes:
        """Return the axes of the rows and columns that `A` has."""
        row_axis, col_axis = self.user_axes()
        return row_axis.take(self.has_row), col_axis.take(self.has_col)

    def dense(self) -> np.ndarray:
        """Form the user's matrix, with NaN for all that is not among the values."""
        dtype = np.promote_types(self.values.dtype, float)
        matrix = np.full((len(self.has_row), len(self.has_col)), np.nan, dtype)
        matrix[self.positions()] = self.values
        return matrix

    def positions(self, entries: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Find the user's rows and columns of all the values, or of those with these indices."""
        if entries is None:
            rows, cols = self.A.rows, self.A.cols
        else:
            rows, cols = self.A.pattern.positions(entries)
        return np.flatnonzero(self.has_row)[rows], np.flatnonzero(self.has_col)[cols]

    def replace_from_dense(
        self, numbers: np.ndarray, rows: np.ndarray, cols: np.ndarray, axes: Axes | None
    ) -> Self:
        """Replace the values with those of the dense matrix `numbers`, and replace the axes.

        `rows` and `cols` are masks of what to fit. All that they mark is kept, even if it is empty.
        """
        A, values = Sampling.from_dense(numbers[np.ix_(rows, cols)])
        return replace(self, A=A, values=values, has_row=rows, has_col=cols, axes=axes)

    def select_rows_and_columns(self, rows: np.ndarray, cols: np.ndarray) -> Self:
        """Keep exactly those of the user's rows and columns that the masks mark, even if empty."""
        if np.array_equal(rows, self.has_row) and np.array_equal(cols, self.has_col):
            return self
        user_rows, user_cols = self.positions()
        kept = np.flatnonzero(rows[user_rows] & cols[user_cols])
        new_index_of_row = np.cumsum(rows) - 1
        new_index_of_col = np.cumsum(cols) - 1
        shape = (int(rows.sum()), int(cols.sum()))
        A, order = Sampling.from_cells(
            new_index_of_row[user_rows[kept]], new_index_of_col[user_cols[kept]], shape
        )
        return replace(self, A=A, values=self.values[kept[order]], has_row=rows, has_col=cols)

    def drop_entries(self, entries: np.ndarray) -> Self:
        """Drop the values with these indices, and the rows and columns that are then empty."""
        n_rows, n_cols = self.A.shape
        remaining = np.delete(np.arange(self.A.size), entries)
        keeps_row = np.bincount(self.A.rows[remaining], minlength=n_rows) > 0
        keeps_col = np.bincount(self.A.cols[remaining], minlength=n_cols) > 0
        A, kept = self.A.part(keeps_row, keeps_col, entries)

        has_row = self.has_row.copy()
        has_row[self.has_row] = keeps_row
        has_col = self.has_col.copy()
        has_col[self.has_col] = keeps_col
        return replace(self, A=A, values=self.values[kept], has_row=has_row, has_col=has_col)

    def format_labels(self, axis: int, selection: np.ndarray) -> str:
        """List some of `A`'s rows (axis 0) or columns (axis 1) by the user's labels."""
        noun = "row" if axis == 0 else "column"
        is_fitted = self.has_row if axis == 0 else self.has_col
        labels = range(len(is_fitted)) if self.labels is None else self.labels[axis]
        return format_label_list(noun, labels, np.flatnonzero(is_fitted)[selection])


def observe(
    data: Any, labels: Labels | None = None, categories: Sequence[Category] = (), warns: bool = True
) -> Observations:
    """Collect the observed entries of a typed table, or of any data that makes one.

    `labels` and `categories` serve for data that has none of its own. `warns` asks for a warning
    about the empty rows and columns. Data with an infinite entry, or with none, is an InputError.
    """
    table = to_typed_table(data, labels)
    if table.categories:
        categories = table.categories
    matrix = table.matrix
    if matrix.dtype not in SOLVER_DTYPES:
        matrix = to_double_precision(matrix)

    sample = Sampling.from_csr if scipy.sparse.issparse(matrix) else Sampling.from_dense
    A, values = sample(matrix)
    if not A.size:
        raise InputError("nothing is observed: every entry of the data is missing")
    row_counts, col_counts = A.line_counts()
    has_row = row_counts > 0
    has_col = col_counts > 0
    observed = Observations(
        A,
        values,
        has_row,
        has_col,
        labels=table.labels,
        categories=categories,
        ceilings=table.ceilings,
    )
    _refuse_infinite_entries(observed, table.labels)
    if warns:
        warn_unobserved("row", table.labels[0], has_row | observed.has_level)
        warn_unobserved("column", table.labels[1], has_col | ~table.mark_amount_columns())

    if has_row.all() and has_col.all():
        return observed
    A, values = sample(matrix[has_row][:, has_col])
    return replace(observed, A=A, values=values)


def _refuse_infinite_entries(observed: Observations, labels: Labels) -> None:
    """Raise an InputError that names the first infinite entry. It needs the whole matrix."""
    if not np.isinf(observed.largest):
        return
    entry = int(np.isinf(observed.values).argmax())
    cell = format_cell_position(labels, int(observed.A.rows[entry]), int(observed.A.cols[entry]))
    raise InputError(f"{cell} holds {observed.values[entry]}: mark missing entries with NaN")


def warn_unobserved(noun: str, labels: Sequence[Any], present: np.ndarray) -> None:
    """Warn that the rows or columns that are not `present` stay missing. `noun` says which."""
    if not present.all():
        empty = format_label_list(noun, labels, np.flatnonzero(~present))
        message = f"nothing is observed in {empty}: left missing"
        warn_caller(message, UnobservedWarning)
