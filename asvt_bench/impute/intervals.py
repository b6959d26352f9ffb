"""Computes the prediction intervals of a completed matrix.

Most cells get the main fit's intervals, which come from its errors on held-out cells. Cells that
were estimated apart from the rest, a `Patch`, get intervals of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.impute.estimate import Estimate

Interval = tuple[np.ndarray, np.ndarray]
"""The lower ends and the upper ends."""


@dataclass(frozen=True)
class SeparateFit:
    """A second fit of the table, from which a patch took its values."""

    estimate: Estimate
    error_model: "ErrorModel"


@dataclass(frozen=True)
class Patch:
    """Cells that were estimated apart from the main fit, such as those of an empty period."""

    covers: np.ndarray
    """A mask of the cells, which broadcasts to the matrix's shape."""
    errors: np.ndarray
    """Their estimated RMSE in each column."""
    separate_fit: SeparateFit | None = None
    """Where their intervals come from. Without it, their errors are taken to be normal."""

    def compute_interval(
        self, level: float, middle: np.ndarray, rows: np.ndarray, cols: np.ndarray
    ) -> Interval:
        """Compute the intervals at these positions, whose estimates are `middle`."""
        if self.separate_fit is not None:
            fit = self.separate_fit
            return fit.error_model.compute_at(fit.estimate, level, rows, cols)
        half_width = ndtri((1 + level) / 2) * self.errors[cols]
        return middle - half_width, middle + half_width


@dataclass(frozen=True)
class ErrorModel:
    """What is known of an estimate's errors. `level` is the share that an interval should hold."""

    accuracy: Accuracy
    """The main fit's, in the solver's rows, columns and units."""
    unit: float
    """The user's values are this many times the solver's."""
    has_row: np.ndarray
    """Marks the user's rows that the solver was given."""
    has_col: np.ndarray
    """Marks the user's columns that the solver was given."""
    undetermined: tuple[np.ndarray, np.ndarray]
    """The user's rows and columns that are unidentifiable. Their intervals are infinite."""
    patches: Sequence[Patch] = ()
    """Where two cover the same cell, the later one holds."""

    def compute_everywhere(self, estimate: Estimate, level: float) -> Interval:
        """Compute the interval of every cell."""
        rows, cols = np.indices(estimate.shape, sparse=True)
        return self._compute(estimate, level, estimate.to_matrix(), rows, cols)

    def compute_at(
        self, estimate: Estimate, level: float, rows: ArrayLike, cols: ArrayLike
    ) -> Interval:
        """Compute the intervals at integer positions, without forming the matrix."""
        middle = estimate.predict(rows, cols)
        rows = np.asarray(rows, np.intp) % estimate.shape[0]
        cols = np.asarray(cols, np.intp) % estimate.shape[1]
        return self._compute(estimate, level, middle, rows, cols)

    def _compute(
        self,
        estimate: Estimate,
        level: float,
        middle: np.ndarray,
        rows: np.ndarray,
        cols: np.ndarray,
    ) -> Interval:
        below, above = self._compute_margins(level, middle, rows, cols)
        ends = np.array([middle - below, middle + above])
        for patch in self.patches:
            is_covered = np.broadcast_to(patch.covers, estimate.shape)[rows, cols]
            ends = np.where(is_covered, patch.compute_interval(level, middle, rows, cols), ends)
        lower = estimate.apply_settled(estimate.clip(ends[0], cols), rows, cols, sure_only=True)
        upper = estimate.apply_settled(estimate.clip(ends[1], cols), rows, cols, sure_only=True)
        return lower, upper

    def _compute_margins(
        self, level: float, middle: np.ndarray, rows: np.ndarray, cols: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Compute how far the main fit's intervals reach below and above the estimates."""
        solver_rows = _number_marked(self.has_row)[rows]
        solver_cols = _number_marked(self.has_col)[cols]
        below, above = self.accuracy.margins(level, middle / self.unit, solver_rows, solver_cols)
        is_undetermined = np.isin(rows, self.undetermined[0]) | np.isin(cols, self.undetermined[1])
        below = np.where(is_undetermined, np.inf, self.unit * below)
        above = np.where(is_undetermined, np.inf, self.unit * above)
        if np.iscomplexobj(middle):
            return _in_both_parts(below), _in_both_parts(above)
        return below, above


def _number_marked(mask: np.ndarray) -> np.ndarray:
    """Number the marked places from 0, and give the others -1."""
    return np.where(mask, np.cumsum(mask) - 1, -1)


def _in_both_parts(margin: np.ndarray) -> np.ndarray:
    """Return margin + margin * 1j, but without the NaN that this gives for an infinite margin."""
    return np.stack((margin, margin), axis=-1).view(complex)[..., 0]
