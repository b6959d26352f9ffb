"""Account for every missing cell of a table: it was filled, or it stays missing for a reason."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.sparse import issparse

from asvt_bench.errors import UnfilledWarning
from asvt_bench.impute.tables.arrays import densify_with_nan
from asvt_bench.impute.tables.fills import describe_narrow_type
from asvt_bench.impute.tables.naming import format_label_list
from asvt_bench.impute.tables.roles import TOO_LONG, Column, Role
from asvt_bench.impute.tables.storage import is_exact_in_floats
from asvt_bench.impute.tables.table import Levels, TypedTable


@dataclass(frozen=True)
class Tally:
    """Counts of what became of a table's missing cells."""

    filled: int
    levels: int
    """How many of the filled cells got a level, in columns outside the matrix."""
    staying: dict[str, int]
    """How many cells stay missing, by the phrase that says why."""


def count_fills(table: TypedTable, estimate: np.ndarray, levels: Levels | None) -> Tally:
    """Count the cells that this estimate and these levels fill, and those that stay missing.

    `levels` is None if the matrix alone is written, and not the table's columns. Every column in
    the table's matrix must hold numbers. That is true of any file's table, but not of a frame's.
    """
    n_estimated, staying = _count_matrix_entries(table, estimate)
    if levels is None:
        return Tally(filled=n_estimated, levels=0, staying=staying)

    with warnings.catch_warnings(action="ignore", category=UnfilledWarning):
        fills = table.make_fills(estimate, levels)
    n_written_by_place = {fill.column.place: len(fill.rows) for fill in fills}

    n_levels = 0
    n_unwritten_by_place = {}
    for column in table.columns:
        n_written = n_written_by_place.get(column.place, 0)
        if column.place in table.positions:
            estimated_rows, _ = table.look_up_missing_cells(column, estimate)
            n_unwritten = len(estimated_rows) - n_written
            n_estimated -= n_unwritten
        else:
            n_unwritten = int(column.missing.sum()) - n_written
            n_levels += n_written
        if n_unwritten:
            n_unwritten_by_place[column.place] = n_unwritten

    staying |= _group_columns_by_reason(table, n_unwritten_by_place)
    return Tally(filled=n_estimated + n_levels, levels=n_levels, staying=staying)


def _count_matrix_entries(table: TypedTable, estimate: np.ndarray) -> tuple[int, dict[str, int]]:
    """Count the matrix's missing entries that have an estimate, and the others by their reason."""
    missing = np.isnan(densify_with_nan(table.matrix))
    in_empty_col = missing.all(axis=0)
    in_empty_row = missing[:, table.mark_amount_columns(but=table.keys)].all(axis=1, keepdims=True)
    missing[table.locate_strays()] = False
    unfilled = missing & np.isnan(estimate)

    observed_values = table.matrix.data if issparse(table.matrix) else table.matrix
    if is_exact_in_floats(observed_values):
        other_reason = "whose row or column the fit could not use"
    else:
        other_reason = f"beside {TOO_LONG}"
    in_other_cols = unfilled & ~in_empty_col
    counts = {
        "in columns with nothing observed": (unfilled & in_empty_col).sum(),
        "in rows with no number observed": (in_other_cols & in_empty_row).sum(),
        other_reason: (in_other_cols & ~in_empty_row).sum(),
    }
    staying = {reason: int(count) for reason, count in counts.items() if count}
    return int(missing.sum() - unfilled.sum()), staying


def _group_columns_by_reason(table: TypedTable, counts: dict[int, int]) -> dict[str, int]:
    """Add up the columns' `counts` of unfilled cells, under phrases that name them and say why."""
    places_by_contents: dict[str, list[int]] = {}
    for place in counts:
        contents = _describe_unfilled_contents(table.columns[place], table)
        places_by_contents.setdefault(contents, []).append(place)

    names = [column.name for column in table.columns]
    staying = {}
    for contents, places in places_by_contents.items():
        columns = format_label_list("column", names, np.array(places))
        verb = "holds" if len(places) == 1 else "hold"
        total = sum(counts[place] for place in places)
        if total:
            staying[f"in {columns}, which {verb} {contents}"] = total
    return staying


def _describe_unfilled_contents(column: Column, table: TypedTable) -> str:
    """Say what a column holds that keeps its missing cells from being filled."""
    if column.place in table.positions:
        return describe_narrow_type(column)
    if any(category is column.category for category in table.categories):
        return "levels that the fit could not place"
    if column.numbers is not None or column.category is not None:
        return "values that are no part of the matrix"
    if column.code_reason:
        return column.code_reason
    return "times" if column.role is Role.TIME else "labels or free text"
