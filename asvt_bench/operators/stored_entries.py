"""Reads a user's sparse matrix as observed entries: a stored zero is observed, and a NaN is not."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError


def list_stored_entries(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows, columns and values of all that a sparse matrix stores, zeros included."""
    if matrix.format != "dia":
        coo = matrix.tocoo()
        return coo.row, coo.col, coo.data
    # This format's conversions drop stored zeros, so convert the entries' serial numbers instead.
    serials = np.arange(1, matrix.data.size + 1).reshape(matrix.data.shape)
    coo = scipy.sparse.dia_array((serials, matrix.offsets), matrix.shape).tocoo()
    return coo.row, coo.col, matrix.data.ravel()[coo.data - 1]


def collect_observed_entries(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    name_cell: Callable[[int, int], str],
) -> Any:
    """Make a CSR matrix that stores each entry once, and no NaN.

    An entry that is given twice with different values is an error, in which `name_cell(row, col)`
    says where.
    """
    is_nan = np.isnan(values)
    if is_nan.any():
        rows, cols, values = rows[~is_nan], cols[~is_nan], values[~is_nan]
    csr = scipy.sparse.csr_array((values, (rows, cols)), shape)
    if csr.nnz == len(values):
        return csr

    # Some entries are given more than once, and SciPy has added them up.
    order = np.argsort(rows.astype(np.int64) * shape[1] + cols, kind="stable")
    rows, cols, values = rows[order], cols[order], values[order]
    next_is_repeat = (rows[1:] == rows[:-1]) & (cols[1:] == cols[:-1])
    conflicts = np.flatnonzero(next_is_repeat & (values[1:] != values[:-1]))
    if len(conflicts):
        first = conflicts[0]
        cell = name_cell(rows[first], cols[first])
        raise InputError(f"{cell} is given twice, as {values[first]} and as {values[first + 1]}")
    is_first = np.concatenate(([True], ~next_is_repeat))
    return scipy.sparse.csr_array((values[is_first], (rows[is_first], cols[is_first])), shape)
