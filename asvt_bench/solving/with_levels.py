"""Lets a table's categories help to predict its numbers, and fills the categories' own gaps."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.bounds import constants, with_constants
from asvt_bench.models.protocol import compact
from asvt_bench.result import Result
from asvt_bench.solvers.problem import LEAST_SQUARES, Status
from asvt_bench.solvers.registry import SOLVERS, Role, Solver
from asvt_bench.solving import AUTO, bounds_for, solve, spread
from asvt_bench.tables.levels import Category, grades_of, within_budget
from asvt_bench.tables.observations import Observations, observe, warn_unobserved
from asvt_bench.tables.reading import table_of

AS_GOOD = 1.05  # two fits' held-out errors differ by this much by chance
_OURS = next(solver for solver in SOLVERS.values() if solver.role is Role.OURS)


def solve_table(
    solver: Solver,
    observed: Observations,
    options: dict[str, Any],
    data: Any,
    bounds: Any = AUTO,
    progress: bool = False,
) -> Result:
    """The numbers alone come first: an exact fit of them needs no help."""
    table = data if data is None else table_of(data)
    result = solve(solver, observed.A, observed.values, options, table, observed, bounds, progress)
    used = within_budget(observed.categories)
    bare = observed.has_level & ~observed.has_row  # rows that only their levels speak for
    may_help = result.model not in (None, LEAST_SQUARES) and (
        bare.any() if observed.A.gain == 1 else result.model != "exact"
    )
    if used and (may_help or any((category.codes < 0).any() for category in used)):
        own = (options if solver is _OURS else {}) | {"outliers": False, "rank": None}
        joint, levels = _joint(observed, result, used, own, progress)
        if may_help and (bare.any() or _is_as_good(joint, result, observed)):
            result = _cut(joint, result, observed)
            result = replace(
                result, _bounds=bounds_for(bounds, observed, result.model, result._findings)
            )
        result = replace(result, _levels=levels)
    if observed.labels is not None:
        warn_unobserved("row", observed.labels[0], ~(bare & np.isnan(result.left).any(axis=1)))
    shown = [c for c in observed.categories if table and c.column in table.positions]
    return _with_grades(result, shown)


def _joint(
    observed: Observations,
    alone: Result,
    used: list[Category],
    options: dict[str, Any],
    progress: bool,
) -> tuple[Result, dict[int, np.ndarray]]:
    """A fit of the numbers beside the indicators, which get the numbers' size, and the levels."""
    A, values = observed.A, observed.values.astype(float)
    if alone._findings is not None:
        values[alone._findings.outliers] = np.nan
    numbers = np.full((len(observed.has_row), A.shape[1]), np.nan)
    numbers[observed.positions()[0], A.cols] = values
    centre, size = np.nanmedian(numbers), 2 * np.median(np.nanstd(numbers, axis=0)) or 1.0
    blocks = [centre + size * category.indicators() for category in used]
    with warnings.catch_warnings(action="ignore"):  # they would name the indicators
        both = observe(np.hstack((numbers, *blocks)))
        joint = solve(_OURS, both.A, both.values, options, None, both, None, progress)
    ends = np.cumsum([A.shape[1], *(block.shape[1] for block in blocks)])
    parts = np.split((joint.to_dense() - centre) / size, ends, axis=1)[1:]
    return joint, {c.column: c.likeliest(part) for c, part in zip(used, parts, strict=False)}


def _is_as_good(joint: Result, alone: Result, observed: Observations) -> bool:
    A, new, old = observed.A, joint.column_errors, alone.column_errors
    if new is None or old is None or (plain := alone.column_mean_errors) is None:
        return False
    weights = (A.shape[0] - A.line_counts()[1]) / np.maximum(plain[observed.has_col], 1e-150) ** 2
    return bool(
        weights @ new[: A.shape[1]] ** 2 <= AS_GOOD**2 * (weights @ old[observed.has_col] ** 2)
    )


def _cut(joint: Result, alone: Result, observed: Observations) -> Result:
    """The joint fit, without the indicators."""
    A, width, both = observed.A, observed.A.shape[1], joint._observed
    if not (both and alone._findings and joint._findings and (whole := joint._findings.accuracy)):
        return alone
    accuracy, holes = whole.of_columns(np.arange(width)), both.A.shape[0] - A.line_counts()[1]
    accuracy = replace(
        accuracy, overall=math.sqrt(np.average(accuracy.by_column**2, weights=holes))
    )
    if whole.row_sizes is not None:
        accuracy = replace(accuracy, row_sizes=whole.row_sizes[observed.has_row[both.has_row]])
    X = compact(LowRank(joint.left[both.has_row], joint.right[:width]))
    X = with_constants(X, constants(A, observed.values))
    return replace(
        alone,
        status=Status.STALLED,
        model=joint.model,
        rank=X.rank,
        left=spread(X.left, both.has_row),
        right=spread(X.right, observed.has_col),
        held_out_error=accuracy.overall * joint._unit,
        _findings=replace(alone._findings, accuracy=accuracy),
        _unit=joint._unit,
    )


def _with_grades(result: Result, categories: list[Category]) -> Result:
    """A frame's truth values and numeric levels are numbers in `to_dense()`, each a component."""
    left, right = result.left, result.right
    for category in categories:
        if (grades := grades_of(category)) is not None:
            codes = (result._levels or {}).get(category.column, category.codes)
            marks = np.arange(len(right)) == category.column
            left = np.column_stack((left, np.nan_to_num(grades[codes])))
            right = np.column_stack((np.where(marks[:, None], 0, right), marks))
    return replace(
        result, left=left, right=right, rank=result.rank + left.shape[1] - result.left.shape[1]
    )
