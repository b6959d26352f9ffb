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
    """Judge whether a first row or column of `numbers` holds names, or data like the `rest`.

    `rest` is the table below that row, or beside that column. Above a table of fractions:

        7, 2, 5             are data, since names would be sorted
        2001, 2002, 2003    are names, and so are 0, 1, 2
        2000, 2005, 2010    are unclear, and so are 10, 20, 50
    """
    has_other_data = np.isfinite(rest).any()
    if not (has_other_data and _are_strictly_sorted(numbers)):
        return _Verdict.DATA
    if _look_like_years(numbers) or _look_like_positions(numbers):
        are_consecutive = (np.abs(np.diff(numbers)) == 1).all()
        if are_consecutive and _are_unlike_rest(numbers, rest):
            return _Verdict.NAMES
        return _Verdict.UNCLEAR
    if _are_suspiciously_regular(numbers, rest):
        return _Verdict.UNCLEAR
    return _Verdict.DATA


def _are_strictly_sorted(numbers: np.ndarray) -> bool:
    """Tell whether two or more numbers, with none missing, only rise or only fall."""
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def _look_like_years(numbers: np.ndarray) -> bool:
    are_in_range = numbers.min() >= _EARLIEST_YEAR and numbers.max() <= _LATEST_YEAR
    return bool(are_in_range) and are_whole(numbers)


def _look_like_positions(numbers: np.ndarray) -> bool:
    """Tell whether these are several whole numbers, of which the first is 0."""
    if len(numbers) < _FEWEST_COUNTING:
        return False
    return bool(numbers[0] == 0) and are_whole(numbers)


def _are_unlike_rest(whole_numbers: np.ndarray, rest: np.ndarray) -> bool:
    """Tell whether the rest of the table has fractions, or lies all below or all above these."""
    if not are_whole(rest):
        return True
    return bool(np.nanmax(rest) < whole_numbers.min() or np.nanmin(rest) > whole_numbers.max())


def _are_suspiciously_regular(numbers: np.ndarray, rest: np.ndarray) -> bool:
    """Tell whether sorted numbers have a pattern that data would seldom have by chance."""
    count = len(numbers)
    if are_whole(numbers):
        if count >= _FEWEST_WHOLE:
            return True
        if count >= _FEWEST_COUNTING and not are_whole(rest):
            return True
    steps = np.diff(numbers)
    are_evenly_spaced = np.allclose(steps, steps[0], rtol=_SPACING_TOLERANCE, atol=0)
    return count >= _FEWEST_EVENLY_SPACED and are_evenly_spaced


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
    first_column = 1 if has_text_labels or corner_is_no_number else 0  # a corner names no column
    verdict = _judge_numbers(values[0, first_column:], rest=values[1:, first_column:])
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
    is_mostly_text = len(texts) > np.isfinite(numbers).sum()
    if is_mostly_text:
        return _judge_texts(texts)

    if name is not None and _ID_NAME.fullmatch(name):
        has_missing = np.isnan(numbers[~is_text]).any()
        identifies_rows = len(set(cells)) == len(cells) and not has_missing
        # Its name is borne out by two signs: a different value in each row, and whole numbers.
        if identifies_rows and are_whole(numbers):
            return _Verdict.NAMES
        if identifies_rows or are_whole(numbers):
            return _Verdict.UNCLEAR
        return _Verdict.DATA

    verdict = _judge_numbers(numbers, rest=body.values[:, 1:])
    numbers_the_rows = name is not None and are_row_numbers(numbers)
    if verdict is _Verdict.UNCLEAR and numbers_the_rows:
        return _Verdict.NAMES
    return verdict


def _judge_texts(texts: list[str]) -> _Verdict:
    """Judge a first column of text. It holds names, unless all of it may be meant as numbers."""
    if all(_DOTTED_DATE.fullmatch(text) for text in texts):  # which would pass for numbers below
        return _Verdict.NAMES
    if all(_NUMBER_LIKE.fullmatch(text) for text in texts):
        return _Verdict.UNCLEAR
    return _Verdict.NAMES


def _has_evident_role(name: str, numbers: np.ndarray) -> bool:
    """Tell whether a column's name says that its numbers are periods or codes."""
    if len(name) > 1 and re.fullmatch(PERIOD_NAMES, name.lower()):  # a bare t may be anything
        return True
    return CODE_NAME.fullmatch(name) is not None and are_whole(numbers)
