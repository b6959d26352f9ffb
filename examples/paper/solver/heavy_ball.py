"""The paper's method."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def heavy_ball(
    A: Any, b: np.ndarray, *, rank: int, momentum: float = 0.6
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Iterative hard thresholding with momentum: X <- H_r(X + A*(b - A X) + m (X - X_before))."""
    X = before = np.zeros(A.shape)
    while True:
        step = X + A.adjoint(b - A(X)) + momentum * (X - before)
        U, s, Vt = np.linalg.svd(step, full_matrices=False)
        L, R = U[:, :rank] * s[:rank], Vt[:rank].T
        before, X = X, L @ R.T
        yield L, R
