"""Read a long table of millions of lines quickly, without a Python object for each cell.

The file's first lines, its "head", go through the usual reader, which settles the layout. pandas
then reads the whole. The result has no sheet, so it can be predicted from, but not written back.
"""

import io
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import layout, long_matrix, text
from asvt_bench.impute.files.limits import LONG_WIDTH, check_cells
from asvt_bench.impute.files.long_matrix import KeyColumn
from asvt_bench.impute.files.matrix_file import MatrixFile, SheetTable
from asvt_bench.impute.files.numbers import Notation
from asvt_bench.impute.files.options import DOUBLED_COLONS, Options
from asvt_bench.impute.files.sheet import Sheet
from asvt_bench.impute.files.strays import Strays, warn_of_strays
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.system.progress import show_progress_bar

HEAD_BYTES = 2**17  # the size of a text file's head
HEAD_LINES = 10_000  # that of a Parquet file's
SLOW_BYTES = 2**23  # from here on, the usual reader takes seconds
_EXACT_PANDAS = (3, 1)  # before this version, its quick parser is exact only up to 15 digits


def read_text(path: Path, content: bytes, options: Options) -> MatrixFile | None:
    """Read a large long table of delimited text. `content` is the unpacked file at `path`.

    Return None if the usual reader should take over: if the file is small, or is not a long table.
    """
    if len(content) <= HEAD_BYTES:
        return None
    encoding = options.encoding
    if not encoding:
        encoding = text.detect_encoding(content)
    if encoding != "utf-8":
        content = text.decode(content, encoding)[0].encode()
    line_end = b"\n" if b"\n" in content[:HEAD_BYTES] else b"\r"
    head = _read_text_head(content, line_end, encoding, options)
    if head is None:
        return None
    table = head.table
    assert table is not None
    assert table.sheet.dialect is not None
    line_count = content.count(line_end)
    check_cells(line_count, f"a list of {line_count:,} entries")

    delimiter = table.sheet.dialect.delimiter
    is_as_on_disk = encoding == "utf-8" and delimiter != DOUBLED_COLONS
    if delimiter == DOUBLED_COLONS:
        content = content.replace(b"::", b"\t")
        delimiter = "\t"
    with show_progress_bar("reading", options.progress):
        source = path if is_as_on_disk else content  # pandas reads in parallel only from a path
        columns = _read_columns(source, table, delimiter, has_spaces=b" " in content)
        return convert_columns(head, columns, options)


def _read_text_head(
    content: bytes, line_end: bytes, encoding: str, options: Options
) -> MatrixFile | None:
    """Read the whole lines within HEAD_BYTES, or return None if they show no long table.

    `content` is in UTF-8, and `encoding` is the one that the file had.
    """
    head_bytes = content[: content.rfind(line_end, 0, HEAD_BYTES) + 1]
    ends_within_quotes = head_bytes.count(b'"') % 2 == 1
    if not head_bytes or ends_within_quotes:
        return None
    sheet = text.read_sheet(head_bytes, replace(options, encoding="utf-8"))
    sheet = replace(sheet, description=sheet.description.replace("utf-8", encoding))
    try:
        return interpret_head(sheet, options)
    except InputError:
        if len(content) > SLOW_BYTES:
            raise
        return None  # the other lines may settle what the head leaves open


def interpret_head(sheet: Sheet, options: Options) -> MatrixFile | None:
    """Read a file's first lines without any warning. Return None if they are not a long table."""
    with warnings.catch_warnings(action="ignore"):
        head = layout.interpret(sheet, options)
    return head if head.table is not None and head.table.is_long else None


def _read_columns(
    source: Path | bytes, table: SheetTable, delimiter: str, *, has_spaces: bool
) -> list[Any]:
    """Read the row key, the column key and the value, as three pandas Series.

    `table` is the file's head. If its keys are plain whole numbers, all are read as numbers. If
    some later key turns out not to be one, the file is read again, with the keys as text.
    """
    import pandas as pd

    places = table.long_columns
    settings = {
        "sep": r"\s+" if delimiter == " " else delimiter,
        "header": None,
        # pandas reads in parallel only if it reads all columns.
        "usecols": tuple(places) if table.width > LONG_WIDTH else None,
        "skiprows": min([table.body_rows[0], *table.carried_rows]),
        "skipinitialspace": has_spaces,  # it doubles pandas' time
        "decimal": table.decimal,
        "keep_default_na": False,
        "na_values": {places.value: ["", "NA", "NaN", "nan"]},
    }
    if _needs_exact_parser(table, pd.__version__):
        settings["float_precision"] = "round_trip"

    def read_frame(dtype: dict[int, str] | None) -> Any:
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(file, dtype=dtype, **settings)

    if _has_integer_keys(table):
        frame = read_frame(dtype=None)
        if all(frame[place].dtype.kind in "iu" for place in places.keys):
            return [frame[place] for place in places]
    frame = read_frame(dtype=dict.fromkeys(places.keys, "category"))
    return [frame[place] for place in places]


def _has_integer_keys(table: SheetTable) -> bool:
    """Tell whether every key would survive being read as an integer, as 7 does and 007 does not."""
    places = table.long_columns.keys
    keys = (table.sheet.rows[row][place] for row in table.body_rows for place in places)
    return all(key.isdecimal() and key == str(int(key)) for key in keys)


def _needs_exact_parser(table: SheetTable, pandas_version: str) -> bool:
    """Tell whether pandas' quick parser could round any of the head's values."""
    major, minor = pandas_version.split(".")[:2]
    if (int(major), int(minor)) >= _EXACT_PANDAS:
        return False
    value_place = table.long_columns.value
    cells = (table.sheet.rows[row][value_place] for row in table.body_rows)
    return any(len(cell) > sys.float_info.dig or "e" in cell.lower() for cell in cells)


def _name_line(line: int) -> str:
    return f"entry {line + 1:,}"


def _parse_values(column: Any, table: SheetTable, options: Options) -> np.ndarray:
    """Convert the Series of values to floats, with NaN for missing and for stray cells."""
    notation = Notation(table.decimal).with_missing(options.missing)
    if column.dtype.kind in "fiu":
        values = column.to_numpy(float, na_value=np.nan)
        is_stray = np.isinf(values)
    else:
        # Each distinct cell is parsed once. A missing cell has the code -1, and so gets the NaN
        # that is appended last.
        codes, distinct_cells = column.factorize()
        parsed = [notation.parse_cell(cell) for cell in distinct_cells.tolist()]
        parsed.append(np.nan)
        values = np.array(parsed, float)[codes]
        is_text = np.array([value is None for value in parsed])[codes]
        is_stray = np.isinf(values) | is_text
    if is_stray.any():
        stray_lines = np.flatnonzero(is_stray)
        strays = Strays(
            cells=column.iloc[stray_lines].tolist(),
            locate=lambda index: _name_line(stray_lines[index]),
            number_count=int(np.isfinite(values).sum()),
        )
        strays.check(table.sheet, options)
        warn_of_strays([strays])
        values = np.where(is_stray, np.nan, values)
    return notation.mask_missing_numbers(values)


def _factorise_key(column: Any) -> KeyColumn:
    """Convert a Series of keys to its distinct keys and a code for each line."""
    if column.dtype == np.int64 and column.min() >= 0:
        largest = column.max()
        if largest < len(column):
            # Numbers will be sorted anyway, and a lookup table of them is quicker than a hash.
            numbers = column.to_numpy()
            is_used = np.zeros(largest + 1, bool)
            is_used[numbers] = True
            code_of_number = np.cumsum(is_used, dtype=np.int32) - 1
            return KeyColumn(np.flatnonzero(is_used).tolist(), code_of_number[numbers])
    codes, distinct_cells = column.factorize()
    distinct = distinct_cells.tolist()
    if codes.min() < 0:  # a missing key has the code -1, and becomes a blank key that comes last
        distinct.append("")
        codes = codes % len(distinct)
    return KeyColumn(distinct, codes)


def _find_ceilings(head: MatrixFile, data: Any) -> np.ndarray | None:
    """Return what 100% is in each column of `data`, if the values are percentages, or else None.

    They are if the head's are, and no value of the whole file lies outside 0% to 100%.
    """
    assert head.table is not None
    hundred_percent = head.typed.columns[head.table.long_columns.value].percent_ceiling
    if not hundred_percent or data.nnz == 0:
        return None
    if data.data.min() >= 0 and data.data.max() <= hundred_percent:
        return np.full(data.shape[1], hundred_percent)
    return None


def convert_columns(head: MatrixFile, columns: Sequence[Any], options: Options) -> MatrixFile:
    """Build the sparse matrix of a whole file, whose first lines have been read as `head`.

    `columns` are three pandas Series: the row keys, the column keys and the values.
    """
    assert head.table is not None
    row_keys, column_keys, value_cells = columns
    values = _parse_values(value_cells, head.table, options)
    keys = [_factorise_key(row_keys), _factorise_key(column_keys)]
    keys, is_data = long_matrix.drop_totals(keys, values, _name_line)
    if not is_data.all():
        values = values[is_data]
    data, labels, _ = long_matrix.build_matrix(keys, values, head.long_names, options)
    typed = TypedTable(data, labels, ceilings=_find_ceilings(head, data))
    typed = typed.add_axes_from_labels(head.long_names)
    return replace(head, data=data, labels=labels, table=None, typed_table=typed)
