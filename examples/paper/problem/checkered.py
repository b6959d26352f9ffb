"""An example paper's own family of problems. checkered.yaml makes it `family=checkered`."""

import numpy as np


def checkered(
    shape: tuple[int, int], rank: int, rng: np.random.Generator, *, ratio: float, contrast: float
) -> tuple[np.ndarray, np.ndarray]:
    """Draw a low-rank matrix, and observe two opposite quarters more often than the other two.

    An entry is observed with the chance ratio * (1 + contrast) in the upper left and lower right,
    and ratio * (1 - contrast) elsewhere. Returns the matrix, and a copy with NaN where it is not.
    """
    n1, n2 = shape
    truth = rng.standard_normal((n1, rank)) @ rng.standard_normal((rank, n2))
    rows, cols = np.indices(shape)
    is_upper = 2 * rows < n1
    is_left = 2 * cols < n2
    chance = ratio * np.where(is_upper == is_left, 1 + contrast, 1 - contrast)
    is_observed = rng.random(shape) < chance
    return truth, np.where(is_observed, truth, np.nan)
