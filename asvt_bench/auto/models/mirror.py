"""Symmetric matrices, such as those of distances, where cell (j, i) tells cell (i, j).

Each of those two cells is called the other's mirror image.
"""

import numpy as np

from asvt_bench.auto.models.missing_pattern import index_cells
from asvt_bench.operators import Sampling

MOST_SIDE = 2000  # a symmetrised estimate has full rank
# So many different values that equal their mirror images, or equal values on the diagonal, are no
# accident.
CONVINCING_PAIRS = 10


def infer_from_symmetry(A: Sampling, b: np.ndarray) -> np.ndarray:
    """Return the matrix of the values that symmetry implies, with NaN where it implies none.

    A cell has its mirror image's value. A diagonal that is evidently constant has that throughout.
    """
    implied = np.full(A.shape, np.nan)
    implied[A.cols, A.rows] = b
    diagonal = implied.diagonal()[~np.isnan(implied.diagonal())]
    if len(diagonal) >= CONVINCING_PAIRS and np.ptp(diagonal) == 0:
        np.fill_diagonal(implied, diagonal[0])
    return implied


def is_symmetric(A: Sampling, b: np.ndarray) -> bool:
    """Tell whether all observed pairs of mirror images agree, and are enough to be no accident."""
    n_rows, n_cols = A.shape
    if n_rows != n_cols or n_rows > MOST_SIDE:
        return False
    images = A(infer_from_symmetry(A, b))
    is_paired = ~np.isnan(images) & (A.rows != A.cols)
    all_agree = np.allclose(images[is_paired], b[is_paired], rtol=1e-6, atol=0)
    return all_agree and len(np.unique(b[is_paired])) >= CONVINCING_PAIRS


def pair_with_images(A: Sampling, fold: np.ndarray) -> np.ndarray:
    """Return the fold's cells above the diagonal, together with their observed mirror images.

    If that would empty row i or column i, the cells of both are spared.
    """
    images = index_cells(A)[A.cols[fold], A.rows[fold]]
    is_above = A.rows[fold] < A.cols[fold]
    paired = np.union1d(fold[is_above], images[is_above & (images >= 0)])

    rows, cols = A.pattern.positions(paired)
    in_rows, in_cols = A.line_counts()
    is_row_emptied = np.bincount(rows, minlength=len(in_rows)) == in_rows
    is_col_emptied = np.bincount(cols, minlength=len(in_cols)) == in_cols
    is_emptied = is_row_emptied | is_col_emptied
    return paired[~(is_emptied[rows] | is_emptied[cols])]


def symmetrise_estimate(A: Sampling, b: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Average X with its transpose, and put in the values that symmetry implies."""
    implied = infer_from_symmetry(A, b)
    return np.where(np.isnan(implied), (X + X.T) / 2, implied)


def symmetrise_errors(A: Sampling, fold: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return one fold's errors as they are once each estimate is averaged with its image's."""
    rows, cols = A.pattern.positions(fold)
    by_cell = np.full(A.shape, np.nan)
    by_cell[rows, cols] = errors
    return np.asarray(np.nanmean([errors, by_cell[cols, rows]], axis=0))
