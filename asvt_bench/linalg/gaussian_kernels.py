"""Compiled conditioning of Gaussians on the observed part of each row or column."""

import math

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.messages import invert_corner


@kernel(fastmath={"reassoc", "contract"})
def _condition_rows(
    missing: np.ndarray,
    centred: np.ndarray,
    pulls: np.ndarray,
    precisions: np.ndarray,
    constants: np.ndarray,
    freedom: float,
    shares: np.ndarray,
    weights: np.ndarray,
    unexplained: np.ndarray,
    holes: np.ndarray,
    blocks: np.ndarray,
) -> None:
    count, n_rows, width = centred.shape
    for row in range(n_rows):
        size, top = np.int64(0), -math.inf
        for col in range(width):
            holes[size] = col
            size += missing[row, col]
        for k in range(count):
            block = blocks[k]
            for i in range(size):
                for j in range(size):
                    block[i, j] = precisions[k, holes[i], holes[j]]
            log_det, distance = invert_corner(block, size), 0.0
            for col in range(width):
                distance += centred[k, row, col] * pulls[k, row, col]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total -= block[i, j] * pulls[k, row, holes[j]]
                centred[k, row, holes[i]] = total
                distance += total * pulls[k, row, holes[i]]
            distance, seen = distance if distance > 0 else 0.0, width - size
            weights[k, row] = (freedom + seen) / (freedom + distance)
            tail = (freedom + seen) * math.log1p(distance / freedom)
            shares[k, row] = constants[k] - (log_det + tail) / 2
            top = shares[k, row] if shares[k, row] > top else top
        total = 0.0
        for k in range(count):
            shares[k, row] = math.exp(shares[k, row] - top)
            total += shares[k, row]
        for k in range(count):
            shares[k, row] /= total
            for i in range(size):
                for j in range(size):
                    unexplained[k, holes[i], holes[j]] += shares[k, row] * blocks[k, i, j]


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
    scratch = np.empty(missing.shape[1], np.int64), np.empty(precisions.shape)
    given = missing, centred, pulls, precisions, constants, float(freedom)
    _condition_rows(*given, shares, weights, unexplained, *scratch)
