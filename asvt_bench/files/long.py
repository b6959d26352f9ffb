"""Long tables, with a line for each observed cell: which columns say where, and which says what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError
from asvt_bench.files.clues import counts_rows, is_whole
from asvt_bench.files.model import Options, check_shape
from asvt_bench.files.numbers import is_blank, label
from asvt_bench.files.periods import PERIOD, in_order
from asvt_bench.frames import Labels
from asvt_bench.observations import as_canonical_csr

Keys = tuple[int, int, int]
_ROW = r"(rows?|i|r|users?|customers?|from|source)(id|idx|index|label|name)?"
_COLUMN = r"(col|columns?|j|c|items?|movies?|products?|books?|to|target)(id|idx|index|label|name)?"
_VALUE = r"(rating|score|stars|value)s?"
_INDEX = r"|unnamed0|index|rownames?"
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

    def after_index(self) -> list[int]:
        """The columns, without the row numbers that pandas or R put first."""
        named = re.fullmatch(_INDEX, plain(self.rows[0][0])) is not None
        numbered = self.width > 3 and (named or counts_rows(self.values[:, 0]))
        return list(range(numbered, self.width))

    def identifies(self, place: int) -> bool:
        numbers = self.values[1:, place]
        if np.isnan(numbers).any():
            return self.is_text[1:, place].mean() > 0.5 and not any(
                map(is_blank, self.cells(place))
            )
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
    if len(places) == 3 and places[1] in named(PERIOD) and not table.repeated_pairs(*places[:2]):
        return places[0], places[1], places[2]
    return None


def keys_of(table: Columns, options: Options, doubled_colons: bool) -> Keys | None:
    """The columns of the row, the column and the value. None for a grid."""
    if options.columns is not None:
        row, column, value = (
            place_of("--columns", w, table.rows[0], table.width) for w in options.columns
        )
        if len({row, column, value}) < 3:
            raise InputError("--columns must name three different columns")
        return row, column, value
    places = table.after_index()
    if options.layout == "grid" or (options.layout is None and options.label_columns is not None):
        return None
    if keys := _by_name(table, places):
        return keys
    if len(places) >= 3 and len(table.rows) > 1:
        keys = places[0], places[1], places[2]
        further = [place for place in places[3:] if len(places) < 5 or not table.is_unused(place)]
        only_times = all(map(table.is_timestamp, further))
        if options.layout == "triplets" and only_times:
            return keys
        if only_times and table.repeated_pairs(*keys[:2]) < _REPEATED + 1 / len(table.rows):
            if further or doubled_colons or table.is_text[1:, keys[1]].mean() > 0.5:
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
    has_names = all(table.is_text[0, place] for place in keys)
    return ",".join(label(table.rows[0][place]) if has_names else str(place + 1) for place in keys)


def advice(table: Columns) -> str:
    """For a grid in which two columns name each line once, and leave some pairs out."""
    places = table.after_index()
    for first, second in combinations(places[:_CANDIDATES], 2):
        rest = [
            p for p in places if p not in (first, second) and np.isfinite(table.values[1:, p]).any()
        ]
        if rest and len(table.rows) > 4 and not table.repeated_pairs(first, second):
            counts = [len(set(table.cells(place))) for place in (first, second)]
            if 2 * max(counts) <= len(table.rows):
                return (
                    "it looks like a long table, with a line for each pair: to read it so, give "
                    "--columns ROW,COLUMN,VALUE, such as --columns "
                    + _advised(table, (first, second, rest[0]))
                )
    return ""


def as_matrix(
    sides: Sequence[tuple[Sequence[Any], np.ndarray]],
    values: np.ndarray,
    titles: Sequence[str],
    options: Options,
) -> tuple[Any, Labels, tuple[np.ndarray, np.ndarray]]:
    """The sparse matrix, its labels, and each line's place. A side is distinct cells and codes."""
    names, places = [], []
    for (cells, codes), title in zip(sides, titles, strict=False):
        texts = list(map(label, cells))
        names.append(in_order(list(dict.fromkeys(texts)), title))
        order = {name: place for place, name in enumerate(names[-1])}
        places.append(np.array([order[text] for text in texts], np.int32)[codes])
    shape, labels, positions = tuple(map(len, names)), (names[0], names[1]), (places[0], places[1])
    check_shape(shape, len(values) if options.stays_sparse else None)
    return (
        as_canonical_csr(scipy.sparse.coo_array((values, positions), shape), labels),
        labels,
        positions,
    )
