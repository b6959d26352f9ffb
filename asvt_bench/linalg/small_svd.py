"""Singular value thresholding of a small dense matrix, by subspace iteration in one kernel.

At 80x80 an eigensolve and Python's overhead would cost ten times the products. A warm start leaves
the vectors nearly orthogonal, so a few Jacobi rotations replace the eigensolve.

Singular vectors are rows here, to keep them contiguous. Every array is padded with zeros to whole
vectors of the processor, and rows are taken GROUP at a time, so that no sum waits for another.
"""

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel
from asvt_bench.linalg.kernels import dots, splats
from asvt_bench.linalg.simd import GROUP, LANES, fma, load, multiply, plus, splat, store

_helper = helper(fastmath={"reassoc", "contract"})

_SPARE = 5  # vectors kept below the threshold, to see what is about to cross it
_COLD_WIDTH = 16
_COLD_SWEEPS = 6
_WARM_SWEEPS = 2
_JACOBI_ROUNDS = 8
_SAFE_COSINE = 0.03  # allowed between two vectors that are both well above the threshold
_ROUGH_COSINE = 0.1  # where rough vectors will do, a round from here comes close enough
_ROUNDINGS = 4  # in an inner product
_KEPT_SQUARE = 0.25  # a row that keeps so much of its squared length is orthogonal after one pass
_NEAR = 0.8  # of the threshold
_SMALL_GAP = 0.4  # the last value over the last kept one, above which a sweep gains little
_SMALL_TANGENT = 0.03  # a smaller rotation hardly changes the other inner products
_ZERO = 1e-15  # the data's largest value is about 1


@_helper
def _square(rows: np.ndarray, i: int) -> float:
    """Compute the squared length of row i."""
    total = rows.dtype.type(0)
    for index in range(rows.shape[1]):
        total += rows[i, index] * rows[i, index]
    return float(total)


@_helper
def _set_products(
    rows: np.ndarray, i: int, others: np.ndarray, first: int, end: int, out: np.ndarray, at: int
) -> None:
    """Write the inner product of rows[i] and others[j] to out[at + j], for j from `first` to `end`.

    `first` is a multiple of GROUP, and the last group is done whole.
    """
    n = rows.shape[1]
    for j in range(first, end, GROUP):
        j0, j4 = j * n, (j + 4) * n
        starts = (j0, j0 + n, j0 + 2 * n, j0 + 3 * n, j4, j4 + n, j4 + 2 * n, j4 + 3 * n)
        store(out, at + j, dots(rows, i * n, others, starts, n))


@_helper
def _add_combination(
    rows: np.ndarray, i: int, weights: np.ndarray, others: np.ndarray, end: int
) -> None:
    """Add weights[j] times others[j] to rows[i], for j up to `end`, in whole groups."""
    n = rows.shape[1]
    for j in range(0, end, GROUP):
        w0, w1, w2, w3, w4, w5, w6, w7 = splats(weights, j)
        for lane in range(0, n, LANES):
            at = j * n + lane
            even = multiply(w0, load(others, at))
            odd = multiply(w1, load(others, at + n))
            even = fma(w2, load(others, at + 2 * n), even)
            odd = fma(w3, load(others, at + 3 * n), odd)
            even = fma(w4, load(others, at + 4 * n), even)
            odd = fma(w5, load(others, at + 5 * n), odd)
            even = fma(w6, load(others, at + 6 * n), even)
            odd = fma(w7, load(others, at + 7 * n), odd)
            store(rows, i * n + lane, plus(load(rows, i * n + lane), plus(even, odd)))


@_helper
def _set_combination(
    rows: np.ndarray, i: int, weights: np.ndarray, others: np.ndarray, end: int
) -> None:
    """Set rows[i] to the sum of weights[j] times others[j], for j up to `end`, in whole groups."""
    n = rows.shape[1]
    for lane in range(0, n, LANES):
        store(rows, i * n + lane, splat(rows, 0))
    _add_combination(rows, i, weights, others, end)


@_helper
def _copy_row(source: np.ndarray, i: int, factor: float, target: np.ndarray, j: int) -> None:
    """Set target[j] to factor times source[i], as far as the target's rows reach."""
    scale = source.dtype.type(factor)
    for index in range(target.shape[1]):
        target[j, index] = scale * source[i, index]


@_helper
def _orthonormalise(rows: np.ndarray, width: int, products: np.ndarray) -> None:
    """Apply Gram-Schmidt to the first rows. One that loses much of its length is done again."""
    for i in range(width):
        square = _square(rows, i)
        for _ in range(3):
            _set_products(rows, i, rows, 0, i, products, 0)
            for j in range(i + GROUP):
                products[j] = -products[j] if j < i else 0
            _add_combination(rows, i, products, rows, i)
            before = square
            square = _square(rows, i)
            if square > _KEPT_SQUARE * before:
                break
        is_independent = square > max(_KEPT_SQUARE * before, _ZERO**2)
        _copy_row(rows, i, square**-0.5 if is_independent else 0.0, rows, i)


@_helper
def _sweep(
    matrix: np.ndarray,
    basis: np.ndarray,
    width: int,
    left: np.ndarray,
    right: np.ndarray,
    products: np.ndarray,
) -> None:
    """Make `left` an orthonormal basis of basis[:width] @ matrix.T, and `right` left @ matrix."""
    n1 = len(matrix)
    for i in range(width):
        _set_products(basis, i, matrix, 0, n1, left, i * n1)
    _orthonormalise(left, width, products)
    for i in range(width):
        _set_combination(right, i, left[i], matrix, n1)


@_helper
def _rotate(rows: np.ndarray, i: int, j: int, cosine: float, sine: float) -> None:
    """Apply a Givens rotation to rows i and j, in place."""
    n = rows.shape[1]
    c, s, minus_s = splat(rows, cosine), splat(rows, sine), splat(rows, -sine)
    for lane in range(0, n, LANES):
        x, y = load(rows, i * n + lane), load(rows, j * n + lane)
        store(rows, i * n + lane, fma(minus_s, y, multiply(c, x)))
        store(rows, j * n + lane, fma(s, x, multiply(c, y)))


@_helper
def _orthogonalise_by_rotations(
    left: np.ndarray,
    right: np.ndarray,
    width: int,
    safe: float,
    products: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Rotate pairs of the first rows, alike in both arrays, until those of `right` are orthogonal.

    `squares` gets their squared lengths. Two rows that are both longer than `safe` need be only
    roughly orthogonal.
    """
    eps = np.finfo(right.dtype).eps
    # A round squares the cosines between the rows, so it is the last if they were this small.
    last_square_cosine = eps**0.5 if safe == np.inf else _ROUGH_COSINE**2
    for i in range(width):
        squares[i] = _square(right, i)
    for _ in range(_JACOBI_ROUNDS):
        is_last_round = True
        for i in range(width):
            are_products_stale = True
            for j in range(i + 1, width):
                if are_products_stale or j % GROUP == 0:
                    _set_products(right, i, right, j - j % GROUP, j + 1, products, 0)
                    are_products_stale = False
                product = float(products[j])
                size = squares[i] * squares[j]
                are_safe = min(squares[i], squares[j]) > safe * safe
                allowed = _SAFE_COSINE**2 if are_safe else (_ROUNDINGS * eps) ** 2
                if product * product <= allowed * size or size <= 0:
                    continue
                gap = squares[j] - squares[i]
                tangent = 2 * product / (gap + np.copysign(np.sqrt(gap**2 + 4 * product**2), gap))
                cosine = 1 / np.sqrt(1 + tangent * tangent)
                _rotate(left, i, j, cosine, cosine * tangent)
                _rotate(right, i, j, cosine, cosine * tangent)
                # After a small one, stale values only make the next angles slightly inexact.
                if abs(tangent) > _SMALL_TANGENT:
                    squares[i] -= tangent * product
                    squares[j] += tangent * product
                    are_products_stale = True
                if product * product >= last_square_cosine * size:
                    is_last_round = False
        for i in range(width):
            squares[i] = _square(right, i)
        if is_last_round:
            break


@_helper
def _sort_descending(values: np.ndarray, count: int, order: np.ndarray) -> None:
    """Set `order` to the places of the first values, largest first. Insertion suits so few."""
    for new in range(count):
        place = new
        while place and values[order[place - 1]] < values[new]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = new


@_helper
def _form_product(
    L: np.ndarray, rank: int, values: np.ndarray, basis: np.ndarray, out: np.ndarray
) -> None:
    """Set the first rows of `out` to L[:rank].T @ diag(values) @ basis[:rank]."""
    weights = np.empty(rank + GROUP, out.dtype)
    for row in range(L.shape[1]):
        for place in range(len(weights)):
            weights[place] = L[place, row] * values[place] if place < rank else 0
        _set_combination(out, row, weights, basis, rank)


@kernel()
def add_entries(matrix: np.ndarray, rows: np.ndarray, cols: np.ndarray, values: np.ndarray) -> None:
    """Add values[e] to matrix[rows[e], cols[e]]."""
    for entry in range(len(values)):
        # Unsigned, to skip numba's test for negative indices.
        matrix[np.uint32(rows[entry]), np.uint32(cols[entry])] += values[entry]


@kernel()
def threshold_small(
    matrix: np.ndarray,
    basis: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    width: int,
    tau: float,
    shift: float,
    safe: float,
    L: np.ndarray,
    R: np.ndarray,
) -> tuple[int, int]:
    """Keep the singular values above `tau`, lowered by `shift`. Return the rank and the next width.

    The result is L[:rank].T @ R[:rank], where R holds the right vectors times their values before
    the shift. These two are not padded. Their product also takes the place of `matrix`. The
    vectors of values above `safe` are only roughly told apart. `left` and `right` are room for as
    many singular vectors as `basis` has.

    The first `width` rows of `basis` are the right singular vectors of the last call, and are
    updated in place. A width of 0 asks for a cold start.
    """
    products = np.empty(len(basis) + GROUP, matrix.dtype)
    squares = np.empty(len(basis), np.float64)
    values = np.empty(len(basis), matrix.dtype)
    order = np.empty(len(basis), np.int64)
    sweeps_left = _WARM_SWEEPS
    if width == 0:
        sweeps_left = _COLD_SWEEPS
        width = min(_COLD_WIDTH, len(L))
    while True:
        _sweep(matrix, basis, width, left, right, products)
        _orthogonalise_by_rotations(left, right, width, safe, products, squares)
        _sort_descending(squares, width, order)
        sweeps_left -= 1

        rank = 0
        for place in range(width):
            value = np.sqrt(squares[order[place]])
            if value > _ZERO:
                _copy_row(right, order[place], 1 / value, basis, place)
                rank += 1 if value > tau else 0
        may_miss_values = rank + 2 > width  # the last vector is too rough to rule them out
        if may_miss_values and width < len(L):
            width = min(rank + rank // 2 + _SPARE, len(L))
            sweeps_left = max(sweeps_left, _WARM_SWEEPS)
            continue
        if sweeps_left == 0 or rank == width:
            break
        # Only values near the threshold, on either side, converge slowly.
        next_is_near = squares[order[rank]] > (_NEAR * tau) ** 2
        last_square = squares[order[width - 1]]
        gap_is_small = rank > 0 and last_square > _SMALL_GAP**2 * squares[order[rank - 1]]
        if not (next_is_near or gap_is_small):
            break

    for place in range(rank):
        kept = order[place]
        values[place] = np.sqrt(squares[kept])
        _copy_row(left, kept, 1 - shift / values[place], L, place)
        _copy_row(right, kept, 1.0, R, place)
    _form_product(L, rank, values, basis, matrix)
    if not squares[order[0]] > 0:  # a zero matrix has taught the basis nothing
        return rank, 0
    # Narrow slowly, since the rank can swing from one call to the next.
    return rank, min(max(rank + _SPARE, width - 1), len(L))
