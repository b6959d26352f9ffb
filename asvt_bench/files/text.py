"""Delimited text: its encoding and its delimiter."""

import codecs
import csv
import io
import re
import warnings
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.files.model import LONG_WIDTH, Dialect, Number, Options, Sheet, check_cells
from asvt_bench.files.numbers import could_be_value

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
DOUBLED_COLONS = "::"
_STAND_IN = "\x1f"  # for it: the csv module takes only one character
_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FORMULA = re.compile(r"\s*[=+\-@]\s*\S")
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 2000


def encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > len(content[:4096]) / 8 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in content or content.startswith(b"PK\x03\x04"):
        raise InputError("it is not text; if it is in another format, give it that name's ending")
    try:
        if not content.isascii():
            content.decode()
    except UnicodeDecodeError:
        warnings.warn(
            "the file is not UTF-8 and does not name its code page, so it is read as cp1252 "
            "(Western European): if labels look wrong, give --encoding",
            stacklevel=2,
        )
        return "cp1252"
    return "utf-8"


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the encoding that it had."""
    encoding = encoding or encoding_of(content)
    try:
        return content.decode(encoding).lstrip("\ufeff").rstrip("\x1a"), encoding
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start} is not {encoding}: give --encoding") from None


def _reader(lines: Any, delimiter: str, strict: bool = False) -> Any:
    if delimiter == DOUBLED_COLONS:
        lines, delimiter = (line.replace(DOUBLED_COLONS, _STAND_IN) for line in lines), _STAND_IN
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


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


def read(content: bytes, options: Options) -> Sheet:
    text, encoding = decode(content, options.encoding)
    delimiter = options.delimiter or _delimiter_of(text, options.skip)
    if delimiter != " ":
        lines = text.count("\n") + 1
        cells = text.count(delimiter) + lines
        check_cells(lines if cells <= LONG_WIDTH * lines else cells, "the table")
    try:
        reader = _reader(io.StringIO(text, newline=""), delimiter, strict=True)
        rows = list(reader)
    except csv.Error as error:
        if "expected after" not in str(error):
            raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None
        rows = list(_reader(io.StringIO(text, newline=""), delimiter))  # padding after a quote
    if rows and rows[0] and rows[0][0].startswith("sep="):
        rows[0] = []
    names = {mark: name for name, mark in DELIMITERS.items()}
    dialect = Dialect(encoding, delimiter, newline="\r\n" if "\r\n" in text else "\n")
    return Sheet(rows, f"{encoding}, {names.get(delimiter, delimiter)}-separated", dialect)


def _guard_formulas(sheet: Sheet) -> None:
    """Delimited text cannot mark a cell as text, and a spreadsheet would evaluate these."""
    risky = [
        (row, index)
        for row in sheet.rows
        for index, cell in enumerate(row)
        if type(cell) is str and _FORMULA.match(cell) and not could_be_value(cell)
    ]
    if not risky:
        return
    row, index = risky[0]
    message = f"a spreadsheet would take the label {row[index]!r} for a formula"
    if sheet.dialect is None:  # it was text in the workbook, and must stay so
        message += ", so such labels get a leading apostrophe"
        for row, index in risky:
            row[index] = "'" + row[index]
    warnings.warn(f"{message}; an .xlsx output keeps them as they are, as text", stacklevel=2)


def to_bytes(sheet: Sheet, suffix: str, keep_dialect: bool) -> bytes:
    _guard_formulas(sheet)
    dialect = Dialect(delimiter="\t" if suffix == ".tsv" else ",")
    if keep_dialect and sheet.dialect is not None:
        dialect = sheet.dialect
    buffer = io.StringIO(newline="")
    delimiter = _STAND_IN if dialect.delimiter == DOUBLED_COLONS else dialect.delimiter
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator=dialect.newline)
    for row in sheet.rows:
        if dialect.decimal != ".":
            row = [c.replace(".", dialect.decimal) if isinstance(c, Number) else c for c in row]
        writer.writerow(row)
    return buffer.getvalue().replace(delimiter, dialect.delimiter).encode(dialect.encoding)
