"""An example paper's own solver. heavy_ball.yaml gives its options, and says what it needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def heavy_ball(
    A: Any, b: np.ndarray, *, rank: int, momentum: float = 0.6
) -> Iterator[tuple[np.ndarray, np.ndarray, dict[str, float]]]:
    """Run iterative hard thresholding with momentum. From X = 0:

        X <- H(X + A*(b - A X) + momentum (X - X_previous))

    where H keeps the `rank` largest singular values. Each estimate is yielded as its factors
    (L, R), for X = L @ R.T, with the length of the step that led to it. The harness decides
    when to stop.
    """
    X = np.zeros(A.shape)
    X_previous = X
    while True:
        Y = X + A.adjoint(b - A(X)) + momentum * (X - X_previous)
        U, s, Vt = np.linalg.svd(Y, full_matrices=False)
        L = U[:, :rank] * s[:rank]
        R = Vt[:rank].T
        X_previous = X
        X = L @ R.T
        yield L, R, {"move": float(np.linalg.norm(X - X_previous))}
