"""A table's matrix as a solver takes it: checked, and without the lines that hold nothing."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from asvt_bench.auto.axes import Axes, Axis
from asvt_bench.errors import InputError, UnobservedWarning
from asvt_bench.impute.tables.arrays import FLOATS, in_floats
from asvt_bench.impute.tables.levels import Category
from asvt_bench.impute.tables.naming import Labels, cell_name, listing
from asvt_bench.impute.tables.reading import table_of
from asvt_bench.operators import Sampling


@dataclass(frozen=True)
class Observations:
    """The rows and columns that hold anything, as a sampling map and its measurements."""

    A: Sampling
    values: np.ndarray
    has_row: np.ndarray
    has_col: np.ndarray
    labels: Labels | None = None
    categories: Sequence[Category] = ()
    """Those beside the numbers, with a code for each of the user's rows."""
    ceilings: np.ndarray | None = None
    """For each of the user's columns: what 100% is, or NaN if it holds no percentages."""
    axes: Axes | None = None
    """Of the user's lines, if the solver is to know them."""

    @property
    def has_level(self) -> np.ndarray:
        return _has_level(self.categories, len(self.has_row))

    @cached_property
    def largest(self) -> float:
        parts = self.values.view(self.values.real.dtype)
        return max(float(parts.max()), -float(parts.min()))

    def user_axes(self) -> Axes:
        return self.axes or (Axis.plain(len(self.has_row)), Axis.plain(len(self.has_col)))

    def own_axes(self) -> Axes:
        rows, cols = self.user_axes()
        return rows.take(self.has_row), cols.take(self.has_col)

    def dense(self) -> np.ndarray:
        """In the user's shape, with NaN for the rest."""
        kind = np.promote_types(self.values.dtype, float)
        numbers = np.full((len(self.has_row), len(self.has_col)), np.nan, kind)
        numbers[self.positions()] = self.values
        return numbers

    def of_dense(
        self, numbers: np.ndarray, rows: np.ndarray, cols: np.ndarray, axes: Axes | None
    ) -> Self:
        """With these lines of other numbers, even if some are empty."""
        A, values = Sampling.from_dense(numbers[np.ix_(rows, cols)])
        return replace(self, A=A, values=values, has_row=rows, has_col=cols, axes=axes)

    def with_lines(self, rows: np.ndarray, cols: np.ndarray) -> Self:
        """With just these of the user's rows and columns, even if some are empty."""
        own = self.positions()
        kept = np.flatnonzero(rows[own[0]] & cols[own[1]])
        places = (np.cumsum(rows) - 1)[own[0][kept]], (np.cumsum(cols) - 1)[own[1][kept]]
        A, order = Sampling.of_cells(*places, (int(rows.sum()), int(cols.sum())))
        return replace(self, A=A, values=self.values[kept[order]], has_row=rows, has_col=cols)

    def without(self, entries: np.ndarray) -> Self:
        """Without these measurements, and the lines that they leave empty."""
        kept = np.delete(np.arange(self.A.size), entries)
        lines = [self.has_row.copy(), self.has_col.copy()]
        for has, counts, own in zip(lines, self.A.shape, (self.A.rows, self.A.cols), strict=True):
            has[has] = np.bincount(own[kept], minlength=counts) > 0
        A, kept = self.A.part(lines[0][self.has_row], lines[1][self.has_col], entries)
        return replace(self, A=A, values=self.values[kept], has_row=lines[0], has_col=lines[1])

    def named(self, side: int, lines: np.ndarray) -> str:
        """Some of A's rows (side 0) or columns, as the user knows them."""
        present = (self.has_row, self.has_col)[side]
        labels = self.labels[side] if self.labels else range(len(present))
        return listing(("row", "column")[side], labels, np.flatnonzero(present)[lines])

    def positions(self, entries: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Where the values, or some of them, sit in the user's matrix."""
        A = self.A
        rows, cols = (A.rows, A.cols) if entries is None else A.pattern.positions(entries)
        return np.flatnonzero(self.has_row)[rows], np.flatnonzero(self.has_col)[cols]


def _has_level(categories: Sequence[Category], n_rows: int) -> np.ndarray:
    return np.any(
        [np.zeros(n_rows, bool), *(category.codes >= 0 for category in categories)], axis=0
    )


def warn_unobserved(kind: str, labels: Sequence[Any], present: np.ndarray) -> None:
    if not present.all():
        message = f"nothing is observed in {listing(kind, labels, np.flatnonzero(~present))}"
        warnings.warn(f"{message}: left missing", UnobservedWarning, stacklevel=4)


def observe(
    data: Any, labels: Labels | None = None, categories: Sequence[Category] = (), warns: bool = True
) -> Observations:
    """`data` is a typed table, or anything that makes one. If it `warns`, of the empty lines."""
    table = table_of(data, labels)
    matrix, labels, categories = table.matrix, table.labels, table.categories or categories
    if matrix.dtype not in FLOATS:
        matrix = in_floats(matrix)
    sample = Sampling.from_csr if scipy.sparse.issparse(matrix) else Sampling.from_dense
    A, values = sample(matrix)
    if not A.size:
        raise InputError("nothing is observed: every entry of the data is missing")
    has_row, has_col = (counts > 0 for counts in A.line_counts())
    observed = Observations(A, values, has_row, has_col, labels, categories, table.ceilings)
    if np.isinf(observed.largest):
        at = int(np.isinf(values).argmax())
        cell = cell_name(labels, int(A.rows[at]), int(A.cols[at]))
        raise InputError(f"{cell} holds {values[at]}: mark missing entries with NaN")
    if warns:
        warn_unobserved("row", labels[0], has_row | _has_level(categories, len(has_row)))
        warn_unobserved("column", labels[1], has_col | ~table.amounts())
    if has_row.all() and has_col.all():
        return observed
    A, values = sample(matrix[has_row][:, has_col])
    return replace(observed, A=A, values=values)
