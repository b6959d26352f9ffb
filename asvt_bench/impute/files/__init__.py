"""Read a user's file into a matrix, and write the same file back with its missing cells filled.

docs/files.md states the rules that users see. `read` and `render` are the two ways in. A table
(delimited text, a workbook or Parquet) takes three steps.

1. From bytes to a `Sheet` (sheet.py), which holds the cells row by row, as the file has them:

       text.py, workbook.py, parquet.py    one reader for each format

2. From the sheet to a `MatrixFile` (matrix_file.py), which holds the matrix, the `TypedTable`
   that gives each column its role, and a `SheetTable` that says where in the sheet they lie:

       layout.py         leads this step, and calls the following in turn
       extent.py         finds the table among titles, notes and empty rows
       numbers.py        finds the decimal mark, and reads each cell as a number or as text
       parsed_rows.py    holds the outcome
       long_layout.py    tells a grid from a long table, which has a line for each cell
       headers.py        tells a header and row labels from data
       to_matrix.py      builds the matrix of a grid or of a long table, with the help of
         totals.py         rows of units and totals, which stay out of the fit
         columns.py        each column's role
         strays.py         cells such as "<0.5" among numbers
         long_matrix.py    the sparse matrix of a long table
         identifiers.py    the order of its rows and columns
       description.py    says in one line how the file was read

3. From the filled matrix back to bytes:

       changes.py        lists what is new: the fills, added lines and the bounds of intervals
       writing.py        puts these into a copy of the sheet
       text_writing.py, workbook.py, parquet_writing.py    one writer for each format
       pandas_metadata.py    keeps the index and types that pandas stores in a Parquet file

Array formats need no sheet: arrays.py (NumPy, MatrixMarket) and matlab.py read and write them
directly. bulk.py is a short cut for long tables of millions of lines. wanted.py reads the pairs
of `--at`. options.py holds what the user can say about a file, and limits.py the size limits.

Throughout, a `place` is the index of a column in the sheet, counted from 0.
"""

import gzip
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from asvt_bench.errors import InputError
from asvt_bench.impute.files import (
    arrays,
    bulk,
    layout,
    matlab,
    parquet,
    parquet_writing,
    text,
    text_writing,
    wanted,
    workbook,
    writing,
)
from asvt_bench.impute.files.changes import list_changes
from asvt_bench.impute.files.limits import GZIP, check_bytes, read_unpacked
from asvt_bench.impute.files.matrix_file import MatrixFile
from asvt_bench.impute.files.options import Options
from asvt_bench.impute.files.sheet import Sheet
from asvt_bench.impute.tables.arrays import densify_with_nan
from asvt_bench.impute.tables.table import Levels

TEXT_FORMATS = (".csv", ".tsv", ".txt", ".data", ".dat")
TABLE_FORMATS = (*TEXT_FORMATS, ".xlsx", ".parquet")  # the formats that hold labels
COMPLEX_FORMATS = (".npy", ".npz", ".mat")  # the formats that hold complex values
_MAY_BE_GZIPPED = (*TEXT_FORMATS, ".mtx")


def _read_text(path: Path, options: Options) -> MatrixFile:
    content = read_unpacked(path)
    # The bulk reader keeps no sheet to write back, so only a caller that stays sparse can use
    # its result. For any other it serves to refuse quickly a table that is too large.
    if options.stays_sparse or len(content) > bulk.SLOW_BYTES:
        long_table = bulk.read_text(path, content, options)
        if long_table is not None and options.stays_sparse:
            return long_table
    return layout.interpret(text.read_sheet(content, options), options)


def _read_workbook(path: Path, options: Options) -> MatrixFile:
    return layout.interpret(workbook.read_sheet(path, options), options)


_READERS: dict[str, Callable[[Path, Options], MatrixFile]] = {
    **dict.fromkeys(TEXT_FORMATS, _read_text),
    ".xlsx": _read_workbook,
    ".parquet": parquet.read,
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".mtx": arrays.read_mtx,
    ".mat": matlab.read,
}
_ARRAY_WRITERS: dict[str, Callable[[MatrixFile, Any], bytes]] = {
    ".npy": arrays.render_npy,
    ".npz": arrays.render_npz,
    ".mtx": arrays.render_mtx,
    ".mat": matlab.render,
}
FORMATS = tuple(_READERS)


def find_format(path: Path) -> str:
    """Return the ending that sets a file's format: ".csv" for both a.csv and a.csv.gz."""
    if path.suffix.lower() == GZIP:
        suffix = path.with_suffix("").suffix.lower()
        is_known = suffix in _MAY_BE_GZIPPED
    else:
        suffix = path.suffix.lower()
        is_known = suffix in FORMATS
    if not is_known:
        raise InputError(
            f"{path}: the name must end in one of {', '.join(FORMATS)}; a text format may add .gz"
        )
    return suffix


@contextmanager
def _guard_reading(path: Path) -> Iterator[str]:
    """Check a file and yield its format. Any error becomes an InputError that names the file."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    suffix = find_format(path)
    try:
        size = path.stat().st_size
        check_bytes(size)
        if size == 0:
            raise InputError("the file is empty")
        yield suffix
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each format's library has its own ways to report damage
        cause = " ".join(str(error).split())
        if not cause:
            cause = type(error).__name__
        raise InputError(f"{path}: cannot read it as {suffix}: {cause}") from error


def read(path: Path, options: Options | None = None) -> MatrixFile:
    """Read the matrix in a file of any format. Raise InputError if it is damaged or ambiguous."""
    if options is None:
        options = Options()
    with _guard_reading(path) as suffix:
        return _READERS[suffix](path, options)


def read_wanted(
    path: Path, source: MatrixFile, *, allow_new_labels: bool = False
) -> wanted.WantedPairs:
    """Read the row,column pairs to predict, and find them in the matrix of `source`.

    The file is a table of pairs, or an array whose stored cells are the pairs. `allow_new_labels`
    says that the caller can also predict for rows and columns that the data lacks.
    """
    with _guard_reading(path) as suffix:
        if suffix in TEXT_FORMATS:
            sheet = text.read_sheet(read_unpacked(path), Options())
        elif suffix == ".xlsx":
            sheet = workbook.read_sheet(path, Options())
        elif suffix == ".parquet":
            sheet = parquet.read_sheet(path)
        else:
            array_file = _READERS[suffix](path, Options(stays_sparse=True))
            sheet = wanted.list_stored_pairs(array_file, source)
        return wanted.locate_pairs(sheet, source, allow_new_labels=allow_new_labels)


def compress_if_gzipped(content: bytes, path: Path) -> bytes:
    """Compress the content if the file that it is meant for ends in .gz."""
    if path.suffix.lower() == GZIP:
        return gzip.compress(content, compresslevel=6, mtime=0)
    return content


def render_sheet(
    sheet: Sheet, suffix: str, keep_dialect: bool = False, has_header: bool = True
) -> bytes:
    """Return the content of a file that holds `sheet`, in the table format of `suffix`."""
    if suffix == ".parquet":
        return parquet_writing.render_sheet(sheet, has_header=has_header)
    if suffix == ".xlsx":
        return workbook.render_sheet(sheet)
    return text_writing.render_sheet(sheet, suffix, keep_dialect=keep_dialect)


def render(
    source: MatrixFile,
    filled: Any,
    suffix: str,
    keep_dialect: bool = False,
    bounds: Sequence[np.ndarray] = (),
    levels: Levels | None = None,
) -> bytes:
    """Return the content of a file like `source`, with its missing cells taken from `filled`.

    Args:
        source: the file as it was read.
        filled: the completed matrix, dense or sparse, of the shape of `source.data`.
        suffix: the format to write, one of FORMATS.
        keep_dialect: keep the source's encoding, delimiter, decimal mark, line ends and title.
        bounds: the matrices of lower and upper bounds, which become further columns of a table.
        levels: for each column of categories, by its place, the completed code of every row.
    """
    table = source.table
    if suffix in _ARRAY_WRITERS:
        if table is not None and table.is_labelled:
            warnings.warn(f"{suffix} holds no labels: only the numbers are written", stacklevel=2)
        return _ARRAY_WRITERS[suffix](source, filled)

    estimates = densify_with_nan(filled)
    if table is None:
        sheet = writing.fill_array_sheet(source.data, estimates, bounds)
        return render_sheet(sheet, suffix, keep_dialect=keep_dialect, has_header=False)

    changes = list_changes(source, estimates, bounds, {} if levels is None else levels)
    if suffix == ".parquet":
        if table.sheet.is_parquet:
            return parquet_writing.render_changed_table(table, changes)
        sheet = writing.fill_sheet(table, changes, keep_notes=False, blank_unfilled=True)
    else:
        stays_a_workbook = table.sheet.is_workbook and suffix == ".xlsx"
        keep_notes = keep_dialect or stays_a_workbook
        sheet = writing.fill_sheet(table, changes, keep_notes=keep_notes, blank_unfilled=False)
    return render_sheet(sheet, suffix, keep_dialect=keep_dialect, has_header=table.has_header)
