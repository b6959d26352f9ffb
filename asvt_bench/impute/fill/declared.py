"""Completes a matrix as it stands: one of a declared structure, of complex values, or of a low
rank plus a sparse part. A table's times, units and levels play no part."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.auto.structures import STRUCTURES
from asvt_bench.auto.structures.base import Cells, Structure
from asvt_bench.errors import InputError
from asvt_bench.impute.fill.matrix import is_auto, solve
from asvt_bench.impute.fill.structure_shapes import shape_for_structure
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.naming import cell_name
from asvt_bench.impute.tables.obeying import Settled
from asvt_bench.impute.tables.observations import Observations, warn_unobserved
from asvt_bench.operators import Sampling
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.options import ANYWHERE
from asvt_bench.solvers.solver import Solver


def structure_of(solver: Solver, options: dict[str, Any]) -> Structure | None:
    return STRUCTURES.get(solver.structure_in(options) or "")


def is_declared(solver: Solver, observed: Observations, options: dict[str, Any]) -> bool:
    is_sparse_too = solver.estimates_error and options.get("outliers") == ANYWHERE
    return bool(observed.values.dtype.kind == "c" or is_sparse_too or structure_of(solver, options))


def solve_declared(
    solver: Solver,
    given: Observations,
    options: dict[str, Any],
    table: Any,
    bounds: Any,
    progress: bool,
    budget: Budget | None,
) -> Result:
    if given.values.dtype.kind == "c" and not (bounds is None or is_auto(bounds)):
        raise InputError("complex values have no bounds")
    observed, structure = replace(given, categories=()), structure_of(solver, options)
    wanted = [np.ones(len(given.has_row), bool), np.ones(len(given.has_col), bool)]
    if table is not None:
        wanted[1] = table.amounts()
    if structure is None and observed.values.dtype.kind == "c" and min(map(len, wanted)) == 1:
        raise InputError("a single complex signal needs structure='hankel' (--structure hankel)")
    if structure is not None:
        observed, wanted[1] = shape_for_structure(structure, observed, wanted[1], table)
    A, values, observed = observed.A, observed.values, replace(observed, axes=None)
    lines = np.flatnonzero(observed.has_row), np.flatnonzero(observed.has_col)

    def name(row: int, col: int) -> str:
        assert observed.labels is not None
        return cell_name(observed.labels, lines[0][row], lines[1][col])

    is_checked = structure is not None and options.get("outliers") != ANYWHERE
    if structure is not None and is_checked:
        structure.check(A, values, name)
    bounds = None if is_auto(bounds) else bounds  # natural ones would break a structure
    implied = structure.implied(A, values) if structure else None
    known = _with_cells(observed, implied) if structure else None
    result = solve(solver, A, values, options, table, observed, bounds, progress, budget, known)
    if structure is not None and is_checked and (error := result.held_out_error) is not None:
        assert result._findings is not None
        structure.check_fit(A, values, name, error, result._findings.outliers)
    for side, labels in enumerate(observed.labels or ()):
        is_done = (observed.has_row, observed.has_col)[side] | ~wanted[side]
        warn_unobserved(("row", "column")[side], labels, is_done)
    is_flat = structure is not None and table is not None and table.is_flat
    result = replace(result, _given=given, _is_flat=is_flat, _is_declared=True)
    return _with_implied(result, A, lines, implied)


def _with_cells(observed: Observations, cells: Cells | None) -> Observations:
    if cells is None:
        return observed
    A, (rows, cols, values) = observed.A, cells
    A, order = Sampling.of_cells(np.r_[A.rows, rows], np.r_[A.cols, cols], A.shape)
    return replace(observed, A=A, values=np.r_[observed.values, values][order])


def _with_implied(
    result: Result, A: Sampling, lines: tuple[np.ndarray, np.ndarray], implied: Cells | None
) -> Result:
    """Those entries have no error."""
    if implied is None or not len(implied[0]):
        return result
    rows, cols, values = implied
    places = lines[0][rows] * result.shape[1] + lines[1][cols]
    order = places.argsort()
    result = replace(result, _settled=Settled(places[order], values[order], order >= 0))
    if result.held_out_error is None or (errors := result.column_errors) is None:
        return result
    missing, errors = A.shape[0] - A.line_counts()[1], errors.copy()
    errors[lines[1]] *= np.sqrt(1 - np.bincount(cols, None, A.shape[1]) / missing.clip(1))
    error = result.held_out_error * math.sqrt(1 - len(rows) / missing.sum())
    return replace(result, held_out_error=error, _column_errors=errors)
