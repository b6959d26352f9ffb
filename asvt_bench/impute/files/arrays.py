"""NumPy and MatrixMarket files. Sizes are checked from the header, before any data."""

import io
import math
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse  # SciPy loads `scipy.io` on first use
from numpy.lib import format as npy

from asvt_bench.errors import InputError
from asvt_bench.impute.files import text
from asvt_bench.impute.files.model import (
    MatrixFile,
    Options,
    check_bytes,
    check_cells,
    check_shape,
    choose,
    content_of,
)
from asvt_bench.impute.tables.arrays import as_canonical_csr, with_nan
from asvt_bench.impute.tables.roles import TOO_LONG
from asvt_bench.impute.tables.storage import floats_hold


def matrix_file(data: Any, described: str, first_index: int) -> MatrixFile:
    labels = (
        range(first_index, first_index + data.shape[0]),
        range(first_index, first_index + data.shape[1]),
    )
    if data.dtype.kind not in "fiubc":
        raise InputError(f"it holds {data.dtype} values, not real numbers or complex ones")
    if scipy.sparse.issparse(data):
        if hasattr(data, "check_format"):
            data.check_format(full_check=True)  # the kernels trust their indices
        data, described = (
            as_canonical_csr(data, labels),
            f"{described}; sparse: unstored is missing",
        )
    return MatrixFile(data, labels, f"{described}; counted from {first_index}")


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    if file.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
        raise InputError("it is not a NumPy array file")
    first_version = file.read(2)[:1] == b"\x01"
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _check_array(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded: save numbers")
    check_cells(math.prod(shape), f"an array of shape {shape}")
    check_bytes(math.prod(shape) * dtype.itemsize)


def read_npy(path: Path, options: Options) -> MatrixFile:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
    _check_array(shape, dtype)
    check_shape(shape + (1,) * (is_flat := len(shape) == 1))
    data = np.load(path, allow_pickle=False)
    source = matrix_file(data[:, None] if is_flat else data, "a NumPy array", 0)
    return replace(source, is_flat=is_flat)


def read_npz(path: Path, options: Options) -> MatrixFile:
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        members = {n.removesuffix(".npy"): n for n in archive.namelist() if n.endswith(".npy")}
        headers = {name: _npy_header(archive.open(member)) for name, member in members.items()}
        if {"format", "shape", "data"} <= headers.keys():
            for header in headers.values():
                _check_array(*header)
            shape = tuple(npy.read_array(archive.open(members["shape"])).tolist())
            check_shape(shape, math.prod(headers["data"][0]) if options.stays_sparse else None)
            return matrix_file(scipy.sparse.load_npz(path), "a SciPy matrix", 0)
        likely = [
            n for n, (shape, dtype) in headers.items() if len(shape) == 2 and dtype.kind != "U"
        ]
        name = choose("array", list(headers), likely, options.name)
        _check_array(*headers[name])
        check_shape(headers[name][0])
        data = npy.read_array(archive.open(members[name]), allow_pickle=False)
        others = {n: archive.read(n) for n in archive.namelist() if n != members[name]}
    matrix = matrix_file(data, f"the array {name!r}", 0)
    return replace(matrix, name=name, companions={".npz": others})


def read_mtx(path: Path, options: Options) -> MatrixFile:
    content = text.decode(content_of(path), options.encoding)[0].replace("\r\n", "\n").strip()
    encoded = content.encode() + b"\n"
    n1, n2, stored, storage, field, symmetry = scipy.io.mminfo(io.BytesIO(encoded))
    sparse = storage == "coordinate"
    check_shape((n1, n2), stored if sparse and options.stays_sparse else None)
    check_cells(stored, f"a list of {stored:,} entries")
    if field in ("pattern", "complex"):
        raise InputError(f"its field is {field}, and a matrix of real values is needed")
    # SciPy's reader takes the leading digits of "1,5" or "2abc", and says nothing.
    value = (
        r"[+-]?\d+" if "integer" in field else r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf\w*)"
    )
    size, entry = r"\d+[ \t]+\d+", rf"(\d+[ \t]+\d+[ \t]+){{{int(sparse)}}}{value}"
    valid = entry if sparse else f"{entry}|{size}"
    if wrong := re.search(rf"(?im)^(?![ \t]*(%.*|{valid})?[ \t]*$).+", content):
        line = content.count("\n", 0, wrong.start()) + 1
        raise InputError(f"line {line}, {wrong[0][:60]!r}, is not an entry with one {field} value")
    data = scipy.io.mmread(io.BytesIO(encoded))
    if sparse and symmetry == "skew-symmetric":  # its diagonal is zero, and is never listed
        where = [np.concatenate((side, np.arange(n1))) for side in (data.row, data.col)]
        data = type(data)(
            (np.concatenate((data.data, np.zeros(n1, data.dtype))), tuple(where)), data.shape
        )
    return matrix_file(data, "MatrixMarket", 1)


def dense(filled: Any) -> np.ndarray:
    if not scipy.sparse.issparse(filled) or floats_hold(filled.data):
        return with_nan(filled)
    if filled.nnz < math.prod(filled.shape):
        raise InputError(f"a dense array cannot hold NaN beside {TOO_LONG}: write it as .csv")
    return np.asarray(filled.toarray())


def npy_bytes(source: MatrixFile, filled: Any) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, dense(filled)[:, 0] if source.is_flat else dense(filled), allow_pickle=False)
    return buffer.getvalue()


def npz_bytes(source: MatrixFile, filled: Any) -> bytes:
    buffer = io.BytesIO()
    if scipy.sparse.issparse(filled) and source.table is None:
        scipy.sparse.save_npz(buffer, filled)
        return buffer.getvalue()
    members = {f"{source.name}.npy": npy_bytes(source, filled), **source.companions.get(".npz", {})}
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def mtx_bytes(source: MatrixFile, filled: Any) -> bytes:
    buffer = io.BytesIO()
    exact = filled if filled.dtype.kind in "iu" else filled.astype(float)
    scipy.io.mmwrite(buffer, exact, symmetry="general")
    return buffer.getvalue()
