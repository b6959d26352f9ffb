"""Sorts rows and columns by unit and time for the solver, so that their order changes nothing."""

from dataclasses import replace

import numpy as np

from asvt_bench.auto.axes import Axes, Axis
from asvt_bench.impute.fill.request import Request
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.loop import Outcome, Watcher
from asvt_bench.solvers.problem import Findings, Problem


def solve_in_order(
    request: Request, A: Sampling, values: np.ndarray, axes: Axes, watch: Watcher | None
) -> tuple[Outcome, Problem]:
    """Solve with the rows and columns sorted, and return the outcome in their original order."""
    solver = request.solver
    if _is_sorted(axes[0]) and _is_sorted(axes[1]):
        return solver.solve(A, values, request.options, watch, request.budget, axes)

    # Sorted row k is row row_order[k], and row i is sorted row sorted_row[i].
    row_order = axes[0].order()
    col_order = axes[1].order()
    sorted_row = np.argsort(row_order)
    sorted_col = np.argsort(col_order)
    sorted_A, entry_order = Sampling.from_cells(sorted_row[A.rows], sorted_col[A.cols], A.shape)
    sorted_axes = axes[0].take(row_order), axes[1].take(col_order)
    outcome, problem = solver.solve(
        sorted_A, values[entry_order], request.options, watch, request.budget, sorted_axes
    )

    findings = outcome.last.findings
    if findings is not None:
        unidentifiable = None
        if findings.unidentifiable is not None:
            rows, cols = findings.unidentifiable
            unidentifiable = np.sort(row_order[rows]), np.sort(col_order[cols])
        accuracy = None
        if findings.accuracy is not None:
            accuracy = findings.accuracy.select_rows(sorted_row).select_columns(sorted_col)
        outliers = np.sort(entry_order[findings.outliers])
        outcome.last.findings = Findings(outliers, unidentifiable, accuracy)
    X = LowRank(outcome.X.left[sorted_row], outcome.X.right[sorted_col])
    return replace(outcome, X=X), problem


def _is_sorted(axis: Axis) -> bool:
    return axis.units is None and bool((np.diff(axis.times) > 0).all())
