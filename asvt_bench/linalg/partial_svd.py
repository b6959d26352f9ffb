"""The leading singular triplets of a matrix that changes a little from call to call.

Triplets are U, s, V with the largest singular value first.
"""

from contextlib import nullcontext

import numpy as np
from scipy.linalg import lapack

from asvt_bench.linalg.dense import inner, norm, orthonormal, product, svd, tall_svd
from asvt_bench.linalg.lowrank import (
    LowRank,
    Matrix,
    SparsePlusLowRank,
    times,
    to_dense,
    transposed_times,
)
from asvt_bench.linalg.padding import aligned_zeros, pad_width
from asvt_bench.linalg.simd import LANES
from asvt_bench.linalg.small_pattern import SMALL_CELLS
from asvt_bench.linalg.small_svd import add_entries, threshold_small
from asvt_bench.linalg.sparse import SparseMatrix
from asvt_bench.linalg.threads import blas_threads

_THREADED_SVD_SIZE = 400  # the side from which LAPACK's own threads pay
_EXACT_NORM_SIDE = 100  # up to it, an eigensolve is quicker than an estimate
_RESOLVED = 1e3  # the least eigenvalue of a Gram matrix to trust, over its rounding error
Triplets = tuple[np.ndarray, np.ndarray, np.ndarray]


def sweep(matrix: Matrix, basis: np.ndarray) -> Triplets:
    """Take one step of subspace iteration from a right basis, with Rayleigh-Ritz."""
    left = orthonormal(times(matrix, basis))
    right, values, rotation = tall_svd(transposed_times(matrix, left))
    return times(left, rotation), values, right


def whole_spectrum(matrix: Matrix, floor: float) -> Triplets:
    """Compute every triplet, accurately for singular values down to `floor`.

    The smaller Gram matrix serves where it resolves those, and an SVD elsewhere.
    """
    dense = to_dense(matrix)
    is_tall = dense.shape[0] >= dense.shape[1]
    tall = dense if is_tall else dense.T
    gram = inner(tall, tall)
    eps = float(np.finfo(gram.dtype).eps)

    # One power step bounds the top eigenvalue from below, and may spare a futile eigensolve.
    start = gram[gram.diagonal().argmax()].astype(float)
    may_be_resolved = floor**2 * norm(start) > _RESOLVED * eps * norm(gram @ start) > 0
    if not may_be_resolved:
        return svd(dense)

    (eigensolve,) = lapack.get_lapack_funcs(("syevd",), (gram,))
    squares, v, failed = eigensolve(gram, overwrite_a=True)
    rounding = float(squares.max(initial=0)) * eps
    if failed or not floor**2 > _RESOLVED * rounding:
        return svd(dense)

    s = np.sqrt(np.maximum(squares[::-1], rounding))
    v = np.ascontiguousarray(v[:, ::-1])
    u = product(tall, v / s)
    return (u, s, v) if is_tall else (v, s, u)


def spectral_norm(matrix: Matrix, sweeps: int = 6) -> float:
    """Estimate the largest singular value, from below, by a block Krylov method."""
    if min(matrix.shape) <= _EXACT_NORM_SIDE:
        dense = to_dense(matrix).astype(float)
        tall = dense if dense.shape[0] >= dense.shape[1] else dense.T
        return float(np.sqrt(np.linalg.eigvalsh(inner(tall, tall))[-1]))

    block = np.random.default_rng(0).standard_normal((matrix.shape[1], 8)).astype(matrix.dtype)
    lefts: list[np.ndarray] = []
    rights = []
    for _ in range(sweeps):
        block = times(matrix, block)
        for _ in range(2):  # the second round removes what rounding left of the earlier blocks
            for earlier in lefts:
                block = block - earlier @ inner(earlier, block)
            block = orthonormal(block)
        lefts.append(block)
        block = transposed_times(matrix, block)
        rights.append(block)

    # Whitening keeps the estimate below the norm even where the Krylov space has run out.
    left = np.hstack(lefts, dtype=float)
    weights, directions = np.linalg.eigh(inner(left, left))
    is_kept = weights > 0.1
    right = np.hstack(rights, dtype=float) @ (directions[:, is_kept] / np.sqrt(weights[is_kept]))
    return float(np.sqrt(np.linalg.eigvalsh(inner(right, right))[-1]))


class LeadingTriplets:
    """Finds a given number of leading triplets, by subspace iteration from the last call's."""

    SPARE = 3  # further vectors, which speed up the last wanted ones
    COLD_SWEEPS = 20  # at most
    SETTLED_ROUNDINGS = 100  # singular values that a sweep changes by no more have converged

    def __init__(self, sweeps: int = 1) -> None:
        """`sweeps` are the steps of each call but the first."""
        self._sweeps = sweeps
        self._rng = np.random.default_rng(0)
        self._basis: np.ndarray | None = None

    def __call__(self, matrix: Matrix, count: int) -> Triplets:
        width = min(pad_width(count + self.SPARE), *matrix.shape)
        if self._basis is None:
            v = np.zeros((matrix.shape[1], 0), matrix.dtype)
            sweeps = self.COLD_SWEEPS
        else:
            v = self._basis
            sweeps = self._sweeps
        if v.shape[1] < width:
            fresh = self._rng.standard_normal((len(v), width - v.shape[1]), dtype=v.dtype)
            v = orthonormal(np.hstack((v, fresh)))
        u, s, v = sweep(matrix, v[:, :width])
        for _ in range(sweeps - 1):
            before = s[:count]
            u, s, v = sweep(matrix, v)
            allowed = self.SETTLED_ROUNDINGS * np.finfo(s.dtype).eps * before
            if (np.abs(s[:count] - before) <= allowed).all():
                break
        self._basis = v
        return u[:, :count], s[:count], v[:, :count]


class Thresholder:
    """The paper's two operators, by a dense SVD. It is the reference for the others."""

    def above(self, matrix: Matrix, tau: float) -> Triplets:
        """Compute the triplets whose singular value is at least tau."""
        is_large = min(matrix.shape) >= _THREADED_SVD_SIZE
        with blas_threads() if is_large else nullcontext():
            u, s, v = svd(to_dense(matrix))
        rank = np.count_nonzero((s >= tau) & (s > 0))
        return u[:, :rank], s[:rank], v[:, :rank]

    def hard(self, matrix: Matrix, tau: float) -> LowRank:
        """H(Y, tau): zero the singular values below tau."""
        u, s, v = self.above(matrix, tau)
        return LowRank(u * s, v)

    def soft(self, matrix: Matrix, tau: float) -> LowRank:
        """D(Y, tau): shrink every singular value by tau."""
        u, s, v = self.above(matrix, tau)
        return LowRank(u * (s - tau), v)


def _is_plainly_zero(matrix: Matrix) -> bool:
    if isinstance(matrix, SparseMatrix):
        return not matrix.values.any()
    return isinstance(matrix, np.ndarray) and not matrix.any()


class WarmThresholder(Thresholder):
    """Thresholds by subspace iteration that starts from the previous call's vectors."""

    SPARE = 4  # vectors kept below the threshold, to see what is about to cross it
    NEAR = 0.9  # of the threshold
    COLD_SWEEPS = 6
    WARM_SWEEPS = 2
    ACCURACY = 0.33  # the error allowed, as a share of how far the last sweep moved
    WIDE = 0.3  # past this share of the spectrum, one Gram eigensolve beats repeated sweeps

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._basis: np.ndarray | None = None

    def above(self, matrix: Matrix, tau: float) -> Triplets:
        if self._basis is not None:
            basis = self._basis
            sweeps_left = self.WARM_SWEEPS
        else:
            basis = np.zeros((matrix.shape[1], 0), matrix.dtype)
            if _is_plainly_zero(matrix):
                return times(matrix, basis), np.zeros(0, matrix.dtype), basis
            basis = self._resize(basis, min(16, *matrix.shape))
            sweeps_left = self.COLD_SWEEPS

        widest = min(max(self.WIDE * min(matrix.shape), 40), min(matrix.shape) - 1)
        while True:
            is_too_wide = basis.shape[1] > widest
            u, s, v = whole_spectrum(matrix, tau) if is_too_wide else sweep(matrix, basis)
            rank = int(np.count_nonzero(s > max(tau, 1e-30)))
            sweeps_left -= 1
            if is_too_wide:
                break
            if rank + 2 > len(s):  # further values may lie above the threshold
                basis = self._resize(v, self._width(rank + rank // 2 + LANES, matrix))
                sweeps_left = max(sweeps_left, self.WARM_SWEEPS)
            elif sweeps_left == 0 or self._has_settled(basis, s, v, rank, tau):
                break
            else:
                basis = v

        # Values just below the threshold cross it soon, and slow the kept ones until they do.
        n_near = min(int(np.count_nonzero(s > self.NEAR * tau)), rank + rank // 2)
        # Narrow slowly: SVT's rank can swing from one iteration to the next.
        width = max(self._width(max(n_near, rank), matrix), basis.shape[1] - LANES)
        self._basis = self._resize(v, width)
        return u[:, :rank], s[:rank], v[:, :rank]

    def _width(self, rank: int, matrix: Matrix) -> int:
        """Choose the width of the basis. Columns up to a whole vector cost the kernels nothing."""
        return min(pad_width(rank + self.SPARE), *matrix.shape)

    def _resize(self, basis: np.ndarray, width: int) -> np.ndarray:
        """Cut the basis to this width, or add random columns that are orthogonal to it."""
        if width <= basis.shape[1]:
            return basis[:, :width]
        fresh = self._rng.standard_normal((len(basis), width - basis.shape[1]), dtype=basis.dtype)
        return np.hstack((basis, orthonormal(fresh - times(basis, inner(basis, fresh)))))

    def _has_settled(
        self, basis: np.ndarray, s: np.ndarray, v: np.ndarray, rank: int, tau: float
    ) -> bool:
        """Tell whether another sweep would change neither the rank nor, much, the kept part.

        The last sweep went from `basis` to `v`, and found the singular values `s`.
        """
        overlap = inner(basis, v[:, : rank + 1])
        moved = 1 - (overlap * overlap).sum(axis=0)  # squared sines of the angles turned
        if s[rank] * (1 + moved[rank]) > tau:
            return False
        if rank == 0 or moved[:rank].max() < 1e-5:
            return True
        squares = s[:rank] ** 2
        step = np.abs(moved[:rank]) * squares
        # A sweep shrinks the angle of vector i by about (s[-1] / s[i]) ** 2.
        return bool(step @ (s[-1] ** 2 / squares) ** 2 <= self.ACCURACY**2 * step.sum())


class SmallThresholder(Thresholder):
    """Thresholds in one kernel, for matrices so small that overheads outweigh the products."""

    SAFE = 1.3  # times the threshold: a rough value above this is surely kept

    def __init__(self) -> None:
        self._arrays: tuple[np.ndarray, ...] = ()
        self._width = 0

    def _allocate(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        """Make the kernel's padded matrix, its random basis, and its room for both sides."""
        n1, n2 = shape
        most_rows = pad_width(min(shape))
        basis = aligned_zeros(most_rows, n2, dtype)
        basis[:, :n2] = np.random.default_rng(0).standard_normal((most_rows, n2), dtype=dtype)
        left = aligned_zeros(most_rows, n1, dtype)
        right = aligned_zeros(most_rows, n2, dtype)
        padded = aligned_zeros(pad_width(n1), n2, dtype)
        self._arrays = padded, basis, left, right
        self._unpadded = padded[:n1, :n2]

    def _load(self, matrix: Matrix) -> None:
        """Write a matrix into the kernel's padded one."""
        if isinstance(matrix, np.ndarray):
            self._unpadded[...] = matrix
            return
        if isinstance(matrix, SparsePlusLowRank):
            self._unpadded[...] = matrix.low_rank.to_dense()
            sparse = matrix.sparse
        else:
            self._unpadded[...] = 0
            sparse = matrix
        add_entries(self._arrays[0], sparse.pattern.rows, sparse.pattern.cols, sparse.values)

    def _apply(self, matrix: Matrix, tau: float, shift: float, safe: float) -> LowRank:
        if not self._arrays:
            self._allocate(matrix.shape, matrix.dtype)
        self._load(matrix)
        n1, n2 = self._unpadded.shape
        L = np.empty((min(n1, n2), n1), self._unpadded.dtype)
        R = np.empty((min(n1, n2), n2), self._unpadded.dtype)
        rank, self._width = threshold_small(
            *self._arrays, self._width, float(tau), float(shift), float(safe), L, R
        )
        return LowRank(L[:rank].T, R[:rank].T, dense=self._unpadded.copy())

    def above(self, matrix: Matrix, tau: float) -> Triplets:
        kept = self._apply(matrix, tau, shift=0, safe=np.inf)
        s = np.linalg.norm(kept.right, axis=0)
        return kept.left, s, kept.right / s

    def hard(self, matrix: Matrix, tau: float) -> LowRank:
        # It needs only the span of the kept vectors, where shrinking needs each one.
        return self._apply(matrix, tau, shift=0, safe=self.SAFE * tau)

    def soft(self, matrix: Matrix, tau: float) -> LowRank:
        return self._apply(matrix, tau, shift=tau, safe=np.inf)


def thresholder(svd: str, shape: tuple[int, int]) -> Thresholder:
    """Choose a thresholder. `svd` is "dense" for the reference, or "partial" for the fast path."""
    if svd == "dense":
        return Thresholder()
    return SmallThresholder() if shape[0] * shape[1] <= SMALL_CELLS else WarmThresholder()
