"""Matrices in NumPy, MATLAB and Matrix Market files are filled, and the rest of a file is kept."""

import io
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import as_sparse, error, low_rank

from asvt_bench.impute import files
from asvt_bench.impute.tables.arrays import densify_with_nan

TRUTH, DATA = low_rank(30, 20, 2, 0.7)

# From the MAT-file format of version 5: its header, the types of its elements, and array classes.
HEADER_BYTES = 128
SUBSYSTEM_OFFSET = slice(116, 124)
INT8, INT32, UINT32, MATRIX = 1, 5, 6, 14
UINT32_CLASS, OPAQUE_CLASS = 13, 17


def pack_element(element_type, content):
    """Put a tag before the content, and pad it to a multiple of eight bytes."""
    padding = bytes(-len(content) % 8)
    return struct.pack("<II", element_type, len(content)) + content + padding


def pack_string_variable():
    """Pack a MATLAB `string`, which is only a handle to its text in the file's subsystem."""
    handle = (
        pack_element(UINT32, struct.pack("<II", UINT32_CLASS, 0))
        + pack_element(INT32, struct.pack("<ii", 1, 1))
        + pack_element(INT8, b"")
        + pack_element(UINT32, bytes(4))
    )
    flags = pack_element(UINT32, struct.pack("<II", OPAQUE_CLASS, 0))
    names = b"".join(pack_element(INT8, name) for name in (b"title", b"MCOS", b"string"))
    return pack_element(MATRIX, flags + names + pack_element(MATRIX, handle))


def pack_mat_file(variables):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, do_compression=True)
    return buffer.getvalue()


def test_an_arrays_bounds_get_files_of_their_own(cli):
    np.save("in.npy", DATA)
    cli("complete", "in.npy", "-o", "out.npy", "--intervals")
    filled = np.load("out.npy")
    is_between = (np.load("out_lower.npy") < filled) & (filled < np.load("out_upper.npy"))
    assert is_between[np.isnan(DATA)].all()


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_version_7_3_file_keeps_its_other_variables(cli, is_sparse):
    with h5py.File("in.mat", "w", userblock_size=512) as file:
        if is_sparse:
            csc = as_sparse(DATA).tocsc()
            file["M/data"] = csc.data
            file["M/ir"] = csc.indices
            file["M/jc"] = csc.indptr
            file["M"].attrs["MATLAB_sparse"] = 30
        else:
            file["M"] = DATA.T
        file["M"].attrs["MATLAB_class"] = np.bytes_("double")
        file["note"] = [[104], [105]]
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with open("in.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    cli("complete", "in.mat", "-o", "out.mat")
    with h5py.File("out.mat") as file:
        assert error(file["M"][()].T, TRUTH) < 1e-3
        assert file["note"][()].tolist() == [[104], [105]]


def test_a_matlab_string_and_its_subsystem_survive(cli):
    string = pack_string_variable()
    subsystem = pack_mat_file({"x": np.arange(9, dtype="u1")})[HEADER_BYTES:]
    content = bytearray(pack_mat_file({"M": DATA}) + string)
    content[SUBSYSTEM_OFFSET] = struct.pack("<Q", len(content))
    Path("in.mat").write_bytes(content + subsystem)

    cli("complete", "in.mat", "-o", "out.mat")
    written = Path("out.mat").read_bytes()
    subsystem_start = int.from_bytes(written[SUBSYSTEM_OFFSET], "little")
    assert written.endswith(string + subsystem)
    assert written[subsystem_start:] == subsystem
    assert error(scipy.io.loadmat("out.mat")["M"], TRUTH) < 1e-3


def test_a_version_4_file_keeps_its_other_variables(cli):
    scipy.io.savemat("in.mat", {"M": DATA, "k": 3.0}, format="4")
    cli("complete", "in.mat", "-o", "out.mat")
    assert scipy.io.loadmat("out.mat")["k"] == 3


def test_a_skew_symmetric_diagonal_is_zero(tmp_path):
    path = tmp_path / "in.mtx"
    path.write_text("%%MatrixMarket matrix coordinate real skew-symmetric\n3 3 1\n2 1 5\n")
    matrix = densify_with_nan(files.read(path).data)
    np.testing.assert_array_equal(matrix, [[0, -5, np.nan], [5, 0, np.nan], [np.nan, np.nan, 0]])
