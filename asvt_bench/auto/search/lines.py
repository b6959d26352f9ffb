"""Indexes the samples of a matrix by line, for code that serves rows and columns alike.

A line is a row if `axis` is 0, and a column if it is 1.
"""

import numpy as np

from asvt_bench.operators import Sampling
from asvt_bench.solvers.scaling import ScaledProblem


def lines_of_samples(A: Sampling, axis: int) -> np.ndarray:
    """Return each sample's row (axis 0) or column (axis 1)."""
    return A.rows if axis == 0 else A.cols


def crossing_lines(A: Sampling, axis: int) -> np.ndarray:
    """Return each sample's index along the other axis: its column (axis 0) or row (axis 1)."""
    return lines_of_samples(A, 1 - axis)


def samples_of_line(A: Sampling, axis: int, line: int) -> np.ndarray:
    """Return the indices of the samples in one row or column."""
    starts, order = A.pattern.by_line[axis]
    return order[starts[line] : starts[line + 1]]


def line_scales(scales: ScaledProblem, axis: int) -> np.ndarray:
    """Return the scales of the rows (axis 0) or of the columns (axis 1)."""
    return scales.rows if axis == 0 else scales.cols
