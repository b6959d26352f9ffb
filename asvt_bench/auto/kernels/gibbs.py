"""A compiled draw of each row's, or each column's, factors given those of the other side."""

import math

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.kernels import splats
from asvt_bench.linalg.simd import GROUP, LANES, fma, load, splat, store

_CHUNK = 128  # gathered rows that stay in the first-level cache


@kernel()
def _add_gram(rows: np.ndarray, count: int, gram: np.ndarray) -> None:
    """The blocks on and above the diagonal of rows.T @ rows."""
    width = gram.shape[1]
    for i in range(0, width, GROUP):
        for j in range(i // LANES * LANES, width, LANES):
            at = i * width + j
            s0, s1 = load(gram, at), load(gram, at + width)
            s2, s3 = load(gram, at + 2 * width), load(gram, at + 3 * width)
            s4, s5 = load(gram, at + 4 * width), load(gram, at + 5 * width)
            s6, s7 = load(gram, at + 6 * width), load(gram, at + 7 * width)
            for row in range(0, count * width, width):
                v = load(rows, row + j)
                w0, w1, w2, w3, w4, w5, w6, w7 = splats(rows, row + i)
                s0, s1, s2, s3 = fma(w0, v, s0), fma(w1, v, s1), fma(w2, v, s2), fma(w3, v, s3)
                s4, s5, s6, s7 = fma(w4, v, s4), fma(w5, v, s5), fma(w6, v, s6), fma(w7, v, s7)
            store(gram, at, s0)
            store(gram, at + width, s1)
            store(gram, at + 2 * width, s2)
            store(gram, at + 3 * width, s3)
            store(gram, at + 4 * width, s4)
            store(gram, at + 5 * width, s5)
            store(gram, at + 6 * width, s6)
            store(gram, at + 7 * width, s7)


@kernel()
def _factorise(upper: np.ndarray, size: int) -> None:
    """Cholesky's, in place. It also solves forwards for the column after the last."""
    width, zero = upper.shape[1], splat(upper, 0)
    for k in range(size):
        first = k // LANES * LANES
        for j in range(first, width, LANES):
            even, odd = load(upper, k * width + j), zero
            for i in range(0, k - 1, 2):
                even = fma(splat(upper, -upper[i, k]), load(upper, i * width + j), even)
                odd = fma(splat(upper, -upper[i + 1, k]), load(upper, (i + 1) * width + j), odd)
            if k % 2:
                odd = fma(splat(upper, -upper[k - 1, k]), load(upper, (k - 1) * width + j), odd)
            store(upper, k * width + j, fma(splat(upper, 1), even, odd))
        scale = splat(upper, 1 / math.sqrt(max(upper[k, k], 1e-12)))
        for j in range(first, width, LANES):
            store(upper, k * width + j, fma(scale, load(upper, k * width + j), zero))
        for j in range(first, k):
            upper[k, j] = 0


@kernel(fastmath=True)
def draw_lines(
    starts: np.ndarray,
    crossing: np.ndarray,
    values: np.ndarray,
    others: np.ndarray,
    prior: np.ndarray,
    deviation: float,
    means: np.ndarray,
    draws: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Each line's posterior mean, and a draw from it in place of the standard normals in `draws`.

    A line's last coordinate is its offset. Row j of `others` is (factors, 1, minus j's offset),
    padded to whole vectors. `prior` is the precision and then its pull, times the noise's variance.
    """
    size, width = means.shape[1], others.shape[1]
    gathered, upper = np.empty(_CHUNK * width, np.float32), np.empty_like(prior)
    for line in range(first, end):
        for at in range(0, prior.size, LANES):
            store(upper, at, load(prior, at))
        for start in range(starts[line], starts[line + 1], _CHUNK):
            count = min(_CHUNK, starts[line + 1] - start)
            for e in range(count):
                source = crossing[np.uint64(start + e)] * width
                for lane in range(0, width, LANES):
                    store(gathered, e * width + lane, load(others, source + lane))
            for e in range(count):
                gathered[np.uint64(e * width + size)] += values[np.uint64(start + e)]
            _add_gram(gathered, count, upper)
        _factorise(upper, size)
        for i in range(size - 1, -1, -1):
            centre, drawn = upper[i, size], upper[i, size] + deviation * draws[line, i]
            for j in range(np.uint64(i + 1), np.uint64(size)):
                centre -= upper[i, j] * means[line, j]
                drawn -= upper[i, j] * draws[line, j]
            means[line, i], draws[line, i] = centre / upper[i, i], drawn / upper[i, i]
