"""Compiled conditioning of Gaussians on the observed part of each row or column."""

import math

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.messages import invert


@kernel(fastmath={"reassoc", "contract"})
def condition_rows(
    missing: np.ndarray,
    centred: np.ndarray,
    pulls: np.ndarray,
    precisions: np.ndarray,
    constants: np.ndarray,
    freedom: float,
    shares: np.ndarray,
    weights: np.ndarray,
    unexplained: np.ndarray,
) -> None:
    """The E-step of a mixture of Student's t, for rows with zeros in their missing cells.

    Fills `centred` in place. `pulls` is it times each precision, and `constants` each component's
    log weight plus half its log det. Sets each row's `shares` of the components and its `weights`
    in them, and adds the conditional covariances to `unexplained`.
    """
    count, n_rows, width = centred.shape
    holes, scratch = np.empty(width, np.int64), np.empty((count, width * width))
    for row in range(n_rows):
        size = 0
        for col in range(width):
            holes[size] = col
            size += missing[row, col]
        for k in range(count):
            block = scratch[k, : size * size].reshape(size, size)
            for i in range(size):
                for j in range(size):
                    block[i, j] = precisions[k, holes[i], holes[j]]
            log_det, distance = invert(block), 0.0
            for col in range(width):
                distance += centred[k, row, col] * pulls[k, row, col]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total -= block[i, j] * pulls[k, row, holes[j]]
                centred[k, row, holes[i]] = total
                distance += total * pulls[k, row, holes[i]]
            distance, seen = max(distance, 0.0), width - size
            weights[k, row] = (freedom + seen) / (freedom + distance)
            tail = (freedom + seen) * math.log1p(distance / freedom)
            shares[k, row] = constants[k] - (log_det + tail) / 2
        top, total = shares[:, row].max(), 0.0
        for k in range(count):
            shares[k, row] = math.exp(shares[k, row] - top)
            total += shares[k, row]
        for k in range(count):
            shares[k, row] /= total
            for i in range(size):
                for j in range(size):
                    unexplained[k, holes[i], holes[j]] += shares[k, row] * scratch[k, i * size + j]


@kernel(fastmath=True)
def draw_lines(
    starts: np.ndarray,
    crossing: np.ndarray,
    values: np.ndarray,
    others: np.ndarray,
    noise_precision: float,
    prior_precision: np.ndarray,
    prior_pull: np.ndarray,
    means: np.ndarray,
    draws: np.ndarray,
    losses: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Each line's posterior mean, and a draw from it in place of the standard normals in `draws`.

    A line's last coordinate is its offset. Row j of `others` is (factors, 1, minus j's offset).
    """
    size, chunk = means.shape[1], 256
    gathered, gram = np.empty((chunk, size + 1), np.float32), np.empty((size + 1, size + 1), np.float32)
    total, upper = np.empty_like(gram), np.empty_like(gram)
    for line in range(first, end):
        total[:] = 0
        for start in range(starts[line], starts[line + 1], chunk):
            count = min(chunk, starts[line + 1] - start)
            for e in range(count):
                source, target = others[crossing[start + e]], gathered[e]
                for i in range(size + 1):
                    target[i] = source[i]
                target[size] += values[start + e]
            np.dot(gathered[:count].T, gathered[:count], gram)
            total += gram
        for i in range(size):
            for j in range(size):
                upper[i, j] = noise_precision * total[i, j] + prior_precision[i, j]
            upper[i, size] = noise_precision * total[i, size] + prior_pull[i]
        for k in range(size):  # Cholesky, which also solves forwards in the last column
            pivot = upper[k]
            scale = np.float32(1 / math.sqrt(max(pivot[k], 1e-12)))
            for j in range(size + 1):
                pivot[j] *= scale
            for i in range(k + 1, size):
                factor, later = pivot[i], upper[i]
                for j in range(size + 1):
                    later[j] -= factor * pivot[j]
        mean, draw = means[line], draws[line]
        for i in range(size - 1, -1, -1):
            centre, drawn = upper[i, size], upper[i, size] + draw[i]
            for j in range(np.uint64(i + 1), np.uint64(size)):
                centre -= upper[i, j] * mean[j]
                drawn -= upper[i, j] * draw[j]
            mean[i], draw[i] = centre / upper[i, i], drawn / upper[i, i]
        loss = float(total[size, size])
        for i in range(size):
            part = np.float32(-2) * total[i, size]
            for j in range(size):
                part += total[i, j] * draw[j]
            loss += part * draw[i]
        losses[line] = loss
