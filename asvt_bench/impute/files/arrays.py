"""Read and write NumPy (.npy, .npz) and MatrixMarket (.mtx) files.

A size is checked from the file's header, before any data is loaded. Pickles are never loaded.
"""

import io
import math
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse  # SciPy loads `scipy.io` on first use
from numpy.lib import format as npy_format

from asvt_bench.errors import InputError
from asvt_bench.impute.files import text
from asvt_bench.impute.files.limits import (
    check_archive,
    check_bytes,
    check_cells,
    check_shape,
    read_unpacked,
)
from asvt_bench.impute.files.matrix_file import MatrixFile
from asvt_bench.impute.files.options import Options, choose_name
from asvt_bench.impute.tables.arrays import densify_with_nan, to_canonical_csr
from asvt_bench.impute.tables.roles import TOO_LONG
from asvt_bench.impute.tables.storage import is_exact_in_floats

_NUMERIC_KINDS = "fiubc"  # NumPy's codes for floats, integers, truth values and complex numbers
_SCIPY_MEMBERS = {"format", "shape", "data"}  # the arrays that mark an .npz as a sparse matrix


class _NpyHeader(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype


def wrap_array(data: Any, description: str, *, first_index: int) -> MatrixFile:
    """Make a `MatrixFile` of a dense or sparse array, whose labels count from `first_index`."""
    n1 = data.shape[0]
    n2 = data.shape[1]
    labels = (range(first_index, first_index + n1), range(first_index, first_index + n2))
    if data.dtype.kind not in _NUMERIC_KINDS:
        raise InputError(f"it holds {data.dtype} values, not real numbers or complex ones")
    if scipy.sparse.issparse(data):
        if hasattr(data, "check_format"):
            data.check_format(full_check=True)  # the kernels trust their indices
        data = to_canonical_csr(data, labels)
        description += "; sparse: unstored is missing"
    return MatrixFile(data, labels, f"{description}; counted from {first_index}")


def _read_npy_header(file: IO[bytes]) -> _NpyHeader:
    if file.read(len(npy_format.MAGIC_PREFIX)) != npy_format.MAGIC_PREFIX:
        raise InputError("it is not a NumPy array file")
    version = file.read(2)  # major and minor
    if version.startswith(b"\x01"):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    return _NpyHeader(shape, dtype)


def _check_npy_header(header: _NpyHeader) -> None:
    if header.dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded: save numbers")
    cell_count = math.prod(header.shape)
    check_cells(cell_count, f"an array of shape {header.shape}")
    check_bytes(cell_count * header.dtype.itemsize)


def read_npy(path: Path, options: Options) -> MatrixFile:
    """Read a .npy file. A one-dimensional array is a matrix of one column."""
    with path.open("rb") as file:
        header = _read_npy_header(file)
    _check_npy_header(header)
    is_flat = len(header.shape) == 1
    check_shape((header.shape[0], 1) if is_flat else header.shape)
    data = np.load(path, allow_pickle=False)
    if is_flat:
        data = data[:, None]
    return replace(wrap_array(data, "a NumPy array", first_index=0), is_flat=is_flat)


def read_npz(path: Path, options: Options) -> MatrixFile:
    """Read an .npz file: a SciPy sparse matrix, or one array among several."""
    with zipfile.ZipFile(path) as archive:
        check_archive(archive)
        headers = {
            member.removesuffix(".npy"): _read_npy_header(archive.open(member))
            for member in archive.namelist()
            if member.endswith(".npy")
        }
        if not _SCIPY_MEMBERS.issubset(headers):
            return _read_one_array(archive, headers, options)
        for header in headers.values():
            _check_npy_header(header)
        shape = tuple(npy_format.read_array(archive.open("shape.npy")).tolist())
    entry_count = math.prod(headers["data"].shape)
    check_shape(shape, stored=entry_count if options.stays_sparse else None)
    return wrap_array(scipy.sparse.load_npz(path), "a SciPy matrix", first_index=0)


def _read_one_array(
    archive: zipfile.ZipFile, headers: dict[str, _NpyHeader], options: Options
) -> MatrixFile:
    """Read the array that the user names, or else the only matrix, and keep the others' bytes."""
    likely = [
        name
        for name, header in headers.items()
        if len(header.shape) == 2 and header.dtype.kind != "U"
    ]
    name = choose_name("array", list(headers), likely, options.name)
    _check_npy_header(headers[name])
    check_shape(headers[name].shape)
    member = f"{name}.npy"
    data = npy_format.read_array(archive.open(member), allow_pickle=False)
    others = {other: archive.read(other) for other in archive.namelist() if other != member}
    source = wrap_array(data, f"the array {name!r}", first_index=0)
    return replace(source, name=name, other_npz_members=others)


def read_mtx(path: Path, options: Options) -> MatrixFile:
    """Read a MatrixMarket file, in array (dense) or coordinate (sparse) form."""
    content, _ = text.decode(read_unpacked(path), options.encoding)
    content = content.replace("\r\n", "\n").strip()
    encoded = content.encode() + b"\n"
    n1, n2, entry_count, form, field, symmetry = scipy.io.mminfo(io.BytesIO(encoded))
    is_sparse = form == "coordinate"
    check_shape((n1, n2), stored=entry_count if is_sparse and options.stays_sparse else None)
    check_cells(entry_count, f"a list of {entry_count:,} entries")
    if field in ("pattern", "complex"):
        raise InputError(f"its field is {field}, and a matrix of real values is needed")
    _check_mtx_lines(content, field, is_sparse=is_sparse)
    data = scipy.io.mmread(io.BytesIO(encoded))
    if is_sparse and symmetry == "skew-symmetric":
        data = _add_zero_diagonal(data)  # it is known, though the format never lists it
    return wrap_array(data, "MatrixMarket", first_index=1)


def _check_mtx_lines(content: str, field: str, *, is_sparse: bool) -> None:
    """Refuse a malformed line, since SciPy silently takes the leading digits of "1,5" or "2abc"."""
    if "integer" in field:
        value = r"[+-]?\d+"
    else:
        value = r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf\w*)"
    two_integers = r"\d+[ \t]+\d+"
    # The line of sizes has three integers in a sparse file, like an entry, and two in a dense one.
    data_line = rf"{two_integers}[ \t]+{value}" if is_sparse else f"{value}|{two_integers}"
    valid_line = rf"[ \t]*(%.*|{data_line})?[ \t]*$"  # a comment, data or nothing
    malformed = re.search(rf"(?im)^(?!{valid_line}).+", content)
    if malformed:
        line_number = content.count("\n", 0, malformed.start()) + 1
        shown = malformed[0][:60]
        raise InputError(f"line {line_number}, {shown!r}, is not an entry with one {field} value")


def _add_zero_diagonal(coo: Any) -> Any:
    """Return a square COO matrix with an explicit zero stored at each cell of its diagonal."""
    diagonal = np.arange(coo.shape[0])
    rows = np.concatenate((coo.row, diagonal))
    cols = np.concatenate((coo.col, diagonal))
    values = np.concatenate((coo.data, np.zeros(len(diagonal), coo.dtype)))
    return type(coo)((values, (rows, cols)), coo.shape)


def as_dense(filled: Any) -> np.ndarray:
    """Convert a filled matrix to an array with NaN for what stays missing, and round nothing."""
    if not scipy.sparse.issparse(filled) or is_exact_in_floats(filled.data):
        return densify_with_nan(filled)
    # Its integers are too long for floats, and an array of integers has no NaN.
    if filled.nnz < math.prod(filled.shape):
        raise InputError(f"a dense array cannot hold NaN beside {TOO_LONG}: write it as .csv")
    return np.asarray(filled.toarray())


def render_npy(source: MatrixFile, filled: Any) -> bytes:
    array = as_dense(filled)
    if source.is_flat:
        array = array[:, 0]
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def render_npz(source: MatrixFile, filled: Any) -> bytes:
    """Return a SciPy matrix if the source was a sparse array, or else an archive of arrays."""
    buffer = io.BytesIO()
    if scipy.sparse.issparse(filled) and source.table is None:
        scipy.sparse.save_npz(buffer, filled)
        return buffer.getvalue()
    members = {f"{source.name}.npy": render_npy(source, filled), **source.other_npz_members}
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def render_mtx(source: MatrixFile, filled: Any) -> bytes:
    """Return a MatrixMarket file. Integers stay integers, so that long ones keep every digit."""
    if filled.dtype.kind not in "iu":
        filled = filled.astype(float)
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, filled, symmetry="general")
    return buffer.getvalue()
