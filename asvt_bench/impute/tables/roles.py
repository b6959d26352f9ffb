"""Decides each column's role, by one set of rules for files and frames alike."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from asvt_bench.auto.factored.statistics import is_scale
from asvt_bench.impute.tables.cells import MISSING, Cells, Kind, Quoted, is_number
from asvt_bench.impute.tables.levels import Category, grades_of
from asvt_bench.impute.tables.marks import Spelling, gaps_among_words, spellings
from asvt_bench.impute.tables.storage import Storage

PERIOD = r"year|yr|quarter|qtr|month|week|day|date|time|period|wave|round|visit|season|jahr|t"
CODE_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|key|code|fips|(zip|post|postal).?code|zip|row.?names?|timestamp)"
    r"|id[ _.-].*|unnamed: 0)|.*[a-z](Id|ID|Code|Key)"
)
_PERCENT_NAME = re.compile(r"(?i)%|per.?cent(?!ile)|(?<![a-z])pct|pct(?![a-z])")
_FLAGGED = re.compile(r"[<>≤≥~≈]=? ?[\d.,]+|-?[\d.,]+ \D{1,6}|-?\d*[.,]\d+\D{1,3}|-?\d+[*†]+")
_LEADING_ZERO = re.compile(r"\s*0\d+\s*")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_CODES, _CODE_SHARE = 5, 0.1  # so many different words, this common, are no slips of the pen
_GLANCE, _GRADES = 1000, 5  # lines; and the fewest grades of the usual scales
_PILE = 0.05  # of a column at 100: five times what an even spread of whole numbers gives
FEWEST_TO_LEARN = 3  # two values fit any straight line
MOST_CODES, USES = 12, 5  # that nothing but their recurring marks as codes; and of each, on average
SPARSE = 3  # codes use under a third of the whole numbers up to them, and counts and grades more
RECURRING = "a few recurring codes"
TOO_LONG, PADDED = "whole numbers too long for a float", "codes with leading zeros"


class Role(Enum):
    AMOUNT = auto()
    """Fitted, and its gaps are estimated."""
    LEVEL = auto()
    """A few values that recur. It helps the fit, and a gap gets the likeliest."""
    LABEL = auto()
    """Names, codes and free text, which pass through."""
    TIME = auto()
    """As a level if a few recur, and otherwise as a label. Times in numbers are fitted."""


@dataclass(frozen=True)
class Column:
    place: int
    name: Any
    role: Role
    gaps: np.ndarray
    numbers: np.ndarray | None = None
    """Its part of the matrix, with NaN for gaps and strays."""
    category: Category | None = None
    strays: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The lines that hold something else among its numbers. They are neither fitted nor filled."""
    storage: Storage = None
    may_widen: bool = True
    whole: float | None = None
    """100, or 1, for percentages that all lie between 0 and that."""
    code: str = ""
    """Why its numbers are taken for labels, if they are."""
    sign: str = ""
    """The currency or percent sign that a file writes its numbers with."""
    open_marks: Sequence[str] = ()
    """Text that is kept as a level, though it may stand for a gap."""
    is_declared: bool = False
    """Whether the user has said that it holds amounts. No rule then binds it."""

    @property
    def is_filled_by_levels(self) -> bool:
        return self.numbers is None or bool(self.code and self.gaps.any())


def is_text_column(words: Sequence[Any], numbers: Sequence[float] | np.ndarray) -> bool:
    """Whether a column that holds both is text, rather than numbers with stray text among them.

    A mark for missing values can outnumber the numbers, but it is always the same word.
    """
    kinds = set(map(str, words))
    if len(words) > len(numbers) and len(kinds) >= min(len(set(numbers)), 3):
        return True
    codes = sum(any(map(str.isalpha, word)) and not _FLAGGED.fullmatch(word) for word in kinds)
    return codes >= _CODES and len(words) > _CODE_SHARE * (len(words) + len(numbers))


def _is_whole(cells: Cells) -> bool:
    known = cells.numbers[np.isfinite(cells.numbers)]
    return len(known) > 0 and bool((known == np.rint(known)).all())


def _is_padded(cells: Cells) -> bool:
    return cells.storage is None and any(
        isinstance(value, str) and _LEADING_ZERO.fullmatch(value) for value in cells.values
    )


def holds_numbers(cells: Cells) -> bool:
    if cells.kind not in (Kind.OPEN, Kind.STRINGS):
        return False
    words = cells.at(cells.words)
    if cells.kind is Kind.STRINGS:  # digits in strings are labels, unless a word has spoilt them
        marked = all(word.strip().lower() in MISSING for word in words)
        if marked or _is_padded(cells) or _category(0, cells, cells.gaps):
            return False
    return all(map(is_number, words)) or not is_text_column(
        words, cells.numbers[np.isfinite(cells.numbers)]
    )


def _code(cells: Cells) -> str:
    """Why a column of numbers is one of labels, if it is."""
    if not _is_whole(cells):
        return ""
    if _is_padded(cells):
        return PADDED
    if not cells.floats_hold():
        return TOO_LONG
    return "codes, by the name" if CODE_NAME.fullmatch(str(cells.name).strip()) else ""


def _whole(cells: Cells, known: np.ndarray) -> float | None:
    """A percentage shows in its sign, in its name, or in values that pile up at 100."""
    named = isinstance(cells.name, str) and _PERCENT_NAME.search(cells.name)
    piled = np.count_nonzero(known == 100) >= max(FEWEST_TO_LEARN, _PILE * len(known))
    whole = cells.whole or (100.0 if named or piled else None)
    return whole if whole and len(known) and known.min() >= 0 and known.max() <= whole else None


def _of_numbers(place: int, cells: Cells) -> Column:
    strays, numbers = cells.words, cells.numbers
    if len(strays):
        numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    is_time = re.fullmatch(PERIOD, str(cells.name).lower()) and (np.diff(numbers) >= 0).all()
    return Column(
        place,
        cells.name,
        Role.TIME if is_time else Role.AMOUNT,
        cells.absent,
        numbers,
        strays=strays,
        storage=cells.storage,
        may_widen=cells.floats_hold(),
        whole=_whole(cells, numbers[~np.isnan(numbers)]),
    )


def _category(place: int, cells: Cells, gaps: np.ndarray) -> Category | None:
    if cells.kind is Kind.NESTED:
        return None
    values = (None if gap else value for value, gap in zip(cells.values, gaps, strict=True))
    return Category.of(place, values, cells.kind is Kind.LEVELS)


def _of_words(place: int, cells: Cells, usual: set[Spelling]) -> Column:
    gaps, open_marks = gaps_among_words(cells, usual)
    category = _category(place, cells, gaps)
    role = Role.LEVEL if category else Role.LABEL
    seen = (str(value) for value, gap in zip(cells.values, gaps, strict=False) if not gap)
    dated = cells.kind is not Kind.NESTED and not gaps.all() and all(map(_ISO_DATE.match, seen))
    role = Role.TIME if cells.kind is Kind.TIMES or dated else role
    return Column(
        place, cells.name, role, gaps, None, category, open_marks=open_marks * bool(category)
    )


def _is_all_words(cells: Cells, usual: set[Spelling]) -> bool:
    """For a column without a number, such as one region's NA throughout."""
    if cells.marks is None or np.isfinite(cells.numbers).any():
        return False
    gaps, open_marks = gaps_among_words(cells, usual)
    quoted = any(isinstance(cell, Quoted) for cell in cells.at(np.flatnonzero(~gaps)))
    return quoted or not (gaps.all() or open_marks)


def _graded(column: Column) -> Column:
    if column.category is None or (grades := grades_of(column.category)) is None:
        return column
    return replace(column, numbers=grades[column.category.codes])


def _recurring(place: int, cells: Cells, is_marked: bool) -> Category | None:
    """Its codes, if a new line is unlikely to bring a new one. Unless `is_marked` as such, few."""
    known = cells.numbers[~cells.absent]
    if len(np.unique(known[: 4 * MOST_CODES])) > MOST_CODES and not is_marked:
        return None
    if np.isnan(known).any() or not _is_whole(cells):
        return None
    if (category := _category(place, cells, cells.absent)) is None:
        return None
    uses = np.bincount(category.codes[category.codes >= 0])
    if is_marked:
        return (
            category
            if uses.mean() >= FEWEST_TO_LEARN and 10 * sum(uses == 1) <= len(known)
            else None
        )
    is_few = len(uses) <= min(MOST_CODES, np.abs(known).max() / SPARSE)
    return (
        category
        if is_few and len(known) >= USES * max(len(uses), 4) and sum(uses == 1) < 2
        else None
    )


def as_codes(column: Column, cells: Cells) -> Column:
    """A column of the matrix, whose gaps get its own codes if a few recur."""
    why = _code(cells) or RECURRING * (cells.kind is Kind.STRINGS)
    if column.role is Role.TIME or not (category := _recurring(column.place, cells, bool(why))):
        return column
    firsts = np.unique(category.codes, return_index=True)[1][-len(category.levels) :]
    category = replace(category, grades=np.append(cells.numbers[firsts], np.nan))
    return replace(column, role=Role.LEVEL, category=category, code=why or RECURRING)


def _of_codes(place: int, cells: Cells, why: str) -> Column:
    category = _recurring(place, cells, True)
    role = Role.LEVEL if category else Role.LABEL
    return Column(place, cells.name, role, cells.absent, None, category, code=why)


def are_ratings(table: Iterable[Cells]) -> bool:
    """Whether all are on one scale of five grades or more, such as 20 to 100."""
    some = np.concatenate([np.zeros(0), *(cells.numbers[:_GLANCE] for cells in table)])
    some = some[np.isfinite(some)]
    return len(np.unique(some)) >= _GRADES and is_scale(some)


def typed(table: Sequence[Cells], numbers: Collection[int] = ()) -> list[Column]:
    """`numbers` are the places of columns to take for amounts, whatever they look like."""
    numeric = {
        place: cells
        for place, cells in enumerate(table)
        if (place in numbers and cells.kind is Kind.OPEN) or holds_numbers(cells)
    } or {p: c for p, c in enumerate(table) if c.kind is Kind.STRINGS and _recurring(p, c, True)}
    usual, may_be_codes = spellings(numeric.values()), not are_ratings(numeric.values())
    codes = {p: why for p, cells in numeric.items() if p not in numbers and (why := _code(cells))}
    if all(place in codes or cells.absent.all() for place, cells in numeric.items()):
        codes = {}  # with nothing else to fit, they are the data
    columns = []
    for place, cells in enumerate(table):
        if place in codes:
            columns.append(_of_codes(place, cells, codes[place]))
        elif place not in numeric or _is_all_words(cells, usual):
            columns.append(_of_words(place, cells, usual))
        elif place in numbers or not may_be_codes:
            columns.append(replace(_of_numbers(place, cells), is_declared=place in numbers))
        else:
            columns.append(as_codes(_of_numbers(place, cells), cells))
    # As in a survey, where every column is a few grades.
    return columns if numeric else list(map(_graded, columns))
