"""Reads a cell as a number, a missing value or text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.tables.cells import MISSING, is_real

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+(\{mark}\d+)?|\{mark}\d+)([eE][+-]?\d+)?|[+-]?\d+\.", re.ASCII)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+(\{mark}\d+)?", re.ASCII)
    for mark, other in _OTHER_MARK.items()
}
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺¢]|USD|EUR|GBP|CHF|JPY|kr\.?|zł)"
_DECORATED = re.compile(
    rf"(?P<sign>[+-]?)(?P<before>{_CURRENCY} *)?(?P<digits>[+-]?[\d.,][\d.,' ]*?)"
    rf"(?P<after> ?(?:%|{_CURRENCY}))?"
)
_BRACKETED = re.compile(r"([^()\d+-]*)\( *([^()+-]*?) *\)([^()\d]*)")  # as accountants write a loss
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def _tidy(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_LOOKALIKES).strip()


def _fits(text: str, mark: str) -> bool:
    return bool(_PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text))


def undecorated(cell: str) -> tuple[str, str, str]:
    """What stands before a number, the number with its sign, and what stands after it."""
    text = _tidy(cell)
    loss = _BRACKETED.fullmatch(text) if "(" in text else None
    if (found := _DECORATED.fullmatch("-" + "".join(loss.groups()) if loss else text)) is None:
        return "", text, ""
    return found["before"] or "", found["sign"] + found["digits"], found["after"] or ""


def could_be_value(cell: str, decorated: bool = True) -> bool:
    """Whether it is a number or a missing value under either decimal mark."""
    text = undecorated(cell)[1] if decorated else _tidy(cell)
    return text.lower() in MISSING or _fits(text, ".") or _fits(text, ",")


@dataclass(frozen=True)
class Notation:
    decimal: str = "."
    grouped: bool = True
    """Whether the other mark may separate thousands."""
    missing: frozenset[str] = MISSING

    def with_point(self, cell: str) -> str | None:
        """The number's own digits with a decimal point, or None if it is no number."""
        if self.decimal == "." and _PLAIN["."].fullmatch(cell):  # the usual case, kept quick
            return cell
        text = undecorated(cell)[1]
        if not _PLAIN[self.decimal].fullmatch(text):
            other = _OTHER_MARK[self.decimal]
            if not _GROUPED[self.decimal].fullmatch(text) or (other in text and not self.grouped):
                return None
            text = re.sub(f"[{other} ']", "", text)
        return text.replace(",", ".")

    def value(self, cell: Any) -> float | None:
        """NaN for a missing value, and None for text."""
        if not isinstance(cell, str):
            return float(cell) if is_real(cell) else None
        if (lowered := cell.strip().lower()) in self.missing:
            return math.nan
        if (text := self.with_point(cell)) is not None:
            return float(text)
        return float(lowered) if re.fullmatch(r"[+-]?inf(inity)?", lowered) else None

    def parse(self, rows: Sequence[Sequence[Any]]) -> tuple[np.ndarray, np.ndarray]:
        """The values of equally long rows, and where they hold text."""
        values = np.empty((len(rows), len(rows[0])))
        is_text = np.zeros(values.shape, bool)
        for index, row in enumerate(rows):
            values[index] = parsed = list(map(self.value, row))
            if None in parsed:
                is_text[index] = [value is None for value in parsed]
        return self.without_missing(values), is_text

    def without_missing(self, values: np.ndarray) -> np.ndarray:
        """A number that marks the gaps does so however it is written: -999 as -999.00."""
        marks = [float(text) for mark in self.missing if (text := self.with_point(mark))]
        return np.where(np.isin(values, marks), np.nan, values) if marks else values

    def with_missing(self, marks: Iterable[str]) -> "Notation":
        return replace(self, missing=self.missing | {mark.strip().lower() for mark in marks})


def _marked(rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    for row in rows:
        yield from (undecorated(c)[1] for c in row if isinstance(c, str) and ("." in c or "," in c))


def notation_of(
    rows: Sequence[Sequence[Any]], decimal: str | None, missing: Iterable[str], delimiter: str
) -> Notation:
    """The first number that only one decimal mark explains decides for all."""
    notation = Notation().with_missing(missing)
    if decimal is not None:
        return replace(notation, decimal=decimal)
    inner = [row[1:] for row in rows[1:]]  # labels such as 1.1 say nothing about the numbers
    doubtful = []
    for cells in (inner, rows):
        for text in _marked(cells):
            marks = [mark for mark in ".," if _fits(text, mark)]
            if len(marks) == 1:
                mark, other = marks[0], _OTHER_MARK[marks[0]]
                proofs = (t for t in _marked(rows) if other in t and not _fits(t, other))
                grouped = any(_GROUPED[mark].fullmatch(t) for t in proofs)
                return replace(notation, decimal=mark, grouped=grouped)
            if marks and ("," in text or delimiter == ";"):
                doubtful.append(text)
    if doubtful:
        raise InputError(
            f"in {doubtful[0]!r} the mark could be decimal or could separate thousands: "
            "give --decimal point or --decimal comma"
        )
    return notation


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_word(cell: Any) -> bool:
    """A name such as "25%" is one too."""
    if isinstance(cell, str):
        return not could_be_value(cell, False)
    return not isinstance(cell, int | float | Decimal)


def fits_a_float(text: str) -> bool:
    """Whether the nearest float gives these digits back."""
    digits = len((exact := Decimal(text)).as_tuple().digits)
    return Decimal(f"{float(text):.{digits - 1}e}") == exact or Decimal(repr(float(text))) == exact


def label(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())
