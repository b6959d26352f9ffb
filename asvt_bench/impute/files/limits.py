"""The largest files that are read, and the checks that refuse larger ones before they load."""

import gzip
import zipfile
from pathlib import Path

from asvt_bench.errors import InputError

MAX_CELLS = 25_000_000
MAX_BYTES = 2**30  # unpacked
MAX_SIDE = 1_000_000  # rows, or columns
LONG_WIDTH = 5  # in a table of up to this many columns, each line may be just one matrix cell
GZIP = ".gz"
_BLOCK_BYTES = 2**24  # unpacked at a time


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it holds {size / 2**30:,.1f} GiB, and the limit is 1 GiB")


def check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a zip archive that would unpack to too many bytes."""
    check_bytes(sum(member.file_size for member in archive.infolist()))


def check_cells(count: int, subject: str) -> None:
    """Refuse too many cells. `subject` begins the message, as in "the table"."""
    if count > MAX_CELLS:
        raise InputError(
            f"{subject} is too large: the limit is {MAX_CELLS:,} cells. "
            "With --at, only a sparse file's entries count; the library's predict() has no limit"
        )


def check_shape(shape: tuple[int, ...], stored: int | None = None) -> None:
    """Refuse a shape that is not that of a matrix, or is too large.

    For a sparse matrix that will stay sparse, `stored` is the number of its entries, which then
    count in place of its cells.
    """
    if len(shape) != 2:
        raise InputError(f"the array has shape {shape}, and a matrix has two dimensions")
    n1 = int(shape[0])
    n2 = int(shape[1])
    check_cells(n1 * n2 if stored is None else stored, f"a {n1:,} x {n2:,} matrix")
    if max(n1, n2) > MAX_SIDE:
        raise InputError(f"{n1:,} x {n2:,} is too large: the limit is {MAX_SIDE:,} on a side")


def read_unpacked(path: Path) -> bytes:
    """Return a file's bytes. A gzipped file is unpacked, but no further than the limit."""
    if path.suffix.lower() != GZIP:
        return path.read_bytes()
    blocks = []
    size = 0
    with gzip.open(path) as file:
        while True:
            block = file.read(_BLOCK_BYTES)
            if not block:
                break
            size += len(block)
            if size > MAX_BYTES:
                raise InputError("it unpacks to more than the limit, 1 GiB")
            blocks.append(block)
    if not blocks:
        raise InputError("the file is empty")
    return b"".join(blocks)
