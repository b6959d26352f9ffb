"""Read arrays, lists and sparse matrices as numbers, and give them back with their entries filled.

A missing entry is NaN in dense data. In a sparse matrix it is one that is not stored, so a stored
zero is observed.
"""

import copy
import sys
from decimal import Decimal
from numbers import Complex
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError, UnfilledWarning, require_memory
from asvt_bench.impute.tables.frames import is_pandas_frame
from asvt_bench.impute.tables.naming import Labels, format_cell_position
from asvt_bench.impute.tables.roles import TOO_LONG
from asvt_bench.impute.tables.storage import convert_estimates, is_exact_in_floats
from asvt_bench.impute.warning import warn_caller
from asvt_bench.operators.stored_entries import collect_observed_entries, list_stored_entries

SOLVER_DTYPES = (np.float32, np.float64, np.complex128)
"""The types that a solver takes."""

_BYTES_PER_ROW_OR_COLUMN = 1000.0  # the memory asked for, however few entries are observed


def to_double_precision(values: Any) -> Any:
    """Convert a dense or sparse array to double precision, real or complex, copying if need be."""
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def read_labels(data: Any, shape: tuple[int, ...]) -> Labels:
    """Return the labels of an xarray or a pandas frame, and the positions for any other data."""
    if hasattr(data, "get_index") and len(shape) == 2:  # xarray
        return data.get_index(data.dims[0]), data.get_index(data.dims[1])
    if is_pandas_frame(data):
        return data.index, data.columns
    return range(shape[0]), range(shape[1])


def check_shape(shape: tuple[int, ...], data: Any) -> None:
    """Refuse data that is no matrix, is empty, or has too many rows and columns for the memory."""
    if len(shape) != 2:
        found = f"{len(shape)}-dimensional" if shape else f"a {type(data).__name__}"
        raise InputError(f"the data must be a two-dimensional matrix, but it is {found}")
    if 0 in shape:
        raise InputError(f"the data is empty: its shape is {shape}")
    require_memory(_BYTES_PER_ROW_OR_COLUMN * sum(shape), f"a {shape[0]}x{shape[1]} problem")


def _check_numeric(dtype: np.dtype) -> None:
    if dtype.kind not in "fiubc":
        raise InputError(f"the data must be real or complex numbers, not {dtype}")


def to_float_matrix(data: Any) -> np.ndarray:
    """Convert dense data to a matrix of floats with NaN for what is missing.

    The result may be the caller's own array, and so must not be changed.
    """
    array = _convert_to_array(data)
    check_shape(array.shape, data)
    if np.ma.isMaskedArray(data):
        array = np.where(np.ma.getmaskarray(data), np.nan, array)
    if array.dtype == object:
        return _convert_objects(array, read_labels(data, array.shape))
    _check_numeric(array.dtype)
    return array if array.dtype in SOLVER_DTYPES else to_double_precision(array)


def _convert_to_array(data: Any) -> np.ndarray:
    """Convert dense data to an array, which is one of objects if some cells are text."""
    if is_pandas_frame(data):
        if all(dtype.kind in "fiub" for dtype in data.dtypes):
            return data.to_numpy(dtype=float, na_value=np.nan)
        return data.astype(object).to_numpy()
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError("the data's rows differ in length") from None
    if array.dtype.kind in "US":  # one cell of text turns a whole list into text
        return np.asarray(data, dtype=object)
    return array


def _convert_objects(cells: np.ndarray, labels: Labels) -> np.ndarray:
    """Convert a matrix of objects to floats. None and pandas' NA are missing; text is an error."""
    pandas_na = getattr(sys.modules.get("pandas"), "NA", None)
    is_complex = any(isinstance(cell, complex | np.complexfloating) for cell in cells.flat)
    numbers = np.full(cells.shape, np.nan, complex if is_complex else float)
    for (row, col), cell in np.ndenumerate(cells):
        if isinstance(cell, Complex | Decimal | np.bool_):
            numbers[row, col] = cell
        elif cell is not None and cell is not pandas_na:
            raise InputError(
                f"{format_cell_position(labels, row, col)} holds {cell!r}, not a real number"
            )
    return numbers


def to_canonical_csr(data: Any, labels: Labels | None = None) -> Any:
    """Convert a sparse matrix to CSR, with each observed entry stored once, zeros included.

    A stored NaN counts as missing. The values become floats, unless that would change them.
    An entry that is stored twice with different values is an error, which `labels` help to word.
    """
    check_shape(data.shape, data)
    _check_numeric(data.dtype)
    is_canonical = data.format in ("csr", "csc") and data.has_canonical_format
    if is_canonical and not np.isnan(data.data).any():
        csr = data.tocsr()
        keeps_type = csr.dtype in SOLVER_DTYPES or not is_exact_in_floats(csr.data)
        return csr if keeps_type else to_double_precision(csr)

    rows, cols, values = list_stored_entries(data)
    if is_exact_in_floats(values):
        values = to_double_precision(values)

    def name_cell(row: int, col: int) -> str:
        known_labels = read_labels(data, data.shape) if labels is None else labels
        return format_cell_position(known_labels, row, col)

    return collect_observed_entries(rows, cols, values, data.shape, name_cell)


def densify_with_nan(matrix: Any) -> np.ndarray:
    """Convert a matrix to a dense one, with NaN, not zero, for what a sparse one does not store."""
    if not scipy.sparse.issparse(matrix):
        return np.asarray(matrix)
    entries = matrix.tocoo()
    dense = np.full(matrix.shape, np.nan, np.promote_types(matrix.dtype, np.float32))
    dense[entries.row, entries.col] = entries.data
    return dense


def fill_array_copy(data: Any, numbers: np.ndarray, estimate: np.ndarray) -> Any:
    """Copy `data` in its own type, with the estimate in its missing entries.

    `numbers` is the matrix that was read from `data`, with NaN for the missing entries, and
    `estimate` has the same shape.
    """
    shape = data.shape if hasattr(data, "shape") else np.shape(data)
    if len(shape) == 1:  # a single series
        numbers = numbers[:, 0]
        estimate = estimate[:, 0]
    missing = np.isnan(numbers)
    if not missing.any() and not scipy.sparse.issparse(data):
        return copy.deepcopy(data)

    dtype = getattr(data, "dtype", numbers.dtype)
    exact_cells = _read_cells_beyond_floats(data, missing)
    if exact_cells is None:
        filled = np.where(missing, estimate, numbers)
        if scipy.sparse.issparse(data) and missing.any():
            dtype = np.promote_types(dtype, np.float32)  # estimates are seldom whole numbers
        if scipy.sparse.issparse(data) or dtype.kind in "fc":  # "fc" is float or complex
            filled = filled.astype(dtype, copy=False)
    else:  # floats would round some observed cells, so the estimates must take the cells' type
        storage = None if exact_cells.dtype == object else dtype
        stored = convert_estimates(estimate[missing], storage, may_widen=False)
        if stored is None:
            message = (
                f"the matrix holds {TOO_LONG}, and is left unfilled unless the fill is rounded"
            )
            warn_caller(message, UnfilledWarning)
            return copy.deepcopy(data)
        filled = exact_cells.copy()
        filled[missing] = stored.values
    return _wrap_like(data, filled, missing, estimate)


def _read_cells_beyond_floats(data: Any, missing: np.ndarray) -> np.ndarray | None:
    """Return the data as a dense array of its exact values, or None if 64-bit floats hold them."""
    if scipy.sparse.issparse(data):
        if data.dtype.kind not in "iu":
            return None
        csr = to_canonical_csr(data)
        return None if is_exact_in_floats(csr.data) else csr.toarray()

    cells = np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)
    if cells.dtype.kind == "c":
        return None
    if cells.dtype == object:
        fits_floats = all(_is_exact_as_float(cell) for cell in cells[~missing])
    else:
        fits_floats = cells.dtype.itemsize <= 8 and is_exact_in_floats(cells[~missing])
    return None if fits_floats else cells


def _is_exact_as_float(cell: Any) -> bool:
    if isinstance(cell, np.generic):
        cell = cell.item()  # Python compares an integer with a float exactly
    return not isinstance(cell, Decimal) and cell == complex(cell)


def _wrap_like(data: Any, filled: np.ndarray, missing: np.ndarray, estimate: np.ndarray) -> Any:
    """Put the filled array into the kind of container that `data` is, with its labels."""
    if scipy.sparse.issparse(data):
        # Every entry is stored, NaN too: an unstored one would read as zero.
        rows, cols = np.indices(filled.shape, np.int32).reshape(2, -1)
        return type(data)(scipy.sparse.coo_array((filled.ravel(), (rows, cols)), filled.shape))
    if isinstance(data, list | tuple):
        return filled.tolist()
    if hasattr(data, "iloc"):  # pandas, with complex values: other frames are filled by column
        return data.mask(missing, filled)
    if hasattr(data, "dims"):  # xarray
        return data.copy(data=filled)
    if np.ma.isMaskedArray(data):
        return np.ma.masked_array(filled, mask=missing & np.isnan(estimate))
    if isinstance(data, np.ndarray):
        return filled.view(type(data))
    return filled
