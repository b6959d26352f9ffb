"""The observed entries in standard units, so that no column's unit of measure decides the fit.

`StandardisedTable` also holds the facts by which each model decides whether it suits the data:
whether the units are mixed, which axes are ordered, and how much work a fit may take.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.axes import Axes, Axis
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO, column_moments
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.ordering import has_ordered_rows
from asvt_bench.auto.models.protocol import NOTHING_HELD, Level, Model, as_factors
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.subsample import ENOUGH
from asvt_bench.operators import Sampling

SPREAD_JUMP = 2.5  # neighbouring columns whose spreads differ by this factor are in different units
MEAN_JUMP = 2.5  # so are those whose means differ by this many spreads
MODEL_WORK_PER_CELL = 150_000  # the budget of one fit, in multiply-adds
# A smaller table gets the budget of one with so many cells, since its time goes to overheads.
MIN_BUDGETED_CELLS = 2000
NARROW_SIDE = 30  # a row or column with fewer cells cannot have factors of its own
# For every so many columns in the table, a column's spread needs one more value to be trusted.
COLUMNS_PER_NEEDED_VALUE = 100
TRUSTED_VALUES = 9  # a spread of more values than this always counts
MOST_EXCUSED_PERCENT = 10  # of the columns of a very wide matrix, which may jump in one unit


def has_mixed_units(A: Sampling, b: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> bool:
    """Tell whether the columns are in different units, from jumps between neighbouring columns.

    `means` and `spreads` are the columns' means and standard deviations.
    """
    counts = A.line_counts()[1]
    too_few = min(2 + len(counts) // COLUMNS_PER_NEEDED_VALUE, TRUSTED_VALUES)
    cols = np.flatnonzero((spreads > 0) & (counts > too_few))

    # Some jumps are excused. Among thousands of columns, a few with few values always stand out,
    # and a long series in one unit may jump at every dawn.
    excused_percent = min(max(A.shape[1] // A.shape[0], 1), MOST_EXCUSED_PERCENT)
    n_excused = len(cols) * excused_percent // 100
    n_confirmed = 0
    for index in np.flatnonzero(_mark_jumps(means[cols], spreads[cols], counts[cols])):
        if _is_jump_confirmed(A, b, cols[index], cols[index + 1]):
            n_confirmed += 1
            if n_confirmed > n_excused:
                return True
    return False


def _mark_jumps(means: np.ndarray, spreads: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark each column that differs from the next by more than its samples could by chance."""
    chance = 3 / np.sqrt(counts)  # three standard errors, in spreads
    slack = np.maximum(chance[1:], chance[:-1])
    larger_spreads = np.maximum(spreads[1:], spreads[:-1])
    spread_jumps = np.abs(np.diff(np.log(spreads + 1e-300))) > np.log(SPREAD_JUMP) + slack
    mean_jumps = np.abs(np.diff(means)) > (MEAN_JUMP + slack) * larger_spreads
    return np.asarray(spread_jumps | mean_jumps)


def _is_jump_confirmed(A: Sampling, b: np.ndarray, left_col: int, right_col: int) -> bool:
    """Tell whether two columns still differ on the rows where both are observed.

    In a panel, one large row that is missing from a column can pass for another unit of measure.
    If the columns share too few rows to tell, the jump stands.
    """
    starts, order = A.pattern.by_line[1]
    left = order[starts[left_col] : starts[left_col + 1]]
    right = order[starts[right_col] : starts[right_col + 1]]
    shared, in_left, in_right = np.intersect1d(A.rows[left], A.rows[right], return_indices=True)
    if 2 * len(shared) < min(len(left), len(right)):
        return True
    values = np.array([b[left[in_left]], b[right[in_right]]], float)
    counts = np.array([len(left), len(right)])
    return bool(_mark_jumps(values.mean(axis=1), values.std(axis=1), counts)[0])


class OrderedAxes(NamedTuple):
    """Whether the order of the rows, and of the columns, means something. An axis indexes it."""

    rows: bool
    cols: bool


class StandardisedTable:
    """The measurements b as standard scores z, with b = centres[column] + units[column] * z.

    If `is_mixed`, the columns are in different units of measure, and each has its own centre and
    unit. Otherwise all columns share both.

    Parameters
    ----------
    A, b
        The observed cells, and their values.
    one_unit
        Whether the columns are known to share a unit. Otherwise the values decide.
    has_white_residual
        Whether a low-rank fit leaves only white noise. A model must then know more than that fit.
    axes
        The times and the panel's units of the rows and the columns, where they are known.
    has_fit
        Whether the low-rank search has run on these values. It has not run on their logarithms.
    """

    def __init__(
        self,
        A: Sampling,
        b: np.ndarray,
        *,
        one_unit: bool = False,
        has_white_residual: bool = False,
        axes: Axes | None = None,
        has_fit: bool = True,
    ) -> None:
        if axes is None:
            axes = Axis.from_length(A.shape[0]), Axis.from_length(A.shape[1])
        self.A = A
        self.axes = axes
        self.has_fit = has_fit
        self.has_white_residual = has_white_residual
        self.is_panel = axes[0].units is not None
        """Whether it is a long panel, with a row for each unit and period."""
        self.means, self.spreads = column_moments(A, b)
        self.is_symmetric = not self.is_panel and is_symmetric(A, b)

        _, column_axis = axes
        is_one_quantity = one_unit or self.is_symmetric or column_axis.ordered
        if self.is_panel:
            self.is_mixed = True
        elif is_one_quantity:
            self.is_mixed = False
        else:
            self.is_mixed = has_mixed_units(A, b, self.means, self.spreads)

        if self.is_mixed:
            self.centres = self.means
            negligible = 1e-15 * np.abs(self.means) + 1e-150  # so that a constant's errors vanish
            self.units = np.where(self.spreads > 0, self.spreads, negligible)
        else:
            spread = b.std(dtype=float)
            self.centres = np.full(A.shape[1], b.mean(dtype=float))
            self.units = np.full(A.shape[1], 1.0 if spread == 0 else spread)
        self.z = A.pattern.apply_weights(
            b - self.centres.take(A.cols), np.ones(A.shape[0]), 1 / self.units, np.float32
        )
        if self.is_mixed:
            self.z[self.spreads[A.cols] == 0] = 0

    @property
    def is_narrow(self) -> bool:
        """Whether the rows, or the columns, have too few cells for factors of their own."""
        return min(self.A.shape) < NARROW_SIDE

    @property
    def is_squarish(self) -> bool:
        """Whether neither side is narrow, and the longer is under twice the shorter.

        It then has too few rows to learn the columns' covariance from.
        """
        return not self.is_narrow and max(self.A.shape) < 2 * min(self.A.shape)

    @property
    def has_empty_periods(self) -> bool:
        """Whether some row or column has nothing observed. Only a model of time can fill that."""
        return self.A.fewest_per_line == 0

    @property
    def is_too_sparse(self) -> bool:
        """Whether so little is observed, with no empty period, that no dense matrix is formed."""
        return self.A.gain < LEAST_DENSE_RATIO and not self.has_empty_periods

    @property
    def budget(self) -> float:
        """The multiply-adds that one fit of one model may take."""
        return MODEL_WORK_PER_CELL * max(self.A.shape[0] * self.A.shape[1], MIN_BUDGETED_CELLS)

    @cached_property
    def ordered(self) -> OrderedAxes:
        """Whether the rows, and the columns, have time stamps or resemble their neighbours."""
        if self.is_too_sparse:
            return OrderedAxes(rows=False, cols=False)
        if self.is_panel:
            return OrderedAxes(rows=True, cols=False)
        if self.is_mixed:
            return OrderedAxes(rows=self._is_axis_ordered(0), cols=False)
        return OrderedAxes(rows=self._is_axis_ordered(0), cols=self._is_axis_ordered(1))

    def group_by_unit(self, cols: np.ndarray) -> np.ndarray:
        """Number the units of measure of these columns: their own numbers if mixed, or else 0."""
        return cols if self.is_mixed else np.zeros_like(cols)

    def to_dense(self, held: np.ndarray = NOTHING_HELD) -> np.ndarray:
        """Return z as a matrix, with NaN for what is missing or held out."""
        cells = np.full(self.A.shape, np.nan)
        places = self.A.pattern.flat_indices
        cells.ravel()[places] = self.z
        cells.ravel()[places[held]] = np.nan
        return cells

    def make_level(self, held: np.ndarray, filled: np.ndarray, steps: int = 1) -> Level:
        """Wrap a model's fill of z, together with its residual on the measurements `held`.

        The model was fitted without those, in so many `steps`.
        """
        residual = self.z[held] - filled[self.A.pattern.positions(held)]
        return Level(residual, partial(as_factors, filled), steps)

    def _is_axis_ordered(self, axis: int) -> bool:
        """Tell whether the rows (0) or columns (1) are ordered, by their labels or else values."""
        by_labels = self.axes[axis].ordered
        if by_labels is not None:
            return by_labels
        corner = self._take_corner()
        return has_ordered_rows(corner if axis == 0 else corner.T)

    def _take_corner(self) -> np.ndarray:
        """Return z in the first `ENOUGH` rows and columns that hold anything, as a matrix."""
        in_rows, in_cols = self.A.line_counts()
        is_row_taken = (in_rows > 0) & (np.cumsum(in_rows > 0) <= ENOUGH)
        is_col_taken = (in_cols > 0) & (np.cumsum(in_cols > 0) <= ENOUGH)
        corner = self.A
        z = self.z
        if not (is_row_taken.all() and is_col_taken.all()):
            corner, entries = self.A.part(is_row_taken, is_col_taken)
            z = z[entries]
        cells = np.full(corner.shape, np.nan, np.float32)
        cells[corner.rows, corner.cols] = z
        return cells


@dataclass(frozen=True)
class InDataUnits:
    """Turns a model of a table's standard scores z into a model of its measurements b."""

    model: Model
    table: StandardisedTable

    @property
    def name(self) -> str:
        return self.model.name

    def fit_by_complexity(self, held: np.ndarray) -> Iterator[Level]:
        """Fit without the measurements `held`, and yield each fit in the units of b."""
        units = self.table.units[self.table.A.cols[held]]
        for level in self.model.fit_by_complexity(held):
            yield Level(level.held_residual * units, partial(self._unscale, level), level.steps)

    def _unscale(self, level: Level) -> LowRank:
        """Return the level's estimate times the units, with the centres as a further component."""
        Z = level.estimate()
        return LowRank(
            np.column_stack((Z.left, np.ones(len(Z.left)))),
            np.column_stack((Z.right * self.table.units[:, None], self.table.centres)),
        )
