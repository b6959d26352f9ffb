"""Lets a table's categories help to predict its numbers, and fills the categories' own gaps."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.auto.axes import Axis
from asvt_bench.auto.models.bounds import constants, with_constants
from asvt_bench.auto.models.protocol import compact
from asvt_bench.impute.fill.matrix import MODELS_ALONE, bounds_for, solve, spread
from asvt_bench.impute.fill.patches import units_own
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.levels import Category, chances_of, within_budget
from asvt_bench.impute.tables.observations import Observations, observe
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import AS_FITTED, LEAST_SQUARES, Status

Chances = dict[int, np.ndarray]  # by column, those of each level on each line
AS_GOOD = 1.05  # two fits' held-out errors differ by this much by chance


def with_levels(
    result: Result, observed: Observations, options: dict[str, Any], bounds: Any, progress: bool
) -> tuple[Result, Chances]:
    """`result` is that of the numbers alone: an exact fit of them needs no help."""
    axis, levels, chances = observed.user_axes()[0], {}, Chances()
    categories = [
        c for c in observed.categories if c.grades is None or result.model not in AS_FITTED
    ]
    if axis.units is not None:
        for category in categories:
            own = units_own(axis.units, np.where(category.codes < 0, np.nan, category.codes))
            levels[category.column] = np.where(np.isnan(own), category.codes, own).astype(int)
        categories = [replace(category, codes=levels[category.column]) for category in categories]
    used = within_budget(categories)
    # Rows that only their levels speak for.
    bare = (observed.has_level & ~observed.has_row).any() and not axis.ordered
    may_help = result.model not in (None, LEAST_SQUARES) and axis.units is None
    may_help &= bare if observed.A.gain == 1 else result.model != "exact"
    if used and (may_help or any((category.codes < 0).any() for category in used)):
        joint, chances = _joint(observed, result, used, options, progress)
        levels |= {own.column: own.likeliest(chances[own.column]) for own in used}
        if may_help and (bare or _is_as_good(joint, result, observed)):
            result = _cut(joint, result, observed)
            result = replace(
                result, _bounds=bounds_for(bounds, observed, result.model, result._findings)
            )
    return replace(result, _levels=levels), chances


def _joint(
    observed: Observations,
    alone: Result,
    used: list[Category],
    options: dict[str, Any],
    progress: bool,
) -> tuple[Result, Chances]:
    """A fit of the numbers beside the indicators, which get the numbers' size."""
    numbers = observed.dense()
    numbers[alone.outliers] = np.nan
    numbers = numbers[:, observed.has_col]
    centre, size = np.nanmedian(numbers), 2 * np.median(np.nanstd(numbers, axis=0)) or 1.0
    recoded = [category.sorted() for category in used]
    blocks = [centre + size * category.indicators() for category, _ in recoded]
    with warnings.catch_warnings(action="ignore"):  # they would name the indicators
        both = observe(np.hstack((numbers, *blocks)))
        if observed.axes is not None:
            both = replace(both, axes=(observed.axes[0], Axis.plain(len(both.has_col))))
        own = {key: options[key] for key in options.keys() & MODELS_ALONE.option_names()}
        joint = solve(MODELS_ALONE, both.A, both.values, own, None, both, None, progress)
    ends = np.cumsum([numbers.shape[1], *(block.shape[1] for block in blocks)])
    parts = np.split((joint.to_dense() - centre) / size, ends, axis=1)[1:]
    pairs = zip(recoded, parts, strict=False)
    return joint, {
        own.column: chances_of(part)[:, np.argsort(old[:-1])] for (own, old), part in pairs
    }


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
    accuracy = accuracy.of_rows(observed.has_row[both.has_row])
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
