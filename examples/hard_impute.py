"""A small solver in Python, which in_python.yaml describes.

hard_impute.m and hard_impute.R are the same method in Octave and R. docs/own_solver.md explains
what a solver is given, and what it must give back.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np


def hard_impute(
    A: Any, b: np.ndarray, *, rank: int, step: float, tol: float, max_iter: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Step towards the measurements and keep the `rank` largest singular values, until X fits.

    `A` is the measurement map, and `b` the measurements. Each estimate is yielded as its factors
    (L, R), for X = L @ R.T.
    """
    X = np.zeros(A.shape)
    residual = b
    for _ in range(max_iter):
        U, s, Vt = np.linalg.svd(X + step * A.adjoint(residual), full_matrices=False)
        L = U[:, :rank] * s[:rank]
        R = Vt[:rank].T
        yield L, R
        X = L @ R.T
        residual = b - A(X)
        if np.linalg.norm(residual) <= tol * np.linalg.norm(b):
            break
