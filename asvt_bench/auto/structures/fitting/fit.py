"""A structured matrix beside its measurements: its cost, and its descent at a fixed rank.

The descent is the Levenberg-Marquardt method. The damping rises tenfold until a step lowers the
residual, and then falls tenfold. A robust fit chooses its outliers anew after each step.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from asvt_bench.auto.factored.outliers import NO_INDICES, find_large_residuals
from asvt_bench.auto.search.candidate import MIN_USEFUL_GAIN, OUTLIER_FLOOR_FACTOR, PLATEAU_RATIO
from asvt_bench.auto.search.gcv import gcv_penalty
from asvt_bench.auto.search.polish import INNER_TOL
from asvt_bench.auto.structures.fitting.structured_matrix import StructuredMatrix
from asvt_bench.linalg.dense import norm
from asvt_bench.solvers.problem import Iterate

MAX_STEPS = 100  # a repeated pole gains a constant factor a step, and a fold opens slowly
ROUGH_TOL = 0.1  # the tolerance of an inner solve, while ranks are only compared
FIRST_DAMPING = 1e-2  # the first step is nearly Gauss-Newton's
MIN_DAMPING = 1e-12  # keeps the step's equations regular
MAX_DAMPING = 1e6  # if a step that is damped so much gains nothing, the descent ends
DAMPING_FACTOR = 10  # by which a failed step raises the damping, and a good one lowers it
MIN_STEP_GAIN = 0.1  # a step that gains fewer noise variances is lost in the noise
UNKNOWNS_PER_VARIANCE = 1000  # so is one that gains less than a variance for this many unknowns


@dataclass(frozen=True)
class StructuredFit:
    """A structured matrix, the measurements `b` that it should fit, and those that it omits."""

    matrix: StructuredMatrix
    b: np.ndarray
    rounding_level: float
    """The relative residual that rounding alone can leave."""
    robust: bool = False
    """Whether it looks for outliers."""
    outliers: np.ndarray = field(default_factory=lambda: NO_INDICES)
    """The indices of the measurements that are left out."""

    @property
    def rank(self) -> int:
        return self.matrix.rank

    @property
    def n_inliers(self) -> int:
        return len(self.b) - len(self.outliers)

    @property
    def n_spare(self) -> int:
        """The number of inliers beyond the unknowns."""
        return self.n_inliers - self.matrix.n_unknowns

    @cached_property
    def weights(self) -> np.ndarray:
        """1 on the inliers, and 0 on the outliers."""
        weights = np.ones(len(self.b))
        weights[self.outliers] = 0
        return weights

    @cached_property
    def residual(self) -> np.ndarray:
        """The measurements minus the predictions, with 0 on the outliers."""
        return np.asarray((self.b - self.matrix.predictions) * self.weights)

    @cached_property
    def relative_residual(self) -> float:
        inlier_norm = norm(self.b * self.weights)
        if inlier_norm == 0:
            return norm(self.residual)
        return norm(self.residual) / inlier_norm

    @property
    def noise(self) -> float:
        """The estimated standard deviation of the noise in a measurement."""
        return norm(self.residual) / math.sqrt(max(self.n_spare, 1))

    @property
    def is_at_rounding_level(self) -> bool:
        return self.relative_residual <= self.rounding_level

    @property
    def penalty(self) -> float:
        """The part of the cost that pays for the unknowns, their selection, and the outliers."""
        n_spare = max(self.n_spare, 1)
        selection_penalty = self.matrix.selection_gain / (2 * n_spare)
        return gcv_penalty(len(self.b), len(self.outliers), n_spare) + selection_penalty

    @cached_property
    def cost(self) -> float:
        """The score by which fits are compared: the logarithm of the noise, plus `penalty`.

        Lower is better. An exact fit with measurements to spare beats every fit that is not exact.
        """
        if not math.isfinite(self.relative_residual):
            return math.inf
        if self.is_at_rounding_level and self.n_spare > 1:
            return math.log(np.finfo(float).tiny) + self.penalty
        noise = max(self.noise, self.rounding_level * norm(self.b))
        return math.log(noise) + self.penalty

    def propose_jump(self) -> Self | None:
        """Return a start outside this local minimum, or None if none is needed or known."""
        if self.rank == 0 or self.is_at_rounding_level:
            return None
        matrix = self.matrix.propose_jump(self.b, self.weights)
        if matrix is None:
            return None
        return replace(self, matrix=matrix)

    def screen_outliers(self) -> Self:
        """Choose the outliers anew among all measurements, if this fit is robust."""
        if not self.robust:
            return self
        inlier_norm = norm(self.b * self.weights)
        floor = OUTLIER_FLOOR_FACTOR * self.rounding_level * inlier_norm / len(self.b) ** 0.5
        n_spare = len(self.b) - self.matrix.n_unknowns
        residual = self.b - self.matrix.predictions
        suspects = find_large_residuals(residual, self.b, floor, n_spare)
        return replace(self, outliers=self.matrix.confirm_outliers(suspects, np.abs(residual)))


Descent = Generator[Iterate, None, StructuredFit]
"""Yields an iterate for each step, and returns the last fit."""


class _AcceptedStep(NamedTuple):
    """The fit after a step, the damping that gave it, and the work of all tries."""

    fit: StructuredFit
    damping: float
    inner_steps: int


def descend(fit: StructuredFit, *, rough: bool) -> Descent:
    """Improve the fit at its rank, until the gain of a step is lost in the noise or in rounding.

    A `rough` descent serves only to compare ranks. It solves for its steps less exactly, and also
    ends when they become slow.
    """
    fit = fit.screen_outliers()
    if fit.rank == 0:
        return fit
    tol = ROUGH_TOL if rough else INNER_TOL
    damping = FIRST_DAMPING
    for step_number in range(MAX_STEPS):
        step = _find_step(fit, damping, tol)
        if step is None:
            break
        damping = max(step.damping / DAMPING_FACTOR, MIN_DAMPING)
        previous = fit
        fit = step.fit.screen_outliers()
        residual = min(fit.relative_residual, 1)
        yield Iterate(fit.matrix.estimate(), residual, steps=max(step.inner_steps, 1))

        residual_ratio = step.fit.relative_residual / previous.relative_residual
        if rough:
            is_slow = residual_ratio > PLATEAU_RATIO and step_number >= fit.matrix.patience
            is_finished = is_slow or fit.is_at_rounding_level
        else:
            # One more step at rounding level gains the last digits.
            is_finished = previous.is_at_rounding_level
        has_converged = is_finished or _is_lost_in_noise(previous, residual_ratio)
        if has_converged and not _has_better_outliers(fit, previous):
            break
    return fit


def _find_step(fit: StructuredFit, damping: float, tol: float) -> _AcceptedStep | None:
    """Raise the damping until a step lowers the residual. Return None if no step does."""
    solve = fit.matrix.linearise(fit.weights)
    total_inner_steps = 0
    while True:
        step, inner_steps = solve(fit.residual, damping, tol)
        total_inner_steps += inner_steps
        if np.isfinite(step).all():
            moved = replace(fit, matrix=fit.matrix.take_step(step, fit.b, fit.weights))
            if moved.relative_residual < fit.relative_residual:
                return _AcceptedStep(moved, damping, total_inner_steps)
        damping *= DAMPING_FACTOR
        if damping > MAX_DAMPING or fit.is_at_rounding_level:
            return None


def _is_lost_in_noise(fit: StructuredFit, residual_ratio: float) -> bool:
    """Tell whether a step that leaves this share of the fit's residual gains too little to count.

    Fitting mere noise would take one variance for each unknown off the squared residual.
    """
    variances_gained = (1 - residual_ratio**2) * max(fit.n_spare, 1)
    return variances_gained < max(MIN_STEP_GAIN, fit.matrix.n_unknowns / UNKNOWNS_PER_VARIANCE)


def _has_better_outliers(fit: StructuredFit, previous: StructuredFit) -> bool:
    """Tell whether the number of outliers has changed, and the cost has clearly fallen."""
    if len(fit.outliers) == len(previous.outliers):
        return False
    return fit.cost <= previous.cost - MIN_USEFUL_GAIN
