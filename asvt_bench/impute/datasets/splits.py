"""A matrix divided into the entries that a method sees, and the hidden ones that score it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.statistics import column_moments
from asvt_bench.auto.models.folds import draw_held_out_folds
from asvt_bench.errors import InputError
from asvt_bench.impute.datasets.dataset import KEY_COLUMNS
from asvt_bench.impute.datasets.fills import interpolate_rows
from asvt_bench.impute.datasets.peers import Peer
from asvt_bench.impute.result import Result
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling

# So many cells of a whole product cost less than one cell that is picked out of the factors.
_PRODUCT_CELLS_PER_PICKED_CELL = 5


@dataclass(frozen=True)
class Split:
    """The seen entries of a matrix, and the true values of some that are hidden.

    In a panel or a series, time runs along each row of `seen`. A solver may get the transpose.
    """

    seen: Any
    """An array with NaN for what is missing, or a sparse matrix."""
    truth: np.ndarray
    """The true value of each scored cell."""
    scored: tuple[np.ndarray, ...]
    """The rows and the columns of the scored cells, in `seen`."""
    units: np.ndarray
    """What each cell's error is divided by: in a table its column's deviation, and otherwise 1."""
    power: int = 2
    """Errors are scored by their root mean square (2), or by their mean size (1)."""
    is_transposed: bool = False
    """Whether a solver gets the transpose of `seen`, as the data's own file has it."""
    has_keys: bool = False
    """Whether its first columns are the KEY_COLUMNS of a long panel."""
    axes: Axes | None = None
    """What its file says of the rows and columns that the solver gets."""

    @property
    def is_sparse(self) -> bool:
        return scipy.sparse.issparse(self.seen)

    @property
    def solver_cells(self) -> tuple[np.ndarray, ...]:
        """The rows and the columns of the scored cells, in the matrix that a solver gets."""
        return self.scored[::-1] if self.is_transposed else self.scored

    @property
    def seen_count(self) -> int:
        if self.is_sparse:
            return self.seen.nnz
        return int(np.count_nonzero(~np.isnan(self.seen)))

    @property
    def unscored_share(self) -> float:
        """The share of the missing entries whose true values are not known."""
        missing_count = math.prod(self.seen.shape) - self.seen_count
        return float(max(1 - len(self.truth) / max(missing_count, 1), 0))

    def orient_for_solver(self, matrix: np.ndarray) -> np.ndarray:
        """Convert a matrix from the orientation of `seen` to that of a solver, or back."""
        return matrix.T if self.is_transposed else matrix

    def merge_known_values(self) -> np.ndarray:
        """Return all known values, seen or scored, as a solver's matrix with NaN elsewhere."""
        matrix = self.seen.copy()
        matrix[self.scored] = self.truth
        return self.orient_for_solver(matrix)

    def measure_error(self, values: np.ndarray, *, in_units: bool = True) -> float:
        """Measure the error of estimates at the scored cells. It is infinite if any is NaN.

        It is by the data set's own units and power, or without `in_units`, the plain RMSE.
        """
        units = self.units if in_units else 1
        power = self.power if in_units else 2
        errors = np.abs(values - self.truth) / units
        return float(np.nan_to_num(np.mean(errors**power) ** (1 / power), nan=math.inf))

    def error(self, fill: np.ndarray, *, in_units: bool = True) -> float:
        """Measure the error of a whole matrix in the orientation of `seen`."""
        return self.measure_error(fill[self.scored], in_units=in_units)

    def pick_scored_values(self, estimate: Result | LowRank | np.ndarray) -> np.ndarray:
        """Return the values that a solver's estimate has at the scored cells."""
        rows, cols = self.solver_cells
        if isinstance(estimate, np.ndarray):
            return estimate[rows, cols]
        if isinstance(estimate, LowRank):
            if math.prod(estimate.shape) <= _PRODUCT_CELLS_PER_PICKED_CELL * len(self.truth):
                return (estimate.left @ estimate.right.T)[rows, cols]
            return estimate.entries(rows, cols)
        values = estimate._predict_fills(rows, cols)
        if np.isfinite(values).all():
            return values
        return self._interpolate_blank_times(self.orient_for_solver(estimate.to_dense()))[
            self.scored
        ]

    def _interpolate_blank_times(self, fill: np.ndarray) -> np.ndarray:
        """Interpolate the times at which nothing is seen, and which a method has left blank.

        A published protocol scores those too, so this is done for every method alike.
        """
        is_missing = np.isnan(self.seen)
        is_blank_time = is_missing.all(axis=0) & np.isnan(fill).all(axis=0)
        if not is_blank_time.any():
            return fill
        interpolated = interpolate_rows(np.where(is_missing, fill, self.seen))
        return np.where(is_blank_time, interpolated, fill)

    def find_best_peer_fill(self, peer: Peer) -> np.ndarray:
        """Return the best of a peer's fills. It gets only the times at which something is seen."""
        is_seen_time = ~np.isnan(self.seen).all(axis=0)

        def extend_to_all_times(partial_fill: np.ndarray) -> np.ndarray:
            fill = np.full(self.seen.shape, np.nan)
            fill[:, is_seen_time] = partial_fill
            return self._interpolate_blank_times(fill)

        def score(partial_fill: np.ndarray) -> float:
            return self.error(extend_to_all_times(partial_fill))

        partial_fills = peer.fills(self.seen[:, is_seen_time], score)
        return min((extend_to_all_times(fill) for fill in partial_fills), key=self.error)

    def hold_out(self, share: float, rng: np.random.Generator, *, in_deviations: bool) -> "Split":
        """Split the seen entries again: hide a `share` of them, in the pattern of the missing ones.

        Every row and column keeps an entry. With `in_deviations`, each error is divided by its
        column's standard deviation.
        """
        if self.is_sparse:
            A, values = Sampling.from_csr(self.seen)
        else:
            A, values = Sampling.from_dense(self.seen)
        count = max(round(share * A.size), 1)
        (hidden_positions,) = draw_held_out_folds(A, count, 1, rng)
        is_hidden = np.zeros(A.size, bool)
        is_hidden[hidden_positions] = True
        if self.has_keys:
            is_hidden &= A.cols >= len(KEY_COLUMNS)
        if not is_hidden.any():
            raise InputError("no entry can be hidden without emptying its row or column")

        scored_rows = A.rows[is_hidden]
        scored_cols = A.cols[is_hidden]
        if self.is_sparse:
            kept_cells = (A.rows[~is_hidden], A.cols[~is_hidden])
            seen = scipy.sparse.csr_array((values[~is_hidden], kept_cells), A.shape)
        else:
            seen = self.seen.copy()
            seen[scored_rows, scored_cols] = np.nan
        deviations = column_moments(A, values)[1] if in_deviations else np.ones(A.shape[1])
        return replace(
            self,
            seen=seen,
            truth=values[is_hidden],
            scored=(scored_rows, scored_cols),
            units=convert_to_units(deviations)[scored_cols],
        )


def convert_to_units(deviations: np.ndarray) -> np.ndarray:
    """Give a constant column an infinite unit, so that its errors do not count."""
    return np.where(deviations > 0, deviations, np.inf)


def make_long_frame(seen: np.ndarray) -> pd.DataFrame:
    """Convert a long panel to the frame that a user would have, with its key columns named."""
    variables = [f"x{number}" for number in range(seen.shape[1] - len(KEY_COLUMNS))]
    return pd.DataFrame(seen, columns=[*KEY_COLUMNS, *variables])
