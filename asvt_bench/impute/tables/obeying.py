"""Holds the fills of a typed table to its codes and its rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asvt_bench.impute.tables.levels import Category, grades_of, nearest, within_budget
from asvt_bench.impute.tables.rules import Rules
from asvt_bench.impute.tables.table import Levels, TypedTable


@dataclass(frozen=True)
class Settled:
    """Missing entries whose values do not come from the estimate."""

    places: np.ndarray
    """Flat, and in order."""
    values: np.ndarray
    is_sure: np.ndarray
    """Else it is only the likeliest, and keeps its interval."""

    def put(self, others: np.ndarray, places: Any, sure_only: bool) -> np.ndarray:
        at = np.searchsorted(self.places, places).clip(max=len(self.places) - 1)
        is_own = (self.places[at] == places) & (self.is_sure[at] | (not sure_only))
        return np.where(is_own, self.values[at], others)


def _block(category: Category, chances: np.ndarray | None = None) -> np.ndarray:
    """A column for each level. Of two, just that which says yes."""
    if chances is None:
        marks = category.codes[:, None] == np.arange(len(category.levels))
        chances = np.where(category.codes[:, None] < 0, np.nan, marks)
    return chances[:, [category.yes]] if len(category.levels) == 2 else chances


def _codes(category: Category, block: np.ndarray, likeliest: np.ndarray) -> np.ndarray:
    if len(category.levels) == 2:
        block = np.column_stack([block[:, 0] == (code == category.yes) for code in (0, 1)])
    return np.where((block == 1).any(axis=1), (block == 1).argmax(axis=1), likeliest)


def obeyed(
    table: TypedTable,
    estimated: Callable[[], np.ndarray],
    levels: Levels,
    chances: Mapping[int, np.ndarray],
) -> tuple[Settled | None, Levels]:
    """`chances` are those of each level, by column. The matrix is `estimated` only if need be."""
    if not (isinstance(table.matrix, np.ndarray) and any(c.gaps.any() for c in table.columns)):
        return None, levels
    places = {column.place: where[1][0] for column, where in table.placed()}
    coded = [c for c in table.columns if c.category and c.numbers is not None and c.gaps.any()]
    words = within_budget(c.category for c in table.columns if c.category and c.numbers is None)
    blocks = [table.matrix, *map(_block, words)]
    given, width = np.hstack(blocks) if words else table.matrix, table.matrix.shape[1]
    rules = Rules.of(given, [places[c.place] for c in table.columns if c.is_declared])
    if not (rules or coded):
        return None, levels
    estimate = np.hstack([estimated(), *(_block(own, chances.get(own.column)) for own in words)])
    sure = rules.implied(given)
    known = rules.chosen(sure, estimate)
    for column in coded:
        assert column.category is not None
        own, codes = known[:, places[column.place]], levels.get(column.place)
        if (grades := grades_of(column.category)) is not None:
            codes = nearest(grades, estimate[:, places[column.place]]) if codes is None else codes
            np.copyto(own, grades[codes], where=np.isnan(own))
    parts = np.split(known, np.cumsum([block.shape[1] for block in blocks]), axis=1)[1:]
    levels = dict(levels) | {
        own.column: _codes(own, part, levels.get(own.column, own.codes))
        for own, part in zip(words, parts, strict=False)
    }
    is_new = np.isnan(table.matrix) & ~np.isnan(known[:, :width] + estimate[:, :width])
    is_new[table.strays()] = False
    values, is_sure = known[:, :width][is_new], ~np.isnan(sure[:, :width][is_new])
    return Settled(np.flatnonzero(is_new), values, is_sure) if len(values) else None, levels
