"""Lets a table's categories help to predict its numbers, and fills the categories' own gaps."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.categories import Category
from asvt_bench.frames import Frame, grades_of
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.models.bounds import constants, with_constants
from asvt_bench.models.protocol import compact
from asvt_bench.observations import Observations, observe
from asvt_bench.result import Result
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.registry import SOLVERS, Role, Solver
from asvt_bench.solving import AUTO, solve, spread

MOST_INDICATORS = 150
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
    result = solve(solver, observed.A, observed.values, options, data, observed, bounds, progress)
    may_help = result.model not in (None, "exact") and observed.A.gain < 1
    ranked = sorted(observed.categories, key=lambda category: len(category.levels))
    widths = np.cumsum([len(category.levels) - 1 for category in ranked])
    used = ranked[: int(np.searchsorted(widths, MOST_INDICATORS, "right"))]
    if used and (may_help or any((category.codes < 0).any() for category in used)):
        own = options if solver is _OURS else {}
        joint, levels = _joint(observed, result, used, own | {"outliers": False}, progress)
        result = replace(_helped(result, joint, observed) if may_help else result, _levels=levels)
    return _with_grades(result, observed) if ranked and Frame.of(data) else result


def _joint(
    observed: Observations,
    alone: Result,
    used: list[Category],
    options: dict[str, Any],
    progress: bool,
) -> tuple[Result, dict[int, np.ndarray]]:
    """A fit of the numbers beside the indicators, which get the numbers' size, and the levels."""
    A, rows = observed.A, observed.has_row
    numbers = np.full(A.shape, np.nan)
    numbers[A.rows, A.cols] = observed.values
    if alone._findings is not None:
        numbers[A.pattern.positions(alone._findings.outliers)] = np.nan
    centre, size = np.nanmedian(numbers), 2 * np.median(np.nanstd(numbers, axis=0)) or 1.0
    blocks = [centre + size * category.indicators()[rows] for category in used]
    with warnings.catch_warnings(action="ignore"):  # they would name the indicators
        both = observe(np.hstack((numbers, *blocks)))
        joint = solve(_OURS, both.A, both.values, options, None, both, None, progress)
    estimates = np.full((len(rows), joint.shape[1]), np.nan)
    estimates[rows] = (joint.to_dense() - centre) / size
    parts = np.split(estimates, np.cumsum([A.shape[1], *(b.shape[1] for b in blocks)]), axis=1)[1:]
    return joint, {c.column: c.likeliest(part) for c, part in zip(used, parts, strict=False)}


def _helped(alone: Result, joint: Result, observed: Observations) -> Result:
    """The joint fit, cut to the numbers, unless it predicts them worse."""
    A, width = observed.A, observed.A.shape[1]
    before, after = (r._findings and r._findings.accuracy for r in (alone, joint))
    if (
        not (alone._findings and before and after)
        or before.baseline is None
        or after.baseline is None
    ):
        return alone
    holes = A.shape[0] - A.line_counts()[1]
    errors = [a.by_column[:width] / np.maximum(a.baseline[:width], 1e-300) for a in (before, after)]  # type: ignore[index]
    if not holes @ errors[1] ** 2 <= AS_GOOD**2 * (holes @ errors[0] ** 2):
        return alone
    cut = {name: getattr(after, name)[:width] for name in ("by_column", "scales", "baseline")}
    accuracy = replace(
        after, overall=math.sqrt(np.average(cut["by_column"] ** 2, weights=holes)), **cut
    )
    X = with_constants(
        compact(LowRank(joint.left, joint.right[:width])), constants(A, observed.values)
    )
    return replace(
        alone,
        status=Status.STALLED,
        model=joint.model,
        rank=X.rank,
        left=spread(X.left, observed.has_row),
        right=spread(X.right, observed.has_col),
        held_out_error=accuracy.overall * joint._unit,
        _findings=replace(alone._findings, accuracy=accuracy),
        _unit=joint._unit,
    )


def _with_grades(result: Result, observed: Observations) -> Result:
    """A frame's truth values and numeric levels are numbers in `to_dense()`, each a component."""
    left, right = result.left, result.right
    for category in observed.categories:
        if (grades := grades_of(category)) is not None:
            codes = (result._levels or {}).get(category.column, category.codes)
            marks = np.arange(len(right)) == category.column
            left = np.column_stack((left, np.nan_to_num(grades[codes])))
            right = np.column_stack((np.where(marks[:, None], 0, right), marks))
    return replace(
        result, left=left, right=right, rank=result.rank + left.shape[1] - result.left.shape[1]
    )
