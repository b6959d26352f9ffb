"""Long tables, with a line for each observed cell: which columns say where, and which says what."""

import re
import shlex
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, compress, islice
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.impute.files import extent
from asvt_bench.impute.files.clues import counts_rows, is_whole
from asvt_bench.impute.files.model import LONG_WIDTH, MAX_CELLS, Options, check_shape
from asvt_bench.impute.files.numbers import is_blank, label
from asvt_bench.impute.files.periods import PERIOD, in_order
from asvt_bench.impute.tables.arrays import as_canonical_csr
from asvt_bench.impute.tables.naming import Labels
from asvt_bench.impute.tables.spelling import twins

Keys = tuple[int, int, int]
Side = tuple[Sequence[Any], np.ndarray]  # a key's distinct cells, and each line's among them
_ROW = r"(rows?|i|r|users?|customers?|from|source)(id|idx|index|label|name)?"
_COLUMN = r"(col|columns?|j|c|items?|movies?|products?|books?|to|target)(id|idx|index|label|name)?"
_VALUE = r"(rating|score|stars|value)s?"
_INDEX = r"|unnamed0|index|rownames?"
_CODE = re.compile(r"(?=.*\d)[\w-]+")
_TIMESTAMP = 1e8  # seconds since 1970 passed it in 1973
_REPEATED = 0.1  # of the pairs: a few are a fault to report, and more mean that they are no keys
_CANDIDATES = 4  # leading columns, among which a panel has its unit and period


def plain(cell: Any) -> str:
    return re.sub(r"[\W_]", "", str(cell).lower())


def place_of(option: str, word: str, header: Sequence[Any], width: int) -> int:
    """A column by its name, or by its position from 1."""
    names = list(map(label, header))
    if word in names:
        return names.index(word)
    if word.isdecimal() and 1 <= int(word) <= width:
        return int(word) - 1
    known = f"one of {names[:20]}, or " if any(names) else ""
    raise InputError(
        f"{option}: there is no column {word!r}: give {known}a position from 1 to {width}"
    )


@dataclass(frozen=True)
class Columns:
    """A table's cells, of which the first row may be a header."""

    rows: Sequence[Sequence[Any]]
    values: np.ndarray
    is_text: np.ndarray

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def cells(self, place: int) -> list[Any]:
        return [row[place] for row in self.rows[1:]]

    def without_totals(self) -> "Columns":
        """A line such as "Total,,109873" names no cell, and says nothing about the keys."""
        kept = np.ones(len(self.rows), bool)
        for n in 1 + np.flatnonzero((np.isnan(self.values) & ~self.is_text)[1:].any(axis=1)):
            words = compress(self.rows[int(n)], self.is_text[n])
            kept[n] = not any(extent.TOTAL.search(str(word)) for word in words)
        return self.of_rows(kept) if kept[1:].any() else self

    def of_rows(self, kept: np.ndarray) -> "Columns":
        if kept.all():
            return self
        return Columns(list(compress(self.rows, kept)), self.values[kept], self.is_text[kept])

    def holds_words(self, place: int) -> bool:
        return bool(self.is_text[1:, place].mean() > 0.5)

    def holds_labels(self, place: int) -> bool:
        """Words, or identifiers of which only some have a letter, as ISBNs do."""
        if self.holds_words(place):
            return True
        words = set(map(str, compress(self.cells(place), self.is_text[1:, place])))
        are_codes = bool(words) and all(_CODE.fullmatch(word.strip()) for word in words)
        return are_codes and is_whole(self.values[1:, place])

    def after_index(self) -> list[int]:
        """The columns, without the row numbers that pandas or R put first."""
        named = re.fullmatch(_INDEX, plain(self.rows[0][0])) is not None
        numbered = self.width > 3 and (named or counts_rows(self.values[:, 0]))
        return list(range(numbered, self.width))

    def identifies(self, place: int) -> bool:
        numbers = self.values[1:, place]
        if np.isnan(numbers).any():
            return self.holds_labels(place) and not any(map(is_blank, self.cells(place)))
        return is_whole(numbers) and bool((numbers >= 0).all())

    def repeated_pairs(self, first: int, second: int) -> float:
        """The share of lines whose pair came before. 1 if the two cannot be keys."""
        if not (self.identifies(first) and self.identifies(second)):
            return 1
        count = len(self.rows)
        if any(len({row[place] for row in self.rows}) == count for place in (first, second)):
            return 1
        return 1 - len({(row[first], row[second]) for row in self.rows}) / count

    def is_timestamp(self, place: int) -> bool:
        return bool((self.values[1:, place] > _TIMESTAMP).all())

    def is_unused(self, place: int) -> bool:
        return all(is_blank(row[place]) for row in self.rows)


def _by_name(table: Columns, places: list[int]) -> Keys | None:
    def named(pattern: str) -> list[int]:
        return [place for place in places if re.fullmatch(pattern, plain(table.rows[0][place]))]

    rows, columns, values = named(_ROW), named(_COLUMN), named(_VALUE)
    if len(places) == 3 and rows[:1] + columns[:1] == places[:2]:
        return places[0], places[1], places[2]
    if len(rows) == len(columns) == len(values) == 1:
        return rows[0], columns[0], values[0]
    has_user_and_rating = len(places) == 3 and rows + values == [places[0], places[2]]
    if has_user_and_rating and table.repeated_pairs(*places[:2]) < _REPEATED:
        return places[0], places[1], places[2]
    if len(places) == 3 and places[1] in named(PERIOD) and not table.repeated_pairs(*places[:2]):
        return places[0], places[1], places[2]
    return None


def _value_elsewhere(table: Columns, places: list[int]) -> Keys | None:
    """Three columns in any order, of which one alone can be the value."""
    periods = [place for place in places if re.fullmatch(PERIOD, plain(table.rows[0][place]))]
    keys = [place for place in places if place in periods or table.holds_words(place)]
    if len(places) != 3 or len(keys) != 2 or places[2] not in keys or table.repeated_pairs(*keys):
        return None
    unit, period = sorted(keys, key=periods.__contains__)
    return unit, period, next(place for place in places if place not in keys)


def keys_of(table: Columns, options: Options, doubled_colons: bool) -> Keys | None:
    """The columns of the row, the column and the value. None for a grid."""
    if options.columns is not None:
        row, column, value = (
            place_of("--columns", w, table.rows[0], table.width) for w in options.columns
        )
        if len({row, column, value}) < 3:
            raise InputError("--columns must name three different columns")
        return row, column, value
    places, table = table.after_index(), table.without_totals()
    if (
        options.panel
        or options.layout == "grid"
        or (options.layout is None and options.label_columns is not None)
    ):
        return None
    if keys := _by_name(table, places):
        return keys
    if len(places) >= 3 and len(table.rows) > 1:
        if keys := _value_elsewhere(table, places):
            return keys
        keys = places[0], places[1], places[2]
        further = [place for place in places[3:] if len(places) < 5 or not table.is_unused(place)]
        only_times = all(map(table.is_timestamp, further)) and not table.holds_words(keys[2])
        if options.layout == "triplets" and only_times:
            return keys
        if only_times and table.repeated_pairs(*keys[:2]) < _REPEATED + 1 / len(table.rows):
            if further or doubled_colons or table.holds_labels(keys[1]):
                return keys
            raise InputError(
                "the three columns could be row,column,value triplets or a grid: give --layout "
                f"triplets (or --columns {_advised(table, keys)}) or --layout grid"
            )
    if options.layout == "triplets" and table.width != 3:
        raise InputError(
            f"this table has {table.width} columns: choose three with --columns ROW,COLUMN,VALUE"
        )
    return (0, 1, 2) if options.layout == "triplets" else None


def has_numbered_header(table: Columns) -> bool:
    """As pandas writes a frame whose columns have no names."""
    numbers = table.values[0, int(is_blank(table.rows[0][0])) :]
    return is_blank(table.rows[0][0]) and np.array_equal(numbers, range(len(numbers)))


def _advised(table: Columns, keys: Sequence[int]) -> str:
    """What to type after --columns."""
    header = list(map(label, table.rows[0]))
    by_name = all(
        table.is_text[0, place]
        and header.count(header[place]) == 1
        and not {*header[place]} & {*',"'}
        for place in keys
    )
    return shlex.quote(",".join(header[place] if by_name else str(place + 1) for place in keys))


def _candidates(table: Columns) -> Iterator[Keys]:
    """For a grid in which two columns name each line once: those two, and a value."""
    places, table = table.after_index(), table.without_totals()
    for first, second in combinations(places[:_CANDIDATES], 2):
        if len(table.rows) <= 4 or table.repeated_pairs(first, second):
            continue
        counts = [len(set(table.cells(place))) for place in (first, second)]
        # Among many columns, two can differ on every line by chance. A panel has most pairs.
        is_panel = 2 * len(table.rows) >= counts[0] * counts[1]
        if 2 * max(counts) <= len(table.rows) and (is_panel or len(places) <= LONG_WIDTH):
            rest = (p for p in places if p not in (first, second) and not table.holds_words(p))
            yield from ((first, second, p) for p in rest if np.isfinite(table.values[1:, p]).any())


def advice(table: Columns, works: Callable[[Keys], bool] = lambda _: True) -> str:
    """How to read a grid as a long table, if it looks like one and that reading `works`."""
    for keys in filter(works, islice(_candidates(table), _CANDIDATES)):
        return (
            "it looks like a long table, with a line for each pair: to read it so, give "
            f"--columns ROW,COLUMN,VALUE, such as --columns {_advised(table, keys)}"
        )
    return ""


def _named_totals(side: Side, other: Side, values: np.ndarray) -> np.ndarray:
    """The lines with a key such as "Total", if the other key is blank or the numbers add up."""
    names = list(map(str, side[0]))
    named = [code for code, name in enumerate(names) if extent.TOTAL.search(name)]
    if not named:
        return np.zeros(len(values), bool)
    alone = np.isin(other[1], [code for code, cell in enumerate(other[0]) if is_blank(cell)])
    found = np.isin(side[1], named) & alone
    if len(names) * len(other[0]) <= MAX_CELLS:
        grid = np.full((len(names), len(other[0])), np.nan)
        grid[side[1], other[1]] = values
        found |= np.isin(side[1], np.intersect1d(extent.totals(grid, names), named))
    return found


def without_totals(
    sides: Sequence[Side], values: np.ndarray, line_name: Callable[[int], str]
) -> tuple[list[Side], np.ndarray]:
    """The keys of the lines that are cells of the matrix, and which lines those are."""
    kept = ~(_named_totals(sides[0], sides[1], values) | _named_totals(sides[1], sides[0], values))
    if not kept.all():
        lines = np.flatnonzero(~kept)
        more = f" and {len(lines) - 1:,} more hold" if len(lines) > 1 else " holds"
        warnings.warn(f"{line_name(lines[0])}{more} totals: kept out of the fit", stacklevel=2)
        sides = [_of_lines(side, kept) for side in sides]
    for cells, codes in sides:
        blank = [code for code, cell in enumerate(cells) if is_blank(cell)]
        if blank and (nameless := np.isin(codes, blank)).any():
            line = line_name(np.flatnonzero(kept)[nameless.argmax()])
            raise InputError(f"{line} does not say which row and column its value is in")
    return list(sides), kept


def _of_lines(side: Side, kept: np.ndarray) -> Side:
    used, codes = np.unique(side[1][kept], return_inverse=True)
    return [side[0][code] for code in used], codes


def side_of(cells: Sequence[Any]) -> Side:
    places: dict[str, int] = {}
    codes = np.array([places.setdefault(label(cell), len(places)) for cell in cells])
    return list(places), codes


def as_matrix(
    sides: Sequence[Side],
    values: np.ndarray,
    titles: Sequence[str],
    options: Options,
) -> tuple[Any, Labels, tuple[np.ndarray, np.ndarray]]:
    """The sparse matrix, its labels, and each line's place."""
    names, places = [], []
    for (cells, codes), title in zip(sides, titles, strict=False):
        texts = list(map(label, cells))
        names.append(in_order(list(dict.fromkeys(texts)), title))
        if note := twins(names[-1], repr(title)):
            warnings.warn(note, stacklevel=2)
        order = {name: place for place, name in enumerate(names[-1])}
        places.append(np.array([order[text] for text in texts], np.int32)[codes])
    shape, labels, positions = tuple(map(len, names)), (names[0], names[1]), (places[0], places[1])
    check_shape(shape, len(values) if options.stays_sparse else None)
    return (
        as_canonical_csr(scipy.sparse.coo_array((values, positions), shape), labels),
        labels,
        positions,
    )
