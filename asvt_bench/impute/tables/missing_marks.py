"""Decide whether a mark such as NA, in a file's column of words, is a missing value or a word.

NA may be North America. The evidence is how the same file writes its missing numbers, and what it
puts in quotes. In doubt, the mark stays as typed.
"""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind, Quoted

_NEVER_LABELS = ("", "#n/a", "<na>")  # only programs write these


class Mark(NamedTuple):
    """A cell that may stand for a missing value, as the file spells it."""

    text: str
    is_quoted: bool

    @classmethod
    def from_cell(cls, cell: Any) -> "Mark":
        return cls(str(cell).strip(), isinstance(cell, Quoted))


_BARE_NA = Mark("NA", is_quoted=False)
_QUOTED_NA = Mark("NA", is_quoted=True)


class _Meaning(Enum):
    """What a mark stands for in one column."""

    MISSING = auto()
    WORD = auto()
    AMBIGUOUS = auto()


def collect_missing_marks(numeric_columns: Iterable[Cells]) -> set[Mark]:
    """Collect the ways in which a file writes the missing cells of its columns of numbers."""
    marks = set()
    for cells in numeric_columns:
        if cells.marks is not None and np.isfinite(cells.numbers).any():
            for cell in cells.values_at(np.flatnonzero(cells.missing_or_marked)):
                marks.add(Mark.from_cell(cell))
    return marks


def find_missing_words(cells: Cells, numeric_marks: set[Mark]) -> tuple[np.ndarray, list[str]]:
    """Find the missing cells of a column of words.

    `numeric_marks` are the marks that the file uses for missing numbers. Returns a mask of the
    missing cells, and the texts of the marks whose meaning stays ambiguous. Those are kept as text.
    """
    if cells.marks is None or not cells.marks.any():
        return cells.missing, []
    rows = np.flatnonzero(cells.marks)
    marks = [Mark.from_cell(cell) for cell in cells.values_at(rows)]

    words = cells.values_at(np.flatnonzero(~cells.missing_or_marked))
    are_all_words_quoted = len(words) > 0 and all(isinstance(word, Quoted) for word in words)
    is_quoted_as_in_r = are_all_words_quoted or _QUOTED_NA in marks

    meanings = {}
    for mark in dict.fromkeys(marks):
        if mark == _BARE_NA and is_quoted_as_in_r:  # R quotes all text, and no missing value
            meanings[mark] = _Meaning.MISSING
        else:
            meanings[mark] = _interpret_mark(mark, cells.kind, numeric_marks)

    missing = cells.missing.copy()
    missing[rows] = [meanings[mark] is _Meaning.MISSING for mark in marks]
    ambiguous = [mark.text for mark, meaning in meanings.items() if meaning is _Meaning.AMBIGUOUS]
    return missing, ambiguous


def _interpret_mark(mark: Mark, kind: Kind, numeric_marks: set[Mark]) -> _Meaning:
    """Judge a mark in a column of this kind by how the file writes its missing numbers."""
    if mark in numeric_marks:
        if mark.text.lower() in _NEVER_LABELS and kind is not Kind.KEYS:
            return _Meaning.MISSING
        return _Meaning.AMBIGUOUS
    if numeric_marks:  # the file has another way to say "missing"
        return _Meaning.WORD
    if mark.text and mark.is_quoted:
        return _Meaning.WORD
    return _Meaning.AMBIGUOUS
