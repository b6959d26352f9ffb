"""Matrices kept as factors, alone or added to a sparse matrix."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.linalg.dense import inner, norm, product, svd
from asvt_bench.linalg.sparse import SparseMatrix

_CHUNK_VALUES = 1 << 20


def as_double(values: np.ndarray) -> np.ndarray:
    """A copy in double precision, real or complex."""
    return values.astype(np.promote_types(values.dtype, float))


def _gram_terms(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """They sum to the squared norm of left @ right.T."""
    return np.asarray(inner(left.conj(), left) * inner(right.conj(), right))


class LowRank:
    """The matrix left @ right.T. Complex factors are not conjugated."""

    __slots__ = ("_dense", "left", "right")

    def __init__(self, left: np.ndarray, right: np.ndarray) -> None:
        self.left, self.right = left, right
        self._dense: np.ndarray | None = None

    @classmethod
    def zero(cls, shape: tuple[int, int], dtype: np.dtype) -> "LowRank":
        return cls(np.zeros((shape[0], 0), dtype), np.zeros((shape[1], 0), dtype))

    @classmethod
    def from_dense(cls, matrix: np.ndarray, tol: float) -> "LowRank":
        """Factors of the least rank that loses at most tol / 100 of the norm."""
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
        """The full matrix. It is cached, so callers must not write to it."""
        if self._dense is None:
            self._dense = product(self.left, self.right.T)
        return self._dense

    def scaled(self, factor: float) -> "LowRank":
        """A multiple of this matrix, in double precision."""
        return type(self)(as_double(self.left) * factor, as_double(self.right))

    def compressed(self, rank: int) -> "LowRank":
        """The nearest matrix of at most that rank."""
        if not self.rank:
            return self
        (Q, S), (P, T) = np.linalg.qr(self.left), np.linalg.qr(self.right)
        u, s, v = svd(S @ T.T)
        return LowRank(Q @ (u * s)[:, :rank], P @ v[:, :rank])

    def entries(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        out = np.empty(len(rows), self.left.dtype)
        step = _CHUNK_VALUES // max(self.rank, 1)
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            out[part] = np.einsum("ij,ij->i", self.left[rows[part]], self.right[cols[part]])
        return out

    def norm(self) -> float:
        return math.sqrt(max(_gram_terms(self.left, self.right).sum().real, 0.0))

    def distance(self, other: "LowRank") -> float:
        """The Frobenius norm of the difference, accurate however close the two are."""
        if len(self.left) * len(self.right) <= 128 * 128:
            return norm(self.to_dense() - other.to_dense())
        left = as_double(np.hstack((self.left, other.left)))
        right = as_double(np.hstack((self.right, -other.right)))
        if left.shape[1] * 2 > min(self.shape):  # then the factors are no shortcut
            return norm(product(left, right.T))
        terms = _gram_terms(left, right)
        square = terms.sum().real
        if not square <= 1e-10 * np.abs(terms).sum():
            return math.sqrt(square)
        # The Gram matrices have cancelled; triangular factors do not.
        return norm(np.linalg.qr(left, "r") @ np.transpose(np.linalg.qr(right, "r")))

    def __add__(self, other: "np.ndarray | SparseMatrix") -> "Matrix":
        if isinstance(other, np.ndarray):
            return self.to_dense() + other
        return SparsePlusLowRank(other, self) if self.rank else other


@dataclass(frozen=True)
class SparsePlusLowRank:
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
    return product(matrix, block) if isinstance(matrix, np.ndarray) else matrix.times(block)


def transposed_times(matrix: Matrix, block: np.ndarray) -> np.ndarray:
    if isinstance(matrix, np.ndarray):
        return product(matrix.T, block)
    return matrix.transposed_times(block)


def to_dense(matrix: Matrix | LowRank) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.to_dense()
