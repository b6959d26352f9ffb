"""A sheet's columns as cells for the typed table, and what to say of the stray ones."""

import shlex
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import long
from asvt_bench.impute.files.model import Options, Share, Sheet, Table
from asvt_bench.impute.files.numbers import could_be_value, is_blank, label, undecorated
from asvt_bench.impute.files.spreadsheet import is_formula
from asvt_bench.impute.tables.cells import Cells, Kind, Quoted
from asvt_bench.impute.tables.naming import counted, label_name
from asvt_bench.impute.tables.roles import FEWEST_TO_LEARN, Column, are_ratings, as_codes, typed

_SHOWN = 10  # stray cells named
_NEAR_TOP = 10  # rows, within which a row of words may be the true header


def place_of(option: str, word: str, table: Table) -> int:
    header = [] if table.header is None else table.sheet.rows[table.header]
    return long.place_of(option, word, header, table.width)


def places_of(option: str, words: Sequence[str], table: Table) -> set[int]:
    return {place_of(option, word, table) for word in words}


def _untyped(name: Any, cells: Sequence[Any], numbers: np.ndarray, is_text: np.ndarray) -> Cells:
    absent = np.isnan(numbers) & ~is_text
    gaps = absent.copy()
    lines = np.flatnonzero(absent).tolist()
    gaps[absent] = [is_blank(cells[n]) and not isinstance(cells[n], Quoted) for n in lines]
    return Cells(name, cells, gaps, numbers, marks=absent & ~gaps)


def cells_of(table: Table, body: long.Columns, options: Options) -> list[Cells]:
    text, declared = places_of("--text", options.text, table), table.sheet.cells
    header = None if table.header is None else table.sheet.rows[table.header]
    missing, found = {mark.strip() for mark in options.missing}, []
    for place, values in enumerate(zip(*body.rows, strict=True)):
        name, numbers = label(header[place]) if header else place + 1, body.values[:, place]
        if declared:
            gaps = np.isnan(numbers) & ~body.is_text[:, place]
            cells = replace(declared[place], name=name, numbers=numbers, gaps=gaps)
        else:
            cells = _untyped(name, values, numbers, body.is_text[:, place])
        if missing:
            given = np.array([str(value).strip() in missing for value in values])
            cells = replace(cells, gaps=cells.gaps | given)
            cells = cells if declared else replace(cells, marks=cells.marks & ~given)
        if cells.kind is Kind.STRINGS or (cells.kind is Kind.OPEN and place in text):
            cells = replace(cells, kind=Kind.TEXT)
        found.append(cells)
    return found


def _where(table: Table, line: int, place: int) -> str:
    rows = table.sheet.rows
    name = ", ".join(map(repr, rows[line][: table.label_columns]))
    where = f"row {line + 1}" + f" ({name})" * bool(name) + f", column {place + 1}"
    return where + (f" ({rows[table.header][place]!r})" if table.header is not None else "")


def _stray_at(table: Table, column: Column, n: int) -> str:
    return _where(table, table.body[column.strays[n]], column.place)


def _sign_of(table: Table, cells: Cells, place: int) -> str:
    """$5 and €5 are not in one unit, nor are 5% and 0.05. An amount may lack its currency."""
    signs: dict[str, int] = {}
    for n in np.flatnonzero(np.isfinite(cells.numbers)).tolist():
        cell = cells.values[n]
        is_bare = not isinstance(cell, str) or (cell[0] in "0123456789" and cell[-1].isdigit())
        signs.setdefault("" if is_bare else "".join(undecorated(cell)[::2]).strip(), n)
    if len(signs.keys() - {""}) > 1 or signs.keys() == {"", "%"}:
        first, other = (
            f"{_where(table, table.body[n], place)} holds {cells.values[n]!r}"
            for n in list(signs.values())[-2:]
        )
        raise InputError(f"{first}, but {other}: write the column in one unit")
    return max(signs, default="")


def _with_whole(cells: Cells) -> Cells:
    first = next(iter(np.flatnonzero(np.isfinite(cells.numbers))[:1].tolist()), None)
    cell = None if first is None else cells.values[first]
    is_percent = isinstance(cell, str) and undecorated(cell)[2].strip() == "%"
    return replace(cells, whole=100.0 if is_percent else 1.0 if isinstance(cell, Share) else None)


def _is_misread(cell: Any, options: Options) -> bool:
    return options.decimal is None and isinstance(cell, str) and could_be_value(cell)


def has_other_decimal_mark(cells: Cells, options: Options) -> bool:
    words = cells.words if cells.kind is Kind.OPEN else np.zeros(0, int)
    return len(words) > 0 and all(_is_misread(cells.values[n], options) for n in words.tolist())


@dataclass(frozen=True)
class Strays:
    """The cells of one column of numbers that are none."""

    cells: Sequence[Any]
    where: Callable[[int], str]
    numbers: int
    """How many of the column's cells are."""

    def holds(self, n: int) -> str:
        return f"{self.where(n)} holds {label_name(self.cells[n])}"

    def check(self, sheet: Sheet, options: Options, remedy: str = "") -> None:
        """Refuses them where they show that the column is not understood."""
        for n, cell in enumerate(self.cells):
            if sheet.is_workbook and is_formula(cell):
                cause = "a formula with no result: open the workbook and save it"
                raise InputError(f"{self.holds(n)}, {cause}")
            if _is_misread(cell, options):
                cause = "unlike the file's other numbers: correct it, or give --decimal"
                raise InputError(f"{self.holds(n)}, {cause}")
        if self.numbers < FEWEST_TO_LEARN:
            raise InputError(
                f"{self.holds(0)}, not a finite number: correct it, or give "
                f"--missing={str(self.cells[0]).strip()!r} if it marks a missing value{remedy}"
            )


def warn_of_strays(found: Sequence[Strays]) -> None:
    if not (words := Counter(str(cell).strip() for own in found for cell in own.cells)):
        return
    # Each column's first come first, so that no column goes unnamed for another's many.
    turns = ((own, n) for n in range(_SHOWN) for own in found if n < len(own.cells))
    lines = [f"  {own.holds(n)}" for own, n in islice(turns, _SHOWN)]
    lines += [f"  and {words.total() - _SHOWN:,} more"] * (words.total() > _SHOWN)
    marks = [word for word, _ in words.most_common() if not any(map(str.isdigit, word))]
    for mark in marks[:1]:
        lines.append(f"  If {mark!r} means missing, give --missing={shlex.quote(mark)}")
    title = f"{counted(words.total(), 'cell')} among numbers left as typed, and out of the fit:"
    warnings.warn("\n".join((title, *lines)), stacklevel=2)


def _refuse_a_second_header(
    table: Table, cells: Sequence[Cells], amounts: Sequence[Column]
) -> None:
    if len(amounts) < 2 or table.sheet.cells:
        return
    for n in sorted(set.intersection(*({*c.strays[c.strays < _NEAR_TOP]} for c in amounts))):
        words = {str(cells[column.place].values[n]) for column in amounts}
        if len(words) == len(amounts) and not any(word[:1].isdigit() for word in words):
            line = table.body[n]
            raise InputError(
                f"row {line + 1} holds words, such as {min(words)!r}, in every column of numbers: "
                f"correct it, or give --skip {line} if that row is the header"
            )


def typed_columns(
    table: Table, cells: Sequence[Cells], options: Options, value: int | None = None
) -> list[Column]:
    """`value` is the place of a long table's value, which is then the only one checked."""
    declared = places_of("--numbers", options.numbers, table)
    forced = declared | ({value} if value is not None else set())
    forced |= {place for place, own in enumerate(cells) if has_other_decimal_mark(own, options)}
    columns = typed([_with_whole(own) for own in cells], forced)
    if value is not None and value not in declared and not are_ratings([cells[value]]):
        columns[value] = as_codes(columns[value], cells[value])
    used = [c for c in columns if value in (None, c.place)]
    amounts = [column for column in used if column.numbers is not None and not column.category]
    _refuse_a_second_header(table, cells, amounts)
    found = []
    for column in amounts:
        place, own = column.place, cells[column.place]
        columns[place] = replace(column, sign=_sign_of(table, own, place))
        if len(column.strays):
            where = partial(_stray_at, table, column)
            found.append(Strays(own.at(column.strays), where, int(np.isfinite(own.numbers).sum())))
            as_text = f", or --text {place + 1} if that column is text" * (len(amounts) > 1)
            found[-1].check(table.sheet, options, as_text)
    warn_of_strays(found)
    for column in used:
        for mark in column.open_marks:
            warnings.warn(
                f"in column {label_name(column.name)}, {mark!r} is kept as text: "
                f"give --missing={shlex.quote(mark)} if it means missing",
                stacklevel=2,
            )
    return columns
