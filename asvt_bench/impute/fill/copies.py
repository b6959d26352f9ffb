"""Handles a long panel that holds the same unit and period in several rows.

Only the first such row is fitted, and the others are filled as it is.
"""

from dataclasses import replace

import numpy as np

from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.tables.observations import Observations


def drop_repeated_rows(observed: Observations) -> Observations:
    """Remove the values, levels and times of the rows that repeat an earlier unit and period."""
    row_axis, col_axis = observed.user_axes()
    is_repeat = row_axis.first_occurrences() != np.arange(len(row_axis.times))
    if not is_repeat.any():
        return observed
    categories = [
        replace(category, codes=np.where(is_repeat, -1, category.codes))
        for category in observed.categories
    ]
    row_axis = replace(row_axis, times=np.where(is_repeat, np.inf, row_axis.times))
    remaining = observed.select_rows_and_columns(observed.has_row & ~is_repeat, observed.has_col)
    return replace(remaining, categories=categories, axes=(row_axis, col_axis))


def fill_repeated_rows(fit: TableFit) -> None:
    """Give each row of a panel the estimate and levels of the first with its unit and period."""
    if fit.table is None or not fit.table.is_panel:
        return
    assert fit.table.axes is not None
    first_rows = fit.table.axes[0].first_occurrences()
    if (first_rows == np.arange(len(first_rows))).all():
        return
    fit.set_factors(fit.estimate.left[first_rows], fit.estimate.right)
    fit.levels = {column: codes[first_rows] for column, codes in fit.levels.items()}
