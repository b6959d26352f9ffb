"""Adds to an estimate the columns that were not fitted, but that `to_dense()` shows as numbers.

They are a panel's numeric keys, the markers that only tell where another column is missing, and a
frame's truth values and numeric levels.
"""

import numpy as np

from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.tables.levels import find_grades
from asvt_bench.impute.tables.observations import Observations


def add_known_columns(fit: TableFit, all_observed: Observations, is_marker: np.ndarray) -> None:
    """Give each such column a component of its own, which raises the rank by one.

    The component's left factor holds the column's values, and its right factor picks the column.
    """
    known = _gather_known_columns(fit, all_observed, is_marker)
    if not known:
        return
    picks_column = np.arange(fit.estimate.shape[1])[:, None] == list(known)
    is_known = picks_column.any(axis=1, keepdims=True)
    left = np.column_stack((fit.estimate.left, *known.values()))
    right = np.hstack((np.where(is_known, 0, fit.estimate.right), picks_column))
    fit.set_factors(left, right)
    fit.rank += len(known)


def _gather_known_columns(
    fit: TableFit, all_observed: Observations, is_marker: np.ndarray
) -> dict[int, np.ndarray]:
    """Return the values of each, by its column in the matrix."""
    known = {}
    if is_marker.any():
        numbers = all_observed.dense()
        for col in np.flatnonzero(is_marker).tolist():
            known[col] = np.nan_to_num(numbers[:, col])
    table = fit.table
    if table is None:
        return known

    is_filled = fit.estimate.find_filled(axis=1)
    for column, (_, cols) in table.iterate_matrix_columns():
        is_unfilled_key = column.place in table.keys and not is_filled[cols[0]]
        if is_unfilled_key and column.numbers is not None:
            known[cols[0]] = column.numbers

    for category in all_observed.categories:
        has_empty_column = category.grades is None and category.column in table.positions
        level_values = find_grades(category) if has_empty_column else None
        if level_values is not None:
            codes = fit.levels.get(category.column, category.codes)
            known[category.column] = np.nan_to_num(level_values[codes])
    return known
