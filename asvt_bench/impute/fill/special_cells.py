"""Fills the cells that are unlike the other missing ones, each kind by a method of its own.

Held-out cells say nothing of these, so each kind becomes a patch with its own estimated error.
"""

from dataclasses import replace

import numpy as np

from asvt_bench.auto.models.bounds import infer_natural_bounds
from asvt_bench.impute.fill.beyond_limit import fill_beyond_limit
from asvt_bench.impute.fill.empty_lines import fill_from_neighbours, fill_with_mean
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.panels import fill_panel
from asvt_bench.impute.fill.patches import pool_errors
from asvt_bench.impute.fill.request import Request


def fill_special_cells(
    fit: TableFit,
    request: Request,
    wanted_cols: np.ndarray,
    marker_only_rows: np.ndarray,
    *,
    reads_table: bool,
) -> None:
    """Patch the fit in place, and revise its errors and bounds to match.

    `wanted_cols` marks the columns that are meant to be filled. `marker_only_rows` marks the rows
    whose only values were kept from the solver. `reads_table` is true if it got the whole table.
    """
    all_rows = np.ones(len(marker_only_rows), bool)
    if reads_table and fit.held_out_error is not None:
        fill_beyond_limit(fit)
        if request.empty_lines != "missing":
            fill_from_neighbours(fit, request, axis=0, wanted=all_rows)
            fill_from_neighbours(fit, request, axis=1, wanted=wanted_cols)
        fill_panel(fit, request)

    if request.empty_lines == "levels":
        fill_with_mean(fit, axis=0, wanted=all_rows)
        fill_with_mean(fit, axis=1, wanted=wanted_cols)
    else:
        fill_with_mean(fit, axis=0, wanted=marker_only_rows)

    if fit.patches:
        fit.held_out_error, fit.revised_column_errors = pool_errors(fit)
        if request.has_auto_bounds:
            _bound_new_columns(fit)


def _bound_new_columns(fit: TableFit) -> None:
    """Give the columns that were filled without any value the widest bounds of the others."""
    observed = fit.observed
    is_new = fit.estimate.find_filled(axis=1) & ~observed.has_col
    if fit.estimate.bounds is None or not is_new.any():
        return
    lower, upper = fit.estimate.bounds
    natural_lower, natural_upper = infer_natural_bounds(observed.A, observed.values)
    lower = np.where(is_new, natural_lower.min(), lower)
    upper = np.where(is_new, min(natural_upper.max(), upper.max()), upper)
    fit.estimate = replace(fit.estimate, bounds=(lower, upper))
