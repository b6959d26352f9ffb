"""Arrays, lists and sparse matrices: read as numbers, and given back with their gaps filled."""

import copy
import sys
import warnings
from decimal import Decimal
from numbers import Complex
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.errors import InputError, UnfilledWarning, require_memory
from asvt_bench.impute.tables.frames import is_frame
from asvt_bench.impute.tables.naming import Labels, cell_name
from asvt_bench.impute.tables.roles import TOO_LONG
from asvt_bench.impute.tables.storage import floats_hold, stored

FLOATS = np.float32, np.float64, np.complex128
"""The types that a solver takes."""


def in_floats(values: Any) -> Any:
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def labels_of(data: Any, shape: tuple[int, ...]) -> Labels:
    if hasattr(data, "get_index") and len(shape) == 2:  # xarray
        return data.get_index(data.dims[0]), data.get_index(data.dims[1])
    return (data.index, data.columns) if is_frame(data) else (range(shape[0]), range(shape[1]))


def check_shape(shape: tuple[int, ...], data: Any) -> None:
    if len(shape) != 2:
        got = f"{len(shape)}-dimensional" if shape else f"a {type(data).__name__}"
        raise InputError(f"the data must be a two-dimensional matrix, but it is {got}")
    if 0 in shape:
        raise InputError(f"the data is empty: its shape is {shape}")
    require_memory(1000.0 * sum(shape), f"a {shape[0]}x{shape[1]} problem")


def _from_objects(cells: np.ndarray, labels: Labels) -> np.ndarray:
    absent = getattr(sys.modules.get("pandas"), "NA", None)
    is_complex = any(isinstance(cell, complex | np.complexfloating) for cell in cells.flat)
    numbers = np.full(cells.shape, np.nan, complex if is_complex else float)
    for (row, col), cell in np.ndenumerate(cells):
        if isinstance(cell, Complex | Decimal | np.bool_):
            numbers[row, col] = cell
        elif cell is not None and cell is not absent:
            raise InputError(f"{cell_name(labels, row, col)} holds {cell!r}, not a real number")
    return numbers


def as_floats(data: Any) -> np.ndarray:
    """Dense data as floats with NaN for what is missing. It may be the caller's own array."""
    if is_frame(data):
        if all(dtype.kind in "fiub" for dtype in data.dtypes):
            array = data.to_numpy(dtype=float, na_value=np.nan)
        else:
            array = data.astype(object).to_numpy()
    else:
        try:
            array = np.asarray(data)
        except ValueError:
            raise InputError("the data's rows differ in length") from None
        if array.dtype.kind in "US":  # one such cell turns a whole list into its kind
            array = np.asarray(data, dtype=object)
    check_shape(array.shape, data)
    if np.ma.isMaskedArray(data):
        array = np.where(np.ma.getmaskarray(data), np.nan, array)
    if array.dtype == object:
        return _from_objects(array, labels_of(data, array.shape))
    if array.dtype.kind not in "fiubc":
        raise InputError(f"the data must be real or complex numbers, not {array.dtype}")
    return array if array.dtype in FLOATS else in_floats(array)


def as_canonical_csr(data: Any, labels: Labels | None = None) -> Any:
    """Stored entries, zeros included, each once. A stored NaN counts as missing.

    They are floats, unless that would change them.
    """
    check_shape(data.shape, data)
    if data.dtype.kind not in "fiubc":
        raise InputError(f"the data must be real or complex numbers, not {data.dtype}")
    ready = data.format in ("csr", "csc") and data.has_canonical_format
    if ready and not np.isnan(data.data).any():
        csr = data.tocsr()
        keeps = csr.dtype in FLOATS or not floats_hold(csr.data)
        return csr if keeps else in_floats(csr)
    if data.format == "dia":  # its conversions drop stored zeros, so convert their positions
        places = np.arange(1, data.data.size + 1).reshape(data.data.shape)
        coo = scipy.sparse.dia_array((places, data.offsets), data.shape).tocoo()
        rows, cols, values = coo.row, coo.col, data.data.ravel()[coo.data - 1]
    else:
        coo = data.tocoo()
        rows, cols, values = coo.row, coo.col, coo.data
    values = in_floats(values) if floats_hold(values) else values
    if (absent := np.isnan(values)).any():
        rows, cols, values = rows[~absent], cols[~absent], values[~absent]
    csr = scipy.sparse.csr_array((values, (rows, cols)), data.shape)
    if csr.nnz == len(values):
        return csr
    order = np.argsort(rows.astype(np.int64) * data.shape[1] + cols)
    rows, cols, values = rows[order], cols[order], values[order]
    repeat = (rows[1:] == rows[:-1]) & (cols[1:] == cols[:-1])
    if len(clashes := np.flatnonzero(repeat & (values[1:] != values[:-1]))):
        at = clashes[0]
        cell = cell_name(labels or labels_of(data, data.shape), rows[at], cols[at])
        raise InputError(f"{cell} is given twice, as {values[at]} and as {values[at + 1]}")
    first = np.concatenate(([True], ~repeat))
    return scipy.sparse.csr_array((values[first], (rows[first], cols[first])), data.shape)


def with_nan(matrix: Any) -> np.ndarray:
    """A dense matrix. What a sparse one does not store is missing, not zero."""
    if not scipy.sparse.issparse(matrix):
        return np.asarray(matrix)
    entries = matrix.tocoo()
    dense = np.full(matrix.shape, np.nan, np.promote_types(matrix.dtype, np.float32))
    dense[entries.row, entries.col] = entries.data
    return dense


def _beyond_floats(data: Any, gaps: np.ndarray) -> np.ndarray | None:
    """The given cells, if double precision would change any of them."""
    if scipy.sparse.issparse(data):
        entries = as_canonical_csr(data) if data.dtype.kind in "iu" else None
        return None if entries is None or floats_hold(entries.data) else entries.toarray()
    given = np.asarray(data, object if isinstance(data, list | tuple) else None)
    if given.dtype.kind == "c":
        return None
    if given.dtype == object:
        cells = (c.item() if isinstance(c, np.generic) else c for c in given[~gaps])
        held = all(not isinstance(cell, Decimal) and cell == complex(cell) for cell in cells)
    else:
        held = given.dtype.itemsize <= 8 and floats_hold(given[~gaps])
    return None if held else given


def filled_like(data: Any, numbers: np.ndarray, estimate: np.ndarray) -> Any:
    """A copy of `data` with the estimate in its gaps. `numbers` is what was read from it."""
    if len(getattr(data, "shape", ()) or np.shape(data)) == 1:  # a single series
        numbers, estimate = numbers[:, 0], estimate[:, 0]
    gaps, is_sparse = np.isnan(numbers), scipy.sparse.issparse(data)
    if not (gaps.any() or is_sparse):
        return copy.deepcopy(data)
    own = getattr(data, "dtype", numbers.dtype)
    if (given := _beyond_floats(data, gaps)) is None:
        if is_sparse and gaps.any():
            own = np.promote_types(own, np.float32)
        filled = np.where(gaps, estimate, numbers)
        filled = filled.astype(own, copy=False) if is_sparse or own.kind in "fc" else filled
    elif found := stored(estimate[gaps], None if given.dtype == object else own, may_widen=False):
        filled = given.copy()
        filled[gaps] = found[0]
    else:
        message = f"the matrix holds {TOO_LONG}, and is left unfilled unless the fill is rounded"
        warnings.warn(message, UnfilledWarning, stacklevel=3)
        return copy.deepcopy(data)
    if is_sparse:  # every cell is stored, NaN too: an unstored one would read as zero
        cells = tuple(np.indices(gaps.shape, np.int32).reshape(2, -1))
        return type(data)(scipy.sparse.coo_array((filled.ravel(), cells), gaps.shape))
    if isinstance(data, list | tuple):
        return filled.tolist()
    if hasattr(data, "iloc"):  # of complex values: other frames have a column's types to keep
        return data.mask(gaps, filled)
    if hasattr(data, "dims"):  # xarray
        return data.copy(data=filled)
    if np.ma.isMaskedArray(data):
        return np.ma.masked_array(filled, gaps & np.isnan(estimate))
    return filled.view(type(data)) if isinstance(data, np.ndarray) else filled
