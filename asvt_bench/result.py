"""What `complete` and `recover` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from asvt_bench.errors import InputError, require_memory
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.observations import Observations, as_floats, is_frame
from asvt_bench.solvers.loop import History
from asvt_bench.solvers.problem import Status


@dataclass(frozen=True)
class Result:
    """The estimate left @ right.T. Rows and columns with nothing observed are NaN in it."""

    solver: str
    status: Status
    rank: int
    iterations: int
    residual: float
    """|b - A(X)| / |b|."""
    held_out_error: float | None
    """The RMSE, in the data's units, on observed entries kept from the fit. `asvt_auto` only."""
    model: str | None
    """The kind of fit `asvt_auto` chose: exact, noise, shrinkage or covariance."""
    history: History = field(repr=False)
    left: np.ndarray = field(repr=False)
    right: np.ndarray = field(repr=False)
    _data: Any = field(default=None, repr=False)
    _observed: Observations | None = field(default=None, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    def to_dense(self) -> np.ndarray:
        n1, n2 = self.shape
        require_memory(16.0 * n1 * n2, f"a dense {n1}x{n2} matrix (predict() forms none)")
        return self.left @ self.right.T

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """The estimate at integer positions, which broadcast as in NumPy indexing."""
        positions = np.broadcast_arrays(rows, cols)
        for name, index, length in zip(("rows", "cols"), positions, self.shape, strict=True):
            if index.size and index.dtype.kind not in "iu":
                raise InputError(f"{name} must be integer positions, not {index.dtype}")
            if index.size and not -length <= int(index.min()) <= int(index.max()) < length:
                raise InputError(f"{name} must lie between 0 and {length - 1}")
        flat = (index.ravel().astype(np.intp) for index in positions)
        return LowRank(self.left, self.right).entries(*flat).reshape(positions[0].shape)

    def fill(self) -> Any:
        """A copy of the input, in its own type and labels, with the missing entries estimated."""
        data, observed = self._data, self._observed
        if observed is None:
            raise InputError("fill() is for the results of complete(); use to_dense()")
        if observed.A.size == self.shape[0] * self.shape[1] and not scipy.sparse.issparse(data):
            return data.copy()
        filled = self.to_dense()
        filled[observed.positions()] = observed.values
        if scipy.sparse.issparse(data):
            # Every cell is stored, NaN too: an unstored one would read as zero.
            cells = tuple(np.indices(self.shape, np.int32).reshape(2, -1))
            dtype = np.promote_types(data.dtype, np.float32)
            if observed.A.size == filled.size:
                dtype = data.dtype
            entries = scipy.sparse.coo_array((filled.ravel().astype(dtype), cells), self.shape)
            return type(data)(entries)
        if is_frame(data):
            return _filled_frame(data, filled)
        if isinstance(data, list | tuple):
            return filled.tolist()
        if getattr(data, "dtype", filled.dtype).kind == "f":
            filled = filled.astype(getattr(data, "dtype", float), copy=False)
        if np.ma.isMaskedArray(data):
            return np.ma.masked_invalid(filled)
        return filled.view(type(data)) if isinstance(data, np.ndarray) else filled


def _filled_frame(frame: Any, filled: np.ndarray) -> Any:
    missing = np.isnan(as_floats(frame))
    out = frame.copy()
    for position in np.flatnonzero(missing.any(axis=0)):
        column = frame.iloc[:, position]
        if column.dtype == object:
            values = np.where(missing[:, position], filled[:, position], column.to_numpy())
            dtype = column.dtype
        else:
            # Whole-number and categorical columns cannot hold an estimate.
            values, dtype = filled[:, position], column.dtype
            dtype = dtype if dtype.kind == "f" else "Float64"
        out.isetitem(int(position), type(column)(values, index=frame.index, dtype=dtype))
    return out
