"""Completes a typed table: its numbers, its levels, and then the cells that are fitted apart."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.errors import StructureWarning, one_of
from asvt_bench.impute.fill.copies import fill_copies, without_copies
from asvt_bench.impute.fill.declared import is_declared, solve_declared
from asvt_bench.impute.fill.hints import structure_hint
from asvt_bench.impute.fill.matrix import AUTO, OURS, solve
from asvt_bench.impute.fill.patches import Patcher, filled_lines
from asvt_bench.impute.fill.with_levels import with_levels
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.levels import grades_of
from asvt_bench.impute.tables.obeying import obeyed
from asvt_bench.impute.tables.observations import Observations, warn_unobserved
from asvt_bench.impute.tables.reading import table_of
from asvt_bench.impute.tables.screens import Screened
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.solver import Solver

EMPTY_LINES = (AUTO, "levels", "missing")


def is_told_times(solver: Solver, options: dict[str, Any]) -> bool:
    """Only `asvt_auto`, with no rank given, is told a table's times and units."""
    return solver.estimates_error and options.get("rank") is None


def solve_table(
    solver: Solver,
    observed: Observations,
    options: dict[str, Any],
    data: Any,
    bounds: Any = AUTO,
    progress: bool = False,
    empty_lines: str = AUTO,
    budget: Budget | None = None,
) -> Result:
    one_of("empty_lines", empty_lines, EMPTY_LINES)
    table = data if data is None else table_of(data)
    solver.checked(options, None)
    if is_declared(solver, observed, options):
        return solve_declared(solver, observed, options, table, bounds, progress, budget)
    given, knows_time = observed, is_told_times(solver, options)
    if knows_time:
        observed = with_axes(observed, table) if table else observed
        screened = Screened.of(observed, options.get("outliers") is not False)
    else:
        screened = Screened.unchanged(replace(observed, axes=None))
    observed, marks = screened.rest, screened.markers
    result = solve(
        solver, observed.A, observed.values, options, table, observed, bounds, progress, budget
    )
    result, chances = with_levels(
        result, observed, options if solver.method is OURS.method else {}, bounds, progress
    )
    wanted = ~marks & table.amounts(but=table.keys if knows_time else ()) if table else ~marks
    patcher = Patcher(result, options, bounds, progress)
    result = patcher.patched(wanted, empty_lines, knows_time, screened.bare)
    if knows_time and table and table.is_panel:
        result = fill_copies(result, table)
    for side, labels in enumerate(observed.labels or ()):
        is_done = filled_lines(result)[side] | (~wanted if side else False)
        warn_unobserved(("row", "column")[side], labels, is_done)
    is_settled = result.model == "exact" and result.status is Status.CONVERGED
    if solver.structures and not is_settled and (hint := structure_hint(given, wanted)):
        warnings.warn(hint, StructureWarning, stacklevel=3)
    if len(screened.codes[0]) or marks.any():
        result = replace(result, _given=given, _codes=screened.codes)
    if table is not None:
        settled, levels = obeyed(table, result._matrix, result._levels or {}, chances)
        result = replace(result, _settled=settled, _levels=dict(levels))
    return _with_known(result, given, table, marks)


def with_axes(observed: Observations, table: TypedTable) -> Observations:
    """With the table's times and units, and without the columns that they were read from."""
    table = table.with_titles()
    for note in filter(None, table.notes):
        warnings.warn(note, StructureWarning, stacklevel=4)
    categories = [own for own in observed.categories if own.column not in table.keys]
    observed = replace(observed, categories=categories, axes=table.axes)
    if table.is_panel:
        observed = without_copies(observed)
    if ((cols := observed.has_col & table.amounts(but=table.keys)) == observed.has_col).all():
        return observed
    numbers = observed.dense()
    return observed.of_dense(numbers, ~np.isnan(numbers[:, cols]).all(axis=1), cols, observed.axes)


def _with_known(result: Result, given: Observations, table: Any, marks: np.ndarray) -> Result:
    """Keys, markers, and a frame's truth values and numeric levels are numbers in `to_dense()`.

    Each is a component.
    """
    known, lacking = {}, ~filled_lines(result)[1]
    if marks.any():
        known = dict(zip(np.flatnonzero(marks), np.nan_to_num(given.dense().T[marks]), strict=True))
    for column, (_, cols) in table.placed() if table else ():
        if column.place in table.keys and column.numbers is not None and lacking[cols[0]]:
            known[cols[0]] = column.numbers
    for category in given.categories if table else ():
        is_beside = category.grades is None and category.column in table.positions
        if is_beside and (grades := grades_of(category)) is not None:
            codes = (result._levels or {}).get(category.column, category.codes)
            known[category.column] = np.nan_to_num(grades[codes])
    if not known:
        return result
    own = np.arange(len(result.right))[:, None] == list(known)
    right = np.hstack((np.where(own.any(axis=1, keepdims=True), 0, result.right), own))
    left = np.column_stack((result.left, *known.values()))
    return replace(result, left=left, right=right, rank=result.rank + len(known))
