"""A small least-squares problem for each row of a sparse matrix, or for each column.

A row's samples y are regressed on the factors X of their columns. The Gram matrix of [X, y] holds
both the normal matrix and the right side, and one Cholesky factorisation of it solves the problem.
"""

import math
from functools import partial

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.kernels import splats
from asvt_bench.linalg.padding import aligned_zeros
from asvt_bench.linalg.simd import GROUP, LANES, fma, load, multiply, plus, splat, store
from asvt_bench.linalg.sparse import Pattern
from asvt_bench.linalg.threads import in_parallel

# As a share of a system's trace. In double precision, it gives a row with too few samples the
# least-norm solution.
ROUNDING_RIDGE = 1e-14
# Which factor to solve for. These are the `side` of the rows, and of the columns.
LEFT = 0
RIGHT = 1
CHUNK = 128  # gathered rows that stay in the first-level cache


def solve_for_factor(
    pattern: Pattern,
    side: int,
    values: np.ndarray,
    fixed_factor: np.ndarray,
    ridge: float | np.ndarray,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Solve for one factor of L R.T while the other is fixed, by a ridge regression for each row.

    `side` is LEFT for L, and RIGHT for R. `values` and `weights` are in the pattern's order.
    `ridge` is one number, or one for each row of the result.
    """
    dtype = values.dtype
    rank = fixed_factor.shape[1]
    starts, order = pattern.by_line[side]
    crossing = pattern.cols if side == LEFT else pattern.rows
    design = aligned_zeros(len(fixed_factor), rank + 1, dtype)  # with room for y
    design[:, :rank] = fixed_factor
    roots = np.ones_like(values) if weights is None else np.sqrt(weights, dtype=dtype)
    ridges = np.full(pattern.shape[side], ridge, float)
    factor = np.zeros((pattern.shape[side], rank), dtype)
    samples = (starts, order, crossing, values, roots)
    work = partial(_regress_rows, *samples, design, ridges, float(np.finfo(dtype).eps), factor)
    in_parallel(work, len(factor), pattern.is_worth_threads(rank * rank), costs=starts)
    return factor


@kernel(fastmath={"reassoc", "contract"})
def _regress_rows(
    starts: np.ndarray,
    order: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    roots: np.ndarray,
    design: np.ndarray,
    ridges: np.ndarray,
    eps: float,
    factor: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Solve for rows `first` to `end` of `factor`. `roots` are those of the samples' weights."""
    rank = factor.shape[1]
    width = design.shape[1]
    gathered = np.empty(CHUNK * width, design.dtype)
    upper = np.empty((width, width), design.dtype)
    for row in range(first, end):
        for lane in range(0, upper.size, LANES):
            store(upper, lane, splat(upper, 0))
        for start in range(starts[row], starts[row + 1], CHUNK):
            count = min(CHUNK, starts[row + 1] - start)
            for sample in range(count):
                entry = order[start + sample]
                root = splat(design, roots[entry])
                for lane in range(0, width, LANES):
                    x = load(design, cols[entry] * width + lane)
                    store(gathered, sample * width + lane, multiply(root, x))
                gathered[sample * width + rank] = roots[entry] * values[entry]
            add_gram(gathered, count, upper, rank)

        trace = 0.0
        for i in range(rank):
            trace += upper[i, i]
        if trace == 0:  # a row with no samples stays zero
            continue
        for i in range(rank):
            upper[i, i] += ridges[row] + ROUNDING_RIDGE * trace
        factorise(upper, rank, eps * trace / rank)
        for i in range(rank - 1, -1, -1):
            remainder = upper[i, rank]
            for j in range(i + 1, rank):
                remainder -= upper[i, j] * factor[row, j]
            factor[row, i] = remainder / upper[i, i]


@kernel()
def add_gram(rows: np.ndarray, count: int, gram: np.ndarray, size: int) -> None:
    """Add X.T @ X to the first `size` rows of `gram`, in the blocks on and above its diagonal.

    `rows` holds the `count` rows of X end to end. A block is GROUP rows of one vector each, and
    its sums s0 to s7 stay in registers.
    """
    width = gram.shape[1]
    for i in range(0, size, GROUP):
        for j in range(i // LANES * LANES, width, LANES):
            corner = i * width + j
            s0 = load(gram, corner)
            s1 = load(gram, corner + width)
            s2 = load(gram, corner + 2 * width)
            s3 = load(gram, corner + 3 * width)
            s4 = load(gram, corner + 4 * width)
            s5 = load(gram, corner + 5 * width)
            s6 = load(gram, corner + 6 * width)
            s7 = load(gram, corner + 7 * width)
            for row_start in range(0, count * width, width):
                vector = load(rows, row_start + j)
                x0, x1, x2, x3, x4, x5, x6, x7 = splats(rows, row_start + i)
                s0 = fma(x0, vector, s0)
                s1 = fma(x1, vector, s1)
                s2 = fma(x2, vector, s2)
                s3 = fma(x3, vector, s3)
                s4 = fma(x4, vector, s4)
                s5 = fma(x5, vector, s5)
                s6 = fma(x6, vector, s6)
                s7 = fma(x7, vector, s7)
            store(gram, corner, s0)
            store(gram, corner + width, s1)
            store(gram, corner + 2 * width, s2)
            store(gram, corner + 3 * width, s3)
            store(gram, corner + 4 * width, s4)
            store(gram, corner + 5 * width, s5)
            store(gram, corner + 6 * width, s6)
            store(gram, corner + 7 * width, s7)


@kernel()
def factorise(upper: np.ndarray, size: int, least_pivot: float) -> None:
    """Replace upper[:size, :size] by its Cholesky factor U, for which it equals U.T @ U.

    The same steps replace the next column, a right side r, by the solution z of U.T z = r.
    A pivot that rounding has put below `least_pivot` is raised to that.
    """
    width = upper.shape[1]
    zero = splat(upper, 0)
    for k in range(size):
        first = k // LANES * LANES  # where the vector that holds the diagonal begins
        # Subtract upper[i, k] times each earlier row i, in two independent sums.
        for j in range(first, width, LANES):
            even = load(upper, k * width + j)
            odd = zero
            for i in range(0, k - 1, 2):
                even = fma(splat(upper, -upper[i, k]), load(upper, i * width + j), even)
                odd = fma(splat(upper, -upper[i + 1, k]), load(upper, (i + 1) * width + j), odd)
            if k % 2:
                odd = fma(splat(upper, -upper[k - 1, k]), load(upper, (k - 1) * width + j), odd)
            store(upper, k * width + j, plus(even, odd))
        upper[k, k] = max(upper[k, k], least_pivot)
        scale = splat(upper, 1 / math.sqrt(upper[k, k]))
        for j in range(first, width, LANES):
            store(upper, k * width + j, multiply(scale, load(upper, k * width + j)))
        for j in range(first, k):
            upper[k, j] = 0
