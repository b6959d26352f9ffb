"""Adds to an estimate the columns that were not fitted, but that `to_dense()` shows as numbers.

They are a panel's numeric keys, the markers that only tell where another column is missing, and a
frame's truth values and numeric levels.
"""

import numpy as np

from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.tables.levels import find_grades
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.table import TypedTable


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
    """Return the values of each marker, key and numeric category, by its column in the matrix."""
    known = {}
    if is_marker.any():
        numbers = all_observed.dense()
        for col in np.flatnonzero(is_marker).tolist():
            known[col] = np.nan_to_num(numbers[:, col])
    if fit.table is not None:
        known |= _gather_numeric_keys(fit, fit.table)
        known |= _gather_numeric_levels(fit, fit.table, all_observed)
    return known


def _gather_numeric_keys(fit: TableFit, table: TypedTable) -> dict[int, np.ndarray]:
    """Return the values of each key that is a number, and that the estimate does not fill."""
    keys = {}
    is_filled = fit.estimate.find_filled(axis=1)
    for column, (_, cols) in table.iterate_matrix_columns():
        col = cols[0]
        is_unfilled_key = column.place in table.keys and not is_filled[col]
        if is_unfilled_key and column.numbers is not None:
            keys[col] = column.numbers
    return keys


def _gather_numeric_levels(
    fit: TableFit, table: TypedTable, all_observed: Observations
) -> dict[int, np.ndarray]:
    """Return as numbers each category that was left out of the fit, if its levels are numbers."""
    columns = {}
    for category in all_observed.categories:
        has_empty_column = category.grades is None and category.column in table.positions
        if not has_empty_column:
            continue
        number_of_level = find_grades(category)
        if number_of_level is not None:
            codes = fit.levels.get(category.column, category.codes)  # filled, if they have been
            columns[category.column] = np.nan_to_num(number_of_level[codes])
    return columns
