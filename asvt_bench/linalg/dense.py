"""Dense building blocks: threaded products, orthonormal bases and an SVD that does not give up."""

import math

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from asvt_bench.linalg.padding import divide_up
from asvt_bench.linalg.threads import in_parallel

_THREADED_WORK = 8_000_000  # multiply-adds below which waking a thread costs more than it saves
_STRIP_ROWS = 256
_MOST_PARTS = 8  # of a sum over rows. It is fixed, so that no result depends on the threads
_WELL_CONDITIONED = 0.05  # with more independent columns, one pass of Cholesky QR is enough


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Compute left @ right. A large product is shared among threads, in strips of rows."""
    if left.size * right.shape[1] < _THREADED_WORK:
        return left @ right
    out = np.empty((len(left), right.shape[1]), np.result_type(left, right))

    def multiply_strips(first: int, end: int) -> None:
        for start in range(first * _STRIP_ROWS, end * _STRIP_ROWS, _STRIP_ROWS):
            rows = slice(start, start + _STRIP_ROWS)
            np.matmul(left[rows], right, out=out[rows])

    in_parallel(multiply_strips, divide_up(len(left), _STRIP_ROWS))
    return out


def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Compute left.T @ right, for two blocks with the same number of rows."""
    if left.size * right.shape[1] < _THREADED_WORK:
        return left.T @ right
    count = min(_MOST_PARTS, divide_up(len(left), _STRIP_ROWS))
    parts = np.empty((count, left.shape[1], right.shape[1]), np.result_type(left, right))

    def multiply_strips(first: int, end: int) -> None:
        for part in range(first, end):
            rows = slice(len(left) * part // count, len(left) * (part + 1) // count)
            np.matmul(left[rows].T, right[rows], out=parts[part])

    in_parallel(multiply_strips, count)
    return parts.sum(axis=0)


def norm(values: np.ndarray) -> float:
    """Compute the Euclidean or Frobenius norm, without `np.linalg.norm`'s overhead."""
    return math.sqrt(np.vdot(values, values).real)


def invert_symmetric(matrix: np.ndarray) -> np.ndarray:
    """Invert a symmetric matrix by Cholesky's method, or take its pseudo-inverse if that fails."""
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        return np.linalg.pinv(matrix, hermitian=True)
    inverse_factor = lapack.dtrtri(factor)[0]
    return np.asarray(inverse_factor @ inverse_factor.T)


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute the thin SVD, as U, s, V with matrix = U diag(s) V.T.

    Where LAPACK's quick driver does not converge, its slower and surer one takes over.
    """
    if not np.isfinite(matrix).all():
        raise FloatingPointError("the iterate overflowed")
    try:
        u, s, vt = scipy.linalg.svd(matrix, False, check_finite=False, lapack_driver="gesdd")
    except np.linalg.LinAlgError:
        u, s, vt = scipy.linalg.svd(matrix, False, check_finite=False, lapack_driver="gesvd")
    return u, s, vt.T


def tall_svd(block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute the SVD of a block, through its Gram matrix if that resolves every singular value.

    For nearly orthogonal columns, as in subspace iteration, forming it loses no accuracy.
    """
    squares, rotation, failed = lapack.dsyevd(inner(block, block))
    resolution = 1e-8 if block.dtype == np.float32 else 1e-12
    if failed or not squares[0] > resolution * squares[-1]:
        return svd(block)
    values = np.sqrt(squares[::-1], dtype=block.dtype)
    rotation = rotation[:, ::-1].astype(block.dtype)
    return product(block, rotation / values), values, rotation


def orthonormal(block: np.ndarray) -> np.ndarray:
    """Find an orthonormal basis of the columns: by Cholesky QR, or Householder's if that is
    unsafe.
    """
    if block.dtype == np.float32:
        factorise, invert, least_independence = lapack.spotrf, lapack.strtri, 1e-5
    else:
        factorise, invert, least_independence = lapack.dpotrf, lapack.dtrtri, 1e-12
    for _ in range(2):
        gram = inner(block, block)
        factor, failed = factorise(gram)
        if failed:
            break
        # The share of each column that the earlier ones leave unexplained.
        independence = (factor.diagonal() ** 2 / gram.diagonal()).min()
        if not independence > least_independence:
            break
        block = product(block, invert(factor)[0])
        if independence > _WELL_CONDITIONED:
            return block
    return np.linalg.qr(block)[0]
