"""Delimited text: its encoding and its delimiter."""

import csv
import io
import re
import warnings
from dataclasses import replace
from typing import Any

import chardet

from asvt_bench.errors import InputError
from asvt_bench.impute.files.model import (
    DELIMITERS,
    DOUBLED_COLONS,
    LONG_WIDTH,
    Bracketed,
    Dialect,
    Number,
    Options,
    Sheet,
    check_cells,
)
from asvt_bench.impute.files.numbers import could_be_value
from asvt_bench.impute.tables.cells import MISSING, Quoted

_STAND_IN = "\x1f"  # for it: the csv module takes only one character
_QUOTE = "\ud800"  # tells of quotes, as the csv module does not. No decoded text holds it
_FORMULA = re.compile(r"\s*[=+\-@]\s*\S")
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 2000


def encoding_of(content: bytes) -> str:
    telling = _SAMPLE_LINES * _SAMPLE_CHARACTERS if content.isascii() else len(content)
    encoding = chardet.detect(
        content.rstrip(b"\x1a"), max_bytes=telling, compat_names=False, prefer_superset=False
    )["encoding"]
    if encoding is None:
        raise InputError("it is not text; if it is in another format, give it that name's ending")
    encoding = encoding.replace("ascii", "utf-8")
    if not is_unicode(encoding):
        warnings.warn(
            f"the file is not Unicode, and its code page looks like {encoding}. Text output keeps "
            "that, so its labels stay as typed. For UTF-8, give --encoding",
            stacklevel=2,
        )
    return encoding


def is_unicode(encoding: str) -> bool:
    return encoding.startswith("utf")


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the encoding that it had."""
    encoding = encoding or encoding_of(content)
    try:
        return content.decode(encoding).lstrip("\ufeff").rstrip("\x1a"), encoding
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start} is not {encoding}: give --encoding") from None


def _reader(lines: Any, delimiter: str, strict: bool = False, padded: bool = True) -> Any:
    if delimiter == DOUBLED_COLONS:
        lines, delimiter = (line.replace(DOUBLED_COLONS, _STAND_IN) for line in lines), _STAND_IN
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=padded, strict=strict)


def _delimiter_of(text: str, skip: int) -> str:
    """The one that leaves the largest share of numbers; decimal commas rule out mere counting."""
    if declared := re.match(r'"?sep=(.)"?\s', text):
        return declared[1]
    stream = io.StringIO(text, newline=None)
    lines = [stream.readline()[:_SAMPLE_CHARACTERS] for _ in range(skip + _SAMPLE_LINES)][skip:]

    def share(delimiter: str) -> float:
        rows = [row for row in _reader(lines, delimiter) if row]
        values = sum(could_be_value(cell) for row in rows if len(row) > 1 for cell in row)
        weight = {",": 1, " ": 0.2}.get(delimiter, 1.8)  # these two also occur within cells
        return weight * values / max(sum(map(len, rows)), 1) + 1e-9 * (delimiter == ",")

    return max((*DELIMITERS.values(), DOUBLED_COLONS), key=share)


def _is_padded(text: str, delimiter: str) -> bool:
    """Whether the spaces after a delimiter are there for the eye, and no part of any label."""
    start = text[: _SAMPLE_LINES * _SAMPLE_CHARACTERS]
    bare = re.sub(r'"[^"]*"', '"', start)
    spaced = bare.count(f"{delimiter} ")
    quoted = re.search(rf'(?m)(^|{re.escape(delimiter)}) +"', bare)
    return delimiter == " " or 2 * spaced > bare.count(delimiter) or quoted is not None


def _rows(text: str, delimiter: str) -> list[list[Any]]:
    padded = _is_padded(text, delimiter)
    if has_quotes := '"' in text:
        start = rf"(?<![^\r\n{re.escape(delimiter[-1])}]){' *' * padded}"
        field = rf'({start}")([^"]*(?:""[^"]*)*")'
        text = re.sub(field, rf"\1{_QUOTE}\2", text)
    try:
        reader = _reader(io.StringIO(text, newline=""), delimiter, True, padded)
        rows = list(reader)
    except csv.Error as error:
        if "expected after" not in str(error):
            raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None
        # There is padding after a quote.
        rows = list(_reader(io.StringIO(text, newline=""), delimiter, False, padded))
    for row in rows if has_quotes else ():
        row[:] = (Quoted(cell.replace(_QUOTE, "")) if _QUOTE in cell else cell for cell in row)
    return rows


def read(content: bytes, options: Options) -> Sheet:
    text, encoding = decode(content, options.encoding)
    delimiter = options.delimiter or _delimiter_of(text, options.skip)
    if delimiter != " ":
        lines = text.count("\n") + 1
        cells = text.count(delimiter) + lines
        check_cells(lines if cells <= LONG_WIDTH * lines else cells, "the table")
    rows = _rows(text, delimiter)
    if rows and rows[0] and rows[0][0].startswith("sep="):
        rows[0] = []
    names = {mark: name for name, mark in DELIMITERS.items()}
    dialect = Dialect(encoding, delimiter, newline="\r\n" if "\r\n" in text else "\n")
    dialect = replace(dialect, is_guessed=options.encoding is None and not is_unicode(encoding))
    return Sheet(rows, f"{encoding}, {names.get(delimiter, delimiter)}-separated", dialect)


def _guard_formulas(sheet: Sheet) -> None:
    """Delimited text cannot mark a cell as text, and a spreadsheet would evaluate these."""
    risky = [
        (row, index)
        for row in sheet.rows
        for index, cell in enumerate(row)
        if type(cell) in (str, Quoted) and _FORMULA.match(cell) and not could_be_value(cell)
    ]
    if not risky:
        return
    row, index = risky[0]
    message = f"a spreadsheet would take the label {row[index]!r} for a formula"
    if sheet.is_workbook:  # it was text in the workbook, and must stay so
        message += ", so such labels get a leading apostrophe"
        for row, index in risky:
            row[index] = "'" + row[index]
    warnings.warn(f"{message}; an .xlsx output keeps them as they are, as text", stacklevel=2)


def _needs_quotes(cell: Any) -> bool:
    """Beyond what the csv module knows: without them, it would not be read as it is."""
    if not isinstance(cell, str) or isinstance(cell, Number):
        return False
    is_meant = isinstance(cell, Quoted) and cell.strip().lower() in MISSING
    return is_meant or "\r" in cell or (cell.startswith(" ") and not cell.isspace())


def _written(number: Number, decimal: str) -> str:
    return (number.typed if isinstance(number, Bracketed) else number).replace(".", decimal)


def to_bytes(sheet: Sheet, suffix: str, keep_dialect: bool) -> bytes:
    _guard_formulas(sheet)
    dialect = Dialect(delimiter="\t" if suffix == ".tsv" else ",")
    if keep_dialect and sheet.dialect is not None:
        dialect = sheet.dialect
    elif sheet.dialect is not None and sheet.dialect.is_guessed:  # a wrong guess then does no harm
        dialect = replace(dialect, encoding=sheet.dialect.encoding)
    buffer = io.StringIO(newline="")
    delimiter = _STAND_IN if dialect.delimiter == DOUBLED_COLONS else dialect.delimiter
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator=dialect.newline)
    force = _QUOTE + delimiter
    for row in sheet.rows:
        if dialect.decimal != "." or Bracketed in map(type, row):
            row = [_written(c, dialect.decimal) if isinstance(c, Number) else c for c in row]
        writer.writerow(force + cell if _needs_quotes(cell) else cell for cell in row)
    text = buffer.getvalue().replace(force, "")
    return text.replace(delimiter, dialect.delimiter).encode(dialect.encoding)
