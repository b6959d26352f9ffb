"""Estimates the error of a structured fit on the missing entries.

A little random noise is added to the fit's own predictions, and is fitted again by one linearised
step. How far that moves a random sample of the missing entries shows how they amplify noise.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.search.polish import INNER_TOL
from asvt_bench.auto.search.sensitivity import NOISE_DRAWS
from asvt_bench.auto.structures.fitting.fit import MIN_DAMPING, StructuredFit
from asvt_bench.auto.structures.fitting.structured_matrix import TINY_DIVISOR, StepSolver
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling

TRIAL_NOISE_SHARE = 1e-6  # the added noise over the data's size: linear, and yet far above rounding
CELLS_PER_ROW = 24  # at which errors are measured: their mean square is then within a third
SLIGHT_AMPLIFICATION = 1 / 4  # up to this, the noise itself is most of the error: one draw will do


class StructuredSensitivity:
    """How a fit's missing entries respond to noise. Nothing is solved until that is asked for."""

    def __init__(self, A: Operator, fit: StructuredFit, rng: np.random.Generator) -> None:
        self._A = A
        self._fit = fit
        self._rng = rng
        self.inner_steps = 0
        self.X = fit.matrix.estimate()
        self._rows, self._cols = _sample_missing_cells(A, rng)
        self._values = self.X.entries(self._rows, self._cols)

    @cached_property
    def amplifications(self) -> np.ndarray:
        """The variance of the fit in each sampled cell, over the variance of the noise."""
        fit = self._fit
        if fit.rank == 0:
            return np.zeros(len(self._values))
        solve = fit.matrix.linearise(fit.weights)
        draws = [self._draw_amplifications(solve)]
        if draws[0].mean() > SLIGHT_AMPLIFICATION:
            for _ in range(NOISE_DRAWS - 1):
                draws.append(self._draw_amplifications(solve))
        return np.mean(draws, axis=0)

    def estimate_accuracy(self, rivals: Sequence[StructuredFit]) -> Accuracy:
        """Estimate the errors: overall, by column and by row.

        An entry's error is its own noise, and the fit's response to the noise. If one of the
        `rivals` lies further from the fit than that response, its distance counts instead.
        """
        fit = self._fit
        candidates = [fit.noise**2 * (1 + self.amplifications)]
        for rival in rivals:
            distances = np.nan_to_num(self._squared_distances(rival.matrix.estimate()))
            candidates.append(fit.noise**2 + distances)
        squared_errors = max(candidates, key=np.mean)
        sizes = np.maximum(np.abs(self._values), np.abs(fit.b).max())
        squared_errors = np.minimum(squared_errors, (2 * sizes) ** 2)  # a rival may run wild

        overall = math.sqrt(squared_errors.mean())
        n_rows, n_cols = self._A.shape
        by_row = _rms_by_group(squared_errors, self._rows, n_rows, default=overall)
        by_column = _rms_by_group(squared_errors, self._cols, n_cols, default=overall)
        row_sizes = by_row if overall == 0 else by_row / overall
        return Accuracy.from_normal_errors(overall, by_column, row_sizes)

    def _draw_amplifications(self, solve: StepSolver) -> np.ndarray:
        """Fit one draw of noise, and return each cell's squared move over the noise's variance."""
        fit = self._fit
        noise_level = TRIAL_NOISE_SHARE * norm(fit.b) / math.sqrt(len(fit.b))
        # The weights are 0 at the outliers, which the fit ignores, and 1 elsewhere.
        noise = noise_level * fit.weights * self._rng.standard_normal(len(fit.b))
        # A descent can mend a rough step with its next. Here there is no next, so solve tightly.
        step, inner_steps = solve(noise, MIN_DAMPING, INNER_TOL**2)
        self.inner_steps += inner_steps
        moved = fit.matrix.take_step(step, fit.matrix.predictions + noise, fit.weights)
        amplifications = self._squared_distances(moved.estimate()) / noise_level**2
        return np.nan_to_num(amplifications)  # data that is all zero gives 0 / 0

    def _squared_distances(self, other: LowRank) -> np.ndarray:
        """Return the squared differences between `other` and the fit, in the sampled cells.

        For a general map, they are scaled to the difference in one further measurement.
        """
        A = self._A
        squares = np.abs(other.entries(self._rows, self._cols) - self._values) ** 2
        if isinstance(A, Sampling):
            return squares
        return squares * (A.gain * math.prod(A.shape) / A.size)


def _sample_missing_cells(A: Operator, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of the missing cells on some random, wrapped diagonals.

    If none of their cells is missing, return them all.
    """
    n_rows, n_cols = A.shape
    n_diagonals = min(n_cols, CELLS_PER_ROW)
    offsets = rng.choice(n_cols, n_diagonals, replace=False)
    rows = np.repeat(np.arange(n_rows), n_diagonals)
    cols = (rows + np.tile(offsets, n_rows)) % n_cols
    if isinstance(A, Sampling):
        is_missing = ~np.isin(rows * n_cols + cols, A.pattern.flat_indices)
        if is_missing.any():
            return rows[is_missing], cols[is_missing]
    return rows, cols


def _rms_by_group(
    squares: np.ndarray, groups: np.ndarray, n_groups: int, *, default: float
) -> np.ndarray:
    """Return the root of the mean of `squares` in each group, or `default` for an empty group."""
    counts = np.bincount(groups, minlength=n_groups)
    sums = np.bincount(groups, weights=squares, minlength=n_groups)
    rms = np.sqrt((sums + TINY_DIVISOR) / counts.clip(1))
    rms[counts == 0] += default
    return np.asarray(rms)
