"""Fills the cells of a long panel that the main fit serves badly.

A long panel has a row for each unit and period, such as a country and a year, and a column for
each variable. Three kinds of cell are estimated apart: a variable that is best solved as a grid of
units by periods, a variable of which a unit has no value at all, and one that never changes within
a unit.
"""

import warnings
from dataclasses import replace

import numpy as np

from asvt_bench.auto.axes import Axis
from asvt_bench.auto.factored.statistics import column_moments
from asvt_bench.auto.models.grid import Grid, arrange_as_grid, find_grid_positions
from asvt_bench.impute.fill.fit import TableFit, expand_values
from asvt_bench.impute.fill.matrix import solve_observed
from asvt_bench.impute.fill.patches import apply_patch, patch_by_second_fit, pool_errors
from asvt_bench.impute.fill.request import ASVT_AUTO, Request
from asvt_bench.impute.intervals import Patch
from asvt_bench.impute.tables.observations import observe

UNLIKELY = 0.01  # the chance below which values do not repeat within their units by accident
MOST_GRIDS = 3  # each costs a whole solve, and among more variables the others tell more than it


def fill_panel(fit: TableFit, request: Request) -> None:
    """Patch the fit in place, if its table is a long panel."""
    row_axis = fit.observed.user_axes()[0]
    if row_axis.units is None:
        return
    numbers = fit.gather_inliers()
    if fit.model == Grid.name:
        _fill_as_grids(fit, request, numbers, row_axis)
    filled_rows = fit.estimate.find_filled(axis=0)
    _fill_without_history(fit, request, numbers, row_axis.units)

    constants = np.column_stack(
        [find_unit_constants(row_axis.units, column) for column in numbers.T]
    )
    is_known = ~np.isnan(constants) & filled_rows[:, None]
    apply_patch(fit, Patch(is_known, errors=np.zeros(numbers.shape[1])), constants)


def find_unit_constants(units: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return the value of each row's unit, if the column is constant within every unit.

    Otherwise, or if so few values repeat that chance could explain it, return only NaN.
    """
    is_observed = ~np.isnan(column)
    n_observed = is_observed.sum()
    unit_values = np.full(units.max() + 1, np.nan)
    unit_values[units[is_observed]] = column[is_observed]
    n_repeats = n_observed - np.count_nonzero(~np.isnan(unit_values))

    _, counts = np.unique(column[is_observed], return_counts=True)
    chance_that_two_agree = np.sum((counts / max(n_observed, 1)) ** 2)
    is_constant = (unit_values[units] == column)[is_observed].all()
    if is_constant and chance_that_two_agree**n_repeats < UNLIKELY:
        return np.asarray(unit_values[units])
    return np.full(len(units), np.nan)


def _fill_as_grids(fit: TableFit, request: Request, numbers: np.ndarray, row_axis: Axis) -> None:
    """Solve each incomplete variable as a grid, and take that fill where its error is smaller."""
    _, errors = pool_errors(fit)
    if errors is None:
        return
    is_filled = np.outer(fit.estimate.find_filled(axis=0), fit.estimate.find_filled(axis=1))
    incomplete_cols = np.flatnonzero((np.isnan(numbers) & is_filled).any(axis=0))
    if len(incomplete_cols) > MOST_GRIDS:
        return
    grid_cells = find_grid_positions(row_axis)
    for col in incomplete_cols:
        grid = observe(arrange_as_grid(numbers[:, col], grid_cells), warns=False)
        with warnings.catch_warnings(record=True, action="always") as doubts:
            grid_fit = solve_observed(Request(ASVT_AUTO, request.options), grid)
        grid_error = grid_fit.held_out_error or 0
        if not doubts and grid_error < errors[col]:
            values = grid_fit.estimate.to_matrix()[grid_cells][:, None]
            is_this_col = np.arange(len(errors)) == col
            covers = is_filled & is_this_col & ~np.isnan(values)
            apply_patch(fit, Patch(covers, np.where(is_this_col, grid_error, np.nan)), values)


def _fill_without_history(
    fit: TableFit, request: Request, numbers: np.ndarray, units: np.ndarray
) -> None:
    """Fill the variables of which a unit has no value in any period.

    Such a cell is filled from the rest of its row, as in a table without times. If its row holds
    nothing, it gets its column's mean.
    """
    observed = fit.observed
    values_by_unit = np.zeros((units.max() + 1, numbers.shape[1]))
    np.add.at(values_by_unit, units, ~np.isnan(numbers))
    is_filled = np.outer(fit.estimate.find_filled(axis=0), observed.has_col)
    lacks_history = (values_by_unit == 0)[units] & is_filled

    in_observed_row = lacks_history & observed.has_row[:, None]
    if in_observed_row.any() and fit.model != "exact":
        row_axis, col_axis = observed.user_axes()
        # The rows are still sorted by unit and time, so that their given order changes nothing.
        timeless_rows = Axis(np.argsort(row_axis.order()).astype(float), ordered=False)
        plain_table = replace(observed, axes=(timeless_rows, col_axis))
        patch_by_second_fit(fit, in_observed_row, replace(request, solver=ASVT_AUTO), plain_table)

    means, spreads = column_moments(observed.A, observed.values)
    patch = Patch(lacks_history & ~in_observed_row, expand_values(spreads, observed.has_col))
    apply_patch(fit, patch, expand_values(means, observed.has_col))
