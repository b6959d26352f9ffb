"""Which cells are filled worse than others. How much worse is learnt from the held-out ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.factored.statistics import POWERS
from asvt_bench.models.logarithms import Logarithms
from asvt_bench.models.series import Series
from asvt_bench.models.stretches import gaps_of
from asvt_bench.models.table import Table

Feature = tuple[np.ndarray, np.ndarray]  # of each held-out cell, and of each cell
BEYOND = 4  # times the furthest held-out cell's reach: from there on, the error is taken as level


def likeliest(choices: Sequence[np.ndarray], errors: np.ndarray, cols: np.ndarray) -> int:
    """The sizes under which the errors are likeliest, if each column has a scale of its own.

    They are taken for Laplace's, which a few large ones cannot sway as they would a Gaussian.
    """
    misses, counts = np.abs(errors), np.bincount(cols)
    counts[np.bincount(cols, misses) == 0] = 0
    telling = counts[cols] > 0

    def cost(sizes: np.ndarray) -> float:
        scales = np.bincount(cols, misses / sizes)[counts > 0]
        return float(counts[counts > 0] @ np.log(scales) + np.log(sizes[telling]).sum())

    return int(np.argmin(list(map(cost, choices))))


def in_proportion(
    sizes: np.ndarray | float, feature: np.ndarray, errors: np.ndarray, groups: np.ndarray
) -> float:
    """The power of the `feature` that best tells the errors, beyond their `sizes` so far."""
    return float(POWERS[likeliest([sizes * feature**power for power in POWERS], errors, groups)])


def by_estimate(
    table: Table, held: np.ndarray, misses: np.ndarray, predicted: np.ndarray, logs: Logarithms
) -> np.ndarray:
    """The held-out cells' sizes by their estimates alone, about 1 in each column."""
    cols = table.A.cols[held]
    slopes, groups = np.log(logs.slopes(predicted, cols)), cols * table.mixed
    slopes = np.exp(slopes - np.bincount(groups, slopes)[groups] / np.bincount(groups)[groups])
    return np.asarray(slopes ** in_proportion(1, slopes, misses, groups))


def reaches(table: Table, series: Series, folds: Sequence[np.ndarray]) -> Feature:
    """How far from any value each held-out cell is in its fold, and each cell in the data."""

    def without(held: np.ndarray) -> np.ndarray:
        return series.matrix(series.reach(series.laid(table.dense(held))))

    held = [without(fold)[table.A.pattern.positions(fold)] for fold in folds]
    return np.concatenate(held), without(np.zeros(0, int))


def within_known(reach: Feature) -> Feature:
    finite = reach[0][np.isfinite(reach[0])]
    least, most = (finite.min(), BEYOND * finite.max()) if len(finite) else (1, 1)
    return reach[0].clip(least, most), reach[1].clip(least, most)


@dataclass(frozen=True)
class CellSizes:
    """An amount is missed in proportion to its size, and a gap by its distance from any value."""

    held: np.ndarray
    cells: np.ndarray
    wanted: np.ndarray
    """The holes that the claimed error is for."""
    shifts: np.ndarray
    """Those of the logarithms, by column."""

    @classmethod
    def of(
        cls,
        table: Table,
        held: np.ndarray,
        errors: np.ndarray,
        features: Sequence[Feature],
        logs: Logarithms | None,
    ) -> Self:
        A, cols = table.A, table.A.cols[held]
        groups = cols * table.mixed
        sizes, cells = np.ones(len(held)), np.ones(A.shape, np.float32)
        for own, every in features:
            usual = np.exp(np.log(own).mean())
            power = in_proportion(sizes, own / usual, errors, groups)
            sizes, cells = sizes * (own / usual) ** power, cells * (every / usual) ** power
        in_time = table.is_panel or table.has_empty_lines
        wanted = gaps_of(table) if in_time else np.isnan(table.dense(np.zeros(0, int)))
        shifts = logs.shifts if logs else np.full(A.shape[1], np.nan)
        return cls(sizes, cells.astype(np.float32), wanted, shifts)
