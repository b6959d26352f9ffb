"""Looks for a detection limit in a completed table, and fills the cells that it has removed.

The main fit assumes that cells are missing at random. `impute/detection` tests whether they are
missing for being too small, or too large, to be measured.
"""

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO, is_rating_scale
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.standardised import OrderedAxes, StandardisedTable
from asvt_bench.impute.detection.evidence import has_low_fills
from asvt_bench.impute.detection.limit import DETECTION_LIMIT, DetectionLimit, Fills
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.patches import apply_patch
from asvt_bench.impute.intervals import Patch
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.solvers.problem import LOW_RANK_MODELS, Status

CELLS_LOOKED_AT = 30_000  # observed cells, in the quick look at a large table
FEWEST_LINES_LOOKED_AT = 100  # rows, or columns of a wide table, in that look


def fill_beyond_limit(fit: TableFit) -> None:
    """Patch the cells that a detection limit has removed, if the data shows one."""
    column_errors = fit.column_errors
    if column_errors is None or not _is_worth_testing(fit):
        return
    observed = fit.observed
    numbers, estimate = _gather_solver_cells(fit)
    errors = column_errors[observed.has_col]
    axes = None if observed.axes is None else observed.fitted_axes()
    table = StandardisedTable(observed.A, observed.values, axes=axes)
    ordered = OrderedAxes(rows=table.ordered.rows or table.is_panel, cols=table.ordered.cols)

    fills = _fill_beyond_row_limits(numbers, estimate, errors, ordered)
    if fills is None:
        # Only the columns' limits are kept for the imputer: the rows' say nothing of a new row.
        fit.detection_limit = DetectionLimit.find(numbers, estimate, ordered)
        if fit.detection_limit is None:
            return
        fills = fit.detection_limit.fill(numbers, estimate, errors)

    fit.status = Status.STALLED
    fit.model = DETECTION_LIMIT
    fills = _expand_fills(fills, observed)
    # The absent cells' errors are far larger, so they get intervals of their own.
    for covers in (fills.is_absent, ~np.isnan(fills.values) & ~fills.is_absent):
        squared_errors = np.where(covers, fills.errors, 0) ** 2
        patch_errors = np.sqrt(squared_errors.sum(axis=0) / np.maximum(covers.sum(axis=0), 1))
        apply_patch(fit, Patch(covers, patch_errors), fills.values)


def _is_worth_testing(fit: TableFit) -> bool:
    """Tell whether the table could have a limit, at less cost than the test itself."""
    A = fit.observed.A
    values = fit.observed.values
    is_dense_but_incomplete = A.gain >= LEAST_DENSE_RATIO and not A.is_complete
    if fit.model in LOW_RANK_MODELS or not is_dense_but_incomplete:
        return False
    if is_rating_scale(values):  # a few grades, such as ratings
        return False
    undetermined_rows, undetermined_cols = fit.undetermined
    if len(undetermined_rows) and len(undetermined_cols):  # the fills may then lie anywhere
        return False
    return _passes_quick_look(fit) and not is_symmetric(A, values)


def _passes_quick_look(fit: TableFit) -> bool:
    """Tell whether the fills look extreme in a part of a large table, which is then not formed.

    The part is every so many rows, or columns if the table is wide. A small table always passes.
    """
    A = fit.observed.A
    step = min(A.size // CELLS_LOOKED_AT, max(A.shape) // FEWEST_LINES_LOOKED_AT)
    if step < 2:
        return True
    n_rows, n_cols = A.shape
    is_wide = n_rows < n_cols
    rows = np.arange(n_rows) % (1 if is_wide else step) == 0
    cols = np.arange(n_cols) % (step if is_wide else 1) == 0
    part, entries = A.part(rows, cols)
    numbers = np.full(part.shape, np.nan)
    numbers[part.rows, part.cols] = fit.observed.values[entries]
    X = fit.to_solver_matrix()
    estimate = X.left[rows] @ X.right[cols].T
    if is_wide:
        numbers = numbers.T
        estimate = estimate.T
    has_value = ~np.isnan(numbers).all(axis=0)
    numbers = numbers[:, has_value]
    estimate = estimate[:, has_value]
    return has_low_fills(numbers, estimate) or has_low_fills(-numbers, -estimate)


def _gather_solver_cells(fit: TableFit) -> tuple[np.ndarray, np.ndarray]:
    """Return the observed values and the estimate, in the rows and columns that were solved.

    An outlier was seen, so it must not count as missing, nor as its column's least or largest
    value. It is replaced by its estimate, clipped to the range of the column's inliers.
    """
    numbers = fit.gather_inliers()
    estimate = fit.estimate.to_matrix()
    lowest = np.fmin.reduce(numbers)
    highest = np.fmax.reduce(numbers)
    outliers = fit.outliers
    numbers[outliers] = np.fmin(np.fmax(estimate, lowest), highest)[outliers]
    solver_cells = np.ix_(fit.observed.has_row, fit.observed.has_col)
    return numbers[solver_cells], estimate[solver_cells]


def _fill_beyond_row_limits(
    numbers: np.ndarray, estimate: np.ndarray, errors: np.ndarray, ordered: OrderedAxes
) -> Fills | None:
    """Fill a wide table in which each row is a sample, with one limit for all its substances.

    Return None unless the table is wide, and most of its incomplete rows show a limit.
    """
    n_rows, n_cols = numbers.shape
    if n_rows >= n_cols:
        return None
    limit = DetectionLimit.find(
        numbers.T, estimate.T, OrderedAxes(rows=ordered.cols, cols=ordered.rows)
    )
    n_incomplete_rows = np.isnan(numbers).any(axis=1).sum()
    if limit is None or 2 * len(limit.limited_cols) <= n_incomplete_rows:
        return None
    row_errors = np.full(n_rows, np.sqrt(np.mean(errors**2)))
    transposed = limit.fill(numbers.T, estimate.T, row_errors)
    return Fills(transposed.values.T, transposed.errors.T, transposed.is_absent.T)


def _expand_fills(fills: Fills, observed: Observations) -> Fills:
    """Expand fills of the solver's rows and columns to the user's."""
    expanded = Fills.empty((len(observed.has_row), len(observed.has_col)))
    solver_cells = np.ix_(observed.has_row, observed.has_col)
    expanded.values[solver_cells] = fills.values
    expanded.errors[solver_cells] = fills.errors
    expanded.is_absent[solver_cells] = fills.is_absent
    return expanded
