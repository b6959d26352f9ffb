"""Correct a table's fills, so that they keep to its columns' codes and to the rules of its rows.

The solver's estimate stays as it is. The entries that get another value are listed apart from it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asvt_bench.impute.tables.levels import (
    Category,
    find_grades,
    find_nearest_codes,
    select_categories_to_fit,
)
from asvt_bench.impute.tables.rules import Rules
from asvt_bench.impute.tables.table import Levels, TypedTable


@dataclass(frozen=True)
class Settled:
    """Missing entries whose values do not come from the estimate."""

    places: np.ndarray
    """Their flat indices in the user's matrix, row by row, in ascending order."""
    values: np.ndarray
    is_sure: np.ndarray
    """True if the observed entries imply it. Otherwise it is only likely, and keeps an interval."""

    def override_estimates(self, estimates: np.ndarray, places: Any, sure_only: bool) -> np.ndarray:
        """Copy the estimates for these flat indices, with the settled values in their stead.

        With `sure_only`, the values that are only likely replace nothing.
        """
        matches = np.searchsorted(self.places, places).clip(max=len(self.places) - 1)
        is_settled = self.places[matches] == places
        if sure_only:
            is_settled = is_settled & self.is_sure[matches]
        return np.where(is_settled, self.values[matches], estimates)


def apply_rules_and_codes(
    table: TypedTable,
    form_estimate: Callable[[], np.ndarray],
    levels: Levels,
    chances: Mapping[int, np.ndarray],
) -> tuple[Settled | None, Levels]:
    """Apply a table's rules and codes to its missing cells.

    `form_estimate` forms the dense estimate of the table's matrix, and is called only if there is
    something to apply. `levels` are the codes chosen so far, and `chances` has, by a categorical
    column's place, the chance of each level in each row.

    Returns the matrix's entries that are settled, or None if none are, and the corrected levels.
    """
    has_missing = any(column.missing.any() for column in table.columns)
    if not (has_missing and isinstance(table.matrix, np.ndarray)):
        return None, levels

    # Rules may involve columns of words, so those are appended to the matrix as indicators.
    word_categories = select_categories_to_fit(
        column.category
        for column in table.columns
        if column.category is not None and column.numbers is None
    )
    blocks = [_encode_levels(category) for category in word_categories]
    observed = np.hstack([table.matrix, *blocks]) if blocks else table.matrix

    col_of_place = {column.place: cols[0] for column, (_, cols) in table.iterate_matrix_columns()}
    exempt = [col_of_place[column.place] for column in table.columns if column.is_declared]
    rules = Rules.from_matrix(observed, exempt)
    code_categories = _find_incomplete_codes(table)
    if not rules and not code_categories:
        return None, levels

    estimated_blocks = [
        _encode_levels(category, chances.get(category.column)) for category in word_categories
    ]
    estimate = np.hstack([form_estimate(), *estimated_blocks])
    certain = rules.fill_implied(observed)
    chosen = rules.fill_likeliest(certain, estimate)
    for category in code_categories:
        col = col_of_place[category.column]
        _fill_with_codes(chosen[:, col], category, levels.get(category.column), estimate[:, col])

    indicators = chosen[:, table.matrix.shape[1] :]
    corrected_levels = _correct_levels(levels, word_categories, blocks, indicators)
    return _collect_settled(table, certain, chosen, estimate), corrected_levels


def _correct_levels(
    levels: Levels,
    categories: Sequence[Category],
    blocks: Sequence[np.ndarray],
    indicators: np.ndarray,
) -> Levels:
    """Copy `levels`, with the codes that the rules chose for the `categories`.

    `indicators` holds that choice: side by side, a block for each, as wide as that in `blocks`.
    """
    corrected = dict(levels)
    start = 0
    for category, block in zip(categories, blocks, strict=True):
        end = start + block.shape[1]
        likeliest = levels.get(category.column, category.codes)
        corrected[category.column] = _decode_levels(category, indicators[:, start:end], likeliest)
        start = end
    return corrected


def _find_incomplete_codes(table: TypedTable) -> list[Category]:
    """Find the categorical columns that stand in the matrix as numbers and have missing cells."""
    categories = []
    for column in table.columns:
        is_incomplete_in_matrix = column.numbers is not None and column.missing.any()
        if column.category is not None and is_incomplete_in_matrix:
            categories.append(column.category)
    return categories


def _encode_levels(category: Category, chances: np.ndarray | None = None) -> np.ndarray:
    """Make a column for each level: its `chances`, or by default its observed indicator.

    Of two levels, only the one that means yes gets a column.
    """
    if chances is None:
        chances = category.indicators(drop_first=False)
    return chances[:, [category.yes_code]] if len(category.levels) == 2 else chances


def _decode_levels(category: Category, indicators: np.ndarray, likeliest: np.ndarray) -> np.ndarray:
    """Convert encoded levels back to codes. A row that they leave open gets its `likeliest`."""
    if len(category.levels) == 2:
        codes = likeliest.copy()
        codes[indicators[:, 0] == 1] = category.yes_code
        codes[indicators[:, 0] == 0] = 1 - category.yes_code
        return codes
    is_one = indicators == 1
    return np.where(is_one.any(axis=1), is_one.argmax(axis=1), likeliest)


def _fill_with_codes(
    values: np.ndarray, category: Category, codes: np.ndarray | None, estimates: np.ndarray
) -> None:
    """Fill a column's NaN in place with its levels' numbers.

    The levels are those of `codes`, or if that is None, those nearest to the estimates.
    """
    grades = find_grades(category)
    if grades is None:
        return
    if codes is None:
        codes = find_nearest_codes(grades, estimates)
    np.copyto(values, grades[codes], where=np.isnan(values))


def _collect_settled(
    table: TypedTable, certain: np.ndarray, chosen: np.ndarray, estimate: np.ndarray
) -> Settled | None:
    """List the matrix's missing entries that have both a chosen value and an estimate.

    The three arrays are the matrix followed by indicators: with the entries that the rules imply,
    with the likely ones too, and as estimated.
    """
    n_cols = table.matrix.shape[1]
    certain = certain[:, :n_cols]
    chosen = chosen[:, :n_cols]
    has_both = ~np.isnan(chosen) & ~np.isnan(estimate[:, :n_cols])
    is_settled = np.isnan(table.matrix) & has_both
    is_settled[table.locate_strays()] = False
    if not is_settled.any():
        return None
    return Settled(
        places=np.flatnonzero(is_settled),
        values=chosen[is_settled],
        is_sure=~np.isnan(certain[is_settled]),
    )
