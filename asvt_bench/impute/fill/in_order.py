"""Sorts the lines by unit and time for the solver, so that their given order changes nothing."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from asvt_bench.auto.axes import Axes
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.loop import Budget, Outcome, Watcher
from asvt_bench.solvers.problem import Findings, Problem
from asvt_bench.solvers.solver import Solver


def solved_in_order(
    solver: Solver,
    A: Sampling,
    values: np.ndarray,
    options: dict[str, Any],
    watch: Watcher | None,
    axes: Axes,
    budget: Budget | None = None,
) -> tuple[Outcome, Problem]:
    """The outcome is for the lines as given."""
    if all(axis.units is None and (np.diff(axis.times) > 0).all() for axis in axes):
        return solver.solve(A, values, options, watch, budget, axes)
    orders = [axis.order() for axis in axes]
    rows, cols = map(np.argsort, orders)
    numbered = scipy.sparse.csr_array((np.arange(A.size), (rows[A.rows], cols[A.cols])), A.shape)
    moved, entries = Sampling.from_csr(numbered)
    axes = axes[0].take(orders[0]), axes[1].take(orders[1])
    outcome, problem = solver.solve(moved, values[entries], options, watch, budget, axes)
    if found := outcome.last.findings:
        loose = found.loose and tuple(map(np.sort, map(np.take, orders, found.loose)))
        accuracy = found.accuracy and found.accuracy.of_rows(rows).of_columns(cols)
        outcome.last.findings = Findings(np.sort(entries[found.outliers]), loose, accuracy)  # type: ignore[arg-type]
    return replace(outcome, X=LowRank(outcome.X.left[rows], outcome.X.right[cols])), problem
