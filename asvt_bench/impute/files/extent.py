"""Which rows of a sheet are the table, and which of those are units or totals rather than data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files.model import Sheet
from asvt_bench.impute.files.numbers import is_blank, is_word, label

TOTAL = re.compile(
    r"(?i)\b((sub|grand)?tota+l[se]?|sum(me|ma)?|gesamt|insgesamt|overall|all)\b|合计"
)
_UNIT = re.compile(r"(?i)\W*(units?|einheit(en)?|unités?)?\W*")
_ROUNDING = 0.01  # of a total, whose parts may each have been rounded
_MOST_NOTES = 20


def is_empty(row: Sequence[Any]) -> bool:
    return all(map(is_blank, row))


def _is_note(row: Sequence[Any], width: int) -> bool:
    """Words on a line that is too short to be part of the table."""
    short = len(row) < width - 1 or len(row) == 1 < width
    return short and is_word(row[0]) and (len(row) <= 2 or is_word(row[1]))


def _is_title(row: Sequence[Any], below: Sequence[Any], width: int) -> bool:
    """A spreadsheet pads its title to the table's width, like a labelled row with no value."""
    filled = [cell for cell in row if not is_blank(cell)]
    over_header = len(filled) <= 2 < width and all(map(is_word, below[1:width]))
    alone = len(filled) == 1 and not is_blank(row[0]) and width > 1
    titled = alone and (not is_word(below[0]) or any(map(is_word, below[1:])))
    return _is_note(row, width) or (is_word(filled[0]) and (over_header or titled))


def _below_notes(rows: list[list[Any]], first: int, width: int) -> int:
    """Where the header is, if only lone remarks stand above it. A workbook pads those too."""
    for place, row in enumerate(rows[first:], first):
        filled = [cell for cell in row if not is_blank(cell)]
        if len(filled) > min(2, width - 2) and len(filled) > 1:
            return place if all(map(is_word, filled[1:])) else first
        if not is_word(filled[0]):
            break
    return first


def table_lines(sheet: Sheet, skip: int) -> tuple[list[int], int]:
    """The rows that belong to the table, and its width. They are made equally long in place."""
    rows = sheet.rows
    lines = [n for n in range(skip, len(rows)) if len(rows[n]) > 1 or not is_empty(rows[n])]
    used = [n for n in lines if not is_empty(rows[n])]
    if not used:
        raise InputError("it holds no data")
    width = max(Counter(len(rows[n]) for n in used).items(), key=lambda pair: pair[::-1])[0]
    first = 0
    while first + 1 < len(used) and _is_title(rows[used[first]], rows[used[first + 1]], width):
        first += 1
    first = _below_notes([rows[n] for n in used[: first + _MOST_NOTES]], first, width)
    top = rows[used[first]]
    if first or any(map(is_word, top)):  # otherwise an empty first row is a row of the matrix
        lines = [n for n in lines if n >= used[first]]
    while len(lines) > 1 and _is_note(last := rows[lines[-1]], width):
        is_cut_short = len(last) == 2 and not is_word(last[1]) and lines[-1] - 1 == lines[-2]
        if is_cut_short and ":" not in str(last[0]):
            break
        lines.pop()
    if width == 1:  # here an empty line is a missing value
        lines = list(range(lines[0] if is_word(top[0]) or first else skip, len(rows)))
    if len(top) == width - 1 and all(map(is_word, top)):
        if all(is_blank(rows[n][-1]) for n in used[first + 1 :]):
            top.append("")
        else:
            top.insert(0, "")  # R leaves out the corner
    for n in lines:
        if len(rows[n]) != width and (is_empty(rows[n]) or is_empty(rows[n][width:] or ["-"])):
            rows[n] = (rows[n] + [""] * width)[:width]
        if len(rows[n]) != width:
            raise InputError(
                f"row {n + 1} has {len(rows[n])} cells where the others have {width}: correct it, "
                f"or give --delimiter if that was missed, or --skip {n + 1} if the table is below"
            )
    return lines, width


def without_margin(sheet: Sheet) -> Sheet:
    """A table in a workbook need not start in column A. Without words, a margin may be data."""
    if not sheet.is_workbook or not any(is_word(c) for row in sheet.rows[:50] for c in row):
        return sheet
    margin = 0
    while all(is_blank(row[margin]) for row in sheet.rows):
        margin += 1
    return replace(sheet, rows=[row[margin:] for row in sheet.rows]) if margin else sheet


def is_units_row(cells: Sequence[Any], is_text: np.ndarray, values: np.ndarray, name: str) -> bool:
    """For the numeric columns of the first row under the header. `name` is its label."""
    words = [label(cell) for cell, text in zip(cells, is_text, strict=True) if text]
    if np.isfinite(values).any() or not words:
        return False
    unnamed = _UNIT.fullmatch(name) is not None
    return (2 * len(words) >= len(cells) and len(set(words)) > 1) or (
        unnamed and bool(name or len(cells) > 1)
    )


def totals(values: np.ndarray, names: Sequence[str]) -> list[int]:
    """The rows that add others up: by their numbers alone, or by name where the numbers allow."""
    found = []
    named = [row for row, name in enumerate(names) if TOTAL.search(name)]
    parts = np.delete(values, named, axis=0)
    for row in named if len(parts) > 1 else []:
        known = ~np.isnan(values[row])
        largest, sums = np.fmax.reduce(parts, axis=0), np.nansum(parts, axis=0)
        adds_up = (values[row] > largest) | np.isclose(values[row], sums, rtol=_ROUNDING)
        if known.any() and adds_up[known].mean() >= 0.5:
            found.append(row)
    if not found and len(values) > 4 and values.shape[1] > 1 and values[-1].all():
        sums = np.nansum(values[:-1], axis=0)
        found = [len(values) - 1] * np.allclose(values[-1], sums, rtol=1e-9, atol=0)
    return found
