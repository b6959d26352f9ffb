"""Reads the cells of a published table from a CSV file, however a spreadsheet has saved it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path

from asvt_bench.errors import InputError

PUBLISHED = "published_"  # begins the name of each column of published values
MOST_BYTES = 10_000_000
_DELIMITERS = ",;\t|"
_EMPTY_CELLS = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null"}
_WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".ods", ".numbers")
# "1,500" may be either. The other patterns match only what cannot have a thousands separator.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+| ?%)?")
_DECIMAL_POINT = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+| ?%)?")
# As in "1,960.25" or "1 960,25": with two different marks, the last is the decimal one.
_GROUPED_WITH_DECIMALS = re.compile(r"(\d{1,3}([.,'\s])\d{3}(?:\2\d{3})*)(?!\2)[.,](\d+)")
_SPACED_THOUSANDS = re.compile(r"\d{1,3}(['\s]\d{3})+")

Cells = dict[str, str]
"""A line's cells by column, without the empty ones."""


@dataclass(frozen=True)
class PublishedFile:
    """A table's cells as text, with every number spelt as Python does."""

    name: str
    """What messages call it."""
    folder: Path
    header_line: int
    columns: list[str]
    cells_by_line: dict[int, Cells]


@contextmanager
def naming_line(file_name: str, line: int) -> Iterator[None]:
    """Put the file and the line before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file_name}, line {line}: {error}") from None


def find_published_file(name: str, folders: Sequence[Path] = ()) -> PublishedFile:
    """Read a table by its path, here or in one of `folders`, or else one of ours by its name."""
    for folder in (Path(), *folders):
        path = folder / Path(name).expanduser()
        if path.is_file():
            return _parse_table(_read_text(path), name, path.parent)
    if name.isidentifier() and _locate_packaged(name).is_file():
        return read_packaged_file(name)
    raise InputError(f"there is no file {name}")


@cache
def read_packaged_file(name: str) -> PublishedFile:
    """Read one of the tables in published/, by its name without the extension."""
    path = _locate_packaged(name)
    return _parse_table(path.read_text("utf-8"), path.name, path.parent)


def _locate_packaged(name: str) -> Path:
    return Path(str(resources.files("asvt_bench.experiments").joinpath("published", f"{name}.csv")))


def _read_text(path: Path) -> str:
    import chardet  # here, since only a user's own table needs it

    if path.suffix.lower() in _WORKBOOK_SUFFIXES:
        raise InputError(f"{path} is a workbook: save it as CSV, which keeps the printed digits")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is too large for a paper's table: {MOST_BYTES:,} bytes at most")
    content = path.read_bytes()
    encoding = chardet.detect(content, compat_names=False, prefer_superset=True)["encoding"]
    if encoding is None:
        raise InputError(f"{path} is not text")
    return content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")


def _split_lines(text: str, delimiter: str) -> dict[int, list[str]]:
    """Split the text into cells, by line number. Comments and empty lines are left out."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    lines = {}
    for raw_cells in reader:
        cells = [cell.strip() for cell in raw_cells]
        is_empty = all(cell.strip("-").lower() in _EMPTY_CELLS for cell in cells)  # or a rule
        if not is_empty and not cells[0].startswith("#"):
            lines[reader.line_num] = cells
    return lines


def _name_column(heading: str) -> str:
    """Spell a heading as a key: "Published RE" gives "published_re". An option keeps its case."""
    first, dot, rest = re.sub(r"\s+", "_", heading).partition(".")
    return first.lower() + dot + rest


def _find_header(lines: dict[int, list[str]]) -> int | None:
    """Return the line that names the columns: the fullest one that has a published column.

    A title above it may begin with the word "published" too.
    """
    cell_counts = {}
    for line, cells in lines.items():
        if any(re.fullmatch(PUBLISHED + r"\w+", _name_column(cell)) for cell in cells):
            cell_counts[line] = len([cell for cell in cells if cell])
    fullest = max(cell_counts, key=lambda line: cell_counts[line], default=None)
    return fullest if fullest is not None and cell_counts[fullest] > 1 else None


def _count_columns(text: str, delimiter: str) -> int:
    lines = _split_lines(text, delimiter)
    header_line = _find_header(lines)
    return 0 if header_line is None else len(lines[header_line])


def _parse_table(text: str, name: str, folder: Path) -> PublishedFile:
    """Find the delimiter and the header, which may stand below a title, and read what follows."""
    try:
        delimiter = max(_DELIMITERS, key=lambda candidate: _count_columns(text, candidate))
        lines = _split_lines(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{name} is not a CSV file: {error}") from None
    header_line = _find_header(lines)
    if header_line is None:
        raise InputError(
            f"{name} has no line that names its columns, such as "
            "size,rank,ratio,solver,published_iterations,published_re"
        )

    columns = [_name_column(heading) for heading in lines[header_line]]
    body = {line: cells for line, cells in lines.items() if line > header_line}
    decimal_mark = _find_decimal_mark(body, delimiter)
    with naming_line(name, header_line):
        for place, column in enumerate(columns):
            if column and column in columns[:place]:
                raise InputError(f"the column {column} occurs twice")
        if not body:
            raise InputError("no row follows the names of the columns")
    cells_by_line = {}
    for line, cells in body.items():
        with naming_line(name, line):
            cells_by_line[line] = _name_cells(cells, columns, decimal_mark)
    named_columns = [column for column in columns if column]
    return PublishedFile(name, folder, header_line, named_columns, cells_by_line)


def _name_cells(cells: list[str], columns: list[str], decimal_mark: str | None) -> Cells:
    named = {}
    for place, cell in enumerate(cells):
        if cell.lower() in _EMPTY_CELLS:
            continue
        if place >= len(columns) or not columns[place]:
            raise InputError(f"the cell {cell!r} is in a column that has no name")
        named[columns[place]] = _respell_number(cell, decimal_mark)
    return named


def _find_decimal_mark(body: dict[int, list[str]], delimiter: str) -> str | None:
    """Return "," or ".", as the file's numbers show. None means that they do not show it."""
    telling = [cell for cells in body.values() for cell in cells if not _GROUPED.fullmatch(cell)]
    if any(_DECIMAL_COMMA.fullmatch(cell) for cell in telling):
        return ","
    if delimiter == "," or any(_DECIMAL_POINT.fullmatch(cell) for cell in telling):
        return "."
    return None


def _respell_number(cell: str, decimal_mark: str | None) -> str:
    """Give a number a decimal point, and no thousands separator. Other text stays as it is."""
    if _SPACED_THOUSANDS.fullmatch(cell):
        return re.sub(r"\D", "", cell)
    with_decimals = _GROUPED_WITH_DECIMALS.fullmatch(cell)
    if with_decimals:
        whole, separator, decimals = with_decimals.groups()
        return f"{whole.replace(separator, '')}.{decimals}"
    grouped = _GROUPED.fullmatch(cell)
    if grouped and decimal_mark is None:
        raise InputError(f"{cell!r} may hold a decimal mark or a thousands separator: drop it")
    if grouped and grouped[1] != decimal_mark:
        return cell.replace(grouped[1], "")
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell
