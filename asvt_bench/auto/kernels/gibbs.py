"""The compiled half-step of a Gibbs sampler: a draw of each row's factors, given the columns'.

It serves the columns likewise. Each row is a Bayesian linear regression of its samples y on the
factors X of their columns. The Gram matrix of [X, y], added to the prior, holds both the normal
matrix and the right side. One Cholesky factorisation of it gives the posterior mean and a draw.
"""

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.regression import CHUNK, add_gram, factorise
from asvt_bench.linalg.simd import LANES, load, store

_LEAST_PIVOT = 1e-12  # in place of one that rounding has made negative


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
    gathered = np.empty(CHUNK * width, np.float32)
    upper = np.empty_like(prior)
    for row in range(first, end):
        for lane in range(0, prior.size, LANES):
            store(upper, lane, load(prior, lane))

        # Add the Gram matrix of [X, y], where y is each value less its column's offset.
        for start in range(starts[row], starts[row + 1], CHUNK):
            count = min(CHUNK, starts[row + 1] - start)
            for sample in range(count):
                source = cols[np.uint64(start + sample)] * width
                for lane in range(0, width, LANES):
                    store(gathered, sample * width + lane, load(col_factors, source + lane))
            for sample in range(count):
                gathered[np.uint64(sample * width + size)] += values[np.uint64(start + sample)]
            add_gram(gathered, count, upper, size)
        factorise(upper, size, _LEAST_PIVOT)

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
