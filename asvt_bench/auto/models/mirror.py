"""In a symmetric matrix, such as one of distances, a cell whose mirror image is seen is known."""

import numpy as np

from asvt_bench.auto.models.holes import numbered
from asvt_bench.operators import Sampling

MOST_SIDE = 2000  # the estimate has full rank
CONVINCING = 10  # different values that agree with their mirror images, or equal ones on a diagonal


def known_cells(A: Sampling, b: np.ndarray) -> np.ndarray:
    """What symmetry says of each cell. NaN if nothing."""
    images = np.full(A.shape, np.nan)
    images[A.cols, A.rows] = b
    diagonal = images.diagonal()[~np.isnan(images.diagonal())]
    if len(diagonal) >= CONVINCING and np.ptp(diagonal) == 0:
        np.fill_diagonal(images, diagonal[0])
    return images


def is_symmetric(A: Sampling, b: np.ndarray) -> bool:
    if not A.shape[0] == A.shape[1] <= MOST_SIDE:
        return False
    images = known_cells(A, b)[A.rows, A.cols]
    paired = ~np.isnan(images) & (A.rows != A.cols)
    return (
        np.allclose(images[paired], b[paired], 1e-6, 0) and len(np.unique(b[paired])) >= CONVINCING
    )


def with_images(A: Sampling, held: np.ndarray) -> np.ndarray:
    """Those above the diagonal, and their mirror images. No line loses all of its own."""
    images, above = numbered(A)[A.cols[held], A.rows[held]], A.rows[held] < A.cols[held]
    both = np.union1d(held[above], images[above & (images >= 0)])
    ends = A.pattern.positions(both)
    emptied = np.any(
        [np.bincount(own, None, len(n)) == n for own, n in zip(ends, A.line_counts(), strict=True)],
        0,
    )
    return both[~(emptied[ends[0]] | emptied[ends[1]])]


def mirrored(X: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(known), (X + X.T) / 2, known)


def averaged(A: Sampling, held: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The errors of one fold, once each estimate is averaged with its mirror image's."""
    cells, (rows, cols) = np.full(A.shape, np.nan), A.pattern.positions(held)
    cells[rows, cols] = errors
    return np.asarray(np.nanmean([errors, cells[cols, rows]], axis=0))
