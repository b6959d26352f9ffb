"""The typed table: a user's columns with their roles, and the matrix that stands for them.

It notes where each cell lies in the matrix, so that a solver's estimate of that matrix can be
turned into fills for the missing cells.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import scipy.sparse

from asvt_bench.auto.axes import Axes, Axis
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.impute.tables.cells import Cells
from asvt_bench.impute.tables.fills import Fill, make_level_fill, make_number_fill, warn_unfilled
from asvt_bench.impute.tables.levels import Category, find_grades, find_nearest_codes
from asvt_bench.impute.tables.naming import Labels, format_label
from asvt_bench.impute.tables.roles import Column
from asvt_bench.impute.tables.spelling import describe_spelling_variants
from asvt_bench.impute.tables.time_axes import find_row_keys, read_header_axis, read_label_axis

Positions = tuple[np.ndarray, np.ndarray]
"""The row indices and the column indices of some entries of a matrix."""

Levels = Mapping[int, np.ndarray]
"""By the place of a categorical column: each row's code, with the missing ones filled in."""

_SHORT_LABEL = 2  # characters: labels as short as AA and Aa are meant to differ


@dataclass(frozen=True)
class TypedTable:
    """A user's data, encoded as a matrix.

    There are three layouts. A bare matrix has no `columns`, and is all amounts. In a grid, the
    table's rows and columns are those of the matrix. In a long table, each row is one entry.
    """

    matrix: Any
    """An array with NaN for what is not observed, or a sparse matrix of what is."""
    labels: Labels
    """Those of the matrix's rows and columns."""
    source: Any = None
    """The user's frame or array, of which a copy is filled."""
    columns: Sequence[Column] = ()
    """All of the source's columns, in their order."""
    positions: Mapping[int, Positions] = field(default_factory=dict)
    """By the place of each column that lies in the matrix: where each of its cells lies."""
    categories: Sequence[Category] = ()
    """Those that are fitted beside the matrix, with a code for each of its rows."""
    ceilings: np.ndarray | None = None
    """For each of the matrix's columns: what 100% is, or NaN if it holds no percentages."""
    axes: Axes | None = None
    """The times and units of the matrix's rows and columns. None leaves them to the labels."""
    keys: Sequence[int] = ()
    """The places of the columns that the rows' axis was read from."""
    notes: Sequence[str] = ()
    """Warnings to give if the labels and keys are used. Some may be empty."""
    is_flat: bool = False
    """Whether the source is a single series, in one dimension."""

    @classmethod
    def from_grid(
        cls, columns: Sequence[Column], shown: Sequence[Column], rows: Sequence[Any]
    ) -> Self:
        """Lay out a table whose rows are those of the matrix, with the labels `rows`.

        `shown` are those of the `columns` that get a column of the matrix. It is all NaN for one
        that holds no numbers.
        """
        n_rows = len(rows)
        all_rows = np.arange(n_rows)
        matrix = np.full((n_rows, len(shown)), np.nan, order="F")
        positions = {}
        for col, column in enumerate(shown):
            if column.numbers is not None:
                matrix[:, col] = column.numbers
            positions[column.place] = (all_rows, np.broadcast_to(col, n_rows))
        categories = [
            column.category
            for column in columns
            if column.category is not None and column.is_filled_by_levels
        ]
        ceilings = np.array([column.percent_ceiling for column in shown], float)  # None becomes NaN
        return cls(
            matrix,
            labels=(rows, [column.name for column in shown]),
            columns=columns,
            positions=positions,
            categories=categories,
            ceilings=ceilings,
        )

    @classmethod
    def from_long(
        cls, columns: Sequence[Column], value: int, matrix: Any, labels: Labels, at: Positions
    ) -> Self:
        """Describe a table in which each row is one entry of the matrix.

        `value` is the place of the column that holds the entries, and `at` says where each lies.
        The other columns pass through.
        """
        ceiling = columns[value].percent_ceiling
        ceilings = np.full(matrix.shape[1], np.nan if ceiling is None else ceiling)
        return cls(matrix, labels, columns=columns, positions={value: at}, ceilings=ceilings)

    def add_axes_from_columns(self, cells: Sequence[Cells], panel: Sequence[int] | None) -> Self:
        """Give a grid the times and units that its columns and labels show.

        `cells` are its columns, followed by those of a frame's index. `panel` holds the places of
        the unit and the period; it is empty for no panel, and None to search for one.
        """
        row_keys = find_row_keys(cells, panel)
        row_axis = row_keys.axis
        if row_axis is None:
            row_axis = read_label_axis(self.labels[0])
        is_fitted = self.mark_amount_columns(but=row_keys.places)
        if np.isnan(self.matrix[:, is_fitted]).all():  # the keys are all that there is to fit
            return self

        col_axis = read_header_axis(list(self.labels[1]), self.matrix, is_fitted)
        panel_keys = () if row_axis.units is None else row_keys.places
        notes = [*row_keys.notes, *self._describe_spelling_variants(panel_keys)]
        return replace(self, axes=(row_axis, col_axis), keys=row_keys.places, notes=notes)

    def _describe_spelling_variants(self, panel_keys: Sequence[int]) -> list[str]:
        """Word the warnings about labels and levels that differ only in their spelling.

        The keys of a panel are left out, since they have a note of their own.
        """
        row_labels, col_labels = self.labels
        labels_by_location = {"the header": col_labels}
        if not panel_keys:
            labels_by_location["the row labels"] = row_labels
        for column in self.columns:
            if column.category is not None and column.place not in panel_keys:
                labels_by_location[f"column {format_label(column.name)}"] = column.category.levels

        notes = []
        for location, labels in labels_by_location.items():
            if len(labels) and isinstance(labels[0], str):
                texts = (label for label in labels if isinstance(label, str))
                notes.append(
                    describe_spelling_variants(
                        (text for text in texts if len(text) > _SHORT_LABEL), location
                    )
                )
        return notes

    def add_axes_from_labels(self, titles: Sequence[Any] = (None, None)) -> Self:
        """Give the table the axes that its labels show, unless it has axes already.

        `titles` are what the row labels and the column labels are called, such as "year".
        Very sparse data has no use for axes, and gets none.
        """
        if self.axes is not None:
            return self
        n_rows, n_cols = self.matrix.shape
        is_sparse = scipy.sparse.issparse(self.matrix)
        if is_sparse and self.matrix.nnz < LEAST_DENSE_RATIO**2 * n_rows * n_cols:
            return self
        row_axis = read_label_axis(self.labels[0], titles[0])
        col_axis = read_label_axis(self.labels[1], titles[1])
        return replace(self, axes=(row_axis, col_axis))

    @property
    def is_panel(self) -> bool:
        """Whether each row belongs to a unit and a period."""
        return self.axes is not None and self.axes[0].units is not None

    def iterate_matrix_columns(self) -> Iterator[tuple[Column, Positions]]:
        """Yield each column that lies in the matrix, with the positions of its cells."""
        for place, positions in self.positions.items():
            yield self.columns[place], positions

    def spread_over_matrix_columns(self, values: Mapping[int, Any], default: Any) -> np.ndarray:
        """Turn a value for each of some places into an array over the matrix's columns."""
        spread = np.full(self.matrix.shape[1], default)
        for place, value in values.items():
            _, cols = self.positions[place]
            spread[cols] = value
        return spread

    def mark_amount_columns(self, but: Sequence[int] = ()) -> np.ndarray:
        """Mark the matrix's columns that are meant to hold numbers, except at the places `but`."""
        has_numbers = {
            column.place: column.numbers is not None and column.place not in but
            for column, _ in self.iterate_matrix_columns()
        }
        return self.spread_over_matrix_columns(has_numbers, default=True)

    def locate_strays(self) -> Positions:
        """Locate in the matrix the cells that hold something else among a column's numbers."""
        stray_rows = [np.zeros(0, int)]
        stray_cols = [np.zeros(0, int)]
        for column, (rows, cols) in self.iterate_matrix_columns():
            if len(column.strays):
                stray_rows.append(rows[column.strays])
                stray_cols.append(cols[column.strays])
        return np.concatenate(stray_rows), np.concatenate(stray_cols)

    def add_empty_row_and_column(self) -> Self:
        """Add an empty row and an empty column to a sparse table, to stand for any it lacks."""
        n_rows, n_cols = self.matrix.shape
        matrix = self.matrix.copy()
        matrix.resize(n_rows + 1, n_cols + 1)
        labels = ([*self.labels[0], "any other"], [*self.labels[1], "any other"])

        axes = self.axes
        if axes is None:
            axes = (Axis.from_length(n_rows), Axis.from_length(n_cols))
        row_axis, col_axis = (replace(axis, times=np.append(axis.times, np.inf)) for axis in axes)

        ceilings = self.ceilings
        if ceilings is not None:
            ceilings = np.append(ceilings, ceilings[0])
        return replace(
            self, matrix=matrix, labels=labels, axes=(row_axis, col_axis), ceilings=ceilings
        )

    def append_missing_entries(self, added: Positions) -> Self:
        """Append to a long table a row with a missing value for each of these matrix positions."""
        value_column, (rows, cols) = next(self.iterate_matrix_columns())
        added_rows, added_cols = added
        is_missing = np.append(value_column.missing, np.ones(len(added_rows), bool))
        columns = list(self.columns)
        columns[value_column.place] = replace(value_column, missing=is_missing)
        positions = (np.append(rows, added_rows), np.append(cols, added_cols))
        return replace(self, columns=columns, positions={value_column.place: positions})

    def look_up_missing_cells(
        self, column: Column, matrix: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Look up a column's missing cells in an array that is shaped like the table's matrix.

        Returns the table's rows for which that array has a value, and those values.
        """
        missing = np.flatnonzero(column.missing)
        rows, cols = self.positions[column.place]
        values = matrix[rows[missing], cols[missing]]
        has_value = ~np.isnan(values)
        return missing[has_value], values[has_value]

    def make_fills(self, estimate: np.ndarray, levels: Levels) -> list[Fill]:
        """Make a fill for each column that gets new values, from the estimated matrix or levels."""
        fills = []
        for column in self.columns:
            if not column.missing.any():
                continue
            if column.numbers is not None and column.place in self.positions:
                fill = self._fill_from_matrix(column, estimate)
            else:
                fill = _fill_from_levels(column, levels)
            if fill is not None and len(fill.rows):
                fills.append(fill)
        return fills

    def _fill_from_matrix(self, column: Column, estimate: np.ndarray) -> Fill | None:
        """Fill a column with its estimates, or with the nearest levels if those are numbers."""
        rows, values = self.look_up_missing_cells(column, estimate)
        if column.category is not None:
            grades = find_grades(column.category)
            if grades is not None:
                return make_level_fill(
                    column, column.category, rows, find_nearest_codes(grades, values)
                )
        return make_number_fill(column, rows, values)


def _fill_from_levels(column: Column, levels: Levels) -> Fill | None:
    """Fill a column outside the matrix with the levels that were chosen for it, if any were."""
    if column.category is None:
        if column.code_reason:
            warn_unfilled(column, column.code_reason)
        return None
    if column.place not in levels:
        return None
    codes = levels[column.place]
    rows = np.flatnonzero(column.missing & (codes >= 0))
    return make_level_fill(column, column.category, rows, codes[rows])
