"""Accounts for every gap of a table: filled, or staying for a reason."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.sparse import issparse

from asvt_bench.errors import UnfilledWarning
from asvt_bench.impute.tables.arrays import with_nan
from asvt_bench.impute.tables.naming import listing
from asvt_bench.impute.tables.roles import TOO_LONG, Column, Role
from asvt_bench.impute.tables.storage import floats_hold
from asvt_bench.impute.tables.table import Levels, TypedTable


@dataclass(frozen=True)
class Tally:
    filled: int
    levels: int
    """Those of the filled that got a level."""
    staying: dict[str, int]
    """By reason."""


def _reason(column: Column, table: TypedTable) -> str:
    if column.place in table.positions:
        return "a type too narrow for the fill" if column.may_widen else TOO_LONG
    if any(category is column.category for category in table.categories):
        return "levels that the fit could not place"
    if column.numbers is not None or column.category is not None:
        return "values that are no part of the matrix"
    return column.code or ("times" if column.role is Role.TIME else "labels or free text")


def tally(table: TypedTable, estimate: np.ndarray, levels: Levels | None) -> Tally:
    """`levels` is None where the matrix alone is written."""
    gaps = np.isnan(with_nan(table.matrix))
    empty = gaps.all(axis=0), gaps[:, table.amounts(but=table.keys)].all(axis=1)[:, None]
    gaps[table.strays()] = False
    left = gaps & np.isnan(estimate)
    filled, given_levels = int(gaps.sum() - left.sum()), 0
    is_too_long = not floats_hold(table.matrix.data if issparse(table.matrix) else table.matrix)
    staying = {
        "in columns with nothing observed": int((left & empty[0]).sum()),
        "in rows with no number observed": int((left & ~empty[0] & empty[1]).sum()),
        f"beside {TOO_LONG}" if is_too_long else "whose row or column the fit could not use": int(
            (left & ~empty[0] & ~empty[1]).sum()
        ),
    }
    kept: dict[str, list[tuple[int, int]]] = {}
    with warnings.catch_warnings(action="ignore", category=UnfilledWarning):
        done = {fill.column.place: len(fill.lines) for fill in table.fills(estimate, levels or {})}
    for column in table.columns if levels is not None else ():
        count = done.get(column.place, 0)
        if column.place in table.positions:
            lost = len(table.at_gaps(column, estimate)[0]) - count
            filled -= lost
        else:
            lost, given_levels = int(column.gaps.sum()) - count, given_levels + count
        if lost:
            kept.setdefault(_reason(column, table), []).append((column.place, lost))
    names = [column.name for column in table.columns]
    for holds, found in kept.items():
        places, counts = np.array(found).T
        verb = "hold" + "s" * (len(places) == 1)
        staying[f"in {listing('column', names, places)}, which {verb} {holds}"] = int(counts.sum())
    return Tally(filled + given_levels, given_levels, {k: n for k, n in staying.items() if n})
