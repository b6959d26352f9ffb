"""Entry sampling: the map of matrix completion."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.linalg.small_pattern import SMALL_CELLS, SmallPattern
from asvt_bench.linalg.sparse import NARROW, Pattern, SparseMatrix
from asvt_bench.operators.base import EVEN_LINE, Operator

# Where dense BLAS overtakes the sparse kernels: it is faster, but also multiplies the zeros.
DENSE_RATIO = 0.6
_DENSE_SIDE = 64  # below it, factors are too narrow for BLAS to make up for the copies


def _pattern_class(shape: tuple[int, ...]) -> type[Pattern]:
    return SmallPattern if shape[0] * shape[1] <= SMALL_CELLS else Pattern


class Sampling(Operator):
    """Measurement e is X[rows[e], cols[e]]."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.shape = pattern.shape
        self.size = pattern.size
        self.gain = self.size / (self.shape[0] * self.shape[1])
        self.evenness = min(1, self.gain * min(self.shape) / EVEN_LINE)
        suits_blas = self.gain >= DENSE_RATIO and min(self.shape) > _DENSE_SIDE
        self.dense = suits_blas or self.is_small
        """Whether its products form the whole matrix."""

    @classmethod
    def from_dense(cls, data: np.ndarray) -> tuple["Sampling", np.ndarray]:
        """Return the map and the measurements of an array in which NaN marks what is missing."""
        if data.dtype.kind == "c":  # the kernels are real
            A = cls.from_dense(np.where(np.isnan(data), np.nan, 0))[0]
            return A, data[A.rows, A.cols]
        pattern, values = _pattern_class(data.shape).from_dense(data)
        return cls(pattern), values

    @classmethod
    def from_csr(cls, matrix: Any) -> tuple["Sampling", np.ndarray]:
        """Return the map and the measurements of the stored entries of a canonical CSR matrix."""
        if matrix.dtype.kind == "c":
            # The kernels are real. Laying out the entries' indices tells where each value goes.
            places = np.arange(matrix.nnz), matrix.indices, matrix.indptr
            A, order = cls.from_csr(scipy.sparse.csr_array(places, matrix.shape))
            return A, matrix.data[order]
        pattern, values = _pattern_class(matrix.shape).from_csr(matrix)
        return cls(pattern), values

    @classmethod
    def from_cells(
        cls, rows: np.ndarray, cols: np.ndarray, shape: tuple[int, int]
    ) -> tuple["Sampling", np.ndarray]:
        """Return the map of these distinct cells, and for each measurement its cell's index."""
        return cls.from_csr(scipy.sparse.csr_array((np.arange(len(rows)), (rows, cols)), shape))

    def part(
        self, rows: np.ndarray, cols: np.ndarray, without: np.ndarray | None = None
    ) -> tuple["Sampling", np.ndarray]:
        """Restrict the map to the marked rows and columns, less the measurements in `without`.

        Return the new map, and for each of its measurements the index in this one.
        """
        is_kept = rows[self.rows] & cols[self.cols]
        if without is not None:
            is_kept[without] = False
        entries = np.flatnonzero(is_kept)
        new_rows = (np.cumsum(rows) - 1)[self.rows[entries]]
        new_cols = (np.cumsum(cols) - 1)[self.cols[entries]]
        shape = int(rows.sum()), int(cols.sum())
        return Sampling.from_csr(scipy.sparse.csr_array((entries, (new_rows, new_cols)), shape))

    def without(self, entries: np.ndarray) -> tuple["Sampling", np.ndarray]:
        """Drop these measurements. Return the new map, and the indices of those that it keeps."""
        return self.part(np.ones(self.shape[0], bool), np.ones(self.shape[1], bool), entries)

    def suited_to_rank(self, rank: int) -> "Sampling":
        """Return the same map, in the form that is quickest for products of this rank alone.

        At a very low rank, forming the whole matrix costs more than BLAS saves.
        """
        suited = Sampling(self.pattern)
        if rank <= NARROW and not self.is_small:
            suited.dense = False
        return suited

    @cached_property
    def is_small(self) -> bool:
        """Whether no compiled pass over its entries could repay the wait for the compiler."""
        return _pattern_class(self.shape) is SmallPattern

    @property
    def rows(self) -> np.ndarray:
        return self.pattern.rows

    @property
    def cols(self) -> np.ndarray:
        return self.pattern.cols

    def __call__(self, matrix: LowRank | np.ndarray) -> np.ndarray:
        if self.dense or isinstance(matrix, np.ndarray):
            return to_dense(matrix).take(self.pattern.flat_indices)
        if not matrix.is_real_product:
            return matrix.entries(self.rows, self.cols)
        return self.pattern.sample(matrix.left, matrix.right)

    def fast_adjoint(self, values: np.ndarray) -> np.ndarray | SparseMatrix:
        matrix = SparseMatrix(self.pattern, values)
        return matrix.to_dense() if self.dense else matrix

    def adjoint_to_threshold(self, values: np.ndarray) -> np.ndarray | SparseMatrix:
        # The thresholder of small matrices forms them itself, in a layout of its own.
        return SparseMatrix(self.pattern, values) if self.is_small else self.fast_adjoint(values)

    def tangent_normal(
        self, factors: np.ndarray, weights: np.ndarray | None = None
    ) -> Callable[[np.ndarray], np.ndarray]:
        return self.pattern.tangent_normal(factors, weights)

    def least_norm(self, values: np.ndarray) -> np.ndarray | SparseMatrix:
        return self.fast_adjoint(values)

    def line_counts(self) -> tuple[np.ndarray, np.ndarray]:
        return self.pattern.line_counts

    def line_energies(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.pattern.line_sums(values, squared=True)

    @cached_property
    def fewest_per_line(self) -> float:
        return float(min(counts.min() for counts in self.line_counts()))

    def determines(self, rank: int) -> bool:
        if rank == 0 or self.is_complete:
            return True
        if self.interpolates(rank) or not self.pattern.is_connected:
            return False
        return self.fewest_per_line > rank or not self.pattern.has_undetermined_lines(rank)
