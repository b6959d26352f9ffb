"""What the readers produce, what they can be told, and the size limits."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.observations import Labels

MAX_CELLS = 25_000_000
MAX_BYTES = 2**30
MAX_SIDE = 1_000_000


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


@dataclass(frozen=True)
class Dialect:
    encoding: str = "utf-8"
    delimiter: str = ","
    decimal: str = "."
    newline: str = "\n"


class Number(str):
    """A number's exact text, with a decimal point. It is never taken for a label."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """A file's cells, row by row: text, or from a workbook also numbers and dates."""

    rows: list[list[Any]]
    described: str
    dialect: Dialect | None = None
    """None for a workbook."""
    name: str = "Sheet1"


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

    @property
    def is_labelled(self) -> bool:
        return self.header is not None or self.label_columns > 0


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


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it holds {size / 2**30:,.1f} GiB, and the limit is 1 GiB")


def check_cells(count: int, what: str) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{what} is too large: the limit is {MAX_CELLS:,} cells. "
            "The library's complete() and predict() take larger sparse matrices"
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
