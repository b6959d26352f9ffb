"""Chooses the least and the greatest value that each column's estimates may take."""

import numpy as np

from asvt_bench.auto.factored.statistics import Bounds
from asvt_bench.auto.models.bounds import infer_natural_bounds, parse_user_bounds
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.request import Request
from asvt_bench.solvers.problem import LOW_RANK_MODELS


def choose_bounds(fit: TableFit, request: Request) -> Bounds | None:
    """Return the user's bounds, or with "auto" those that suit the fit. None clips nothing.

    With "auto", a statistical model keeps each column's sign and scale, and percentages stay
    between 0 and 100% under any model.
    """
    observed = fit.observed
    n_cols = len(observed.has_col)
    if request.bounds is None:
        return None
    if request.has_user_bounds:
        return parse_user_bounds(request.bounds, n_cols)

    lower = np.full(n_cols, -np.inf)
    upper = np.full(n_cols, np.inf)
    is_statistical = fit.model not in LOW_RANK_MODELS
    if is_statistical:
        lower[observed.has_col], upper[observed.has_col] = _find_bounds_of_inliers(fit)
    if observed.ceilings is not None:
        is_percentage = ~np.isnan(observed.ceilings)
        if is_percentage.any():
            return np.where(is_percentage, lower.clip(0), lower), np.fmin(upper, observed.ceilings)
    return (lower, upper) if is_statistical else None


def _find_bounds_of_inliers(fit: TableFit) -> Bounds:
    if len(fit.outlier_entries) == 0:
        return infer_natural_bounds(fit.observed.A, fit.observed.values)
    A, inliers = fit.observed.A.without(fit.outlier_entries)
    return infer_natural_bounds(A, fit.observed.values[inliers])
