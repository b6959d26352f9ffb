"""MATLAB files. The other variables are copied, also those that SciPy cannot decode."""

import io
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse  # SciPy loads `scipy.io` on first use

from asvt_bench.errors import require_extra
from asvt_bench.impute.files.arrays import dense, matrix_file
from asvt_bench.impute.files.model import MatrixFile, Options, check_cells, check_shape, choose

_NUMBERS = re.compile(r"double|single|sparse|logical|u?int\d+")
_HEADER, _SUBSYSTEM = 128, slice(116, 124)  # the second locates the data of strings and tables
_PARTS = "real", "imag"
Variables = Mapping[str, tuple[tuple[int, ...], str]]


def _chosen(found: Variables, options: Options) -> str:
    numeric = [name for name, (_, kind) in found.items() if _NUMBERS.fullmatch(kind)]
    likely = [name for name in numeric if min(found[name][0]) > 1] or numeric
    name = choose("variable", list(found), likely, options.name)
    shape, kind = found[name]
    check_shape(shape, 0 if kind == "sparse" and options.stays_sparse else None)
    return name


def _order(content: bytes) -> str:
    return "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"


def _elements(content: bytes) -> Iterator[tuple[slice, Variables]]:
    """Where each variable of a version 5 file lies, and what it is. Nothing, if it is an object."""
    start, (subsystem,) = _HEADER, struct.unpack(_order(content) + "Q", content[_SUBSYSTEM])
    while start < len(content):
        end = start + 8 + struct.unpack_from(_order(content) + "I", content, start + 4)[0]
        listed = []
        if start != subsystem:
            with suppress(TypeError):  # SciPy's listing expects a shape, which an object lacks
                listed = scipy.io.whosmat(io.BytesIO(content[:_HEADER] + content[start:end]))
        yield slice(start, end), {name: (shape, kind) for name, shape, kind in listed}
        start = end


def _version(content: bytes) -> int:
    return int(scipy.io.matlab.matfile_version(io.BytesIO(content))[0])


def _hdf5(file: Any, mode: str) -> Any:
    return require_extra("h5py", "matlab", "a MATLAB v7.3 file").File(file, mode)


def _of_parts(values: np.ndarray) -> np.ndarray:
    """A complex number is stored as a record."""
    return values["real"] + 1j * values["imag"] if values.dtype.names == _PARTS else values


def _read_hdf5(content: bytes, options: Options) -> tuple[str, Any]:
    with _hdf5(io.BytesIO(content), "r") as file:
        found: dict[str, tuple[tuple[int, ...], str]] = {}
        for name in (
            name for name in file if type(file.get(name, getlink=True)).__name__ == "HardLink"
        ):
            item = file[name]
            kind = np.bytes_(item.attrs.get("MATLAB_class", b"other")).decode()
            if "MATLAB_sparse" in item.attrs:
                found[name] = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1), "sparse"
            elif not name.startswith("#"):
                found[name] = getattr(item, "shape", ())[::-1] or (0,), kind
        item = file[name := _chosen(found, options)]
        if found[name][1] != "sparse":
            return name, _of_parts(item[()]).T
        check_cells(len(item.get("data", ())), "the list of entries")
        arrays = (
            _of_parts(np.array(item.get("data", []))),
            np.array(item.get("ir", []), int),
            item["jc"][()].astype(int),
        )
        return name, scipy.sparse.csc_array(arrays, found[name][0])


def read(path: Path, options: Options) -> MatrixFile:
    content = alone = path.read_bytes()
    if (version := _version(content)) == 2:
        name, data = _read_hdf5(content, options)
    else:
        if version == 1:
            elements = list(_elements(content))
            name = _chosen(
                {n: about for _, listed in elements for n, about in listed.items()}, options
            )
            alone = content[:_HEADER] + next(
                content[at] for at, listed in elements if name in listed
            )
        else:
            name = _chosen(
                {n: (s, k) for n, s, k in scipy.io.whosmat(io.BytesIO(content))}, options
            )
        data = scipy.io.loadmat(io.BytesIO(alone), variable_names=[name])[name]
    matrix = matrix_file(data, f"the variable {name!r}", 1)
    return replace(matrix, name=name, companions={".mat": {"whole": content}})


def _saved(variables: Mapping[str, Any], **options: Any) -> bytes:
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


def _into_hdf5(content: bytes, name: str, matrix: np.ndarray) -> bytes:
    buffer = io.BytesIO(content)
    with _hdf5(buffer, "r+") as file:
        del file[name]
        kinds = {"float64": "double", "float32": "single"}
        stored = np.ascontiguousarray(matrix.T, float if matrix.dtype == bool else None)
        part = stored.real.dtype
        file[name] = stored.view([(own, part) for own in _PARTS] if part != stored.dtype else part)
        file[name].attrs["MATLAB_class"] = np.bytes_(kinds.get(part.name, part.name))
    return buffer.getvalue()


def to_bytes(source: MatrixFile, filled: Any) -> bytes:
    """In the source's own version, if it is a MATLAB file."""
    name, matrix = source.name, dense(filled)
    if (content := source.companions.get(".mat", {}).get("whole")) is None:
        return _saved({name if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) else "matrix": matrix})
    if (version := _version(content)) == 2:
        return _into_hdf5(content, name, matrix)
    if version == 0 or _order(content) == ">":  # SciPy writes no element that would fit in
        others = {n: v for n, v in scipy.io.loadmat(io.BytesIO(content)).items() if n[:2] != "__"}
        return _saved(others | {name: matrix}, format="5" if version else "4")
    old = next(at for at, listed in _elements(content) if name in listed)
    new, out = _saved({name: matrix})[_HEADER:], bytearray(content)
    out[old] = new
    if old.start < (subsystem := struct.unpack("<Q", content[_SUBSYSTEM])[0]) < len(content):
        out[_SUBSYSTEM] = struct.pack("<Q", subsystem + len(out) - len(content))
    return bytes(out)
