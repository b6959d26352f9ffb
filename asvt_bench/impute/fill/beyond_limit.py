"""Looks for a detection limit in a completed table, and fills the cells that it has removed."""

from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_RATIO, is_scale
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.standardised import Table
from asvt_bench.impute.detection.evidence import has_low_fills
from asvt_bench.impute.detection.limit import DetectionLimit, Fills
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.solvers.problem import AS_FITTED

LOOKED_AT, FEWEST_LINES = 30_000, 100  # observed cells, and rows or columns, for the quick look


@dataclass(frozen=True)
class BeyondLimit:
    fills: Fills
    """Over all the user's rows and columns."""
    limit: DetectionLimit | None
    """None if the limits are the rows', and so say nothing of a new row."""


def _in_users_shape(fills: Fills, shape: tuple[int, int], inside: tuple[np.ndarray, ...]) -> Fills:
    whole = Fills.empty(shape)
    whole.values[inside], whole.errors[inside] = fills.values, fills.errors
    whole.is_absent[inside] = fills.is_absent
    return whole


def _is_worth_testing(result: Result, observed: Observations) -> bool:
    """A large table is not formed unless some of its rows, or columns, pass the quick look."""
    A, values = observed.A, observed.values
    if result.model in AS_FITTED or not LEAST_RATIO <= A.gain < 1 or is_scale(values):
        return False
    if all(map(len, result.undetermined)):  # the fills may then lie anywhere
        return False
    step = min(A.size // LOOKED_AT, max(A.shape) // FEWEST_LINES)
    if step < 2:
        return True
    marks = [np.ones(n, bool) for n in A.shape]
    marks[int(np.argmax(A.shape))] = np.arange(max(A.shape)) % step == 0
    part, entries = A.part(marks[0], marks[1])
    numbers = np.full(part.shape, np.nan)
    numbers[part.rows, part.cols] = values[entries]
    left, right = result.left[observed.has_row], result.right[observed.has_col]
    estimate = left[marks[0]] @ right[marks[1]].T
    if A.shape[0] < A.shape[1]:
        numbers, estimate = numbers.T, estimate.T
    is_seen = ~np.isnan(numbers).all(axis=0)
    numbers, estimate = numbers[:, is_seen], estimate[:, is_seen]
    return has_low_fills(numbers, estimate) or has_low_fills(-numbers, -estimate)


def fill_beyond_limit(result: Result) -> BeyondLimit | None:
    observed, errors = result._observed, result.column_errors
    if observed is None or errors is None or not _is_worth_testing(result, observed):
        return None
    A, values = observed.A, observed.values
    if is_symmetric(A, values):
        return None
    numbers, estimate = observed.dense(), result.to_dense()
    # An outlier was seen, so it must not count as missing, nor as its column's least or largest.
    outliers = result.outliers
    numbers[outliers] = np.nan
    lowest, highest = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    numbers[outliers] = np.fmin(np.fmax(estimate, lowest), highest)[outliers]
    inside = np.ix_(observed.has_row, observed.has_col)
    numbers, estimate, errors = numbers[inside], estimate[inside], errors[observed.has_col]

    table = Table(A, values, axes=observed.own_axes() if observed.axes else None)
    ordered = table.ordered[0] or table.is_panel, table.ordered[1]

    # In a wide table each row may be a sample, with one limit for all its substances.
    if A.shape[0] < A.shape[1]:
        limit = DetectionLimit.find(numbers.T, estimate.T, (ordered[1], ordered[0]))
        if limit is not None and 2 * len(limit.cols) > np.isnan(numbers).any(axis=1).sum():
            row_errors = np.full(A.shape[0], np.sqrt(np.mean(errors**2)))
            turned = limit.fill(numbers.T, estimate.T, row_errors)
            fills = Fills(turned.values.T, turned.errors.T, turned.is_absent.T)
            return BeyondLimit(_in_users_shape(fills, result.shape, inside), None)
    limit = DetectionLimit.find(numbers, estimate, ordered)
    if limit is None:
        return None
    fills = limit.fill(numbers, estimate, errors)
    return BeyondLimit(_in_users_shape(fills, result.shape, inside), limit)
