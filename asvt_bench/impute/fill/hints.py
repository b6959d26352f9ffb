"""Names the structure that data plainly has. It is never assumed."""

import numpy as np

from asvt_bench.auto.models.mirror import CONVINCING, is_symmetric
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.operators import Sampling


def _is_triangle(observed: Observations, cols: np.ndarray) -> bool:
    """Whether one side of the diagonal is empty, and the other mostly seen."""
    side, A = len(observed.has_row), observed.A
    if (
        side != cols.sum()
        or not max(side * (side - 1) / 4, CONVINCING) <= A.size <= side**2 / 2 + side
    ):
        return False
    rows, places = observed.positions()
    apart = rows - (np.cumsum(cols) - 1)[places]
    return bool(apart.min() >= 0 or apart.max() <= 0)


def _is_hankel(A: Sampling, values: np.ndarray) -> bool:
    sums, first = A.rows + A.cols, np.zeros(sum(A.shape))
    first[sums] = values
    repeats = A.size - len(distinct := np.unique(first[sums]))
    return min(repeats, len(distinct)) >= CONVINCING and np.array_equal(first[sums], values)


def _kind_of_symmetric(A: Sampling, values: np.ndarray) -> tuple[str, str]:
    diagonal = values[A.rows == A.cols]
    if len(diagonal) and not diagonal.any() and values.min() >= 0:
        return "the matrix is symmetric. If it holds Euclidean distances,", "distances"
    if len(diagonal) and (diagonal == np.abs(values).max()).all():
        return "the matrix is symmetric. If it holds correlations,", "psd"
    return "the matrix is symmetric:", "symmetric"


def structure_hint(observed: Observations, cols: np.ndarray) -> str | None:
    """`cols` marks the columns that are meant to hold numbers."""
    A, values = observed.A, observed.values
    if _is_triangle(observed, cols):
        said, name = "only one triangle is observed. If the other mirrors it,", "symmetric"
    elif A.gain < 1 and min(A.shape) > 1 and _is_hankel(A, values):
        said, name = "the anti-diagonals are constant: pass their one signal, and", "hankel"
    elif A.gain < 1 and is_symmetric(A, values):
        said, name = _kind_of_symmetric(A, values)
    else:
        return None
    return f"{said} give structure='{name}' (--structure {name})"
