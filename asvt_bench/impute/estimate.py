"""An estimated matrix in the user's rows, columns and units, kept as two factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asvt_bench.auto.factored.statistics import Bounds
from asvt_bench.errors import InputError, require_memory
from asvt_bench.impute.tables.obeying import Settled
from asvt_bench.linalg.lowrank import LowRank

BYTES_A_DENSE_CELL = 16.0  # the product and its clipped copy, in double precision


@dataclass(frozen=True)
class Estimate:
    """The matrix that `form` makes of two factors, clipped to its bounds.

    A row or column that stays missing has NaN in its factor.
    """

    left: np.ndarray
    right: np.ndarray
    form: type[LowRank] = LowRank
    """By default the product left @ right.T. A declared structure may have its own."""
    bounds: Bounds | None = None
    """The least and the greatest value for each column."""
    settled: Settled | None = None
    """The missing entries whose values follow from a structure, or from the table's rules."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    def find_filled(self, axis: int) -> np.ndarray:
        """Mark the rows (axis 0) or the columns (axis 1) that have an estimate."""
        factor = self.left if axis == 0 else self.right
        return np.asarray(~np.isnan(factor[:, :1]).any(axis=1))

    def clip(self, values: np.ndarray, cols: np.ndarray | slice) -> np.ndarray:
        """Clip values to the bounds of their columns, `cols`."""
        if self.bounds is None:
            return values
        lower, upper = self.bounds
        return np.clip(values, lower[cols], upper[cols])

    def to_matrix(self) -> np.ndarray:
        """Form the whole matrix, as a new array."""
        n_rows, n_cols = self.shape
        purpose = f"a dense {n_rows}x{n_cols} matrix (predict() forms none)"
        require_memory(BYTES_A_DENSE_CELL * n_rows * n_cols, purpose)
        if self.form is LowRank:
            matrix = self.left @ self.right.T
        else:
            matrix = self.form(self.left, self.right).to_dense()
        return self.clip(matrix, slice(None))

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Compute the entries at integer positions, which broadcast as in NumPy indexing."""
        rows, cols = np.broadcast_arrays(rows, cols)
        _check_positions("rows", rows, self.shape[0])
        _check_positions("cols", cols, self.shape[1])
        flat_rows = rows.ravel().astype(np.intp)
        flat_cols = cols.ravel().astype(np.intp)
        values = self.form(self.left, self.right).entries(flat_rows, flat_cols)
        return self.clip(values, flat_cols).reshape(rows.shape)

    def apply_settled(
        self, values: np.ndarray, rows: Any, cols: Any, *, sure_only: bool = False
    ) -> np.ndarray:
        """Replace the values at these positions by the settled ones, where there are any.

        With `sure_only`, a settled value that is merely the likeliest replaces nothing. That is
        for the ends of intervals.
        """
        if self.settled is None:
            return values
        n_rows, n_cols = self.shape
        flat_positions = (rows % n_rows) * n_cols + cols % n_cols
        return self.clip(self.settled.override_estimates(values, flat_positions, sure_only), cols)


def _check_positions(name: str, positions: np.ndarray, length: int) -> None:
    if positions.size == 0:
        return
    if positions.dtype.kind not in "iu":
        raise InputError(f"{name} must be integer positions, not {positions.dtype}")
    if int(positions.min()) < -length or int(positions.max()) >= length:
        raise InputError(f"{name} must lie between 0 and {length - 1}")
