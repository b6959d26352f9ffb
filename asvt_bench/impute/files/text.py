"""Read delimited text, such as CSV, into a sheet: find its encoding and delimiter, and split it."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from typing import Any

import chardet

from asvt_bench.errors import InputError
from asvt_bench.impute.files.limits import LONG_WIDTH, check_cells
from asvt_bench.impute.files.numbers import could_be_value
from asvt_bench.impute.files.options import DELIMITERS, DOUBLED_COLONS, Options
from asvt_bench.impute.files.sheet import Dialect, Sheet
from asvt_bench.impute.tables.cells import Quoted

# The csv module takes only a delimiter of one character, so this one stands in for "::".
COLONS_STAND_IN = "\x1f"
# The csv module does not tell which fields are quoted, so they are tagged with this character.
# It is a lone surrogate, which no decoded text holds.
QUOTE_TAG = "\ud800"
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE = "\x1a"  # Ctrl-Z, with which DOS programs end a text

# The delimiter is judged on a sample of this many lines, each cut to this many characters.
_SAMPLE_LINES = 60
_SAMPLE_LINE_LENGTH = 2000
_SAMPLE_SIZE = _SAMPLE_LINES * _SAMPLE_LINE_LENGTH
# Commas and spaces also occur within cells, so they are weaker evidence than other delimiters.
_DELIMITER_WEIGHTS = {",": 1, " ": 0.2}
_OTHER_DELIMITER_WEIGHT = 1.8
_COMMA_BONUS = 1e-9  # the comma wins a tie


def detect_encoding(content: bytes) -> str:
    """Guess the encoding with chardet, and warn if it is a code page, which may be wrong."""
    bytes_to_inspect = _SAMPLE_SIZE if content.isascii() else len(content)
    encoding = chardet.detect(
        content.rstrip(_END_OF_FILE.encode()),
        max_bytes=bytes_to_inspect,
        compat_names=False,
        prefer_superset=False,
    )["encoding"]
    if encoding is None:
        raise InputError("it is not text; if it is in another format, give it that name's ending")
    encoding = encoding.replace("ascii", "utf-8")
    if not _is_unicode(encoding):
        warnings.warn(
            f"the file is not Unicode, and its code page looks like {encoding}. Text output keeps "
            "that, so its labels stay as typed. For UTF-8, give --encoding",
            stacklevel=2,
        )
    return encoding


def _is_unicode(encoding: str) -> bool:
    return encoding.startswith("utf")


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text and the encoding that it had, which is detected if none is given."""
    if not encoding:
        encoding = detect_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start} is not {encoding}: give --encoding") from None
    return text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_OF_FILE), encoding


def _make_reader(lines: Iterable[str], delimiter: str, *, strict: bool, is_padded: bool) -> Any:
    """Return a csv reader for any of our delimiters. `is_padded` drops the spaces after each."""
    if delimiter == DOUBLED_COLONS:
        lines = (line.replace(DOUBLED_COLONS, COLONS_STAND_IN) for line in lines)
        delimiter = COLONS_STAND_IN
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=is_padded, strict=strict)


def _score_delimiter(lines: list[str], delimiter: str) -> float:
    """Return the weighted share of cells that are numbers or missing, with this delimiter."""
    cell_count = 0
    value_count = 0
    for row in _make_reader(lines, delimiter, strict=False, is_padded=True):
        cell_count += len(row)
        if len(row) > 1:
            value_count += sum(1 for cell in row if could_be_value(cell))
    weight = _DELIMITER_WEIGHTS.get(delimiter, _OTHER_DELIMITER_WEIGHT)
    score = weight * value_count / max(cell_count, 1)
    return score + _COMMA_BONUS if delimiter == "," else score


def _detect_delimiter(text: str, skip: int) -> str:
    """Return the delimiter that a line such as "sep=;" declares, or else the best scoring one.

    Merely counting the candidates would not do, since decimal commas can outnumber the delimiters.
    """
    declaration = re.match(r'"?sep=(.)"?\s', text)
    if declaration:
        return declaration[1]
    stream = io.StringIO(text, newline=None)
    first_lines = [stream.readline()[:_SAMPLE_LINE_LENGTH] for _ in range(skip + _SAMPLE_LINES)]
    sample = first_lines[skip:]
    candidates = [*DELIMITERS.values(), DOUBLED_COLONS]
    return max(candidates, key=lambda delimiter: _score_delimiter(sample, delimiter))


def _is_padded(text: str, delimiter: str) -> bool:
    """Tell whether the spaces after a delimiter are there for the eye, and no part of any label."""
    if delimiter == " ":
        return True
    sample = re.sub(r'"[^"]*"', '"', text[:_SAMPLE_SIZE])  # each quoted field becomes one quote
    most_are_spaced = 2 * sample.count(f"{delimiter} ") > sample.count(delimiter)
    space_before_quote = re.search(rf'(?m)(^|{re.escape(delimiter)}) +"', sample)
    return most_are_spaced or space_before_quote is not None


def _tag_quoted_fields(text: str, delimiter: str, *, is_padded: bool) -> str:
    """Insert QUOTE_TAG after the opening quote of every quoted field."""
    field_start = rf"(?<![^\r\n{re.escape(delimiter[-1])}])"
    if is_padded:
        field_start += " *"
    rest_of_field = r'[^"]*(?:""[^"]*)*"'
    return re.sub(f'({field_start}")({rest_of_field})', rf"\1{QUOTE_TAG}\2", text)


def _split_rows(text: str, delimiter: str) -> list[list[Any]]:
    """Split the text into rows of cells. A cell that was in quotes becomes a `Quoted`."""
    is_padded = _is_padded(text, delimiter)
    has_quotes = '"' in text
    if has_quotes:
        text = _tag_quoted_fields(text, delimiter, is_padded=is_padded)
    reader = _make_reader(
        io.StringIO(text, newline=""), delimiter, strict=True, is_padded=is_padded
    )
    try:
        rows = list(reader)
    except csv.Error as error:
        if "expected after" not in str(error):
            raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None
        # There is padding after a closing quote, which only a lenient reader accepts.
        lines = io.StringIO(text, newline="")
        rows = list(_make_reader(lines, delimiter, strict=False, is_padded=is_padded))
    if has_quotes:
        for row in rows:
            for place, cell in enumerate(row):
                if QUOTE_TAG in cell:
                    row[place] = Quoted(cell.replace(QUOTE_TAG, ""))
    return rows


def _check_size(text: str, delimiter: str) -> None:
    """Refuse a table of too many cells, by counting delimiters before it is split."""
    if delimiter == " ":
        return  # a run of spaces is one delimiter, so their count says nothing
    line_count = text.count("\n") + 1
    cell_count = text.count(delimiter) + line_count
    may_be_long = cell_count <= LONG_WIDTH * line_count
    check_cells(line_count if may_be_long else cell_count, "the table")


def read_sheet(content: bytes, options: Options) -> Sheet:
    """Decode delimited text and split it into a sheet, whose cells are all strings."""
    text, encoding = decode(content, options.encoding)
    delimiter = options.delimiter
    if not delimiter:
        delimiter = _detect_delimiter(text, options.skip)
    _check_size(text, delimiter)
    rows = _split_rows(text, delimiter)
    first_row = rows[0] if rows else []
    if first_row and first_row[0].startswith("sep="):
        first_row.clear()  # it stays as an empty row, so that the others keep their numbers
    dialect = Dialect(
        encoding=encoding,
        delimiter=delimiter,
        newline="\r\n" if "\r\n" in text else "\n",
        is_guessed=options.encoding is None and not _is_unicode(encoding),
    )
    delimiter_names = {character: name for name, character in DELIMITERS.items()}
    description = f"{encoding}, {delimiter_names.get(delimiter, delimiter)}-separated"
    return Sheet(rows, description, dialect)
