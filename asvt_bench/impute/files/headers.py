"""Tell whether a grid's first row is a header, and whether its first column labels the rows.

Words over or beside numbers are plain enough. But numbers can be names too, as years are. Where
the cells leave it open, the file is refused with the option that settles it.
"""

import re
from enum import Enum, auto
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files.parsed_rows import ParsedRows, are_row_numbers, are_whole
from asvt_bench.impute.files.sheet import is_blank
from asvt_bench.impute.tables.roles import CODE_NAME, PERIOD_NAMES

# The name of a column that identifies the rows.
_ID_NAME = re.compile(
    r"(?i:(.*[ _.])?(id|index|year|row|no\.?|#)|unnamed: 0|row.?names?)|.*[a-z](Id|ID)"
)
# Text that may be a number all the same, such as <5 or ~20%.
_NUMBER_LIKE = re.compile(r"[-+(<>~]?[$€£¥]?\s*[-+]?[\d.,' ]+\s*[%$€£)]?")
_DOTTED_DATE = re.compile(r"\d+\.\d+\.\d*")
_EARLIEST_YEAR = 1800
_LATEST_YEAR = 2200
# How long a sorted run of numbers must be to raise the doubt that it is one of names:
_FEWEST_COUNTING = 3  # whole numbers that start at 0, or that stand beside fractions
_FEWEST_EVENLY_SPACED = 6
_FEWEST_WHOLE = 10
_SPACING_TOLERANCE = 1e-3  # relative, between steps that count as equal


class _Verdict(Enum):
    """What a first row or column holds."""

    NAMES = auto()
    DATA = auto()
    UNCLEAR = auto()


def _judge_numbers(numbers: np.ndarray, rest: np.ndarray) -> _Verdict:
    """Judge whether the `numbers` of a first row or column name the `rest` of the table.

    Names are sorted. They are certain only if they count in steps of 1, through years or from 0,
    and are unlike the rest. Other regular runs are unclear.
    """
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return _Verdict.DATA
    steps = np.diff(numbers)
    is_sorted = (steps > 0).all() or (steps < 0).all()
    if not is_sorted or not np.isfinite(rest).any():
        return _Verdict.DATA

    if are_whole(numbers):
        are_years = numbers.min() >= _EARLIEST_YEAR and numbers.max() <= _LATEST_YEAR
        could_count = len(numbers) >= _FEWEST_COUNTING
        are_usual_names = are_years or (could_count and numbers[0] == 0)
        rest_has_fractions = not are_whole(rest)
        if are_usual_names:
            are_consecutive = (np.abs(steps) == 1).all()
            lie_outside_rest = numbers.min() > np.nanmax(rest) or numbers.max() < np.nanmin(rest)
            are_unlike_rest = rest_has_fractions or lie_outside_rest
            return _Verdict.NAMES if are_consecutive and are_unlike_rest else _Verdict.UNCLEAR
        if could_count and rest_has_fractions:
            return _Verdict.UNCLEAR
        if len(numbers) >= _FEWEST_WHOLE:
            return _Verdict.UNCLEAR
    is_evenly_spaced = np.allclose(steps, steps[0], rtol=_SPACING_TOLERANCE, atol=0)
    if is_evenly_spaced and len(numbers) >= _FEWEST_EVENLY_SPACED:
        return _Verdict.UNCLEAR
    return _Verdict.DATA


def has_header(table: ParsedRows, row_number: int) -> bool:
    """Tell whether a grid's first row names its columns. Raise InputError if that is unclear.

    `row_number` is that row's number in the file, from 1, for the messages.
    """
    first_row = table.rows[0]
    values = table.values
    has_blank_corner = is_blank(first_row[0])
    has_text_labels = len(values) > 1 and table.is_mostly_text(0)
    is_numeric_column = _mark_numeric_columns(table, has_text_labels=has_text_labels)
    is_word_over_numbers = table.is_text[0] & is_numeric_column
    is_number_over_numbers = np.isfinite(values[0]) & is_numeric_column
    if is_word_over_numbers.sum() > is_number_over_numbers.sum():
        return True
    if has_blank_corner and (has_text_labels or _has_default_header(table)):
        return True

    corner_is_no_number = has_blank_corner or is_word_over_numbers[0]
    start = 1 if has_text_labels or corner_is_no_number else 0
    verdict = _judge_numbers(values[0, start:], values[1:, start:])
    # A header of numbers may have a word in its corner. No other word is explained.
    words_are_explained = verdict is _Verdict.NAMES and not is_word_over_numbers[1:].any()
    if is_word_over_numbers.any() and not words_are_explained:
        place = int(is_word_over_numbers.argmax())
        raise InputError(
            f"row {row_number}, column {place + 1} holds {first_row[place]!r} among numbers: "
            "correct it, or give --header yes if that row is a header"
        )
    if verdict is _Verdict.NAMES:
        return True
    corner_names_the_labels = has_text_labels and _ID_NAME.fullmatch(str(first_row[0]).strip())
    if verdict is _Verdict.UNCLEAR or corner_names_the_labels:
        shown = ", ".join(str(cell) for cell in first_row[:4])
        raise InputError(
            f"row {row_number} ({shown}, ...) could be a header or data: "
            "give --header yes or --header no"
        )
    return False


def _mark_numeric_columns(table: ParsedRows, *, has_text_labels: bool) -> np.ndarray:
    """Mark the columns, other than labels, that hold no more text than numbers below the first row.

    A column of text throughout, such as the second of triplets, says nothing about a header.
    """
    n_texts = table.is_text[1:].sum(axis=0)
    n_numbers = np.isfinite(table.values[1:]).sum(axis=0)
    is_numeric = np.asarray(n_texts <= n_numbers)
    if has_text_labels:
        is_numeric[0] = False
    return is_numeric


def _has_default_header(table: ParsedRows) -> bool:
    """Tell whether the first row counts 0, 1, ... after its corner, as pandas' default names do."""
    n_names = max(len(table.rows[0]) - 1, 2)  # a lone 0 is no count
    return np.array_equal(table.values[0, 1:], range(n_names))


def has_row_labels(body: ParsedRows, corner: Any) -> bool:
    """Tell whether a grid's first column labels its rows. Raise InputError if that is unclear.

    `body` is the grid without its header. `corner` is the header's first cell, or None if there
    is no header.
    """
    if is_blank(corner):
        return True
    name = None if corner is None else str(corner).strip()
    verdict = _judge_first_column(body, name)
    if verdict is not _Verdict.UNCLEAR:
        return verdict is _Verdict.NAMES
    if name is not None and _has_evident_role(name, body.values[:, 0]):
        return False  # it does not name the rows, and its role is plain wherever it stands
    shown = ", ".join(str(row[0]) for row in body.rows[:3])
    raise InputError(
        f"the first column ({shown}, ...) could be row labels or data: "
        "give --label-columns 1 or --label-columns 0"
    )


def _judge_first_column(body: ParsedRows, name: str | None) -> _Verdict:
    """Judge by its cells and by its `name` in the header, which is None if there is no header."""
    cells = [row[0] for row in body.rows]
    numbers = body.values[:, 0]
    is_text = body.is_text[:, 0]
    texts = [str(cells[row]).strip() for row in np.flatnonzero(is_text).tolist()]
    if len(texts) > np.isfinite(numbers).sum():
        if all(_DOTTED_DATE.fullmatch(text) for text in texts):
            return _Verdict.NAMES
        may_be_numbers = all(_NUMBER_LIKE.fullmatch(text) for text in texts)
        return _Verdict.UNCLEAR if may_be_numbers else _Verdict.NAMES

    if name is not None and _ID_NAME.fullmatch(name):
        has_missing = np.isnan(numbers[~is_text]).any()
        identifies_rows = len(set(cells)) == len(cells) and not has_missing
        if are_whole(numbers):
            return _Verdict.NAMES if identifies_rows else _Verdict.UNCLEAR
        return _Verdict.UNCLEAR if identifies_rows else _Verdict.DATA

    verdict = _judge_numbers(numbers, body.values[:, 1:])
    numbers_the_rows = name is not None and are_row_numbers(numbers)
    if verdict is _Verdict.UNCLEAR and numbers_the_rows:
        return _Verdict.NAMES
    return verdict


def _has_evident_role(name: str, numbers: np.ndarray) -> bool:
    """Tell whether a column's name says that its numbers are periods or codes."""
    if len(name) > 1 and re.fullmatch(PERIOD_NAMES, name.lower()):  # a bare t may be anything
        return True
    return CODE_NAME.fullmatch(name) is not None and are_whole(numbers)
