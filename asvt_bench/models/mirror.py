"""In a symmetric matrix, such as one of distances, a cell whose mirror image is seen is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.protocol import Level, Model, as_factors
from asvt_bench.operators import Sampling

MOST_SIDE = 2000  # the estimate has full rank
CONVINCING = 10  # different values that agree with their mirror images, or equal ones on a diagonal


def _mirror_images(A: Sampling, b: np.ndarray, held: np.ndarray) -> np.ndarray:
    """What the measurements that are not held out say of each cell. NaN if nothing."""
    images = np.full(A.shape, np.nan)
    images[A.cols, A.rows] = b
    images[A.cols[held], A.rows[held]] = np.nan
    diagonal = images.diagonal()[~np.isnan(images.diagonal())]
    if len(diagonal) >= CONVINCING and np.ptp(diagonal) == 0:
        np.fill_diagonal(images, diagonal[0])
    return images


def is_symmetric(A: Sampling, b: np.ndarray) -> bool:
    if not A.shape[0] == A.shape[1] <= MOST_SIDE:
        return False
    images = _mirror_images(A, b, np.zeros(0, int))[A.rows, A.cols]
    paired = ~np.isnan(images) & (A.rows != A.cols)
    return (
        np.allclose(images[paired], b[paired], 1e-6, 0) and len(np.unique(b[paired])) >= CONVINCING
    )


@dataclass(frozen=True)
class Mirrored:
    """A model, overruled wherever a cell is known."""

    model: Model
    A: Sampling
    b: np.ndarray
    name: str

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        images = _mirror_images(self.A, self.b, held)
        known = self.b[held] - images[self.A.pattern.positions(held)]
        for level in self.model.levels(held):
            residual = np.where(np.isnan(known), level.held_residual, known)
            yield Level(residual, partial(_estimate, level, images), level.steps)


def _estimate(level: Level, images: np.ndarray) -> LowRank:
    X = level.estimate().to_dense()
    return as_factors(np.where(np.isnan(images), (X + X.T) / 2, images))
