"""Matrices kept as factors, alone or added to a sparse matrix."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.linalg.dense import inner, norm, product, svd
from asvt_bench.linalg.small_pattern import SMALL_CELLS
from asvt_bench.linalg.sparse import SparseMatrix

_CHUNK_VALUES = 1 << 20  # of the factors, gathered at a time


def as_double(values: np.ndarray) -> np.ndarray:
    """Copy real or complex values in double precision."""
    return values.astype(np.promote_types(values.dtype, float))


def _gram_terms(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Compute the terms that sum to the squared norm of left @ right.T."""
    return np.asarray(inner(left.conj(), left) * inner(right.conj(), right))


class LowRank:
    """The matrix left @ right.T. Complex factors are not conjugated."""

    __slots__ = ("_dense", "left", "right")

    def __init__(
        self, left: np.ndarray, right: np.ndarray, dense: np.ndarray | None = None
    ) -> None:
        """`dense` is the product, if the caller has formed it already."""
        self.left = left
        self.right = right
        self._dense = dense

    @classmethod
    def zero(cls, shape: tuple[int, int], dtype: np.dtype) -> "LowRank":
        return cls(np.zeros((shape[0], 0), dtype), np.zeros((shape[1], 0), dtype))

    @classmethod
    def from_dense(cls, matrix: np.ndarray, tol: float) -> "LowRank":
        """Factorise a matrix at the least rank that loses at most tol / 100 of its norm."""
        u, s, v = svd(matrix)
        tail = np.sqrt(np.cumsum(s[::-1] ** 2))[::-1]
        kept = tail > tail[0] * max(tol / 100, 1e-14)
        return cls(u[:, kept] * s[kept], v[:, kept])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    @property
    def is_real_product(self) -> bool:
        """Whether the compiled kernels can work on its factors."""
        return self.left.dtype.kind != "c"

    def to_dense(self) -> np.ndarray:
        """Form the full matrix. It is cached, so callers must not write to it."""
        if self._dense is None:
            self._dense = product(self.left, self.right.T)
        return self._dense

    def scaled(self, factor: float) -> "LowRank":
        """Multiply this matrix by a number, in double precision."""
        return type(self)(as_double(self.left) * factor, as_double(self.right))

    def compressed(self, rank: int) -> "LowRank":
        """Find the nearest matrix of at most that rank."""
        if not self.rank:
            return self
        left_basis, left_triangle = np.linalg.qr(self.left)
        right_basis, right_triangle = np.linalg.qr(self.right)
        u, s, v = svd(left_triangle @ right_triangle.T)
        return LowRank(left_basis @ (u * s)[:, :rank], right_basis @ v[:, :rank])

    def entries(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Compute the entries at (rows[e], cols[e]), without forming the matrix."""
        out = np.empty(len(rows), self.left.dtype)
        step = _CHUNK_VALUES // max(self.rank, 1)
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            out[part] = np.einsum("ij,ij->i", self.left[rows[part]], self.right[cols[part]])
        return out

    def norm(self) -> float:
        """Compute the Frobenius norm."""
        return math.sqrt(max(_gram_terms(self.left, self.right).sum().real, 0.0))

    def distance(self, other: "LowRank") -> float:
        """Compute the Frobenius norm of the difference, accurately however close the two are."""
        if len(self.left) * len(self.right) <= SMALL_CELLS:  # forming it is quicker
            return norm(self.to_dense() - other.to_dense())
        left = as_double(np.hstack((self.left, other.left)))
        right = as_double(np.hstack((self.right, -other.right)))
        if left.shape[1] * 2 > min(self.shape):  # then the factors are no shortcut
            return norm(product(left, right.T))
        terms = _gram_terms(left, right)
        square = terms.sum().real
        has_cancelled = square <= 1e-10 * np.abs(terms).sum()
        if not has_cancelled:
            return math.sqrt(square)
        # Triangular factors cost more than Gram matrices, but lose no digits.
        return norm(np.linalg.qr(left, "r") @ np.transpose(np.linalg.qr(right, "r")))

    def __add__(self, other: "np.ndarray | SparseMatrix") -> "Matrix":
        if isinstance(other, np.ndarray):
            return self.to_dense() + other
        return SparsePlusLowRank(other, self) if self.rank else other


@dataclass(frozen=True)
class SparsePlusLowRank:
    """A sum that is never formed, as the iterate plus a gradient step is in completion."""

    sparse: SparseMatrix
    low_rank: LowRank

    @property
    def shape(self) -> tuple[int, int]:
        return self.sparse.shape

    @property
    def dtype(self) -> np.dtype:
        return self.sparse.dtype

    def times(self, block: np.ndarray) -> np.ndarray:
        out = product(self.low_rank.left, inner(self.low_rank.right, block))
        out += self.sparse.times(block)
        return out

    def transposed_times(self, block: np.ndarray) -> np.ndarray:
        out = product(self.low_rank.right, inner(self.low_rank.left, block))
        out += self.sparse.transposed_times(block)
        return out

    def to_dense(self) -> np.ndarray:
        return self.low_rank.to_dense() + self.sparse.to_dense()


Matrix = np.ndarray | SparseMatrix | SparsePlusLowRank


def times(matrix: Matrix, block: np.ndarray) -> np.ndarray:
    """Compute matrix @ block, for any kind of matrix."""
    return product(matrix, block) if isinstance(matrix, np.ndarray) else matrix.times(block)


def transposed_times(matrix: Matrix, block: np.ndarray) -> np.ndarray:
    """Compute matrix.T @ block, for any kind of matrix."""
    if isinstance(matrix, np.ndarray):
        return product(matrix.T, block)
    return matrix.transposed_times(block)


def to_dense(matrix: Matrix | LowRank) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.to_dense()
