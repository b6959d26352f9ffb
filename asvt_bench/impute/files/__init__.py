"""Reading and writing users' matrices. docs/files.md states the rules."""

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
    spreadsheet,
    text,
    wanted,
    writing,
)
from asvt_bench.impute.files.model import MatrixFile, Options, Sheet, check_bytes, content_of

__all__ = ["MatrixFile", "Options", "format_of", "read", "read_wanted", "render", "render_sheet"]

TEXT = (".csv", ".tsv", ".txt", ".data", ".dat")
TABLES = (*TEXT, ".xlsx", ".parquet")
COMPLEX = (".npy", ".npz", ".mat")
GZIP = ".gz"


def _read_text(path: Path, options: Options) -> MatrixFile:
    content = content_of(path)
    if options.stays_sparse or len(content) > bulk.SLOW_BYTES:  # it also refuses a size quickly
        large = bulk.read_text(path, content, options)
        if large is not None and options.stays_sparse:
            return large
    return layout.interpret(text.read(content, options), options)


_READERS: dict[str, Callable[[Path, Options], MatrixFile]] = {
    **dict.fromkeys(TEXT, _read_text),
    ".xlsx": lambda path, options: layout.interpret(spreadsheet.read(path, options), options),
    ".parquet": parquet.read,
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".mtx": arrays.read_mtx,
    ".mat": matlab.read,
}
_ARRAY_WRITERS: dict[str, Callable[[MatrixFile, Any], bytes]] = {
    ".npy": arrays.npy_bytes,
    ".npz": arrays.npz_bytes,
    ".mtx": arrays.mtx_bytes,
    ".mat": matlab.to_bytes,
}
FORMATS = tuple(_READERS)


def format_of(path: Path) -> str:
    """Its ending, or the one before `.gz`."""
    zipped = path.suffix.lower() == GZIP
    suffix = (path.with_suffix("") if zipped else path).suffix.lower()
    if suffix not in ((*TEXT, ".mtx") if zipped else FORMATS):
        raise InputError(
            f"{path}: the name must end in one of {', '.join(FORMATS)}; a text format may add .gz"
        )
    return suffix


@contextmanager
def _reading(path: Path) -> Iterator[str]:
    """Gives the format, and names the file in any error."""
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    suffix = format_of(path)
    try:
        check_bytes(path.stat().st_size)
        if not path.stat().st_size:
            raise InputError("the file is empty")
        yield suffix
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each format's library has its own ways to report damage
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: cannot read it as {suffix}: {cause}") from error


def read(path: Path, options: Options | None = None) -> MatrixFile:
    with _reading(path) as suffix:
        return _READERS[suffix](path, options or Options())


def read_wanted(path: Path, source: MatrixFile, admits: bool = False) -> wanted.Wanted:
    """If it `admits` them, pairs may name rows and columns that the data lacks."""
    with _reading(path) as suffix:
        if suffix not in TABLES:
            matrix = _READERS[suffix](path, Options(stays_sparse=True))
            return wanted.wanted_in(wanted.stored_pairs(matrix, source), source, admits)
        if suffix in TEXT:
            return wanted.wanted_in(text.read(content_of(path), Options()), source, admits)
        reader = spreadsheet.read if suffix == ".xlsx" else parquet.read_sheet
        return wanted.wanted_in(reader(path, Options()), source, admits)


def packed(content: bytes, path: Path) -> bytes:
    return gzip.compress(content, 6, mtime=0) if path.suffix.lower() == GZIP else content


def render_sheet(
    sheet: Sheet, suffix: str, keep_dialect: bool = False, has_header: bool = True
) -> bytes:
    if suffix == ".parquet":
        return parquet.to_bytes(sheet, has_header)
    return (
        spreadsheet.to_bytes(sheet)
        if suffix == ".xlsx"
        else text.to_bytes(sheet, suffix, keep_dialect)
    )


def render(
    source: MatrixFile,
    filled: Any,
    suffix: str,
    keep_dialect: bool = False,
    bounds: Sequence[np.ndarray] = (),
    levels: writing.Levels | None = None,
) -> bytes:
    """The content of a file like `source` that holds `filled`, in the format of `suffix`."""
    table = source.table
    if suffix in _ARRAY_WRITERS:
        if table is not None and table.is_labelled:
            warnings.warn(f"{suffix} holds no labels: only the numbers are written", stacklevel=2)
        return _ARRAY_WRITERS[suffix](source, filled)
    if suffix == ".parquet" and table is not None and table.sheet.types is not None:
        changes = writing.Changes.of(source, writing.with_nan(filled), bounds, levels or {})
        return parquet.changed(table, changes)
    from_workbook = table is not None and table.sheet.is_workbook
    in_place = suffix != ".parquet" and (keep_dialect or (from_workbook and suffix == ".xlsx"))
    sheet = writing.filled_sheet(source, filled, in_place, bounds, levels, suffix == ".parquet")
    return render_sheet(sheet, suffix, keep_dialect, table is not None and table.header is not None)
