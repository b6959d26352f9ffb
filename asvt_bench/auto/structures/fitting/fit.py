"""A structured matrix beside its measurements, and Levenberg-Marquardt steps at its rank."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from asvt_bench.auto.factored.outliers import NONE, far_above_median
from asvt_bench.auto.search.candidate import GAIN, OUTLIER_FLOOR
from asvt_bench.auto.search.polish import INNER_TOL
from asvt_bench.auto.search.refinement import gcv_penalty
from asvt_bench.auto.structures.fitting.parametrised import Parametrised
from asvt_bench.linalg.dense import norm
from asvt_bench.solvers.problem import Iterate

MOST_STEPS = 100  # a repeated pole gains a constant factor a step, and a fold opens slowly
ROUGH_TOL = 0.1  # of an inner solve, while ranks are only compared
LEAST_DAMPING, FIRST_DAMPING, MOST_DAMPING = 1e-12, 1e-2, 1e6


@dataclass(frozen=True)
class Fit:
    at: Parametrised
    b: np.ndarray
    rounding: float
    """The share of the data's norm that counts as nil."""
    trims: bool = False
    outliers: np.ndarray = field(default_factory=lambda: NONE)

    @cached_property
    def weights(self) -> np.ndarray:
        weights = np.ones(len(self.b))
        weights[self.outliers] = 0
        return weights

    @cached_property
    def residual(self) -> np.ndarray:
        return np.asarray((self.b - self.at.measured) * self.weights)

    @cached_property
    def misfit(self) -> float:
        return norm(self.residual) / (norm(self.b * self.weights) or 1)

    @property
    def spare(self) -> int:
        return len(self.b) - len(self.outliers) - self.at.unknowns

    @property
    def noise(self) -> float:
        return norm(self.residual) / math.sqrt(max(self.spare, 1))

    @property
    def is_nil(self) -> bool:
        return self.misfit <= self.rounding

    @property
    def penalty(self) -> float:
        spare = max(self.spare, 1)
        return gcv_penalty(len(self.b), len(self.outliers), spare) + self.at.surcharge / (2 * spare)

    @cached_property
    def cost(self) -> float:
        """As the search's own."""
        if not math.isfinite(self.misfit):
            return math.inf
        is_exact = self.is_nil and self.spare > 1
        noise = np.finfo(float).tiny if is_exact else max(self.noise, self.rounding * norm(self.b))
        return math.log(noise) + self.penalty

    def mended(self) -> Self | None:
        at = self.at.mended(self.b, self.weights) if self.at.rank and not self.is_nil else None
        return replace(self, at=at) if at else None

    def screened(self) -> Self:
        if not self.trims:
            return self
        floor = OUTLIER_FLOOR * self.rounding * norm(self.b * self.weights) / len(self.b) ** 0.5
        spare, residual = len(self.b) - self.at.unknowns, self.b - self.at.measured
        suspects = far_above_median(residual, self.b, floor, spare)
        return replace(self, outliers=self.at.outliers_among(suspects, np.abs(residual)))


Steps = Generator[Iterate, None, Fit]


def descended(fit: Fit, most_left: float = math.inf) -> Steps:
    """Until a step is lost in the noise or in rounding, or leaves `most_left` of the residual."""
    fit, damping = fit.screened(), FIRST_DAMPING
    for count in range(MOST_STEPS if fit.at.rank else 0):
        solve, taken = fit.at.linearised(fit.weights), 0
        while True:
            step, steps = solve(fit.residual, damping, INNER_TOL if most_left > 1 else ROUGH_TOL)
            at = fit.at.moved(step, fit.b, fit.weights) if np.isfinite(step).all() else fit.at
            moved, taken = replace(fit, at=at), taken + steps
            if moved.misfit < fit.misfit:
                break
            if (damping := 10 * damping) > MOST_DAMPING or fit.is_nil:
                return fit
        left, damping = moved.misfit / fit.misfit, max(damping / 10, LEAST_DAMPING)
        # Noise alone takes one variance an unknown off the squared residual.
        is_lost = (1 - left**2) * max(fit.spare, 1) < max(0.1, fit.at.unknowns / 1000)
        before, fit = fit, moved.screened()
        yield Iterate(fit.at.estimate(), min(fit.misfit, 1), steps=max(taken, 1))
        is_slow = left > most_left and count >= fit.at.patience
        is_done = is_lost or is_slow or (before if most_left > 1 else fit).is_nil
        if is_done and (len(fit.outliers) == len(before.outliers) or fit.cost > before.cost - GAIN):
            break
    return fit
