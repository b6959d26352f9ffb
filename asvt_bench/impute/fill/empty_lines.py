"""Fills rows and columns in which nothing is observed, and which the solver therefore never saw.

The functions serve both directions: a "line" is a row for axis 0, and a column for axis 1.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO, column_moments
from asvt_bench.auto.models.standardised import StandardisedTable, has_mixed_units
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.patches import patch_by_second_fit
from asvt_bench.impute.fill.request import MODELS_ALONE, Request
from asvt_bench.impute.intervals import Patch
from asvt_bench.impute.tables.observations import Observations


def fill_from_neighbours(fit: TableFit, request: Request, axis: int, wanted: np.ndarray) -> None:
    """Fill the empty periods among the `wanted` lines, by a second fit that includes them."""
    observed = fit.observed
    is_empty = _find_empty_periods(observed, axis, wanted)
    if not is_empty.any() or not _is_ordered_in_time(observed, axis):
        return

    numbers = fit.gather_inliers()
    if axis == 0:
        rows = observed.has_row | is_empty
        cols = observed.has_col
        covers = np.outer(is_empty, cols)
    else:
        # The empty rows that were just filled have neighbouring columns too.
        numbers[~observed.has_row] = fit.estimate.to_matrix()[~observed.has_row]
        rows = fit.estimate.find_filled(axis=0)
        cols = observed.has_col | is_empty
        covers = np.outer(rows, is_empty)
    row_axis, col_axis = observed.user_axes()
    axes = replace(row_axis, ordered=axis == 0), replace(col_axis, ordered=axis == 1)
    with_empty_periods = observed.replace_from_dense(numbers, rows, cols, axes)

    options = {name: request.options.get(name) for name in ("seed", "without")}
    models_request = replace(request, solver=MODELS_ALONE, options=options)
    patch_by_second_fit(fit, covers, models_request, with_empty_periods)


def _find_empty_periods(observed: Observations, axis: int, wanted: np.ndarray) -> np.ndarray:
    """Mark the wanted lines that hold nothing, but have a time, and in a panel an observed unit."""
    user_axis = observed.user_axes()[axis]
    has_value = observed.has_row if axis == 0 else observed.has_col
    is_empty = wanted & ~has_value & np.isfinite(user_axis.times)
    if user_axis.units is not None:
        is_empty &= np.isin(user_axis.units, user_axis.units[observed.has_row])
    return np.asarray(is_empty)


def _is_ordered_in_time(observed: Observations, axis: int) -> bool:
    """Tell whether time stamps, or else the values, show that neighbouring lines are alike."""
    if observed.user_axes()[axis].named or observed.A.gain < LEAST_DENSE_RATIO:
        return False
    table = StandardisedTable(observed.A, observed.values, axes=observed.fitted_axes())
    return bool(table.ordered[axis])


def fill_with_mean(fit: TableFit, axis: int, wanted: np.ndarray) -> None:
    """Give the mean line to the `wanted` lines that have no estimate yet.

    Their estimated error combines the spread of the other lines with the fit's own error.
    """
    is_filled = fit.estimate.find_filled(axis)
    is_empty = wanted & ~is_filled
    if not is_empty.any():
        return
    left = fit.estimate.left
    right = fit.estimate.right
    if axis == 0:
        variances = _compute_variances(left[is_filled], right)
        if fit.column_errors is not None:
            variances = variances + fit.column_errors**2
        left = np.where(is_empty[:, None], left[is_filled].mean(axis=0), left)
        covers = is_empty[:, None]
    elif _has_mean_column(fit):
        variance = np.nanmean(_compute_variances(right[is_filled], left))
        variances = np.full(len(is_empty), variance + (fit.held_out_error or 0) ** 2)
        right = np.where(is_empty[:, None], right[is_filled].mean(axis=0), right)
        covers = is_empty[None, :]
    else:
        return
    fit.set_factors(left, right)
    fit.patches.append(Patch(covers, np.sqrt(variances)))
    fit.withdraw_convergence()


def _compute_variances(factor: np.ndarray, other_factor: np.ndarray) -> np.ndarray:
    """Compute the variance of each column of factor @ other_factor.T, without forming it."""
    centred = factor - factor.mean(axis=0)
    covariance = centred.T @ centred / len(factor)
    return np.asarray(np.sum(other_factor @ covariance * other_factor, axis=1))


def _has_mean_column(fit: TableFit) -> bool:
    """Tell whether the columns share a unit, as those of a sparse list of entries always do."""
    if fit.table is not None and scipy.sparse.issparse(fit.table.matrix):
        return True
    A = fit.observed.A
    values = fit.observed.values
    means, spreads = column_moments(A, values)
    return not has_mixed_units(A, values, means, spreads)
