"""Reading and writing users' matrices. docs/files.md states the rules."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asvt_bench.errors import InputError
from asvt_bench.files import arrays, layout, spreadsheet, text, writing
from asvt_bench.files.model import MatrixFile, Options, check_bytes

__all__ = ["MatrixFile", "Options", "format_of", "read", "render"]

TEXT = (".csv", ".tsv", ".txt")
_ARRAY_READERS: dict[str, Callable[[Path, Options], MatrixFile]] = {
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
    ".mtx": arrays.read_mtx,
    ".mat": arrays.read_mat,
}
_ARRAY_WRITERS: dict[str, Callable[[MatrixFile, Any], bytes]] = {
    ".npy": arrays.npy_bytes,
    ".npz": arrays.npz_bytes,
    ".mtx": arrays.mtx_bytes,
    ".mat": arrays.mat_bytes,
}
FORMATS = (*TEXT, ".xlsx", *_ARRAY_READERS)


def format_of(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    return suffix


def _read(path: Path, suffix: str, options: Options) -> MatrixFile:
    if suffix in _ARRAY_READERS:
        return _ARRAY_READERS[suffix](path, options)
    sheet = (spreadsheet if suffix == ".xlsx" else text).read(path, options)
    return layout.interpret(sheet, options)


def read(path: Path, options: Options | None = None) -> MatrixFile:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    suffix = format_of(path)
    try:
        check_bytes(path.stat().st_size)
        if not path.stat().st_size:
            raise InputError("the file is empty")
        return _read(path, suffix, options or Options())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # each format's library has its own ways to report damage
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: cannot read it as {suffix}: {cause}") from error


def render(source: MatrixFile, filled: Any, suffix: str, keep_dialect: bool = False) -> bytes:
    """The content of a file like `source` that holds `filled`, in the format of `suffix`."""
    if suffix in _ARRAY_WRITERS:
        if source.table is not None and source.table.is_labelled:
            warnings.warn(f"{suffix} holds no labels: only the numbers are written", stacklevel=2)
        return _ARRAY_WRITERS[suffix](source, filled)
    from_workbook = source.table is not None and source.table.sheet.dialect is None
    in_place = keep_dialect or (from_workbook and suffix == ".xlsx")
    sheet = writing.filled_sheet(source, filled, keep_notes=in_place)
    if suffix == ".xlsx":
        return spreadsheet.to_bytes(sheet)
    return text.to_bytes(sheet, suffix, keep_dialect)
