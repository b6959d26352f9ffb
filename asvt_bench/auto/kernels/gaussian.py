"""Compiled loops for the models that take a table's rows as Gaussian, or as Student's t.

The main one conditions each row on its observed entries. For a centred row x with precision P,
the missing entries m have, given the observed entries o,

    covariance = P[m, m]^-1,    mean = -P[m, m]^-1 P[m, o] x[o]

So only a matrix of the size of the missing part is inverted.
"""

import math

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel
from asvt_bench.linalg.simd import LANES, fma, load, multiply, splat, store

unsigned = np.uintp  # an unsigned index spares numba its test for a negative one


@helper()
def _invert_block(block: np.ndarray, size: int, stride: int, column_mask: np.ndarray) -> float:
    """Invert a matrix in place, by Gauss-Jordan on vectors. Return its log determinant.

    Entry (i, j) is block[i * stride + j]. `column_mask` is all ones but for a zero in the middle,
    so that multiplying a row by a window on it clears one column.
    """
    log_det = 0.0
    product = 1.0  # of the pivots that are not yet in log_det
    for k in range(size):
        pivot = block[unsigned(k * stride + k)]
        window = len(column_mask) // 2 - k
        product = product * abs(pivot)
        if not 1e-100 < product < 1e100:
            log_det = log_det + math.log(product)
            product = 1.0
        reciprocal = splat(block, 1 / pivot)
        block[unsigned(k * stride + k)] = 1
        for lane in range(k * stride, (k + 1) * stride, LANES):
            store(block, lane, multiply(load(block, lane), reciprocal))
        for i in range(size):
            if i == k:
                continue
            multiple = splat(block, -block[unsigned(i * stride + k)])
            for lane in range(0, stride, LANES):
                masked = multiply(load(block, i * stride + lane), load(column_mask, window + lane))
                pivot_row = load(block, k * stride + lane)
                store(block, i * stride + lane, fma(multiple, pivot_row, masked))
    return log_det + math.log(product)


@kernel(fastmath={"reassoc", "contract"})
def _condition_rows(
    is_missing: np.ndarray,
    centred: np.ndarray,
    times_precision: np.ndarray,
    precisions: np.ndarray,
    constants: np.ndarray,
    freedom: float,
    shares: np.ndarray,
    weights: np.ndarray,
    covariance_sums: np.ndarray,
    missing_cols: np.ndarray,
    blocks: np.ndarray,
    column_mask: np.ndarray,
) -> None:
    """Take the E-step that the wrapper below describes. The last three arrays are scratch space."""
    n_components, n_rows, n_cols = centred.shape
    for row in range(n_rows):
        n_missing = np.int64(0)
        for col in range(n_cols):
            missing_cols[n_missing] = col  # the next column overwrites it, unless it is missing
            if is_missing[row, col]:
                n_missing += 1
        stride = (n_missing + LANES - 1) // LANES * LANES

        # Under each component, fill the row and put its log density in `shares`.
        highest = -math.inf
        for k in range(n_components):
            block = blocks[k]
            for i in range(n_missing):
                for lane in range(i * stride, (i + 1) * stride, LANES):
                    store(block, lane, splat(block, 0))
                for j in range(n_missing):
                    precision = precisions[k, missing_cols[i], missing_cols[j]]
                    block[unsigned(i * stride + j)] = precision
            log_det = _invert_block(block, n_missing, stride, column_mask)

            distance = 0.0  # the squared Mahalanobis distance of the observed part
            for col in range(n_cols):
                distance += centred[k, row, col] * times_precision[k, row, col]
            for i in range(n_missing):
                mean = 0.0
                for j in range(n_missing):
                    covariance = block[unsigned(i * stride + j)]
                    mean -= covariance * times_precision[k, row, missing_cols[j]]
                centred[k, row, missing_cols[i]] = mean
                distance += mean * times_precision[k, row, missing_cols[i]]
            distance = distance if distance > 0 else 0.0

            n_observed = n_cols - n_missing
            weights[k, row] = (freedom + n_observed) / (freedom + distance)
            tail = (freedom + n_observed) * math.log1p(distance / freedom)
            shares[k, row] = constants[k] - (log_det + tail) / 2
            highest = shares[k, row] if shares[k, row] > highest else highest

        # Turn the log densities into probabilities, and weight the covariances by them.
        total = 0.0
        for k in range(n_components):
            shares[k, row] = math.exp(shares[k, row] - highest)
            total += shares[k, row]
        for k in range(n_components):
            shares[k, row] /= total
            for i in range(n_missing):
                for j in range(n_missing):
                    weighted = shares[k, row] * blocks[k, unsigned(i * stride + j)]
                    covariance_sums[k, missing_cols[i], missing_cols[j]] += weighted


def condition_rows(
    is_missing: np.ndarray,
    centred: np.ndarray,
    times_precision: np.ndarray,
    precisions: np.ndarray,
    constants: np.ndarray,
    freedom: float,
    shares: np.ndarray,
    weights: np.ndarray,
    covariance_sums: np.ndarray,
) -> None:
    """Take the E-step of a mixture of Student's t with `freedom` degrees of freedom, in place.

    `is_missing` is a mask of the table. Every other array is indexed first by the component k.

    - centred[k] is the table less the component's mean, with zeros in the missing entries. Those
      are replaced by their conditional means.
    - times_precision[k] is centred[k] @ precisions[k].
    - constants[k] is the component's log weight plus half the log determinant of its precision.
    - shares[k] gets the probability that each row belongs to the component.
    - weights[k] gets each row's weight in the component, which is low for a remote row.
    - covariance_sums[k] has the rows' conditional covariances added to it, each times its share.
    """
    n_components, n_cols, _ = precisions.shape
    padded_width = n_cols + LANES
    missing_cols = np.empty(n_cols, unsigned)
    blocks = np.empty((n_components, n_cols * padded_width))
    column_mask = np.ones(2 * padded_width)
    column_mask[padded_width] = 0
    _condition_rows(
        is_missing,
        centred,
        times_precision,
        precisions,
        constants,
        float(freedom),
        shares,
        weights,
        covariance_sums,
        missing_cols,
        blocks,
        column_mask,
    )


@kernel(fastmath=True)
def solve_for_masses(
    masses: np.ndarray, wanted: np.ndarray, values: np.ndarray, steps: int
) -> None:
    """Move each mass m, in place, towards the solution of sum(m / (m + values)) = its `wanted`.

    It takes `steps` steps of the fixed-point iteration m = wanted / sum(1 / (m + values)).
    """
    for _ in range(steps):
        for i in range(len(masses)):
            mass = masses[i]
            total = 0.0
            for j in range(len(values)):
                total += 1 / (mass + values[j])
            masses[i] = wanted[i] / total
