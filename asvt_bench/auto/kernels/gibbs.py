"""The compiled half-step of a Gibbs sampler: a draw of each row's factors, given the columns'.

It serves the columns likewise. Each row is a Bayesian linear regression of its samples y on the
factors X of their columns. The Gram matrix of [X, y], added to the prior, holds both the normal
matrix and the right side. One Cholesky factorisation of it gives the posterior mean and a draw.
"""

import math

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.kernels import splats
from asvt_bench.linalg.simd import GROUP, LANES, fma, load, multiply, plus, splat, store

_CHUNK = 128  # gathered rows that stay in the first-level cache


@kernel()
def _add_gram(rows: np.ndarray, count: int, gram: np.ndarray) -> None:
    """Add X.T @ X to the blocks of `gram` on and above its diagonal.

    `rows` holds the `count` rows of X end to end. A block is GROUP rows of one vector each, and
    its sums s0 to s7 stay in registers.
    """
    width = gram.shape[1]
    for i in range(0, width, GROUP):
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
def _factorise(upper: np.ndarray, size: int) -> None:
    """Replace upper[:size, :size] by its Cholesky factor U, for which it equals U.T @ U.

    The same steps replace the next column, a right side r, by the solution z of U.T z = r.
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
        scale = splat(upper, 1 / math.sqrt(max(upper[k, k], 1e-12)))
        for j in range(first, width, LANES):
            store(upper, k * width + j, multiply(scale, load(upper, k * width + j)))
        for j in range(first, k):
            upper[k, j] = 0


@kernel(fastmath=True)
def draw_lines(
    starts: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    col_factors: np.ndarray,
    prior: np.ndarray,
    deviation: float,
    means: np.ndarray,
    draws: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Compute the posterior mean of rows `first` to `end`, and a draw from each posterior.

    Row i has the samples values[starts[i]:starts[i + 1]], and `cols` holds their columns. Its
    unknowns are its factors and then its offset. col_factors[j] is column j's factors, then 1,
    then minus its offset, padded to whole vectors.

    `prior` is the prior's precision, with the precision times the mean as the next column, all
    times the noise's variance. `deviation` is the noise's standard deviation. `draws` holds
    standard normal values, which the draws replace, and `means` gets the means.
    """
    size = means.shape[1]
    width = col_factors.shape[1]
    gathered = np.empty(_CHUNK * width, np.float32)
    upper = np.empty_like(prior)
    for row in range(first, end):
        for lane in range(0, prior.size, LANES):
            store(upper, lane, load(prior, lane))

        # Add the Gram matrix of [X, y], where y is each value less its column's offset.
        for start in range(starts[row], starts[row + 1], _CHUNK):
            count = min(_CHUNK, starts[row + 1] - start)
            for sample in range(count):
                source = cols[np.uint64(start + sample)] * width
                for lane in range(0, width, LANES):
                    store(gathered, sample * width + lane, load(col_factors, source + lane))
            for sample in range(count):
                gathered[np.uint64(sample * width + size)] += values[np.uint64(start + sample)]
            _add_gram(gathered, count, upper)
        _factorise(upper, size)

        # Substitute backwards: U mean = z, and U draw = z + noise.
        for i in range(size - 1, -1, -1):
            mean = upper[i, size]
            draw = upper[i, size] + deviation * draws[row, i]
            for j in range(np.uint64(i + 1), np.uint64(size)):
                mean -= upper[i, j] * means[row, j]
                draw -= upper[i, j] * draws[row, j]
            diagonal = upper[i, i]
            means[row, i] = mean / diagonal
            draws[row, i] = draw / diagonal
