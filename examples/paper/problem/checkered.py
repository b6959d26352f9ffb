"""The paper's problem."""

import numpy as np


def checkered(
    shape: tuple[int, int], rank: int, rng: np.random.Generator, *, ratio: float, contrast: float
) -> tuple[np.ndarray, np.ndarray]:
    """Two opposite quarters of the matrix are seen more often than the other two."""
    truth = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    rows, cols = np.indices(shape)
    is_dark = (2 * rows < shape[0]) == (2 * cols < shape[1])
    chance = ratio * np.where(is_dark, 1 + contrast, 1 - contrast)
    return truth, np.where(rng.random(shape) < chance, truth, np.nan)
