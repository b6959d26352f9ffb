"""Recognises a structure that data plainly has, so as to suggest it. None is ever assumed."""

import numpy as np

from asvt_bench.auto.models.mirror import CONVINCING_PAIRS, is_symmetric
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.operators import Sampling


def suggest_structure(observed: Observations, is_numeric: np.ndarray) -> str | None:
    """Return advice on which structure to declare, or None if the data shows none.

    `is_numeric` marks the user's columns that are meant to hold numbers.
    """
    A = observed.A
    values = observed.values
    if _is_one_triangle(observed, is_numeric):
        return _advise("only one triangle is observed. If the other mirrors it,", "symmetric")
    if A.is_complete:
        return None
    if _is_hankel(A, values):
        return _advise("the anti-diagonals are constant: pass their one signal, and", "hankel")
    if is_symmetric(A, values):
        return _advise_for_symmetric(A, values)
    return None


def _advise(finding: str, structure: str) -> str:
    return f"{finding} give structure='{structure}' (--structure {structure})"


def _advise_for_symmetric(A: Sampling, values: np.ndarray) -> str:
    """Tell distances and correlations from other symmetric matrices, by the diagonal."""
    diagonal = values[A.rows == A.cols]
    if len(diagonal):
        if not diagonal.any() and values.min() >= 0:
            return _advise("the matrix is symmetric. If it holds Euclidean distances,", "distances")
        if (diagonal == np.abs(values).max()).all():
            return _advise("the matrix is symmetric. If it holds correlations,", "psd")
    return _advise("the matrix is symmetric:", "symmetric")


def _is_one_triangle(observed: Observations, is_numeric: np.ndarray) -> bool:
    """Tell whether a square matrix is empty on one side of its diagonal, and mostly seen on one."""
    side = len(observed.has_row)
    if side != is_numeric.sum():
        return False
    fewest_cells = max(side * (side - 1) / 4, CONVINCING_PAIRS)
    most_cells = side**2 / 2 + side
    if not fewest_cells <= observed.A.size <= most_cells:
        return False
    rows, user_cols = observed.positions()
    cols = (np.cumsum(is_numeric) - 1)[user_cols]
    return bool((rows >= cols).all() or (rows <= cols).all())


def _is_hankel(A: Sampling, values: np.ndarray) -> bool:
    """Tell whether each anti-diagonal is constant, with enough repeats and variety to show it."""
    if min(A.shape) <= 1:
        return False
    anti_diagonals = A.rows + A.cols
    signal = np.zeros(sum(A.shape))
    signal[anti_diagonals] = values
    if not np.array_equal(signal[anti_diagonals], values):
        return False
    n_distinct = len(np.unique(values))
    n_repeats = A.size - n_distinct
    return min(n_repeats, n_distinct) >= CONVINCING_PAIRS
