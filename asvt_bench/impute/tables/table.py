"""A typed table: where its cells lie in a matrix, and what that matrix gives back to its gaps."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import scipy.sparse

from asvt_bench.auto.axes import Axes, Axis
from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.errors import UnfilledWarning
from asvt_bench.impute.tables.cells import Cells
from asvt_bench.impute.tables.keys import axis_of, keys_of
from asvt_bench.impute.tables.levels import Category, grades_of, nearest
from asvt_bench.impute.tables.naming import Labels, counted, label_name
from asvt_bench.impute.tables.periods import times_of
from asvt_bench.impute.tables.roles import TOO_LONG, Column
from asvt_bench.impute.tables.spelling import twins
from asvt_bench.impute.tables.storage import Storage, stored

Positions = tuple[np.ndarray, np.ndarray]
Levels = Mapping[int, np.ndarray]  # by column, each line's code, with the gaps' own filled in


@dataclass(frozen=True)
class Fill:
    """What goes into some of one column's gaps."""

    column: Column
    lines: np.ndarray
    values: Any
    """Levels, or numbers of the type `storage`."""
    storage: Storage = None
    donors: np.ndarray | None = None
    """For levels, lines that hold them already. A copy of a cell is exact, whatever its type."""

    def order(self, count: int) -> np.ndarray:
        """Picks the filled column out of the `count` given cells followed by the values."""
        order = np.arange(count)
        order[self.lines] = count + np.arange(len(self.lines))
        return order


@dataclass(frozen=True)
class TypedTable:
    """An encoding is a constructor here: it lays the columns out in a matrix, and notes where."""

    matrix: Any
    """An array with NaN for what is not observed, or a sparse matrix of what is."""
    labels: Labels
    source: Any = None
    """The user's frame or array, of which a copy is filled."""
    columns: Sequence[Column] = ()
    """Empty for a bare matrix, whose columns are all amounts."""
    positions: Mapping[int, Positions] = field(default_factory=dict)
    """For each column that has a place in the matrix, where each of its cells lies."""
    categories: Sequence[Category] = ()
    """Those that stand beside the matrix, with a code for each of its rows."""
    ceilings: np.ndarray | None = None
    """For each of the matrix's columns: what 100% is, or NaN if it holds no percentages."""
    axes: Axes | None = None
    """What its columns and labels say of time. None leaves it to the labels."""
    keys: Sequence[int] = ()
    """The columns that the rows' axis was read from."""
    notes: Sequence[str] = ()
    """What to say of its labels and keys, if they are used."""
    is_flat: bool = False
    """Whether the source is a single series, in one dimension."""

    @classmethod
    def grid(cls, columns: Sequence[Column], shown: Sequence[Column], rows: Sequence[Any]) -> Self:
        """A row for each line, and a column for each one shown: all NaN, if it has no numbers."""
        lines = np.arange(len(rows))
        matrix = np.full((len(shown), len(rows)), np.nan)
        for values, column in zip(matrix, shown, strict=True):
            values[:] = np.nan if column.numbers is None else column.numbers
        return cls(
            matrix.T,
            (rows, [column.name for column in shown]),
            None,
            columns,
            {c.place: (lines, np.broadcast_to(j, len(rows))) for j, c in enumerate(shown)},
            [c.category for c in columns if c.category and c.is_filled_by_levels],
            np.array([column.whole for column in shown], float),
        )

    @classmethod
    def long(
        cls, columns: Sequence[Column], value: int, matrix: Any, labels: Labels, at: Positions
    ) -> Self:
        """Each line is one cell of the matrix. The other columns pass through."""
        ceilings = np.full(matrix.shape[1], columns[value].whole or np.nan)
        return cls(matrix, labels, None, columns, {value: at}, ceilings=ceilings)

    def with_keys(self, cells: Sequence[Cells], panel: Sequence[int] | None) -> Self:
        """For a grid. `cells` are its columns, and then any of an index."""
        rows, keys, notes = keys_of(cells, panel)
        rows = rows or axis_of(self.labels[0])
        notes += self._twins(keys if rows.units is not None else ())
        if np.isnan(self.matrix[:, (fitted := self.amounts(but=keys))]).all():
            return self
        labels, times = list(self.labels[1]), np.full(len(fitted), np.inf)
        if (cols := axis_of(list(compress(labels, fitted)))).named:
            # An empty column for notes, beside periods, is none of them.
            for col in np.flatnonzero(fitted & np.isnan(self.matrix).all(axis=0)):
                fitted[col] = times_of([labels[col]], False) is not None
            cols = axis_of(list(compress(labels, fitted)))
        times[fitted] = cols.times
        return replace(self, axes=(rows, replace(cols, times=times)), keys=keys, notes=notes)

    def _twins(self, panel: Sequence[int]) -> list[str]:
        """Outside a panel's keys. Short names such as AA and Aa are meant to differ."""
        named = {"the header": self.labels[1], "the row labels": () if panel else self.labels[0]}
        for column in self.columns:
            if column.category and column.place not in panel:
                named[f"column {label_name(column.name)}"] = column.category.levels
        return [
            twins((name for name in names if isinstance(name, str) and len(name) > 2), where)
            for where, names in named.items()
            if len(names) and isinstance(names[0], str)
        ]

    def with_titles(self, titles: Sequence[Any] = (None, None)) -> Self:
        """With the axes that its labels give, under these names. Sparse data has no use for any."""
        (n1, n2), is_sparse = self.matrix.shape, scipy.sparse.issparse(self.matrix)
        if self.axes or (is_sparse and self.matrix.nnz < LEAST_RATIO**2 * n1 * n2):
            return self
        rows, cols = map(axis_of, self.labels, titles)
        return replace(self, axes=(rows, cols))

    @property
    def is_panel(self) -> bool:
        return self.axes is not None and self.axes[0].units is not None

    def placed(self) -> Iterator[tuple[Column, Positions]]:
        return ((self.columns[place], where) for place, where in self.positions.items())

    def by_matrix_column(self, values: Mapping[int, Any], absent: Any) -> np.ndarray:
        """From values by the table's own columns."""
        spread = np.full(self.matrix.shape[1], absent)
        for place, value in values.items():
            spread[self.positions[place][1]] = value
        return spread

    def amounts(self, but: Sequence[int] = ()) -> np.ndarray:
        """Marks the matrix's columns that are meant to hold numbers."""
        meant = {c.place: c.numbers is not None and c.place not in but for c, _ in self.placed()}
        return self.by_matrix_column(meant, True)

    def strays(self) -> Positions:
        """Their positions in the matrix."""
        found = [(at[0][c.strays], at[1][c.strays]) for c, at in self.placed() if len(c.strays)]
        rows, cols = np.hstack([np.zeros((2, 0), int), *found])
        return rows, cols

    def with_newcomers(self) -> Self:
        """A sparse table with one more row and column, empty, to stand for those that it lacks."""
        matrix = self.matrix.copy()
        matrix.resize(matrix.shape[0] + 1, matrix.shape[1] + 1)
        axes = self.axes or map(Axis.plain, self.matrix.shape)
        rows, cols = (replace(own, times=np.append(own.times, np.inf)) for own in axes)
        ceilings = None if self.ceilings is None else np.append(self.ceilings, self.ceilings[0])
        labels = [*self.labels[0], "any other"], [*self.labels[1], "any other"]
        return replace(self, matrix=matrix, labels=labels, axes=(rows, cols), ceilings=ceilings)

    def with_lines(self, added: Positions) -> Self:
        """A long table with further lines, whose values are gaps at these positions."""
        ((column, at),) = self.placed()
        longer = replace(column, gaps=np.append(column.gaps, np.ones(len(added[0]), bool)))
        return replace(
            self,
            columns=[longer if other is column else other for other in self.columns],
            positions={column.place: (np.append(at[0], added[0]), np.append(at[1], added[1]))},
        )

    def at_gaps(self, column: Column, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lines of a column's gaps that the matrix has a value for, and those values."""
        lines = np.flatnonzero(column.gaps)
        values = matrix[tuple(side[lines] for side in self.positions[column.place])]
        return lines[~np.isnan(values)], values[~np.isnan(values)]

    def fills(self, estimate: np.ndarray, levels: Levels) -> list[Fill]:
        found = (self._fill(c, estimate, levels) for c in self.columns if c.gaps.any())
        return [fill for fill in found if fill is not None and len(fill.lines)]

    def _fill(self, column: Column, estimate: np.ndarray, levels: Levels) -> Fill | None:
        category = column.category
        if column.numbers is None or column.place not in self.positions:
            if column.code and category is None:
                warn_unfilled(column, column.code)
            if category is None or column.place not in levels:
                return None
            lines = np.flatnonzero(column.gaps & (levels[column.place] >= 0))
            return _of_levels(column, category, lines, levels[column.place][lines])
        lines, values = self.at_gaps(column, estimate)
        if category is not None and (grades := grades_of(category)) is not None:
            return _of_levels(column, category, lines, nearest(grades, values))
        return of_numbers(column, lines, values)


def warn_unfilled(column: Column, holds: str) -> None:
    gaps = counted(int(column.gaps.sum()), "missing cell")
    message = f"column {label_name(column.name)} holds {holds}, and keeps its {gaps}"
    warnings.warn(message, UnfilledWarning, stacklevel=2)


def of_numbers(column: Column, lines: np.ndarray, estimates: np.ndarray) -> Fill | None:
    if not len(lines):
        return None
    if (found := stored(estimates, column.storage, column.may_widen)) is None:
        warn_unfilled(column, "a type too narrow for the fill" if column.may_widen else TOO_LONG)
        return None
    return Fill(column, lines, *found)


def _of_levels(column: Column, category: Category, lines: np.ndarray, codes: np.ndarray) -> Fill:
    first_lines = np.unique(category.codes, return_index=True)[1][-len(category.levels) :]
    return Fill(column, lines, [category.levels[code] for code in codes], None, first_lines[codes])
