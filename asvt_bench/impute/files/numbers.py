"""Read a cell as a number, a missing value or text, however people write their numbers.

A number may have a decimal point or comma, thousands separators, a currency or percent sign (its
"unit"), and brackets in place of a minus sign.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Self

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.tables.cells import MISSING_TEXTS, is_real

_OTHER_MARK = {".": ",", ",": "."}
# By decimal mark, numbers without thousands separators: 12, -1.5, .5, 1e-3 and 12.
_PLAIN_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:\d+(?:\{mark}\d+)?|\{mark}\d+)(?:[eE][+-]?\d+)?|[+-]?\d+\.", re.ASCII
    )
    for mark in ".,"
}
# By decimal mark, numbers with them: 1,234.5 or 1 234.5 or 1'234.5
_GROUPED_NUMBER = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+(\{mark}\d+)?", re.ASCII)
    for mark, other in _OTHER_MARK.items()
}
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺¢]|USD|EUR|GBP|CHF|JPY|kr\.?|zł)"
_NUMBER_WITH_UNIT = re.compile(
    rf"(?P<sign>[+-]?)(?P<prefix>{_CURRENCY} *)?(?P<digits>[+-]?[\d.,][\d.,' ]*?)"
    rf"(?P<suffix> ?(?:%|{_CURRENCY}))?"
)
# As accountants write a loss. The groups are what stands before, within and after the brackets.
_BRACKETED = re.compile(r"([^()\d+-]*)\( *([^()+-]*?) *\)([^()\d]*)")
_INFINITY = re.compile(r"[+-]?inf(inity)?")
# The typographic minus, two no-break spaces and the curly apostrophe.
_TO_ASCII = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def _tidy(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_TO_ASCII).strip()


def _is_number(text: str, decimal: str) -> bool:
    return bool(_PLAIN_NUMBER[decimal].fullmatch(text) or _GROUPED_NUMBER[decimal].fullmatch(text))


def split_unit(cell: str) -> tuple[str, str, str]:
    """Split a cell into the unit before its number, the signed number, and the unit after it.

    "($5.50)" gives ("$", "-5.50", ""). Any other text comes back in the middle, with no units.
    """
    text = _tidy(cell)
    loss = _BRACKETED.fullmatch(text) if "(" in text else None
    signed = text if loss is None else "-" + "".join(loss.groups())
    match = _NUMBER_WITH_UNIT.fullmatch(signed)
    if match is None:
        return "", text, ""
    sign, prefix, digits, suffix = match.groups(default="")
    return prefix, sign + digits, suffix


def may_have_unit(number_cell: Any) -> bool:
    """Tell quickly whether a cell that reads as a number is worth searching for a unit."""
    if not isinstance(number_cell, str):
        return False
    unsigned = number_cell.removeprefix("-")
    return not (unsigned[:1].isdigit() and unsigned[-1].isdigit())


def _is_bare_value(text: str) -> bool:
    """Tell whether text with no unit is a missing value, or a number under either decimal mark."""
    if text.lower() in MISSING_TEXTS:
        return True
    return _is_number(text, ".") or _is_number(text, ",")


def could_be_value(cell: str) -> bool:
    """Tell whether a cell is a missing value, or a number with any unit and either decimal mark."""
    _, number, _ = split_unit(cell)
    return _is_bare_value(number)


def is_word(cell: Any) -> bool:
    """Tell whether a cell could be a name: it is neither missing nor a bare number.

    A date is a word, and so is "25%", which may well name a column.
    """
    if isinstance(cell, str):
        return not _is_bare_value(_tidy(cell))
    return not isinstance(cell, int | float | Decimal)


def fits_a_float(text: str) -> bool:
    """Tell whether the nearest float gives all of a number's digits back."""
    exact = Decimal(text)
    nearest = float(text)
    digit_count = len(exact.as_tuple().digits)
    if Decimal(f"{nearest:.{digit_count - 1}e}") == exact:
        return True
    return Decimal(repr(nearest)) == exact


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers and its missing values."""

    decimal: str = "."
    grouped: bool = True
    """Whether the other of point and comma may separate thousands."""
    missing: frozenset[str] = MISSING_TEXTS
    """The texts that mark a missing value, in lower case."""

    def with_missing(self, marks: Iterable[str]) -> Self:
        """Return a notation in which these texts also mark a missing value."""
        return replace(self, missing=self.missing | {mark.strip().lower() for mark in marks})

    def standardise(self, cell: str) -> str | None:
        """Return a number's own digits as Python writes them, or None if the cell is no number.

        With decimal commas, "1.200,50 €" gives "1200.50".
        """
        if self.decimal == "." and _PLAIN_NUMBER["."].fullmatch(cell):  # the usual case, kept quick
            return cell
        _, text, _ = split_unit(cell)
        if not _PLAIN_NUMBER[self.decimal].fullmatch(text):
            separator = _OTHER_MARK[self.decimal]
            if not _GROUPED_NUMBER[self.decimal].fullmatch(text):
                return None
            if separator in text and not self.grouped:
                return None
            text = re.sub(f"[{separator} ']", "", text)
        return text.replace(",", ".")

    def parse_cell(self, cell: Any) -> float | None:
        """Read a cell as a number. Return NaN for a missing value, and None for text."""
        if not isinstance(cell, str):
            return float(cell) if is_real(cell) else None
        lowered = cell.strip().lower()
        if lowered in self.missing:
            return math.nan
        digits = self.standardise(cell)
        if digits is not None:
            return float(digits)
        return float(lowered) if _INFINITY.fullmatch(lowered) else None

    def parse_rows(self, rows: Sequence[Sequence[Any]]) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers of equally long rows, NaN for other cells, and a mask of the text."""
        values = np.empty((len(rows), len(rows[0])))
        is_text = np.zeros(values.shape, bool)
        for index, row in enumerate(rows):
            parsed = list(map(self.parse_cell, row))
            values[index] = parsed  # NumPy stores None as NaN
            if None in parsed:
                is_text[index] = [value is None for value in parsed]
        return self.mask_missing_numbers(values), is_text

    def mask_missing_numbers(self, values: np.ndarray) -> np.ndarray:
        """Put NaN for numbers that mark a missing value, however written: -999 or -999.00."""
        numeric_marks = []
        for mark in self.missing:
            digits = self.standardise(mark)
            if digits is not None:
                numeric_marks.append(float(digits))
        if not numeric_marks:
            return values
        return np.where(np.isin(values, numeric_marks), np.nan, values)


def _texts_with_a_mark(rows: Iterable[Sequence[Any]], marks: str = ".,") -> Iterator[str]:
    """Yield the cells that hold one of these marks, without their units."""
    has_mark = re.compile(f"[{marks}]").search
    for row in rows:
        for cell in row:
            if isinstance(cell, str) and has_mark(cell):
                _, text, _ = split_unit(cell)
                yield text


def _shows_thousands_separator(rows: Sequence[Sequence[Any]], decimal: str) -> bool:
    """Tell whether in some number the other mark can only separate thousands, as in 1,234.5."""
    separator = _OTHER_MARK[decimal]
    for text in _texts_with_a_mark(rows, separator):
        cannot_be_decimal = separator in text and not _is_number(text, separator)
        if cannot_be_decimal and _GROUPED_NUMBER[decimal].fullmatch(text):
            return True
    return False


def detect_notation(
    rows: Sequence[Sequence[Any]], *, decimal: str | None, missing: Iterable[str], delimiter: str
) -> Notation:
    """Find how a table writes its numbers. `decimal` and `missing` are what the user has said.

    The first number that only one decimal mark explains, such as 0,5, decides for all. If there
    is none, the mark is a point, unless numbers such as 1,234 leave real doubt: then it is refused.
    """
    notation = Notation().with_missing(missing)
    if decimal is not None:
        return replace(notation, decimal=decimal)
    # Labels such as 1.1 say nothing about the numbers, so the first row and column come last.
    inner_rows = [row[1:] for row in rows[1:]]
    ambiguous = []
    for searched_rows in (inner_rows, rows):
        for text in _texts_with_a_mark(searched_rows):
            possible_marks = [mark for mark in ".," if _is_number(text, mark)]
            if len(possible_marks) == 1:
                mark = possible_marks[0]
                grouped = _shows_thousands_separator(rows, mark)
                return replace(notation, decimal=mark, grouped=grouped)
            may_use_decimal_commas = "," in text or delimiter == ";"
            if possible_marks and may_use_decimal_commas:
                ambiguous.append(text)
    if ambiguous:
        raise InputError(
            f"in {ambiguous[0]!r} the mark could be decimal or could separate thousands: "
            "give --decimal point or --decimal comma"
        )
    return notation
