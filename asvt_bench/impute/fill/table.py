"""Completes a typed table. The library, the command and the imputer all go through here."""

from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.errors import StructureWarning, one_of
from asvt_bench.impute.fill.categories import Chances, fit_categories
from asvt_bench.impute.fill.copies import drop_repeated_rows, fill_repeated_rows
from asvt_bench.impute.fill.declared import fit_declared, is_declared
from asvt_bench.impute.fill.determinacy import confirm_status
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.hints import suggest_structure
from asvt_bench.impute.fill.known_columns import add_known_columns
from asvt_bench.impute.fill.matrix import solve_observed
from asvt_bench.impute.fill.request import EMPTY_LINES, Request
from asvt_bench.impute.fill.special_cells import fill_special_cells
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.obeying import apply_rules_and_codes
from asvt_bench.impute.tables.observations import Observations, observe, warn_unobserved
from asvt_bench.impute.tables.reading import to_typed_table
from asvt_bench.impute.tables.screens import Screened
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.impute.warning import warn_caller
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.solver import Solver


def complete_table(table: TypedTable, request: Request) -> TableFit:
    """Take a table's observed cells, fit them, and check that the fit determines the others."""
    observed = observe(table, warns=False)
    fit = fit_table(observed, table, request)
    confirm_status(fit, request, fit.observed.A, fit.observed.values)
    return fit


def solve_table(
    solver: Solver,
    observed: Observations,
    options: dict[str, Any],
    data: Any,
    budget: Budget | None = None,
) -> Result:
    """Complete a benchmark's table within a budget, and leave the solver's status unchecked.

    `data` is the table that the observations come from, or None for a bare matrix.
    """
    table = None if data is None else to_typed_table(data)
    return fit_table(observed, table, Request(solver, options, budget=budget)).to_result()


def fit_table(observed: Observations, table: TypedTable | None, request: Request) -> TableFit:
    """Run the solver on a table's numbers, and then fill all that the solver alone cannot.

    The solver makes `fit`, the working state, and each later step adds its fills to that in place.
    A marker is a complete column that only tells where another is missing.
    """
    one_of("empty_lines", request.empty_lines, EMPTY_LINES)
    request.solver.check_options(request.options, None)
    if is_declared(observed, request):
        return fit_declared(observed, table, request)

    # Keep from the solver what says nothing of the missing cells, and solve.
    reads_table = solver_reads_table(request.solver, request.options)
    screened = _screen(observed, table, request, reads_table=reads_table)
    fit = solve_observed(request, screened.rest)
    fit.table = table

    # Fill the categorical columns, and the cells that are unlike the other missing ones.
    chances = fit_categories(fit, request)
    wanted_cols = ~screened.markers
    if table is not None:
        wanted_cols &= table.mark_amount_columns(but=table.keys if reads_table else ())
    fill_special_cells(
        fit, request, wanted_cols, screened.has_only_markers, reads_table=reads_table
    )
    if reads_table:
        fill_repeated_rows(fit)
    _warn_of_unfilled(fit, wanted_cols)
    _warn_of_structure(fit, request, observed, wanted_cols)

    # Last, put back what was kept from the solver, and make the fills obey the table's rules.
    fit.missing_code_cells = screened.codes
    if len(screened.codes[0]) or screened.markers.any():
        fit.all_observed = observed
    _settle_by_rules(fit, chances)
    add_known_columns(fit, observed, screened.markers)
    return fit


def solver_reads_table(solver: Solver, options: dict[str, Any]) -> bool:
    """Tell whether a solver gets the table, with its times and units, and not just its numbers.

    Only `asvt_auto` does, unless it is given a rank. Codes for "missing" and marker columns are
    then kept from it too. Any other solver is run as published, on all the numbers.
    """
    return solver.is_automatic and options.get("rank") is None


def attach_axes(observed: Observations, table: TypedTable) -> Observations:
    """Attach the table's times and units, and drop the key columns that they were read from."""
    table = table.add_axes_from_labels()
    for note in table.notes:
        if note:
            warn_caller(note, StructureWarning)
    categories = [category for category in observed.categories if category.column not in table.keys]
    observed = replace(observed, categories=categories, axes=table.axes)
    if table.is_panel:
        observed = drop_repeated_rows(observed)
    kept_cols = observed.has_col & table.mark_amount_columns(but=table.keys)
    if (kept_cols == observed.has_col).all():
        return observed
    numbers = observed.dense()
    kept_rows = ~np.isnan(numbers[:, kept_cols]).all(axis=1)
    return observed.replace_from_dense(numbers, kept_rows, kept_cols, observed.axes)


def _screen(
    observed: Observations, table: TypedTable | None, request: Request, *, reads_table: bool
) -> Screened:
    """Set aside keys, codes for "missing" and marker columns, if the solver reads the table.

    A marker column only tells where another column is missing. Other solvers get every number.
    """
    if not reads_table:
        return Screened.keep_all(replace(observed, axes=None))
    if table is not None:
        observed = attach_axes(observed, table)
    may_drop_outliers = request.options.get("outliers") is not False
    return Screened.from_observations(observed, drop_codes=may_drop_outliers)


def _warn_of_unfilled(fit: TableFit, wanted_cols: np.ndarray) -> None:
    """Warn of the rows, and of the columns meant to be filled, that stay missing."""
    if fit.observed.labels is None:
        return
    row_labels, col_labels = fit.observed.labels
    warn_unobserved("row", row_labels, fit.estimate.find_filled(axis=0))
    warn_unobserved("column", col_labels, fit.estimate.find_filled(axis=1) | ~wanted_cols)


def _warn_of_structure(
    fit: TableFit, request: Request, observed: Observations, wanted_cols: np.ndarray
) -> None:
    """Name a structure that the data plainly has, if declaring it could improve the fit."""
    is_solved = fit.model == "exact" and fit.status is Status.CONVERGED
    if is_solved or not request.solver.structures:
        return
    hint = suggest_structure(observed, wanted_cols)
    if hint is not None:
        warn_caller(hint, StructureWarning)


def _settle_by_rules(fit: TableFit, chances: Chances) -> None:
    """Settle the missing cells that follow from the table's codes and rules."""
    if fit.table is None:
        return
    settled, levels = apply_rules_and_codes(fit.table, fit.estimate.to_matrix, fit.levels, chances)
    fit.estimate = replace(fit.estimate, settled=settled)
    fit.levels = dict(levels)
