"""Writes separately estimated cells into a fit, and counts their errors in with the others'."""

import warnings
from dataclasses import replace

import numpy as np

from asvt_bench.auto.models.protocol import as_factors
from asvt_bench.impute.fill.bounds import choose_bounds
from asvt_bench.impute.fill.fit import TableFit, expand_factor, expand_values
from asvt_bench.impute.fill.matrix import solve_observed
from asvt_bench.impute.fill.request import Request
from asvt_bench.impute.intervals import Patch, SeparateFit
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.solvers.problem import Status


def apply_patch(fit: TableFit, patch: Patch, values: np.ndarray) -> None:
    """Write values into the cells that the patch covers, and factorise the estimate anew.

    `values` broadcasts to the matrix. Afterwards only whole rows and columns may be NaN.
    """
    if not patch.covers.any():
        return
    matrix = np.where(patch.covers, values, fit.estimate.left @ fit.estimate.right.T)
    is_filled = ~np.isnan(matrix)
    filled_rows = np.asarray(is_filled.any(axis=1))
    filled_cols = np.asarray(is_filled.any(axis=0))
    X = as_factors(matrix[np.ix_(filled_rows, filled_cols)])
    fit.set_factors(expand_factor(X.left, filled_rows), expand_factor(X.right, filled_cols))
    fit.patches.append(patch)


def patch_by_second_fit(
    fit: TableFit, covers: np.ndarray, request: Request, observed: Observations
) -> None:
    """Solve again as requested, on other observations, and take the covered cells from that fit."""
    with warnings.catch_warnings(action="ignore"):
        second_fit = solve_observed(replace(request, budget=None), observed)
    fit.status = Status.STALLED
    if fit.observed.A.is_complete:  # the first fit had no missing cell, so the second is the model
        fit.model = second_fit.model
        fit.estimate = replace(fit.estimate, bounds=choose_bounds(fit, request))
    errors = second_fit.column_errors
    error_model = second_fit.error_model
    if errors is None or error_model is None:  # it was cut short
        return
    patch = Patch(covers, errors, SeparateFit(second_fit.estimate, error_model))
    apply_patch(fit, patch, second_fit.estimate.to_matrix())


def pool_errors(fit: TableFit) -> tuple[float | None, np.ndarray | None]:
    """Return the RMSE over all the filled cells, patched or not: overall, and for each column."""
    main_errors = fit.column_errors
    if main_errors is None or not fit.patches:
        return fit.held_out_error, main_errors
    observed = fit.observed
    n_cols = len(observed.has_col)
    observed_rows, observed_cols = observed.positions()
    n_observed = expand_values(observed.A.line_counts()[1], observed.has_col, absent=0)
    n_filled_rows = fit.estimate.find_filled(axis=0).sum()
    n_filled = np.where(fit.estimate.find_filled(axis=1), n_filled_rows - n_observed, 0)

    # Each column's filled cells are shared out, first to the latest patch and last to the main fit.
    n_left = n_filled
    squared_errors = np.zeros(n_cols)
    for patch in reversed(fit.patches):
        covers = np.broadcast_to(patch.covers, fit.estimate.shape)
        n_covered_observed = np.bincount(
            observed_cols, weights=covers[observed_rows, observed_cols], minlength=n_cols
        )
        n_patched = np.minimum(covers.sum(axis=0) - n_covered_observed, n_left)
        squared_errors += n_patched * np.nan_to_num(patch.errors) ** 2
        n_left = n_left - n_patched
    squared_errors += n_left * np.nan_to_num(main_errors) ** 2

    pooled = np.sqrt(squared_errors / np.maximum(n_filled, 1))
    column_errors = np.where(n_filled > 0, pooled, main_errors)
    if not n_filled.any():
        return fit.held_out_error, column_errors
    return float(np.sqrt(squared_errors.sum() / n_filled.sum())), column_errors
