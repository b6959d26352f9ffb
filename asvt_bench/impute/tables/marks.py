"""Whether NA, among a file's words, is a gap or North America. In doubt, it stays as typed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from asvt_bench.impute.tables.cells import Cells, Kind, Quoted

Spelling = tuple[str, bool]  # the text, and whether it is in quotes
_NEVER_LABELS = ("", "#n/a", "<na>")  # only programs write these


def _spelling(cell: Any) -> Spelling:
    return str(cell).strip(), isinstance(cell, Quoted)


def spellings(numeric: Iterable[Cells]) -> set[Spelling]:
    """How the gaps are written in these columns of numbers."""
    return {
        _spelling(cell)
        for cells in numeric
        if cells.marks is not None and np.isfinite(cells.numbers).any()
        for cell in cells.at(np.flatnonzero(cells.absent))
    }


def gaps_among_words(cells: Cells, usual: set[Spelling]) -> tuple[np.ndarray, list[str]]:
    """The gaps, and the marks that the file leaves open. Those are kept as text."""
    if cells.marks is None or not cells.marks.any():
        return cells.gaps, []
    lines = np.flatnonzero(cells.marks)
    marks = list(map(_spelling, cells.at(lines)))
    words = cells.at(np.flatnonzero(~cells.absent))
    as_in_r = ("NA", True) in marks or (words and all(isinstance(w, Quoted) for w in words))

    def is_gap(mark: Spelling) -> bool | None:
        if mark == ("NA", False) and as_in_r:  # R quotes all text, and no gap
            return True
        if mark in usual:
            is_no_label = mark[0].lower() in _NEVER_LABELS
            return True if is_no_label and cells.kind is not Kind.KEYS else None
        return False if usual or (mark[0] and mark[1]) else None

    verdicts = {mark: is_gap(mark) for mark in dict.fromkeys(marks)}
    gaps = cells.gaps.copy()
    gaps[lines] = [bool(verdicts[mark]) for mark in marks]
    return gaps, [text for (text, _), verdict in verdicts.items() if verdict is None]
