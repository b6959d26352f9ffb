"""The twin of hard_impute.m and hard_impute.R."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def hard_impute(
    A: Any, b: np.ndarray, *, rank: int, step: float, tol: float, max_iter: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Steps towards the measurements, and keeps the largest singular values, until it fits them."""
    X, residual = np.zeros(A.shape), b
    for _ in range(max_iter):
        U, s, Vt = np.linalg.svd(X + step * A.adjoint(residual), full_matrices=False)
        L, R = U[:, :rank] * s[:rank], Vt[:rank].T
        yield L, R
        X = L @ R.T
        residual = b - A(X)
        if np.linalg.norm(residual) <= tol * np.linalg.norm(b):
            break
