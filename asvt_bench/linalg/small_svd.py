"""Singular value thresholding of a small dense matrix, by subspace iteration in one kernel.

At 80x80 an eigensolve and Python's overhead would cost ten times the products. A warm start leaves
the vectors nearly orthogonal, so a few Jacobi rotations replace the eigensolve. Vectors are rows
here, to keep them contiguous.
"""

import numpy as np

from asvt_bench.linalg.compiling import kernel

_kernel = kernel(fastmath={"reassoc", "contract"})

_SPARE = 5  # vectors kept below the threshold, to see what is about to cross it
_COLD_SWEEPS = 6
_WARM_SWEEPS = 2
_JACOBI_ROUNDS = 8
_SAFE_OVERLAP = 0.03  # overlap allowed between two vectors that are both well above the threshold


@_kernel
def _dot(rows: np.ndarray, i: int, j: int) -> float:
    """Compute the inner product of rows i and j."""
    total = rows.dtype.type(0)
    for index in range(rows.shape[1]):
        total += rows[i, index] * rows[j, index]
    return float(total)


@_kernel
def _orthonormalise(rows: np.ndarray) -> None:
    """Apply modified Gram-Schmidt in place. A row that loses most of its length is done again."""
    real = rows.dtype.type
    for i in range(len(rows)):
        square = _dot(rows, i, i)
        for _ in range(3):
            for j in range(i):
                overlap = real(_dot(rows, i, j))
                row, earlier = rows[i], rows[j]
                for index in range(len(row)):
                    row[index] -= overlap * earlier[index]
            before = square
            square = _dot(rows, i, i)
            if square > 0.01 * before:
                break
        scale = real(square**-0.5 if square > max(0.01 * before, 1e-30) else 0.0)
        for index in range(rows.shape[1]):
            rows[i, index] *= scale


@_kernel
def _order_descending(values: np.ndarray) -> np.ndarray:
    """Compute `np.argsort(-values)` by insertion, which suits a few values and compiles quicker."""
    order = np.empty(len(values), np.int64)
    for new in range(len(values)):
        place = new
        while place and values[order[place - 1]] < values[new]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = new
    return order


@_kernel
def _rotate(first: np.ndarray, second: np.ndarray, cosine: float, sine: float) -> None:
    """Apply a Givens rotation to two vectors, in place."""
    c, s = first.dtype.type(cosine), first.dtype.type(sine)
    for index in range(len(first)):
        x, y = first[index], second[index]
        first[index], second[index] = c * x - s * y, s * x + c * y


@_kernel
def _orthogonalise_by_rotations(left: np.ndarray, right: np.ndarray, safe: float) -> np.ndarray:
    """Rotate pairs of rows, alike in both arrays, until those of `right` are orthogonal.

    Return their lengths. Two rows that are both longer than `safe` need be only roughly orthogonal.
    """
    eps = np.finfo(right.dtype).eps
    squares = np.array([_dot(right, i, i) for i in range(len(right))])
    for _ in range(_JACOBI_ROUNDS):
        worst = 0.0
        for i in range(len(right)):
            for j in range(i + 1, len(right)):
                overlap = _dot(right, i, j)
                size = squares[i] * squares[j]
                are_safe = min(squares[i], squares[j]) > safe * safe
                allowed_square = _SAFE_OVERLAP**2 if are_safe else 16 * eps * eps
                if overlap * overlap <= allowed_square * size or size <= 0:
                    continue
                ratio = (squares[j] - squares[i]) / (2 * overlap)
                tangent = np.copysign(1 / (abs(ratio) + np.sqrt(1 + ratio * ratio)), ratio)
                cosine = 1 / np.sqrt(1 + tangent * tangent)
                _rotate(left[i], left[j], cosine, cosine * tangent)
                _rotate(right[i], right[j], cosine, cosine * tangent)
                squares[i] -= tangent * overlap
                squares[j] += tangent * overlap
                worst = max(worst, overlap * overlap / size)
        if worst < (eps**0.5 if safe == np.inf else 0.01):
            break
    return np.sqrt(np.array([_dot(right, i, i) for i in range(len(right))]))


@_kernel
def threshold_small(
    matrix: np.ndarray, basis: np.ndarray, width: int, tau: float, soft: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Threshold the singular values at `tau`, softly or hard. Return L, R and the next width.

    The result is L @ R.T. The first `width` rows of `basis` are the right singular vectors of the
    last call, and are updated in place. A width of 0 asks for a cold start.
    """
    sweeps_left = _WARM_SWEEPS
    if width == 0:
        sweeps_left = _COLD_SWEEPS
        width = min(16, len(basis))
    while True:
        left = basis[:width] @ matrix.T
        _orthonormalise(left)
        right = left @ matrix
        # Hard thresholding needs only the span of the kept vectors; shrinking needs each one.
        values = _orthogonalise_by_rotations(left, right, np.inf if soft else 1.3 * tau)
        order = _order_descending(values)
        rank = int(np.sum(values > max(tau, 1e-15)))
        sweeps_left -= 1
        for place in range(width):
            if values[order[place]] > 1e-15:
                for index in range(basis.shape[1]):
                    basis[place, index] = right[order[place], index] / values[order[place]]
        if rank + 2 > width and width < len(basis):
            width = min(rank + rank // 2 + _SPARE, len(basis))
            sweeps_left = max(sweeps_left, _WARM_SWEEPS)
            continue
        # Only values near the threshold, on either side, converge slowly.
        next_is_near = rank < width and values[order[rank]] > 0.8 * tau
        gap_is_small = 0 < rank < width and values[order[width - 1]] > 0.4 * values[order[rank - 1]]
        if sweeps_left == 0 or not (next_is_near or gap_is_small):
            break
    L = np.empty((matrix.shape[0], rank), matrix.dtype)
    R = np.empty((matrix.shape[1], rank), matrix.dtype)
    for place in range(rank):
        kept = order[place]
        share = 1 - tau / values[kept] if soft else 1.0
        for index in range(len(L)):
            L[index, place] = left[kept, index] * share
        for index in range(len(R)):
            R[index, place] = right[kept, index]
    next_width = min(max(rank + _SPARE, width - 1), len(basis))
    if not values[order[0]] > 0:  # a zero matrix has taught the basis nothing
        next_width = 0
    return L, R, next_width
