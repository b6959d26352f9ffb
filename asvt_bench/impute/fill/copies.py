"""A line that a panel holds twice stays out of the fit, and is filled as its first is."""

from dataclasses import replace

import numpy as np

from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.table import TypedTable


def without_copies(observed: Observations) -> Observations:
    rows, cols = observed.user_axes()
    is_copy = rows.first_lines() != np.arange(len(rows.times))
    if not is_copy.any():
        return observed
    categories = [
        replace(category, codes=np.where(is_copy, -1, category.codes))
        for category in observed.categories
    ]
    rows = replace(rows, times=np.where(is_copy, np.inf, rows.times))
    rest = observed.with_lines(observed.has_row & ~is_copy, observed.has_col)
    return replace(rest, categories=categories, axes=(rows, cols))


def fill_copies(result: Result, table: TypedTable) -> Result:
    assert table.axes is not None
    first = table.axes[0].first_lines()
    if (first == np.arange(len(first))).all():
        return result
    levels = {column: codes[first] for column, codes in (result._levels or {}).items()}
    return replace(result, left=result.left[first], _levels=levels)
