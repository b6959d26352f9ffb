"""Which cells are filled worse than others. How much worse is learnt from the held-out ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.models.logarithms import Logarithms
from asvt_bench.models.series import Series
from asvt_bench.models.stretches import gaps_of
from asvt_bench.models.table import Table

POWERS = np.linspace(0, 1, 9)  # of a size: at 0 all cells have one error, and at 1 one share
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
    table: Table, held: np.ndarray, misses: np.ndarray, foretold: np.ndarray, logs: Logarithms
) -> np.ndarray:
    """The held-out cells' sizes by their estimates alone, about 1 in each column."""
    cols = table.A.cols[held]
    slopes, groups = np.log(logs.slopes(foretold, cols)), cols * table.mixed
    slopes -= np.bincount(groups, slopes)[groups] / np.bincount(groups)[groups]
    choices = [np.exp(power * slopes) for power in POWERS]
    return np.asarray(choices[likeliest(choices, misses, groups)])


def reaches(
    table: Table, series: Series, folds: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """How far from any value each held-out cell is in its fold, and each cell in the data."""

    def without(held: np.ndarray) -> np.ndarray:
        return series.matrix(series.reach(series.laid(table.dense(held))))

    held = [without(fold)[table.A.pattern.positions(fold)] for fold in folds]
    return np.concatenate(held), without(np.zeros(0, int))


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
        folds: Sequence[np.ndarray],
        errors: np.ndarray,
        foretold: np.ndarray,
        filled: np.ndarray,
        logs: Logarithms | None,
    ) -> Self:
        """`foretold` is the held-out cells' estimate, and `filled` the final one."""
        A, features = table.A, []
        cols, none = A.cols[np.concatenate(folds)], np.zeros(0, int)
        if logs is not None:
            features.append((logs.slopes(foretold, cols), logs.slopes(filled, slice(None))))
        for series in Series.all_of(table):
            near, far = reaches(table, series, folds)
            finite = near[np.isfinite(near)]
            least, most = (finite.min(), BEYOND * finite.max()) if len(finite) else (1, 1)
            features.append((near.clip(least, most), far.clip(least, most)))
        held, cells = np.ones(len(cols)), np.ones(A.shape, np.float32)
        for own, every in features:
            usual = np.exp(np.log(own).mean())
            choices = [held * (own / usual) ** power for power in POWERS]
            best = likeliest(choices, errors, cols * table.mixed)
            held, cells = choices[best], cells * (every / usual).astype("f") ** float(POWERS[best])
        in_time = table.is_panel or table.has_empty_lines
        wanted = gaps_of(table) if in_time else np.isnan(table.dense(none))
        return cls(held, cells, wanted, logs.shifts if logs else np.full(A.shape[1], np.nan))
