"""Sampled entries in standard units, so that no column's unit decides the fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np
import scipy.fft

from asvt_bench.auto.axes import Axes, Axis
from asvt_bench.auto.factored.statistics import LEAST_RATIO, column_moments
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.protocol import Level, Model, as_factors
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.subsample import ENOUGH
from asvt_bench.operators import Sampling

JUMP = 2.5  # neighbours differ by this factor in spread, or by so many spreads, only in other units
ORDERED = 0.3  # neighbouring lines are this much more alike than distant ones on an ordered axis
WORK_A_CELL, FEW_CELLS = 150_000, 2000  # the budget. With fewer cells, time goes to overheads
_FEW, _TELLING = 100, 9  # among more columns, a spread needs up to so many values to count


def _jumps(means: np.ndarray, spreads: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Whether each column differs from the next by more than its samples could by chance."""
    chance = 3 / np.sqrt(counts)
    slack = np.maximum(chance[1:], chance[:-1])
    wider = np.abs(np.diff(np.log(spreads + 1e-300))) > np.log(JUMP) + slack
    return wider | (np.abs(np.diff(means)) > (JUMP + slack) * np.maximum(spreads[1:], spreads[:-1]))


def _jumps_in_shared_rows(A: Sampling, b: np.ndarray, pair: np.ndarray) -> bool:
    """In a panel, one large unit that is missing from a column can pass for another unit."""
    starts, order = A.pattern.by_line[1]
    entries = [order[starts[col] : starts[col + 1]] for col in pair]
    _, *shared = np.intersect1d(A.rows[entries[0]], A.rows[entries[1]], return_indices=True)
    if 2 * len(shared[0]) < min(map(len, entries)):
        return True
    values = np.array([b[own[at]] for own, at in zip(entries, shared, strict=True)], float)
    return bool(_jumps(values.mean(axis=1), values.std(axis=1), np.array([*map(len, entries)]))[0])


def has_mixed_units(A: Sampling, b: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> bool:
    counts = A.line_counts()[1]
    varied = np.flatnonzero((spreads > 0) & (counts > min(2 + len(counts) // _FEW, _TELLING)))
    jumps = np.flatnonzero(_jumps(means[varied], spreads[varied], counts[varied]))
    confirmed = (at for at in jumps if _jumps_in_shared_rows(A, b, varied[at : at + 2]))
    # Among thousands of columns a few thin ones always stand out, and in a long series each dawn.
    excused = len(varied) * min(max(A.shape[1] // A.shape[0], 1), 10) // 100
    return next(islice(confirmed, excused, None), None) is not None


class Table:
    """b = centres + units * z, by column. Columns that share a unit share both."""

    def __init__(
        self,
        A: Sampling,
        b: np.ndarray,
        one_unit: bool = False,
        white: bool = False,
        axes: Axes | None = None,
        has_fit: bool = True,
    ) -> None:
        self.axes = axes or (Axis.plain(A.shape[0]), Axis.plain(A.shape[1]))
        self.has_fit = has_fit
        """Whether the low-rank search has been put to these very values."""
        self.is_panel = self.axes[0].units is not None
        """Whether its rows are a long panel's lines."""
        self.A, self.white = A, white
        """Whether a low rank leaves only white noise. A model must then know more than that fit."""
        self.means, self.spreads = column_moments(A, b)
        self.symmetric = not self.is_panel and is_symmetric(A, b)
        self.mixed = self.is_panel or (
            not (one_unit or self.symmetric or self.axes[1].ordered)
            and has_mixed_units(A, b, self.means, self.spreads)
        )
        if self.mixed:  # a constant column's unit is too small to show
            self.centres = self.means
            self.units = np.where(
                self.spreads > 0, self.spreads, 1e-15 * np.abs(self.means) + 1e-150
            )
        else:
            self.centres = np.full(A.shape[1], b.mean(dtype=float))
            self.units = np.full(A.shape[1], b.std(dtype=float) or 1.0)
        self.z = ((b - self.centres[A.cols]) / self.units[A.cols]).astype(np.float32)
        if self.mixed:
            self.z[self.spreads[A.cols] == 0] = 0

    @property
    def narrow(self) -> bool:
        """Whether the lines of one side have too few cells for factors of their own."""
        return min(self.A.shape) < 30

    @property
    def squarish(self) -> bool:
        """Whether it has too few rows to learn the columns' covariance from."""
        return not self.narrow and max(self.A.shape) < 2 * min(self.A.shape)

    @property
    def has_empty_lines(self) -> bool:
        """Only a model of time can fill those."""
        return not self.A.thinnest

    @property
    def budget(self) -> float:
        """The multiply-adds that one fit of one model may take."""
        return WORK_A_CELL * max(self.A.shape[0] * self.A.shape[1], FEW_CELLS)

    def dense(self, held: np.ndarray) -> np.ndarray:
        """z, with NaN for what is missing or held out."""
        cells = np.full(self.A.shape, np.nan)
        cells[self.A.rows, self.A.cols] = self.z
        cells[self.A.pattern.positions(held)] = np.nan
        return cells

    def level(self, held: np.ndarray, filled: np.ndarray, steps: int = 1) -> Level:
        """Of a model that fills the whole matrix."""
        residual = self.z[held] - filled[self.A.pattern.positions(held)]
        return Level(residual, partial(as_factors, filled), steps)

    @cached_property
    def ordered(self) -> tuple[bool, bool]:
        """Whether the rows, and the columns, have time stamps or resemble their neighbours."""
        if self.A.gain < LEAST_RATIO and not self.has_empty_lines:
            return False, False
        if self.is_panel:
            return True, False
        rows, cols = (
            _is_ordered(self._first(side)) if axis.ordered is None else axis.ordered
            for side, axis in enumerate(self.axes)
        )
        return rows, cols and not self.mixed

    def _first(self, side: int) -> np.ndarray:
        """The first lines that hold anything, as far as the first that cross them."""
        marks = [(n > 0) & (np.cumsum(n > 0) <= ENOUGH) for n in self.A.line_counts()]
        whole = marks[0].all() and marks[1].all()
        part, entries = (self.A, slice(None)) if whole else self.A.part(*marks)
        cells = np.full(part.shape, np.nan, np.float32)
        cells[part.rows, part.cols] = self.z[entries]
        return cells.T if side else cells


def _is_ordered(lines: np.ndarray) -> bool:
    if len(lines) < 4:
        return False
    near, far = ((lines - np.roll(lines, lag, axis=0))[lag:] for lag in (1, len(lines) // 2))
    sizes = [np.abs(steps[~np.isnan(steps)]) for steps in (near, far)]
    if all(map(len, sizes)) and sizes[0].mean() < (1 - ORDERED) * sizes[1].mean():
        return True
    return _recurs(lines[:, :_FEW])


def _recurs(lines: np.ndarray) -> bool:
    """Whether the lines at some lag are alike, as in a cycle. Signs keep outliers from deciding."""
    series, length = np.ascontiguousarray(lines.T), len(lines)
    middles = (np.sum(series == series, axis=1, keepdims=True) - [1, 0]) // 2
    medians = np.take_along_axis(np.sort(series), middles, 1).mean(axis=1, keepdims=True)
    signs = (series > medians).astype("f") - (series < medians)
    waves = scipy.fft.rfft([signs, np.abs(signs)], 2 * scipy.fft.next_fast_len(length, real=True))
    powers = np.sum(waves.real**2 + waves.imag**2, axis=1)
    alike, pairs = scipy.fft.irfft(powers)[:, 1 : length // 4].round()
    chance = np.sqrt(pairs.clip(1) * np.maximum(pairs / length, 1))  # a line's signs may all agree
    return bool((alike > ORDERED * pairs + 3 * chance).any())


@dataclass(frozen=True)
class InOwnUnits:
    """A model of a table's z, as a model of its b."""

    model: Model
    table: Table
    name: str

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        units = self.table.units[self.table.A.cols[held]]
        for level in self.model.levels(held):
            yield Level(level.held_residual * units, partial(self._estimate, level), level.steps)

    def _estimate(self, level: Level) -> LowRank:
        Z, table = level.estimate(), self.table
        return LowRank(
            np.column_stack((Z.left, np.ones(len(Z.left)))),
            np.column_stack((Z.right * table.units[:, None], table.centres)),
        )
