"""What the readers produce, what they can be told, and the size limits."""

import gzip
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.tables.cells import Cells
from asvt_bench.impute.tables.levels import Category
from asvt_bench.impute.tables.naming import Labels
from asvt_bench.impute.tables.table import TypedTable

MAX_CELLS = 25_000_000
MAX_BYTES = 2**30
MAX_SIDE = 1_000_000
LONG_WIDTH = 5  # fields a line, up to which each line may be just one cell of the matrix
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
DOUBLED_COLONS = "::"
_BLOCK = 2**24


@dataclass(frozen=True)
class Options:
    """Settles what a file leaves open. None: tell it from the file, or refuse."""

    layout: str | None = None
    header: bool | None = None
    label_columns: int | None = None
    skip: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()
    name: str | None = None
    """The sheet, array or variable to read."""
    stays_sparse: bool = False
    """The caller forms no dense matrix, so only a sparse file's entries count to the limit."""
    columns: tuple[str, ...] | None = None
    """A long table's row, column and value, by name or by position from 1."""
    text: tuple[str, ...] = ()
    """Columns to take for text, whatever they hold."""
    progress: bool = False
    numbers: tuple[str, ...] = ()
    """Columns to take for amounts, though they look like codes."""
    panel: tuple[str, ...] | None = None
    """A long panel's unit and period. Empty if it is none."""

    @classmethod
    def from_words(cls, **given: Any) -> "Options":
        """From the spellings that users give on the command line and in a YAML file."""
        delimiter = DELIMITERS.get(given.get("delimiter", ""), given.get("delimiter"))
        if delimiter not in (None, DOUBLED_COLONS) and len(delimiter or "") != 1:
            raise InputError(f"--delimiter must be one character or one of {', '.join(DELIMITERS)}")
        columns, layout, panel = map(given.get, ("columns", "layout", "panel"))
        if columns is not None and (len(columns) != 3 or layout == "grid"):
            raise InputError(
                "--columns takes three, as in --columns user,item,rating, and no --layout grid"
            )
        if panel == ("none",):
            panel = ()
        elif panel is not None and (
            len(set(panel)) != 2 or len(panel) != 2 or columns or layout == "triplets"
        ):
            raise InputError(
                "--panel takes two columns, as in --panel country,year, "
                "and no --columns or triplets"
            )
        decimal = {"point": ".", "comma": ","}.get(given.get("decimal", ""))
        given |= {"delimiter": delimiter, "decimal": decimal, "panel": panel}
        return cls(**given)


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    delimiter: str = ","
    decimal: str = "."
    newline: str = "\n"
    is_guessed: bool = False
    """Whether the encoding is a code page that nobody has named."""


class Number(str):
    """A number's exact text, with a decimal point. It is never taken for a label."""

    __slots__ = ()


class Bracketed(Number):
    """A negative one, which delimited text gives back as it was `typed`."""

    typed: str

    def __new__(cls, digits: str, typed: str) -> "Bracketed":
        number = super().__new__(cls, digits)
        number.typed = typed
        return number


class Share(float):
    """A workbook's number that is shown as a percentage."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """A file's cells, row by row: text, or from a workbook also numbers and dates."""

    rows: list[list[Any]]
    described: str
    dialect: Dialect | None = None
    """For delimited text."""
    name: str = "Sheet1"
    types: Any = None
    """For Parquet, the file's own table."""
    cells: Sequence[Cells] = ()
    """For Parquet, what its types say of each column."""

    @property
    def is_workbook(self) -> bool:
        return self.dialect is None and self.types is None


@dataclass(frozen=True)
class Table:
    """Where in a sheet the matrix sits."""

    sheet: Sheet
    header: int | None
    body: list[int]
    width: int
    label_columns: int
    decimal: str
    positions: tuple[np.ndarray, np.ndarray] | None = None
    """For triplets: the matrix row and column of each line of the body."""
    places: tuple[int, ...] = ()
    """The matrix's columns in the sheet. For triplets, those of the row, column and value."""
    carried: tuple[int, ...] = ()
    """Rows of units or totals, which come back as they were."""
    gaps_in_totals: int = 0

    @property
    def is_labelled(self) -> bool:
        return (
            self.header is not None or self.positions is not None or len(self.places) < self.width
        )


@dataclass(frozen=True)
class MatrixFile:
    data: Any
    """An array with NaN for what is missing, or a sparse matrix of the observed entries."""
    labels: Labels
    described: str
    table: Table | None = None
    name: str = "matrix"
    companions: dict[str, dict[str, bytes]] = field(default_factory=dict)
    """By format, the file's other arrays or variables, undecoded."""
    categories: tuple[Category, ...] = ()
    names: tuple[str, ...] = ("row", "column", "value")
    """What a long table calls its three columns."""
    looks_long: str = ""
    """For a grid that may be a long table, the advice to give."""
    _typed: TypedTable | None = None
    is_flat: bool = False
    """Whether the file holds its one column in one dimension."""

    @property
    def typed(self) -> TypedTable:
        return self._typed or TypedTable(self.data, self.labels, categories=self.categories)


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it holds {size / 2**30:,.1f} GiB, and the limit is 1 GiB")


def content_of(path: Path) -> bytes:
    """Unpacked, if it is gzipped."""
    if path.suffix.lower() != ".gz":
        return path.read_bytes()
    with gzip.open(path) as file:
        content = b"".join(islice(iter(partial(file.read, _BLOCK), b""), MAX_BYTES // _BLOCK + 1))
    if len(content) > MAX_BYTES:
        raise InputError("it unpacks to more than the limit, 1 GiB")
    if not content:
        raise InputError("the file is empty")
    return content


def check_cells(count: int, what: str) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{what} is too large: the limit is {MAX_CELLS:,} cells. "
            "With --at, only a sparse file's entries count; the library's predict() has no limit"
        )


def check_shape(shape: tuple[int, ...], stored: int | None = None) -> None:
    """`stored` is the count of entries, for a sparse matrix that will stay sparse."""
    if len(shape) != 2:
        raise InputError(f"the array has shape {shape}, and a matrix has two dimensions")
    n1, n2 = map(int, shape)
    check_cells(n1 * n2 if stored is None else stored, f"a {n1:,} x {n2:,} matrix")
    if max(n1, n2) > MAX_SIDE:
        raise InputError(f"{n1:,} x {n2:,} is too large: the limit is {MAX_SIDE:,} on a side")


def choose(kind: str, names: list[str], likely: list[str], wanted: str | None) -> str:
    """The one sheet, array or variable to read."""
    if wanted is not None and wanted in names:
        return wanted
    if wanted is not None:
        raise InputError(f"there is no {kind} {wanted!r}: choose from {names} with --name")
    if len(likely) == 1:
        return likely[0]
    if not likely:
        raise InputError(f"no {kind} holds a matrix of numbers; there are {names}")
    raise InputError(f"several {kind}s could be the matrix: choose from {likely} with --name")
