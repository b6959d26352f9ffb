"""Describes where a matrix's entries are missing, and whether they go missing together."""

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO
from asvt_bench.linalg.subsample import ENOUGH, PLENTY, spaced_slice
from asvt_bench.operators import Sampling

CLUSTERED_CORRELATION = 0.25  # the correlation from which missing entries count as coming together
COMPARED_COLUMNS = 300  # only the first so many, since all their pairs are compared


def index_cells(A: Sampling) -> np.ndarray:
    """Return the matrix that holds each cell's index among the measurements, or -1 if missing."""
    indices = np.full(A.shape, -1)
    indices[A.rows, A.cols] = np.arange(A.size)
    return indices


def mark_missing(A: Sampling) -> np.ndarray:
    """Return the mask of the missing entries."""
    is_missing = np.ones(A.shape, bool)
    is_missing.ravel()[A.pattern.flat_indices] = False
    return is_missing


def find_clustered_axis(A: Sampling) -> int | None:
    """Return 0 if missing entries cluster within rows, 1 if within columns, and None if neither.

    The evidence is in correlations of the indicator of being missing. Columns are scored by that of
    adjacent cells. Rows are scored by the same, plus that of any two cells of one row.
    """
    if A.gain < LEAST_DENSE_RATIO or A.is_complete:
        return None
    indicator = mark_missing(A)[:PLENTY, :PLENTY].astype(np.float32)
    indicator -= indicator.mean(axis=0)
    sum_of_squares = float(np.vdot(indicator, indicator))
    if sum_of_squares == 0:
        sum_of_squares = 1
    row_excess = float(np.sum(indicator.sum(axis=1) ** 2)) / sum_of_squares - 1
    within_rows = row_excess / max(indicator.shape[1] - 1, 1)
    has_linked_columns = _has_linked_columns(indicator)

    indicator -= indicator.mean(axis=1, keepdims=True)
    along_rows = np.sum(indicator[:, 1:] * indicator[:, :-1]) / sum_of_squares
    along_cols = np.sum(indicator[1:] * indicator[:-1]) / sum_of_squares
    scores = [max(along_rows, 0) + within_rows, along_cols]
    axis = int(np.argmax(scores))
    chance = 3 / indicator.size**0.5  # three standard errors of a correlation
    if scores[axis] > max(CLUSTERED_CORRELATION, chance):
        return axis
    return 0 if has_linked_columns else None


def _has_linked_columns(indicator: np.ndarray) -> bool:
    """Tell whether columns go missing with some other, as the parts of a questionnaire do.

    `indicator` marks the missing entries, and is centred in each column.
    """
    sample = indicator[spaced_slice(len(indicator), ENOUGH), :COMPARED_COLUMNS]
    norms = np.linalg.norm(sample, axis=0)
    correlations = sample.T @ sample / np.outer(norms, norms).clip(1e-9) - np.eye(len(norms))
    chance = 2 * np.sqrt(np.log(len(norms)) / len(sample))
    # Each column's highest correlation is weighted by that column's variance.
    return bool(
        correlations.max(axis=0) @ norms**2 > (CLUSTERED_CORRELATION + chance) * (norms @ norms)
    )
