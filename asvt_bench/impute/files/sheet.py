"""A `Sheet` is the cells of a table file, row by row, before anything is decided about them.

The readers of text, workbooks and Parquet all produce one, and their writers take one.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from asvt_bench.impute.tables.cells import Cells


@dataclass(frozen=True)
class Dialect:
    """How a file of delimited text is written."""

    encoding: str = "utf-8"
    delimiter: str = ","
    decimal: str = "."
    newline: str = "\n"
    is_guessed: bool = False
    """Whether the encoding is a code page that was guessed, and not named by the user."""


class NumberText(str):
    """A number's exact text, with a decimal point. The writers never take it for a label."""

    __slots__ = ()


class BracketedNumber(NumberText):
    """A negative number that the user wrote in brackets, such as (5.50) for -5.50."""

    as_typed: str
    """The form with brackets, which delimited text gives back."""

    def __new__(cls, digits: str, as_typed: str) -> Self:
        number = super().__new__(cls, digits)
        number.as_typed = as_typed
        return number


class Percentage(float):
    """A workbook's number that is shown as a percentage: 0.18 for 18%."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """A file's cells. They are text, or from a workbook or Parquet also numbers and dates."""

    rows: list[list[Any]]
    """An empty cell is "". The rows of delimited text may differ in length."""
    description: str = ""
    """How the format was read, for the user: "utf-8, comma-separated"."""
    dialect: Dialect | None = None
    """Only delimited text has one."""
    name: str = "Sheet1"
    """Its name in a workbook."""
    arrow_table: Any = None
    """For Parquet, the file's own table."""
    declared_columns: Sequence[Cells] = ()
    """For Parquet, each column as its declared type describes it."""

    @property
    def is_parquet(self) -> bool:
        return self.arrow_table is not None

    @property
    def is_workbook(self) -> bool:
        return self.dialect is None and not self.is_parquet


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def are_blank(cells: Sequence[Any]) -> bool:
    return all(map(is_blank, cells))


def as_label(cell: Any) -> str:
    """Return a cell as text with single spaces and composed accents, so that labels compare."""
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())


def simplify_name(cell: Any) -> str:
    """Reduce a column's name to its letters and digits, in lower case: User_ID becomes userid."""
    return re.sub(r"[\W_]", "", str(cell).lower())
