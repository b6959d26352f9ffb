"""The compiled inverse of a small positive definite matrix, for use within other kernels."""

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel


@helper(fastmath=True)
def invert_corner(matrix: np.ndarray, size: int) -> float:
    """Invert matrix[:size, :size] in place, by Gauss-Jordan. Return its log determinant."""
    log_det = 0.0
    for k in range(size):
        reciprocal = 1 / matrix[k, k]
        log_det -= np.log(abs(reciprocal))
        matrix[k, k] = 1
        for j in range(size):
            matrix[k, j] *= reciprocal
        for i in range(size):
            if i != k:
                multiple = matrix[i, k]
                matrix[i, k] = 0
                for j in range(size):
                    matrix[i, j] -= multiple * matrix[k, j]
    return log_det


@kernel(fastmath=True)
def invert(matrix: np.ndarray) -> float:
    """Invert the whole matrix in place. Return its log determinant."""
    return invert_corner(matrix, len(matrix))
