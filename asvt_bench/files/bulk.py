"""Reads a large long table without a Python object for each cell.

Its first lines go through the usual reader, which settles the layout. pandas then reads the rest.
"""

import io
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.files import layout, long, text
from asvt_bench.files.model import LONG_WIDTH, MatrixFile, Options, Table, check_cells
from asvt_bench.files.numbers import MISSING, Notation, is_blank
from asvt_bench.progress import ticking

HEAD_BYTES = 2**17
SLOW_BYTES = 2**23  # the usual reader takes seconds from here
HEAD_LINES = 10_000


def read_text(path: Path, content: bytes, options: Options) -> MatrixFile | None:
    """None if it is small, or no long table."""
    if len(content) <= HEAD_BYTES:
        return None
    if (encoding := options.encoding or text.encoding_of(content)) != "utf-8":
        content = text.decode(content, encoding)[0].encode()
    ending = b"\n" if b"\n" in content[:HEAD_BYTES] else b"\r"
    if not (start := content[: content.rfind(ending, 0, HEAD_BYTES) + 1]) or start.count(b'"') % 2:
        return None
    sheet = text.read(start, replace(options, encoding="utf-8"))
    try:
        head = long_head(
            replace(sheet, described=sheet.described.replace("utf-8", encoding)), options
        )
    except InputError:
        if len(content) > SLOW_BYTES:
            raise
        return None  # the other lines may settle it
    if head is None or (table := head.table) is None or sheet.dialect is None:
        return None
    check_cells(lines := content.count(ending), f"a list of {lines:,} entries")
    delimiter, source = sheet.dialect.delimiter, path if encoding == "utf-8" else None
    if delimiter == text.DOUBLED_COLONS:
        content, delimiter, source = content.replace(b"::", b"\t"), "\t", None
    keys = table.places[:2]
    cells = (sheet.rows[line][key] for line in table.body for key in keys)
    whole = all(cell.isdecimal() and cell == str(int(cell)) for cell in cells)
    with ticking("reading", options.progress):
        frame = _frame(source or io.BytesIO(content), table, delimiter, () if whole else keys)
        if whole and any(frame[key].dtype.kind not in "iu" for key in keys):
            frame = _frame(source or io.BytesIO(content), table, delimiter, keys)
        return of_columns(head, [frame[place] for place in table.places], options)


def _frame(source: Path | io.BytesIO, table: Table, delimiter: str, words: Sequence[int]) -> Any:
    """pandas reads in parallel only from a path, and only all columns."""
    import pandas as pd

    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(
            source,
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            usecols=table.places if table.width > LONG_WIDTH else None,
            skiprows=table.body[0],
            skipinitialspace=True,
            dtype=dict.fromkeys(words, "category") or None,
            decimal=table.decimal,
            keep_default_na=False,
            na_values={table.places[2]: ["", "NA", "NaN", "nan"]},
        )


def long_head(sheet: Any, options: Options) -> MatrixFile | None:
    with warnings.catch_warnings(action="ignore"):
        head = layout.interpret(sheet, options)
    return head if head.table is not None and head.table.positions is not None else None


def _values(column: Any, table: Table, options: Options) -> np.ndarray:
    if column.dtype.kind in "fiu" and not options.missing:
        return column.to_numpy(float, na_value=np.nan)
    notation = Notation(
        table.decimal, missing=MISSING | {m.strip().lower() for m in options.missing}
    )
    codes, cells = column.factorize()
    whole = (int(c) if isinstance(c, float) and c.is_integer() else c for c in cells.tolist())
    parsed = list(map(notation.value, whole))
    if None in parsed:
        entry = int((codes == parsed.index(None)).argmax())
        raise InputError(
            f"entry {entry + 1:,} holds {column.iloc[entry]!r}, not a number: correct it, or give "
            "--missing if it marks a missing value"
        )
    return np.array([*parsed, np.nan])[codes]


def of_columns(head: MatrixFile, columns: list[Any], options: Options) -> MatrixFile:
    """`head` is the file's first lines, and `columns` its rows, columns and values in pandas."""
    assert head.table is not None
    sides = []
    for column in columns[:2]:
        codes, cells = column.factorize()
        blank = [code for code, cell in enumerate(cells) if is_blank(cell)]
        if (nameless := np.isin(codes, [-1, *blank])).any():
            raise InputError(
                f"entry {nameless.argmax() + 1:,} does not say which row and column it is in"
            )
        sides.append((cells.tolist(), codes))
    values = _values(columns[2], head.table, options)
    data, labels, _ = long.as_matrix(sides, values, head.names, options)
    return replace(head, data=data, labels=labels, table=None)
