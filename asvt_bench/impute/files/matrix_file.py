"""What reading a file yields: the matrix, and all that is needed to write the file back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from asvt_bench.impute.files.options import find_column
from asvt_bench.impute.files.sheet import Sheet
from asvt_bench.impute.tables.naming import Labels
from asvt_bench.impute.tables.table import TypedTable

DEFAULT_LONG_NAMES = ("row", "column", "value")


class LongColumns(NamedTuple):
    """The indices of a long table's three columns. Each line of it is one cell of the matrix."""

    row: int
    column: int
    value: int

    @property
    def keys(self) -> tuple[int, int]:
        """The two columns that say where a line's value belongs."""
        return self.row, self.column


@dataclass(frozen=True)
class SheetTable:
    """Where in a sheet the table lies. Rows are indices into `sheet.rows`."""

    sheet: Sheet
    header_row: int | None
    body_rows: list[int]
    """The rows of data."""
    width: int
    label_columns: int
    """How many leading columns label the rows."""
    decimal: str
    """The decimal mark of its numbers."""
    matrix_places: tuple[int, ...] = ()
    """The sheet's columns that make up the matrix. For a long table, its `long_columns`."""
    positions: tuple[np.ndarray, np.ndarray] | None = None
    """For a long table, the matrix row and column of each row of the body. None for a grid."""
    carried_rows: tuple[int, ...] = ()
    """The rows of units or totals, which stay out of the fit and come back as they were."""
    missing_in_totals: int = 0
    """How many cells are missing in the rows of totals."""

    @property
    def has_header(self) -> bool:
        return self.header_row is not None

    @property
    def header(self) -> list[Any]:
        """The header's cells, or an empty list if there is none."""
        return [] if self.header_row is None else self.sheet.rows[self.header_row]

    @property
    def is_long(self) -> bool:
        return self.positions is not None

    @property
    def long_columns(self) -> LongColumns:
        """The three columns of a long table. A grid has none."""
        return LongColumns(*self.matrix_places)

    @property
    def is_labelled(self) -> bool:
        """Whether it holds anything besides the matrix, which an array format would lose."""
        if self.has_header or self.is_long:
            return True
        return len(self.matrix_places) < self.width

    def find_column(self, option: str, word: str) -> int:
        """Return the index of the column that `word` names, in the user's `option`."""
        return find_column(option, word, self.header, self.width)


@dataclass(frozen=True)
class MatrixFile:
    """A user's file, read as a matrix."""

    data: Any
    """An array with NaN for what is missing, or a sparse matrix of the observed entries."""
    labels: Labels
    """The names of the matrix's rows, and of its columns."""
    description: str = ""
    """Every choice that was made in reading it, in one line for the user."""
    table: SheetTable | None = None
    """Where the matrix lies in the file. None for array formats, and for a table read in bulk."""
    typed_table: TypedTable | None = None
    """The columns with their roles. None for array formats; `typed` serves for all."""
    name: str = "matrix"
    """The array or variable that was read, in a .npz or .mat file."""
    other_npz_members: dict[str, bytes] = field(default_factory=dict)
    """The other arrays of a .npz file, undecoded, to be copied to the output."""
    mat_content: bytes | None = None
    """The whole of a .mat file, whose other variables are copied to the output."""
    long_names: tuple[str, ...] = DEFAULT_LONG_NAMES
    """What a long table calls its row, column and value."""
    long_table_advice: str = ""
    """For a grid that may be a long table, the advice on how to read it as one."""
    is_flat: bool = False
    """Whether the file holds its one column as a one-dimensional array."""

    @property
    def typed(self) -> TypedTable:
        """The typed table. For an array format it is a bare matrix, all of amounts."""
        if self.typed_table is None:
            return TypedTable(self.data, self.labels)
        return self.typed_table
