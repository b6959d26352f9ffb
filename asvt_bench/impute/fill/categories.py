"""Fills a table's categorical columns, and lets them help to predict its numbers.

Each level but a column's first becomes a column of indicators. The statistical models are fitted
to the numbers and the indicators together. A missing level gets the likeliest value, and the joint
fit replaces that of the numbers alone unless it predicts them worse.
"""

import math
import warnings
from dataclasses import replace

import numpy as np

from asvt_bench.auto.axes import Axis
from asvt_bench.auto.models.bounds import find_column_constants, impose_column_constants
from asvt_bench.auto.models.protocol import compact_factors
from asvt_bench.impute.fill.bounds import choose_bounds
from asvt_bench.impute.fill.fit import TableFit, expand_factor
from asvt_bench.impute.fill.matrix import solve_observed
from asvt_bench.impute.fill.panels import find_unit_constants
from asvt_bench.impute.fill.request import ASVT_AUTO, MODELS_ALONE, Request
from asvt_bench.impute.tables.levels import (
    Category,
    compute_level_chances,
    select_categories_to_fit,
)
from asvt_bench.impute.tables.observations import Observations, observe
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import LEAST_SQUARES, LOW_RANK_MODELS, Status

Chances = dict[int, np.ndarray]
"""For each categorical column, the chance of each level in each row."""

CHANCE_RATIO = 1.05  # two fits' held-out errors differ by this much by chance
LEAST_ERROR = 1e-150  # its square can still be divided by


def fit_categories(fit: TableFit, request: Request) -> Chances:
    """Fill `fit.levels`, and improve the fit of the numbers if the levels help. Both in place."""
    observed = fit.observed
    categories = list(observed.categories)
    if fit.model in LOW_RANK_MODELS:  # codes that stand in the matrix are fitted as numbers already
        categories = [category for category in categories if category.grades is None]
    row_axis = observed.user_axes()[0]
    if row_axis.units is not None:
        categories = [_fill_within_units(category, row_axis.units) for category in categories]
        fit.levels = {category.column: category.codes for category in categories}

    categories = select_categories_to_fit(categories)
    if not categories:
        return {}
    levels_may_help = _may_levels_help(fit)
    has_missing_level = any((category.codes < 0).any() for category in categories)
    if not (levels_may_help or has_missing_level):
        return {}

    joint_fit, chances = _fit_jointly(fit, categories, request)
    for category in categories:
        fit.levels[category.column] = category.choose_likeliest_codes(chances[category.column])
    if levels_may_help and (_has_rows_of_levels_alone(observed) or _is_as_good(joint_fit, fit)):
        _adopt_joint_fit(fit, joint_fit)
        fit.estimate = replace(fit.estimate, bounds=choose_bounds(fit, request))
    return chances


def _fill_within_units(category: Category, units: np.ndarray) -> Category:
    """Fill a panel's categorical column if it never changes within a unit, as a region does not."""
    codes = np.where(category.codes < 0, np.nan, category.codes)
    unit_codes = find_unit_constants(units, codes)
    filled = np.where(np.isnan(unit_codes), category.codes, unit_codes)
    return replace(category, codes=filled.astype(int))


def _has_rows_of_levels_alone(observed: Observations) -> bool:
    """Tell whether some row has a level, but neither a number nor neighbours in time."""
    if observed.user_axes()[0].ordered:
        return False
    return bool((observed.has_level & ~observed.has_row).any())


def _may_levels_help(fit: TableFit) -> bool:
    """Tell whether a joint fit may replace this fit of the numbers.

    It never replaces another solver's, one of a given rank, or a panel's. An exact one needs no
    help. If the solver saw no missing cell, only rows without any number are left to fill.
    """
    is_panel = fit.observed.user_axes()[0].units is not None
    if is_panel or fit.model in (None, LEAST_SQUARES):
        return False
    if fit.observed.A.is_complete:
        return _has_rows_of_levels_alone(fit.observed)
    return fit.model != "exact"


def _fit_jointly(
    fit: TableFit, categories: list[Category], request: Request
) -> tuple[TableFit, Chances]:
    """Fit one matrix of the table's numbers and of a 0/1 column for each level of each category.

    Return that fit, and for each category's column the chance of each level in each row. The 0/1
    columns are shifted and scaled to the numbers' centre and spread, so that both weigh alike.
    """
    observed = fit.observed
    numbers = fit.gather_inliers()[:, observed.has_col]
    centre = np.nanmedian(numbers)
    # An even split of 0 and 1 has a spread of 1/2, so this gives it the numbers' spread.
    size = 2 * np.median(np.nanstd(numbers, axis=0))
    if size == 0:
        size = 1.0
    # Each is the category with its levels sorted, and the code that each had. With them sorted,
    # the fit does not depend on the order of the rows.
    sortings = [category.sort_levels() for category in categories]
    blocks = [centre + size * sorted_category.indicators() for sorted_category, _ in sortings]

    with warnings.catch_warnings(action="ignore"):  # they would name the indicators
        joint = observe(np.hstack((numbers, *blocks)))
        if observed.axes is not None:
            joint = replace(joint, axes=(observed.axes[0], Axis.from_length(len(joint.has_col))))
        joint_fit = solve_observed(_make_joint_request(request), joint)

    unscaled = (joint_fit.estimate.to_matrix() - centre) / size
    chances = {}
    start = numbers.shape[1]
    for (category, original_codes), block in zip(sortings, blocks, strict=True):
        end = start + block.shape[1]
        original_order = np.argsort(original_codes[:-1])  # the last code is that of "missing"
        chances[category.column] = compute_level_chances(unscaled[:, start:end])[:, original_order]
        start = end
    return joint_fit, chances


def _make_joint_request(request: Request) -> Request:
    """Ask for the statistical models, with those of `asvt_auto`'s options that they take."""
    options = {}
    if request.solver.method is ASVT_AUTO.method:
        names = MODELS_ALONE.option_names()
        options = {name: value for name, value in request.options.items() if name in names}
    return Request(MODELS_ALONE, options, bounds=None, progress=request.progress)


def _is_as_good(joint_fit: TableFit, fit: TableFit) -> bool:
    """Tell whether the joint fit's error on the numbers is no larger, beyond chance.

    Each column counts by its missing cells, in units of the error of filling in its mean.
    """
    joint_errors = joint_fit.column_errors
    errors = fit.column_errors
    mean_errors = fit.column_mean_errors
    if joint_errors is None or errors is None or mean_errors is None:
        return False
    A = fit.observed.A
    has_col = fit.observed.has_col
    n_missing = A.shape[0] - A.line_counts()[1]
    weights = n_missing / np.maximum(mean_errors[has_col], LEAST_ERROR) ** 2
    joint_loss = weights @ joint_errors[: A.shape[1]] ** 2
    loss = weights @ errors[has_col] ** 2
    return bool(joint_loss <= CHANCE_RATIO**2 * loss)


def _adopt_joint_fit(fit: TableFit, joint_fit: TableFit) -> None:
    """Give `fit` the joint fit's estimate and errors, without the indicators' columns."""
    if fit.findings is None or joint_fit.accuracy is None:
        return
    observed = fit.observed
    n_cols = observed.A.shape[1]
    joint_rows = joint_fit.observed.has_row

    accuracy = joint_fit.accuracy.select_columns(np.arange(n_cols))
    n_missing = joint_fit.observed.A.shape[0] - observed.A.line_counts()[1]
    overall = math.sqrt(np.average(accuracy.by_column**2, weights=n_missing))
    accuracy = replace(accuracy, overall=overall).select_rows(observed.has_row[joint_rows])

    X = compact_factors(
        LowRank(joint_fit.estimate.left[joint_rows], joint_fit.estimate.right[:n_cols])
    )
    X = impose_column_constants(X, find_column_constants(observed.A, observed.values))
    fit.set_factors(expand_factor(X.left, joint_rows), expand_factor(X.right, observed.has_col))
    fit.rank = X.rank
    fit.status = Status.STALLED
    fit.model = joint_fit.model
    fit.unit = joint_fit.unit
    fit.held_out_error = overall * joint_fit.unit
    fit.findings = replace(fit.findings, accuracy=accuracy)
