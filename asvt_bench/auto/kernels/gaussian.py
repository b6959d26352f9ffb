"""Compiled conditioning of Gaussians on the observed part of each row or column."""

import math

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel
from asvt_bench.linalg.simd import LANES, fma, load, multiply, splat, store

at = np.uintp  # an unsigned index spares numba its test for a negative one


@helper()
def _invert(block: np.ndarray, size: int, stride: int, others: np.ndarray) -> float:
    """By Gauss-Jordan, a row's vectors at a time. Returns the log det.

    `others` is all ones but for a zero in the middle: a window on it leaves one column out.
    """
    log_det, product = 0.0, 1.0
    for k in range(size):
        pivot, window = block[at(k * stride + k)], len(others) // 2 - k
        if not 1e-100 < (product := product * abs(pivot)) < 1e100:
            log_det, product = log_det + math.log(product), 1.0
        block[at(k * stride + k)], scale = 1, splat(block, 1 / pivot)
        for lane in range(k * stride, (k + 1) * stride, LANES):
            store(block, lane, multiply(load(block, lane), scale))
        for i in range(size):
            factor = splat(block, -block[at(i * stride + k)])
            for lane in range(0, stride if i != k else 0, LANES):
                kept = multiply(load(block, i * stride + lane), load(others, window + lane))
                store(block, i * stride + lane, fma(factor, load(block, k * stride + lane), kept))
    return log_det + math.log(product)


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
    others: np.ndarray,
) -> None:
    count, n_rows, width = centred.shape
    for row in range(n_rows):
        size, top = np.int64(0), -math.inf
        for col in range(width):
            holes[size] = col
            size += missing[row, col]
        stride = (size + LANES - 1) // LANES * LANES
        for k in range(count):
            block = blocks[k]
            for i in range(size):
                for lane in range(i * stride, (i + 1) * stride, LANES):
                    store(block, lane, splat(block, 0))
                for j in range(size):
                    block[at(i * stride + j)] = precisions[k, holes[i], holes[j]]
            log_det, distance = _invert(block, size, stride, others), 0.0
            for col in range(width):
                distance += centred[k, row, col] * pulls[k, row, col]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total -= block[at(i * stride + j)] * pulls[k, row, holes[j]]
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
                    part = shares[k, row] * blocks[k, at(i * stride + j)]
                    unexplained[k, holes[i], holes[j]] += part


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
    (count, width), padded = precisions.shape[:2], precisions.shape[1] + LANES
    others = np.ones(2 * padded)
    others[padded] = 0
    scratch = np.empty(width, at), np.empty((count, width * padded)), others
    given = missing, centred, pulls, precisions, constants, float(freedom)
    _condition_rows(*given, shares, weights, unexplained, *scratch)


@kernel(fastmath=True)
def balance(masses: np.ndarray, wanted: np.ndarray, values: np.ndarray, steps: int) -> None:
    """Moves each mass m towards sum(m / (m + values)) = `wanted`."""
    for _ in range(steps):
        for own in range(len(masses)):
            total, mass = 0.0, masses[own]
            for place in range(len(values)):
                total += 1 / (mass + values[place])
            masses[own] = wanted[own] / total
