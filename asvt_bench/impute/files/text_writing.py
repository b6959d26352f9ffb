"""Write a sheet as delimited text, so that every cell reads back as what it is."""

import csv
import io
import re
import warnings
from dataclasses import replace
from typing import Any

from asvt_bench.impute.files.numbers import could_be_value
from asvt_bench.impute.files.options import DOUBLED_COLONS
from asvt_bench.impute.files.sheet import BracketedNumber, Dialect, NumberText, Sheet
from asvt_bench.impute.files.text import COLONS_STAND_IN, QUOTE_TAG
from asvt_bench.impute.tables.cells import MISSING_TEXTS, Quoted

_FORMULA_START = re.compile(r"\s*[=+\-@]\s*\S")


def _guard_formulas(sheet: Sheet) -> None:
    """Warn of labels such as =1+1, which a spreadsheet program would evaluate.

    Delimited text cannot mark a cell as text. If the sheet came from a workbook, such labels were
    text there and must stay so: they get a leading apostrophe, in place.
    """
    risky_cells = []
    for row in sheet.rows:
        for place, cell in enumerate(row):
            starts_like_formula = type(cell) in (str, Quoted) and _FORMULA_START.match(cell)
            if starts_like_formula and not could_be_value(cell):
                risky_cells.append((row, place))
    if not risky_cells:
        return
    row, place = risky_cells[0]
    message = f"a spreadsheet would take the label {row[place]!r} for a formula"
    if sheet.is_workbook:
        message += ", so such labels get a leading apostrophe"
        for row, place in risky_cells:
            row[place] = "'" + row[place]
    warnings.warn(f"{message}; an .xlsx output keeps them as they are, as text", stacklevel=2)


def _needs_forced_quotes(cell: Any) -> bool:
    """Tell whether a cell would be misread without quotes, in a way the csv module overlooks."""
    if not isinstance(cell, str) or isinstance(cell, NumberText):
        return False
    if isinstance(cell, Quoted) and cell.strip().lower() in MISSING_TEXTS:
        return True  # a real "NA" must not pass for a missing value
    has_leading_space = cell.startswith(" ") and not cell.isspace()
    return has_leading_space or "\r" in cell


def _localise(cell: Any, decimal: str) -> Any:
    """Give a number the decimal mark, and the brackets that it had. Other cells pass through."""
    if isinstance(cell, BracketedNumber):
        return cell.as_typed.replace(".", decimal)
    if isinstance(cell, NumberText):
        return cell.replace(".", decimal)
    return cell


def _choose_dialect(source: Dialect | None, suffix: str, *, keep_dialect: bool) -> Dialect:
    """Return the output's dialect. `source` is that of the input, or None if it was not text."""
    plain = Dialect(delimiter="\t" if suffix == ".tsv" else ",")
    if source is None:
        return plain
    if keep_dialect:
        return source
    if source.is_guessed:  # written in the code page that it was read in, a wrong guess is harmless
        return replace(plain, encoding=source.encoding)
    return plain


def render_sheet(sheet: Sheet, suffix: str, *, keep_dialect: bool) -> bytes:
    """Return the sheet as plain CSV or TSV, or with `keep_dialect` in the input's own dialect."""
    _guard_formulas(sheet)
    dialect = _choose_dialect(sheet.dialect, suffix, keep_dialect=keep_dialect)
    delimiter = COLONS_STAND_IN if dialect.delimiter == DOUBLED_COLONS else dialect.delimiter
    buffer = io.StringIO(newline="")
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator=dialect.newline)
    # The csv module quotes any cell that holds the delimiter. So this prefix forces quotes, and
    # is then removed from the finished text.
    quote_prefix = QUOTE_TAG + delimiter
    for row in sheet.rows:
        if dialect.decimal != "." or BracketedNumber in map(type, row):
            row = [_localise(cell, dialect.decimal) for cell in row]
        writer.writerow(quote_prefix + cell if _needs_forced_quotes(cell) else cell for cell in row)
    text = buffer.getvalue().replace(quote_prefix, "")
    return text.replace(delimiter, dialect.delimiter).encode(dialect.encoding)
