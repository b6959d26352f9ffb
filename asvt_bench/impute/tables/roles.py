"""Decide whether each column holds amounts, levels, labels or times.

One set of rules serves files and frames alike. docs/tables.md states them for users.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from asvt_bench.auto.factored.statistics import is_rating_scale
from asvt_bench.impute.tables.cells import MISSING_TEXTS, Cells, Kind, Quoted, is_number
from asvt_bench.impute.tables.codes import (
    find_recurring_codes,
    has_leading_zeros,
    has_only_whole_numbers,
)
from asvt_bench.impute.tables.levels import Category, find_category, find_grades
from asvt_bench.impute.tables.missing_marks import Mark, collect_missing_marks, find_missing_words
from asvt_bench.impute.tables.percentages import find_percent_ceiling
from asvt_bench.impute.tables.storage import Storage

PERIOD_NAMES = r"year|yr|quarter|qtr|month|week|day|date|time|period|wave|round|visit|season|jahr|t"
"""A pattern for the usual names of a column of periods."""

CODE_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|key|code|fips|(zip|post|postal).?code|zip|row.?names?|timestamp)"
    r"|id[ _.-].*|unnamed: 0)|.*[a-z](Id|ID|Code|Key)"
)
"""The usual names of a column of codes, such as "user_id", "zip" or "productKey"."""

# Why a column's numbers are taken for codes, in the words of the messages.
PADDED = "codes with leading zeros"
TOO_LONG = "whole numbers too long for a float"
_NAMED_AS_CODES = "codes, by the name"
_RECURRING = "a few recurring codes"

FEWEST_TO_LEARN = 3  # values in a column, since two fit any straight line

# A number with a qualifier, a unit or a footnote: "<5", "12 kg", "1.5e" or "30*".
_ANNOTATED_NUMBER = re.compile(
    r"[<>≤≥~≈]=? ?[\d.,]+|-?[\d.,]+ \D{1,6}|-?\d*[.,]\d+\D{1,3}|-?\d+[*†]+"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_VARIED_WORDS = 3  # so many different words are no marks for missing values
_DELIBERATE_WORDS = 5  # so many different words among numbers are no typing errors,
_DELIBERATE_SHARE = 0.1  # provided that words fill more than this share of the cells
_FIRST_ROWS = 1000  # that are searched for a rating scale
_FEWEST_GRADES = 5  # of the usual rating scales


class Role(Enum):
    """What a column holds, and so what becomes of its missing cells."""

    AMOUNT = auto()
    """Numbers. They are fitted, and the missing ones are estimated."""
    LEVEL = auto()
    """A few values that recur. They help the fit, and a missing cell gets the likeliest."""
    LABEL = auto()
    """Names, codes and free text, which pass through."""
    TIME = auto()
    """Treated as levels if a few recur, and otherwise as labels. Times in numbers are fitted."""


@dataclass(frozen=True)
class Column:
    """One column of a table, with its role decided."""

    place: int
    """Its position among the source's columns."""
    name: Any
    role: Role
    missing: np.ndarray
    """True where the cell is missing."""
    numbers: np.ndarray | None = None
    """Its part of the matrix, with NaN for missing and stray cells. None if it is not fitted."""
    category: Category | None = None
    """Its levels, if a few values recur."""
    strays: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The rows that hold something else among its numbers. They are neither fitted nor filled."""
    storage: Storage = None
    """The type in which the source keeps its numbers."""
    may_widen: bool = True
    """Whether it could become 64-bit floats with no observed value changed."""
    percent_ceiling: float | None = None
    """100, or 1, for percentages that all lie between 0 and that."""
    code_reason: str = ""
    """Why its numbers are taken for codes. It is empty if they are not."""
    sign: str = ""
    """The currency or percent sign that a file writes its numbers with."""
    ambiguous_marks: Sequence[str] = ()
    """Text that is kept as a level, though it may stand for a missing value."""
    is_declared: bool = False
    """Whether the user has said that it holds amounts. No rule then binds it."""

    @property
    def is_filled_by_levels(self) -> bool:
        """Whether its category, if it has one, is fitted as indicators beside the matrix."""
        has_missing_codes = bool(self.code_reason) and bool(self.missing.any())
        return self.numbers is None or has_missing_codes


def decide_roles(table: Sequence[Cells], numbers: Collection[int] = ()) -> list[Column]:
    """Give each of a table's columns its role.

    `numbers` are the places of the columns to take for amounts, whatever they look like.
    """
    numeric = _find_numeric_columns(table, numbers)
    numeric_marks = collect_missing_marks(numeric.values())
    is_rating_table = are_ratings(numeric.values())
    code_reasons = _find_code_columns(numeric, numbers)

    columns = []
    for place, cells in enumerate(table):
        if place in code_reasons:
            column = _make_code_column(place, cells, code_reasons[place])
        elif place not in numeric or _are_marks_words(cells, numeric_marks):
            column = _make_word_column(place, cells, numeric_marks)
        else:
            column = _make_number_column(place, cells, is_declared=place in numbers)
            if not (column.is_declared or is_rating_table):
                column = convert_if_codes(column, cells)
        columns.append(column)

    if not numeric:  # as in a survey, where every column is a few grades
        return [_use_levels_as_numbers(column) for column in columns]
    return columns


def _find_numeric_columns(table: Sequence[Cells], declared: Collection[int]) -> dict[int, Cells]:
    """Find the columns of numbers, by place. If there is none, strings of recurring codes serve."""
    numeric = {}
    for place, cells in enumerate(table):
        is_declared = place in declared and cells.kind is Kind.OPEN
        if is_declared or holds_numbers(cells):
            numeric[place] = cells
    if numeric:
        return numeric
    for place, cells in enumerate(table):
        if cells.kind is Kind.STRINGS and find_recurring_codes(place, cells, is_marked=True):
            numeric[place] = cells
    return numeric


def holds_numbers(cells: Cells) -> bool:
    """Tell whether a column is one of numbers, perhaps with stray text among them."""
    if cells.kind not in (Kind.OPEN, Kind.STRINGS):
        return False
    words = cells.values_at(cells.word_rows)
    if cells.kind is Kind.STRINGS:
        # Digits in strings are labels, unless a stray word has turned numbers into strings.
        if all(word.strip().lower() in MISSING_TEXTS for word in words):
            return False
        if has_leading_zeros(cells) or find_category(0, cells, cells.missing) is not None:
            return False
    if all(is_number(word) for word in words):  # infinite or complex ones, if any
        return True
    return not _is_text_column(words, cells.finite_numbers)


def _is_text_column(words: Sequence[Any], numbers: np.ndarray) -> bool:
    """Tell whether a column that holds both is text, rather than numbers with stray text."""
    distinct_words = {str(word) for word in words}
    # A mark for missing values can outnumber the numbers, but it is always the same word.
    if len(words) > len(numbers) and len(distinct_words) >= min(len(set(numbers)), _VARIED_WORDS):
        return True
    true_words = [
        word
        for word in distinct_words
        if any(character.isalpha() for character in word) and not _ANNOTATED_NUMBER.fullmatch(word)
    ]
    are_words_common = len(words) > _DELIBERATE_SHARE * (len(words) + len(numbers))
    return len(true_words) >= _DELIBERATE_WORDS and are_words_common


def are_ratings(table: Iterable[Cells]) -> bool:
    """Tell whether all these columns are on one scale of five grades or more, such as 20 to 100."""
    first_numbers = [cells.numbers[:_FIRST_ROWS] for cells in table]
    if not first_numbers:
        return False
    sample = np.concatenate(first_numbers, dtype=float)
    sample = sample[np.isfinite(sample)]
    return len(np.unique(sample)) >= _FEWEST_GRADES and is_rating_scale(sample)


def _find_code_columns(numeric: dict[int, Cells], declared: Collection[int]) -> dict[int, str]:
    """Find the columns of numbers to keep out of the matrix as codes, with the reason for each."""
    reasons = {}
    for place, cells in numeric.items():
        if place not in declared:
            reason = _explain_codes(cells)
            if reason:
                reasons[place] = reason
    has_other_numbers = any(
        place not in reasons and not cells.missing_or_marked.all()
        for place, cells in numeric.items()
    )
    return reasons if has_other_numbers else {}  # with nothing else to fit, the codes are the data


def _explain_codes(cells: Cells) -> str:
    """Say what marks a column's numbers as codes, or return "" if nothing does."""
    if not has_only_whole_numbers(cells):
        return ""
    if has_leading_zeros(cells):
        return PADDED
    if not cells.is_exact_in_floats():
        return TOO_LONG
    if CODE_NAME.fullmatch(str(cells.name).strip()):
        return _NAMED_AS_CODES
    return ""


def _are_marks_words(cells: Cells, numeric_marks: set[Mark]) -> bool:
    """Tell whether a column with no number holds words after all, such as the region NA."""
    if cells.marks is None or np.isfinite(cells.numbers).any():
        return False
    missing, ambiguous_marks = find_missing_words(cells, numeric_marks)
    if any(isinstance(cell, Quoted) for cell in cells.values_at(np.flatnonzero(~missing))):
        return True
    return not missing.all() and not ambiguous_marks


def _make_code_column(place: int, cells: Cells, reason: str) -> Column:
    """Make a column of codes outside the matrix: levels if they recur, and otherwise labels."""
    category = find_recurring_codes(place, cells, is_marked=True)
    role = Role.LABEL if category is None else Role.LEVEL
    return Column(
        place, cells.name, role, cells.missing_or_marked, category=category, code_reason=reason
    )


def _make_word_column(place: int, cells: Cells, numeric_marks: set[Mark]) -> Column:
    """Make a column that holds no numbers: one of times, levels or labels."""
    missing, ambiguous_marks = find_missing_words(cells, numeric_marks)
    category = find_category(place, cells, missing)
    if cells.kind is Kind.TIMES or _has_only_iso_dates(cells, missing):
        role = Role.TIME
    elif category is not None:
        role = Role.LEVEL
    else:
        role = Role.LABEL
    open_marks = [] if category is None else ambiguous_marks
    return Column(place, cells.name, role, missing, category=category, ambiguous_marks=open_marks)


def _has_only_iso_dates(cells: Cells, missing: np.ndarray) -> bool:
    """Tell whether a column has observed cells, and each begins like 2024-01-31."""
    if cells.kind is Kind.NESTED or missing.all():
        return False
    pairs = zip(cells.values, missing, strict=False)
    return all(_ISO_DATE.match(str(value)) for value, is_missing in pairs if not is_missing)


def _make_number_column(place: int, cells: Cells, *, is_declared: bool) -> Column:
    """Make a column of the matrix: one of times if it is sorted and named so, else of amounts."""
    strays = cells.word_rows
    numbers = cells.numbers
    if len(strays):
        numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    is_named_as_period = re.fullmatch(PERIOD_NAMES, str(cells.name).lower()) is not None
    is_time = is_named_as_period and (np.diff(numbers) >= 0).all()
    return Column(
        place,
        cells.name,
        role=Role.TIME if is_time else Role.AMOUNT,
        missing=cells.missing_or_marked,
        numbers=numbers,
        strays=strays,
        storage=cells.storage,
        may_widen=cells.is_exact_in_floats(),
        percent_ceiling=find_percent_ceiling(cells),
        is_declared=is_declared,
    )


def convert_if_codes(column: Column, cells: Cells) -> Column:
    """Turn a column of the matrix into one of levels if a few codes recur, or else leave it.

    It stays in the matrix, but its missing cells will get one of its codes.
    """
    if column.role is Role.TIME:
        return column
    reason = _explain_codes(cells)
    is_marked = bool(reason) or cells.kind is Kind.STRINGS
    category = find_recurring_codes(column.place, cells, is_marked=is_marked)
    if category is None:
        return column
    category = replace(category, grades=np.append(cells.numbers[category.first_rows()], np.nan))
    return replace(column, role=Role.LEVEL, category=category, code_reason=reason or _RECURRING)


def _use_levels_as_numbers(column: Column) -> Column:
    """Give a categorical column a part in the matrix, if its levels are numbers or truth values."""
    if column.category is None:
        return column
    grades = find_grades(column.category)
    if grades is None:
        return column
    return replace(column, numbers=grades[column.category.codes])
