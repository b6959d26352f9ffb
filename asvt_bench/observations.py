"""Turns a user's array, data frame or sparse matrix into checked observations."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.categories import Category
from asvt_bench.errors import InputError, require_memory
from asvt_bench.frames import Frame, Labels, cell_name, is_frame, label_name
from asvt_bench.operators import Sampling

_LISTED = 10


class UnobservedWarning(UserWarning):
    """A row or column has no observed entry, so it stays missing."""


class UndeterminedWarning(UserWarning):
    """The observed entries do not fix some rows or columns, so their fill is a guess."""


@dataclass(frozen=True)
class Observations:
    """The rows and columns that hold anything, as a sampling map and its measurements."""

    A: Sampling
    values: np.ndarray
    has_row: np.ndarray
    has_col: np.ndarray
    labels: Labels | None = None
    categories: Sequence[Category] = ()
    """Those beside the numbers, with a code for each of the user's rows."""

    @property
    def has_level(self) -> np.ndarray:
        return _has_level(self.categories, len(self.has_row))

    def named(self, side: int, lines: np.ndarray) -> str:
        """Some of A's rows (side 0) or columns, as the user knows them."""
        present = (self.has_row, self.has_col)[side]
        labels = self.labels[side] if self.labels else range(len(present))
        return listing(("row", "column")[side], labels, np.flatnonzero(present)[lines])

    def positions(self, entries: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Where the values, or some of them, sit in the user's matrix."""
        A = self.A
        rows, cols = (A.rows, A.cols) if entries is None else A.pattern.positions(entries)
        return np.flatnonzero(self.has_row)[rows], np.flatnonzero(self.has_col)[cols]


def _has_level(categories: Sequence[Category], n_rows: int) -> np.ndarray:
    return np.any(
        [np.zeros(n_rows, bool), *(category.codes >= 0 for category in categories)], axis=0
    )


def _labels(data: Any, shape: tuple[int, ...]) -> Labels:
    if hasattr(data, "get_index") and len(shape) == 2:  # xarray
        return data.get_index(data.dims[0]), data.get_index(data.dims[1])
    return (data.index, data.columns) if is_frame(data) else (range(shape[0]), range(shape[1]))


def _check_shape(shape: tuple[int, ...], data: Any) -> None:
    if len(shape) != 2:
        got = f"{len(shape)}-dimensional" if shape else f"a {type(data).__name__}"
        raise InputError(f"the data must be a two-dimensional matrix, but it is {got}")
    if 0 in shape:
        raise InputError(f"the data is empty: its shape is {shape}")
    require_memory(1000.0 * sum(shape), f"a {shape[0]}x{shape[1]} problem")


def _from_objects(cells: np.ndarray, labels: Labels) -> np.ndarray:
    absent = getattr(sys.modules.get("pandas"), "NA", None)
    numbers = np.full(cells.shape, np.nan)
    for (row, col), cell in np.ndenumerate(cells):
        if isinstance(cell, Real | Decimal | np.bool_):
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
        if array.dtype.kind in "USc":  # one such cell turns a whole list into its kind
            array = np.asarray(data, dtype=object)
    _check_shape(array.shape, data)
    if np.ma.isMaskedArray(data):
        array = np.where(np.ma.getmaskarray(data), np.nan, array)
    if array.dtype == object:
        return _from_objects(array, _labels(data, array.shape))
    if array.dtype.kind not in "fiub":
        raise InputError(f"the data must be real numbers, not {array.dtype}")
    return array if array.dtype in (np.float32, np.float64) else array.astype(float)


def as_canonical_csr(data: Any, labels: Labels | None = None) -> Any:
    """Stored entries, zeros included, each once. A stored NaN counts as missing."""
    _check_shape(data.shape, data)
    if data.dtype.kind not in "fiub":
        raise InputError(f"the data must be real numbers, not {data.dtype}")
    ready = data.format in ("csr", "csc") and data.has_canonical_format
    if ready and not np.isnan(data.data).any():
        csr = data.tocsr()
        return csr if csr.dtype in (np.float32, np.float64) else csr.astype(float)
    if data.format == "dia":  # its conversions drop stored zeros, so convert their positions
        places = np.arange(1, data.data.size + 1).reshape(data.data.shape)
        coo = scipy.sparse.dia_array((places, data.offsets), data.shape).tocoo()
        rows, cols, values = coo.row, coo.col, data.data.ravel()[coo.data - 1]
    else:
        coo = data.tocoo()
        rows, cols, values = coo.row, coo.col, coo.data
    values = values.astype(float, copy=False)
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
        cell = cell_name(labels or _labels(data, data.shape), rows[at], cols[at])
        raise InputError(f"{cell} is given twice, as {values[at]} and as {values[at + 1]}")
    first = np.concatenate(([True], ~repeat))
    return scipy.sparse.csr_array((values[first], (rows[first], cols[first])), data.shape)


def listing(kind: str, labels: Sequence[Any], places: np.ndarray) -> str:
    """Such as "rows 3, 20 to 59 and 7 more"."""
    runs = np.split(places, 1 + np.flatnonzero(np.diff(places) > 1))
    runs = [part for run in runs for part in ([run] if len(run) > _LISTED else run[:, None])]
    ends = [[run[0], run[-1]] if len(run) > 1 else run for run in runs[:_LISTED]]
    names = ", ".join(" to ".join(label_name(labels[int(place)]) for place in end) for end in ends)
    more = sum(map(len, runs[_LISTED:]))
    return f"{kind}{'s' * (len(places) > 1)} {names}" + f" and {more:,} more" * bool(more)


def warn_unobserved(kind: str, labels: Sequence[Any], present: np.ndarray) -> None:
    if not present.all():
        message = f"nothing is observed in {listing(kind, labels, np.flatnonzero(~present))}"
        warnings.warn(f"{message}: left missing", UnobservedWarning, stacklevel=4)


def observe(
    data: Any, labels: Labels | None = None, categories: Sequence[Category] = ()
) -> Observations:
    carried: np.ndarray | bool = False
    if frame := Frame.of(data):
        _check_shape(frame.numbers.shape, data)
        if not frame.is_numeric.any():
            raise InputError("no column of the data holds numbers")
        data, labels, carried = frame.numbers, frame.table.labels, ~frame.is_numeric
        categories = [c for c in frame.categories if not frame.is_numeric[c.column]]
    sparse = scipy.sparse.issparse(data)
    matrix = as_canonical_csr(data, labels) if sparse else as_floats(data)
    labels = labels or _labels(data, matrix.shape)
    sample = Sampling.from_csr if sparse else Sampling.from_dense
    A, values = sample(matrix)
    if not A.size:
        raise InputError("nothing is observed: every entry of the data is missing")
    if (infinite := np.isinf(values)).any():
        at = int(infinite.argmax())
        cell = cell_name(labels, int(A.rows[at]), int(A.cols[at]))
        raise InputError(f"{cell} holds {values[at]}: mark missing entries with NaN")
    has_row, has_col = (counts > 0 for counts in A.line_counts())
    if not (has_row.all() and has_col.all()):
        warn_unobserved("row", labels[0], has_row | _has_level(categories, len(has_row)))
        warn_unobserved("column", labels[1], has_col | carried)
        A, values = sample(matrix[has_row][:, has_col])
    return Observations(A, values, has_row, has_col, labels, categories)
