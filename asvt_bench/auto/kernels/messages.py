"""The compiled half-step of Gaussian belief propagation (see `solvers.auto.propagation`)."""

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel


@helper(fastmath=True)
def invert_corner(matrix: np.ndarray, size: int) -> float:
    log_det = 0.0
    for k in range(size):
        pivot = 1 / matrix[k, k]
        log_det -= np.log(abs(pivot))
        matrix[k, k] = 1
        for j in range(size):
            matrix[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_det


@kernel(fastmath=True)
def invert(matrix: np.ndarray) -> float:
    """A small positive definite matrix, in place, by Gauss-Jordan. Returns its log det."""
    return invert_corner(matrix, len(matrix))


@kernel(fastmath=True)
def update_lines(
    starts: np.ndarray,
    order: np.ndarray,
    values: np.ndarray,
    noise: float,
    prior_precision: np.ndarray,
    incoming: np.ndarray,
    incoming_doubt: np.ndarray,
    outgoing: np.ndarray,
    outgoing_doubt: np.ndarray,
    damping: float,
    factor: np.ndarray,
    surprises: np.ndarray,
) -> np.ndarray:
    """Each line's ridge regression on its messages, and for each entry the same without it.

    Returns the lines' mean second moment. `surprises` gets the leave-one-out residuals.
    """
    rank = factor.shape[1]
    moment, covariance = np.zeros((rank, rank)), np.empty((rank, rank))
    pull, lever = np.empty(rank), np.empty(rank)
    for line in range(len(factor)):
        entries, mean = order[starts[line] : starts[line + 1]], factor[line]
        for i in range(rank):
            pull[i] = 0
            for j in range(rank):
                covariance[i, j] = prior_precision[i, j]
        for e in entries:
            weight = 1 / (noise + incoming_doubt[e])
            for i in range(rank):
                weighted = weight * incoming[e, i]
                pull[i] += weighted * values[e]
                for j in range(rank):
                    covariance[i, j] += weighted * incoming[e, j]
        invert(covariance)
        for i in range(rank):
            mean[i] = 0
            for j in range(rank):
                mean[i] += covariance[i, j] * pull[j]
        for i in range(rank):
            for j in range(rank):
                moment[i, j] += mean[i] * mean[j] + covariance[i, j]
        for e in entries:
            doubt, residual = 0.0, values[e]
            for i in range(rank):
                total = 0.0
                for j in range(rank):
                    total += covariance[i, j] * incoming[e, j]
                lever[i] = total
                doubt += total * incoming[e, i]
                residual -= mean[i] * incoming[e, i]
            weight = 1 / (noise + incoming_doubt[e])
            kept = max(1 - weight * doubt, 1e-12)
            surprises[e] = residual / kept
            outgoing_doubt[e] += (1 - damping) * (doubt / kept - outgoing_doubt[e])
            for i in range(rank):
                without = mean[i] - lever[i] * weight * surprises[e]
                outgoing[e, i] += (1 - damping) * (without - outgoing[e, i])
    return moment / len(factor)
