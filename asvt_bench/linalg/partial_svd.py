"""The singular triplets above a threshold, for a matrix that changes a little between calls."""

from contextlib import nullcontext

import numpy as np
from scipy.linalg import lapack

from asvt_bench.linalg.dense import inner, norm, orthonormal, product, svd, tall_svd
from asvt_bench.linalg.lowrank import LowRank, Matrix, times, to_dense, transposed_times
from asvt_bench.linalg.simd import LANES
from asvt_bench.linalg.small_svd import thresholded
from asvt_bench.linalg.threads import blas_threads

_SMALL_CELLS = 128 * 128
_THREADED_SVD_SIZE = 400
_RESOLVED = 1e3  # the least eigenvalue of a Gram matrix to trust, over its rounding error
Triplets = tuple[np.ndarray, np.ndarray, np.ndarray]


def sweep(matrix: Matrix, basis: np.ndarray) -> Triplets:
    """One step of subspace iteration from a right basis, with Rayleigh-Ritz: U, s, V."""
    left = orthonormal(times(matrix, basis))
    right, values, rotation = tall_svd(transposed_times(matrix, left))
    return times(left, rotation), values, right


def whole_spectrum(matrix: Matrix, floor: float, only_above: bool = False) -> Triplets:
    """Every triplet, accurate down to `floor`, through the smaller Gram matrix if that can be.

    With `only_above`, those below `floor` may be left out.
    """
    dense = to_dense(matrix)
    tall = dense if dense.shape[0] >= dense.shape[1] else dense.T
    gram = inner(tall, tall)
    eps, heaviest = float(np.finfo(gram.dtype).eps), gram[gram.diagonal().argmax()].astype(float)
    # One power step bounds the top eigenvalue from below, and may spare a futile eigensolve.
    if not floor**2 * norm(heaviest) > _RESOLVED * eps * norm(gram @ heaviest) > 0:
        return svd(dense)
    if only_above:
        (eigensolve,) = lapack.get_lapack_funcs(("syevr",), (gram,))
        squares, v, count, _, failed = eigensolve(gram, range="V", vl=floor**2, vu=np.inf)
        squares, v = squares[:count], v[:, :count]
    else:
        (eigensolve,) = lapack.get_lapack_funcs(("syevd",), (gram,))
        squares, v, failed = eigensolve(gram, overwrite_a=True)
    noise = float(squares.max(initial=0)) * eps
    if failed or not floor**2 > _RESOLVED * noise:
        return svd(dense)
    s, v = np.sqrt(np.maximum(squares[::-1], noise)), np.ascontiguousarray(v[:, ::-1])
    u = product(tall, v / s)
    return (u, s, v) if tall is dense else (v, s, u)


def spectral_norm(matrix: Matrix, sweeps: int = 6) -> float:
    """The largest singular value, from below, by a block Krylov method."""
    if min(matrix.shape) <= 100:
        tall = to_dense(matrix).astype(float)
        tall = tall if tall.shape[0] >= tall.shape[1] else tall.T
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
    left, right = np.hstack(lefts, dtype=float), np.hstack(rights, dtype=float)
    weights, directions = np.linalg.eigh(inner(left, left))
    right = right @ (directions[:, weights > 0.1] / np.sqrt(weights[weights > 0.1]))
    return float(np.sqrt(np.linalg.eigvalsh(inner(right, right))[-1]))


class Leading:
    """A given number of leading triplets, by subspace iteration from the last call's vectors."""

    SPARE = 3
    COLD_SWEEPS = 20

    def __init__(self, sweeps: int = 1) -> None:
        self._sweeps, self._rng = sweeps, np.random.default_rng(0)
        self._basis: np.ndarray | None = None

    def __call__(self, matrix: Matrix, count: int) -> Triplets:
        width = min(-(-(count + self.SPARE) // LANES) * LANES, *matrix.shape)
        v, sweeps = self._basis, self._sweeps
        if v is None:
            v, sweeps = np.zeros((matrix.shape[1], 0), matrix.dtype), self.COLD_SWEEPS
        if v.shape[1] < width:
            fresh = self._rng.standard_normal((len(v), width - v.shape[1]), dtype=v.dtype)
            v = orthonormal(np.hstack((v, fresh)))
        for _ in range(sweeps):
            u, s, v = sweep(matrix, v[:, :width])
        self._basis = v
        return u[:, :count], s[:count], v[:, :count]


class Thresholder:
    """The paper's two operators, by a dense SVD: the reference."""

    def spectrum(self, matrix: Matrix, tau: float) -> Triplets:
        with blas_threads() if min(matrix.shape) >= _THREADED_SVD_SIZE else nullcontext():
            return svd(to_dense(matrix))

    def above(self, matrix: Matrix, tau: float) -> Triplets:
        u, s, v = self.spectrum(matrix, tau)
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


class WholeThresholder(Thresholder):
    FEW = 1 / 6  # below this share of the eigenvectors, finding them singly is quicker

    def __init__(self) -> None:
        self._few = False

    def spectrum(self, matrix: Matrix, tau: float) -> Triplets:
        u, s, v = whole_spectrum(matrix, tau, only_above=self._few)
        self._few = bool(np.count_nonzero(s >= tau) < self.FEW * min(matrix.shape))
        return u, s, v


class WarmThresholder(Thresholder):
    """The same, by subspace iteration that starts from the previous call's vectors."""

    SPARE = 4  # vectors kept below the threshold, to see what is about to cross it
    NEAR = 0.9
    COLD_SWEEPS = 6
    WARM_SWEEPS = 2
    ACCURACY = 0.33  # the error allowed, as a share of how far the last sweep moved
    WIDE = 0.3  # past this share of the spectrum, one Gram eigensolve beats repeated sweeps

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._basis: np.ndarray | None = None

    def above(self, matrix: Matrix, tau: float) -> Triplets:
        basis, allowed = self._basis, self.WARM_SWEEPS
        if basis is None:
            basis = np.zeros((matrix.shape[1], 0), matrix.dtype)
            values = matrix if isinstance(matrix, np.ndarray) else getattr(matrix, "values", None)
            if values is not None and not values.any():
                return times(matrix, basis), np.zeros(0, matrix.dtype), basis
            basis = self._resized(basis, min(16, *matrix.shape))
            allowed = self.COLD_SWEEPS
        wide = min(max(self.WIDE * min(matrix.shape), 40), min(matrix.shape) - 1)
        while True:
            whole = basis.shape[1] > wide
            u, s, v = whole_spectrum(matrix, tau) if whole else sweep(matrix, basis)
            rank, allowed = int(np.count_nonzero(s > max(tau, 1e-30))), allowed - 1
            if whole:
                break
            if rank + 2 > len(s):
                basis = self._resized(v, self._width(rank + rank // 2 + LANES, matrix))
                allowed = max(allowed, self.WARM_SWEEPS)
            elif not allowed or self._settled(basis, s, v, rank, tau):
                break
            else:
                basis = v
        # Values just below the threshold cross it soon, and slow the kept ones until they do.
        near = min(int(np.count_nonzero(s > self.NEAR * tau)), rank + rank // 2)
        # Narrow slowly: SVT's rank can swing from one iteration to the next.
        width = max(self._width(max(near, rank), matrix), basis.shape[1] - LANES)
        self._basis = self._resized(v, width)
        return u[:, :rank], s[:rank], v[:, :rank]

    def _width(self, rank: int, matrix: Matrix) -> int:
        """The kernels work in eights, so columns up to the next multiple are free."""
        return min(-(-(rank + self.SPARE) // LANES) * LANES, *matrix.shape)

    def _resized(self, basis: np.ndarray, width: int) -> np.ndarray:
        if width <= basis.shape[1]:
            return basis[:, :width]
        fresh = self._rng.standard_normal((len(basis), width - basis.shape[1]), dtype=basis.dtype)
        return np.hstack((basis, orthonormal(fresh - times(basis, inner(basis, fresh)))))

    def _settled(
        self, basis: np.ndarray, s: np.ndarray, v: np.ndarray, rank: int, tau: float
    ) -> bool:
        """Whether another sweep would change neither the rank nor, much, the kept part."""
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
    """The same again, for matrices so small that overheads would outweigh the products."""

    def __init__(self) -> None:
        self._basis: np.ndarray | None = None
        self._width = 0

    def _apply(self, matrix: Matrix, tau: float, soft: bool) -> LowRank:
        dense = np.ascontiguousarray(to_dense(matrix))
        if self._basis is None:
            shape = min(dense.shape), dense.shape[1]
            self._basis = np.random.default_rng(0).standard_normal(shape, dtype=dense.dtype)
        left, right, self._width = thresholded(dense, self._basis, self._width, float(tau), soft)
        return LowRank(left, right)

    def hard(self, matrix: Matrix, tau: float) -> LowRank:
        return self._apply(matrix, tau, soft=False)

    def soft(self, matrix: Matrix, tau: float) -> LowRank:
        return self._apply(matrix, tau, soft=True)


def thresholder(svd: str, shape: tuple[int, int]) -> Thresholder:
    """`svd` is "dense" for the reference, or "partial" for the fast path."""
    if svd == "dense":
        return Thresholder()
    return SmallThresholder() if shape[0] * shape[1] <= _SMALL_CELLS else WarmThresholder()
