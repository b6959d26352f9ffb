"""Read one matrix from a MATLAB file, and write the file back with that one variable replaced.

The other variables are copied, also those that SciPy cannot decode. The format has three versions:

- Version 4 is read and written whole by SciPy.
- Version 5 is a header followed by one "element" for each variable. Only the matrix's element is
  decoded, and later swapped for a new one.
- Version 7.3 is an HDF5 file, which needs h5py.
"""

import io
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse  # SciPy loads `scipy.io` on first use

from asvt_bench.errors import require_extra
from asvt_bench.impute.files.arrays import as_dense, wrap_array
from asvt_bench.impute.files.limits import check_cells, check_shape
from asvt_bench.impute.files.matrix_file import MatrixFile
from asvt_bench.impute.files.options import Options, choose_name

_NUMERIC_CLASS = re.compile(r"double|single|sparse|logical|u?int\d+")
_VALID_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_CLASS_OF_DTYPE = {"float64": "double", "float32": "single"}  # integers have NumPy's names
_COMPLEX_FIELDS = ("real", "imag")  # HDF5 stores a complex number as a record of these
# The layout of version 5, in bytes.
_HEADER_SIZE = 128
_SUBSYSTEM_FIELD = slice(116, 124)  # where the element with the data of strings and tables starts
_BYTE_ORDER_FIELD = slice(126, 128)
_TAG_SIZE = 8  # an element starts with its type, and then the size of the rest
_TYPE_SIZE = 4


class _Version(Enum):
    """The values are SciPy's."""

    V4 = 0
    V5 = 1
    V7_3 = 2


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    matlab_class: str


class _Element(NamedTuple):
    """One element of a version 5 file."""

    span: slice
    """Where its bytes lie in the file."""
    variables: dict[str, _Variable]
    """Its one variable, by name. This is empty for an object, and for the subsystem's data."""


def _find_version(content: bytes) -> _Version:
    major, _ = scipy.io.matlab.matfile_version(io.BytesIO(content))
    return _Version(int(major))


def _find_byte_order(content: bytes) -> str:
    """Return "<" for a little-endian file of version 5, and ">" for a big-endian one."""
    return "<" if content[_BYTE_ORDER_FIELD] == b"IM" else ">"


def _find_subsystem_start(content: bytes) -> int:
    return int(struct.unpack(_find_byte_order(content) + "Q", content[_SUBSYSTEM_FIELD])[0])


def _list_variables(content: bytes) -> dict[str, _Variable]:
    listing = scipy.io.whosmat(io.BytesIO(content))
    return {name: _Variable(shape, matlab_class) for name, shape, matlab_class in listing}


def _walk_elements(content: bytes) -> Iterator[_Element]:
    """Yield the elements of a version 5 file, without decoding their data."""
    subsystem_start = _find_subsystem_start(content)
    size_format = _find_byte_order(content) + "I"
    start = _HEADER_SIZE
    while start < len(content):
        size = struct.unpack_from(size_format, content, start + _TYPE_SIZE)[0]
        span = slice(start, start + _TAG_SIZE + size)
        variables = {}
        if start != subsystem_start:
            with suppress(TypeError):  # SciPy's listing expects a shape, which an object lacks
                variables = _list_variables(content[:_HEADER_SIZE] + content[span])
        yield _Element(span, variables)
        start = span.stop


def _choose_variable(variables: Mapping[str, _Variable], options: Options) -> str:
    """Return the name of the variable to read, and check its size.

    Unless the user names it, a true matrix is preferred to a vector or a single number.
    """
    numeric = [
        name
        for name, variable in variables.items()
        if _NUMERIC_CLASS.fullmatch(variable.matlab_class)
    ]
    matrices = [name for name in numeric if min(variables[name].shape) > 1]
    likely = matrices if matrices else numeric
    name = choose_name("variable", list(variables), likely, options.name)
    stays_sparse = options.stays_sparse and variables[name].matlab_class == "sparse"
    check_shape(variables[name].shape, stored=0 if stays_sparse else None)
    return name


def _load_variable(content: bytes, name: str) -> Any:
    return scipy.io.loadmat(io.BytesIO(content), variable_names=[name])[name]


def _read_version_5(content: bytes, options: Options) -> tuple[str, Any]:
    """Return the name and the data of the chosen variable."""
    elements = list(_walk_elements(content))
    variables = {}
    for element in elements:
        variables.update(element.variables)
    name = _choose_variable(variables, options)
    span = next(element.span for element in elements if name in element.variables)
    return name, _load_variable(content[:_HEADER_SIZE] + content[span], name)


def _open_hdf5(buffer: io.BytesIO, mode: str) -> Any:
    return require_extra("h5py", "matlab", "a MATLAB v7.3 file").File(buffer, mode)


def _combine_complex(values: np.ndarray) -> np.ndarray:
    """Convert records of real and imaginary parts to complex numbers. Others pass through."""
    if values.dtype.names == _COMPLEX_FIELDS:
        return values["real"] + 1j * values["imag"]
    return values


def _list_hdf5_variables(file: Any) -> dict[str, _Variable]:
    """List the variables that an HDF5 file itself holds. Links to elsewhere are not followed."""
    variables = {}
    for name in file:
        if type(file.get(name, getlink=True)).__name__ != "HardLink":
            continue
        item = file[name]
        matlab_class = np.bytes_(item.attrs.get("MATLAB_class", b"other")).decode()
        if "MATLAB_sparse" in item.attrs:
            row_count = int(item.attrs["MATLAB_sparse"])
            column_count = len(item["jc"]) - 1
            variables[name] = _Variable((row_count, column_count), "sparse")
        elif not name.startswith("#"):
            stored_shape = getattr(item, "shape", ())  # transposed; a group has none
            shape = stored_shape[::-1] if stored_shape else (0,)
            variables[name] = _Variable(shape, matlab_class)
    return variables


def _read_hdf5(content: bytes, options: Options) -> tuple[str, Any]:
    """Return the name and the data of the chosen variable."""
    with _open_hdf5(io.BytesIO(content), "r") as file:
        variables = _list_hdf5_variables(file)
        name = _choose_variable(variables, options)
        item = file[name]
        if variables[name].matlab_class != "sparse":
            return name, _combine_complex(item[()]).T
        check_cells(len(item.get("data", ())), "the list of entries")
        values = _combine_complex(np.array(item.get("data", [])))
        row_indices = np.array(item.get("ir", []), int)
        column_starts = item["jc"][()].astype(int)
    return name, scipy.sparse.csc_array((values, row_indices, column_starts), variables[name].shape)


def read(path: Path, options: Options) -> MatrixFile:
    """Read the variable that the user names, or else the file's only matrix."""
    content = path.read_bytes()
    version = _find_version(content)
    if version is _Version.V7_3:
        name, data = _read_hdf5(content, options)
    elif version is _Version.V5:
        name, data = _read_version_5(content, options)
    else:
        name = _choose_variable(_list_variables(content), options)
        data = _load_variable(content, name)
    source = wrap_array(data, f"the variable {name!r}", first_index=1)
    return replace(source, name=name, mat_content=content)


def _save_variables(variables: Mapping[str, Any], version: str = "5") -> bytes:
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, format=version)
    return buffer.getvalue()


def _replace_in_hdf5(content: bytes, name: str, matrix: np.ndarray) -> bytes:
    """Return a version 7.3 file with the variable `name` replaced by `matrix`."""
    stored = np.ascontiguousarray(matrix.T, float if matrix.dtype == bool else None)
    real_dtype = stored.real.dtype
    if np.iscomplexobj(stored):
        stored = stored.view([(field, real_dtype) for field in _COMPLEX_FIELDS])
    matlab_class = _CLASS_OF_DTYPE.get(real_dtype.name, real_dtype.name)
    buffer = io.BytesIO(content)
    with _open_hdf5(buffer, "r+") as file:
        del file[name]
        file[name] = stored
        file[name].attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return buffer.getvalue()


def _replace_element(content: bytes, name: str, matrix: np.ndarray) -> bytes:
    """Return a little-endian version 5 file with the variable `name` replaced by `matrix`."""
    span = next(element.span for element in _walk_elements(content) if name in element.variables)
    changed = bytearray(content)
    changed[span] = _save_variables({name: matrix})[_HEADER_SIZE:]
    subsystem_start = _find_subsystem_start(content)
    if span.start < subsystem_start < len(content):  # it has moved, and the header must follow
        growth = len(changed) - len(content)
        changed[_SUBSYSTEM_FIELD] = struct.pack("<Q", subsystem_start + growth)
    return bytes(changed)


def render(source: MatrixFile, filled: Any) -> bytes:
    """Return a MATLAB file of the filled matrix, in the source's own version if it was one."""
    name = source.name
    matrix = as_dense(filled)
    content = source.mat_content
    if content is None:
        if not _VALID_NAME.fullmatch(name):
            name = "matrix"
        return _save_variables({name: matrix})
    version = _find_version(content)
    if version is _Version.V7_3:
        return _replace_in_hdf5(content, name, matrix)
    if version is _Version.V5 and _find_byte_order(content) == "<":
        return _replace_element(content, name, matrix)
    # SciPy writes no element that would fit into such a file, so all variables are saved anew.
    loaded = scipy.io.loadmat(io.BytesIO(content))
    variables = {key: value for key, value in loaded.items() if not key.startswith("__")}
    variables[name] = matrix
    return _save_variables(variables, version="4" if version is _Version.V4 else "5")
