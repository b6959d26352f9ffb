"""Learns from the held-out errors which cells are filled worse than others, and by how much.

An error's expected size is a product of five factors. Three are powers (see `size_powers`). The
other two are the row's and the column's own held-out errors, shrunk by empirical Bayes. `odd_rows`
then raises the rows for which held-out cells cannot speak.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.factored.line_scales import ScalePrior, scale_safety_factor
from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS
from asvt_bench.auto.models.held_out import Feature, HeldOut
from asvt_bench.auto.models.mirror import infer_from_symmetry
from asvt_bench.auto.models.odd_rows import estimate_odd_row_sizes, raise_sparse_row_sizes
from asvt_bench.auto.models.size_powers import (
    find_likeliest_sizes,
    fit_cell_powers,
    fit_power,
    fit_row_size_power,
)
from asvt_bench.linalg.lowrank import LowRank

# Up to so many times the usual size, a row's own errors count only as far as they predict.
ODD_ROW_FACTOR = 3


@dataclass(frozen=True)
class ErrorSizes:
    """The expected size of the error in cell (i, j) is rows[i] * cols[j] * cells[i, j]."""

    held: np.ndarray
    """That product for each held-out cell, as estimated without the run that it is in."""
    rows: np.ndarray
    cols: np.ndarray
    cells: np.ndarray | None
    """None if no cell has a factor of its own."""

    @classmethod
    def from_errors(cls, held: HeldOut, errors: np.ndarray, X: LowRank) -> Self:
        """Learn the expected size of each cell's error, from the held-out `errors` of X.

        The factors are fitted one after another, each to the errors divided by those before it:

        1. a factor for each cell, from its estimate or its depth in a run of missing entries;
        2. a power of its row's size;
        3. its row's and its column's own held-out errors.

        Lastly, rows that fit nothing or have very few values are raised.
        """
        table = held.table
        held_sizes = np.ones(len(errors))
        cell_sizes = None
        has_cell_factors = held.logs is not None or held.depths or table.is_symmetric
        if has_cell_factors:
            held_sizes, cell_sizes = fit_cell_powers(held, errors, X.to_dense())
            if table.is_symmetric:
                cell_sizes[~np.isnan(infer_from_symmetry(table.A, held.b))] = 0

        by_row_size = fit_row_size_power(held, errors / held_sizes)
        held_sizes = held_sizes * by_row_size.held
        by_row, by_col = _fit_row_and_column_factors(held, errors / held_sizes)
        held_sizes = held_sizes * (by_row.held * by_col.held)
        row_sizes = by_row_size.everywhere * by_row.everywhere

        column_errors = by_col.everywhere * np.sqrt(np.mean((errors / held_sizes) ** 2))
        odd_sizes = np.median(row_sizes) * estimate_odd_row_sizes(held, X, column_errors)
        raised_sizes = np.maximum(row_sizes, odd_sizes)
        held_sizes = held_sizes * (raised_sizes / row_sizes)[held.rows]
        row_sizes = raise_sparse_row_sizes(held, X, raised_sizes, column_errors)
        return cls(held_sizes, row_sizes, by_col.everywhere, cell_sizes)


def _fit_row_and_column_factors(held: HeldOut, errors: np.ndarray) -> tuple[Feature, Feature]:
    """Return the rows' and the columns' factors, from their own held-out errors.

    An odd row spoils each column that it meets, and so can pass for those columns. So both orders
    of fitting are tried, and the likelier is kept.
    """
    choices = [_fit_alternately(held, errors, first_axis) for first_axis in (1, 0)]
    products = [by_row.held * by_col.held for by_row, by_col in choices]
    return choices[find_likeliest_sizes(products, errors, held.unit_groups)]


def _fit_alternately(held: HeldOut, errors: np.ndarray, first_axis: int) -> tuple[Feature, Feature]:
    """Fit the factors of one axis, of the other, and of the first again. Return rows', columns'."""
    factors = [Feature(np.ones(len(errors)), np.ones(size)) for size in held.table.A.shape]
    for axis in (first_axis, 1 - first_axis, first_axis):
        unexplained = errors / factors[1 - axis].held
        factors[axis] = _estimate_factors(held, unexplained, axis)
        if axis == 0:
            factors[0] = _temper_row_factors(held, unexplained, factors[0])
    return factors[0], factors[1]


def _temper_row_factors(held: HeldOut, errors: np.ndarray, factors: Feature) -> Feature:
    """Shrink the rows' factors towards 1, as far as makes them predict the `errors` best.

    The part of a factor up to `ODD_ROW_FACTOR` is raised to a fitted power between 0 and 1. Any
    excess counts in full.
    """
    held_excess = np.maximum(factors.held / ODD_ROW_FACTOR, 1)
    row_excess = np.maximum(factors.everywhere / ODD_ROW_FACTOR, 1)
    capped = Feature(factors.held / held_excess, factors.everywhere / row_excess)
    tempered = fit_power(held, errors / held_excess, [capped])
    return Feature(tempered.held * held_excess, tempered.everywhere * row_excess)


def _estimate_factors(held: HeldOut, errors: np.ndarray, axis: int) -> Feature:
    """Estimate each row's (axis 0) or column's factor from its own errors, by empirical Bayes.

    A held-out cell is given what the other runs of its row or column say, as a missing one will be.
    """
    indices = held.coordinates[axis]
    length = held.table.A.shape[axis]
    _, runs = np.unique(held.runs * length + indices, return_inverse=True)
    weights = np.bincount(runs)[runs] ** -0.5  # a run of n cells tells as much as root n apart
    weighted_errors = weights * _cap_large_errors(np.abs(errors), indices)

    totals = np.bincount(indices, weighted_errors, minlength=length)
    counts = np.bincount(indices, weights, minlength=length)
    other_totals = (totals[indices] - np.bincount(runs, weighted_errors)[runs]).clip(0)
    other_counts = (counts[indices] - np.bincount(runs, weights)[runs]).clip(0)

    prior = ScalePrior.from_totals(totals, counts)
    held_scales, held_support = prior.estimate_scales(other_totals, other_counts)
    scales, support = prior.estimate_scales(totals, counts)
    return Feature(
        held_scales * scale_safety_factor(held_support), scales * scale_safety_factor(support)
    )


def _cap_large_errors(magnitudes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Cap each error at a multiple of its group's median, or of the upper quartile of all if more.

    One huge error does not make its row or column odd, as most of them being large does.
    """
    counts = np.bincount(groups)
    middles = np.cumsum(counts) - counts + (counts - 1) // 2
    # One sort of whole numbers, by group and then by size, is far quicker than `np.lexsort`.
    by_size = np.argsort(magnitudes)
    keys = np.sort(groups[by_size].astype(np.int64) * len(groups) + np.arange(len(groups)))
    sorted_within_groups = magnitudes[by_size[keys % len(groups)]]
    medians = sorted_within_groups[middles[groups]]
    caps = OUTLIER_MEDIANS * np.maximum(medians, np.quantile(magnitudes, 0.75))
    return np.asarray(np.minimum(magnitudes, caps))
