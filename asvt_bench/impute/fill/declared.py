"""Completes a matrix as it stands, without a table's times, units and levels.

That is the way for a declared structure, for complex values, and for a low rank plus a sparse part.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from asvt_bench.auto.structures import STRUCTURES
from asvt_bench.auto.structures.base import Cells, Structure
from asvt_bench.errors import InputError
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.matrix import solve_observed
from asvt_bench.impute.fill.request import Request
from asvt_bench.impute.fill.structure_shapes import shape_for_structure
from asvt_bench.impute.tables.naming import format_cell_position
from asvt_bench.impute.tables.obeying import Settled
from asvt_bench.impute.tables.observations import Observations, warn_unobserved
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.operators import Sampling
from asvt_bench.solvers.options import ANYWHERE


def find_structure(request: Request) -> Structure | None:
    """Return the structure that the user has declared, if any."""
    if request.structure_name is None:
        return None
    return STRUCTURES.get(request.structure_name)


def is_declared(observed: Observations, request: Request) -> bool:
    """Tell whether the matrix is to be completed as it stands."""
    has_sparse_part = request.solver.is_automatic and request.options.get("outliers") == ANYWHERE
    is_complex = np.iscomplexobj(observed.values)
    return is_complex or has_sparse_part or find_structure(request) is not None


def fit_declared(
    all_observed: Observations, table: TypedTable | None, request: Request
) -> TableFit:
    """Fit a matrix for which `is_declared` holds, and warn of what stays missing."""
    is_complex = np.iscomplexobj(all_observed.values)
    if is_complex and request.has_user_bounds:
        raise InputError("complex values have no bounds")
    if request.has_auto_bounds:
        request = replace(request, bounds=None)  # natural bounds would break a structure
    observed = replace(all_observed, categories=(), axes=None)
    wanted_cols = (
        np.ones(len(observed.has_col), bool) if table is None else table.mark_amount_columns()
    )

    structure = find_structure(request)
    if structure is not None:
        observed, wanted_cols = shape_for_structure(structure, observed, wanted_cols, table)
        fit = _fit_structure(structure, observed, request)
        fit.is_flat = table is not None and table.is_flat
    elif is_complex and min(len(observed.has_row), len(wanted_cols)) == 1:
        raise InputError("a single complex signal needs structure='hankel' (--structure hankel)")
    else:
        fit = solve_observed(request, observed)

    if observed.labels is not None:
        warn_unobserved("row", observed.labels[0], observed.has_row)
        warn_unobserved("column", observed.labels[1], observed.has_col | ~wanted_cols)
    fit.table = table
    fit.all_observed = all_observed
    fit.is_declared = True
    return fit


def _fit_structure(structure: Structure, observed: Observations, request: Request) -> TableFit:
    """Fit the structure, and refuse values that contradict it unless outliers may be anywhere."""
    A = observed.A
    values = observed.values
    name_cell = partial(_name_cell, observed)
    refuses_contradictions = request.options.get("outliers") != ANYWHERE
    if refuses_contradictions:
        structure.check_observed_values(A, values, name_cell)

    implied = structure.find_implied_cells(A, values)
    known = observed if implied is None else _add_cells(observed, implied)
    fit = solve_observed(request, observed, known)

    if refuses_contradictions and fit.held_out_error is not None:
        structure.check_fit(A, values, name_cell, fit.held_out_error, fit.outlier_entries)
    if implied is not None:
        _settle_implied_cells(fit, implied)
    return fit


def _name_cell(observed: Observations, row: int, col: int) -> str:
    """Name a cell of the solver's matrix by the user's labels."""
    assert observed.labels is not None
    user_row = np.flatnonzero(observed.has_row)[row]
    user_col = np.flatnonzero(observed.has_col)[col]
    return format_cell_position(observed.labels, user_row, user_col)


def _add_cells(observed: Observations, cells: Cells) -> Observations:
    """Return the observations with these further cells of the solver's matrix."""
    rows, cols, values = cells
    if len(rows) == 0:
        return observed
    all_rows = np.r_[observed.A.rows, rows]
    all_cols = np.r_[observed.A.cols, cols]
    A, order = Sampling.from_cells(all_rows, all_cols, observed.A.shape)
    return replace(observed, A=A, values=np.r_[observed.values, values][order])


def _settle_implied_cells(fit: TableFit, implied: Cells) -> None:
    """Settle the cells that the structure implies, and lower the errors, since these have none."""
    rows, cols, values = implied
    if len(rows) == 0:
        return
    observed = fit.observed
    user_rows = np.flatnonzero(observed.has_row)[rows]
    user_cols = np.flatnonzero(observed.has_col)[cols]
    flat_positions = user_rows * fit.estimate.shape[1] + user_cols
    order = flat_positions.argsort()
    is_sure = np.ones(len(order), bool)
    settled = Settled(flat_positions[order], values[order], is_sure)
    fit.estimate = replace(fit.estimate, settled=settled)

    if fit.held_out_error is None or fit.column_errors is None:
        return
    n_rows, n_cols = observed.A.shape
    n_missing = n_rows - observed.A.line_counts()[1]
    n_implied = np.bincount(cols, minlength=n_cols)
    errors = fit.column_errors.copy()
    errors[observed.has_col] *= np.sqrt(1 - n_implied / n_missing.clip(1))
    fit.revised_column_errors = errors
    fit.held_out_error *= math.sqrt(1 - len(rows) / n_missing.sum())
