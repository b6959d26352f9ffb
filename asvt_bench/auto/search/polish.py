"""Polishes a fit at its rank, by Gauss-Newton steps in double precision.

The objective is the inliers' squared residual, plus a penalty on each singular value that takes
off about what noise adds to it. Each step solves a ridge regression in the fit's tangent space.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.factored import lines
from asvt_bench.auto.factored.fit import Shrinkage
from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS, median_residual
from asvt_bench.auto.search.candidate import Candidate, inlier_norm, make_candidate, rounding_level
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.krylov import solve_by_cg
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated_svd
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterate, Problem

MAX_STEPS = 25  # near a fit they converge in a handful
INNER_TOL = 1e-2  # a step is only a linearisation, and need not be solved exactly
INNER_STEPS = 300  # of conjugate gradients, at most, in one step
STEP_LENGTHS = 0.5 ** np.arange(6)  # tried in turn, until one lowers the objective


class _Point(NamedTuple):
    """An estimate U diag(s) V.T, with its residual on every measurement, the outliers included."""

    U: np.ndarray
    s: np.ndarray
    V: np.ndarray
    residual: np.ndarray

    @property
    def X(self) -> LowRank:
        return LowRank(self.U * self.s, self.V)


class _Step(NamedTuple):
    """The outcome of one Gauss-Newton step."""

    point: _Point
    """Where it led, which is where it started if no length lowered the objective."""
    objective_before: float
    objective_after: float
    full_length: float
    """The norm of the step before any halving."""
    inner_steps: int


class TangentSystem:
    """The normal equations of a weighted ridge regression in a tangent space."""

    def __init__(
        self, A: Operator, tangent: Tangent, weights: np.ndarray, ridge: np.ndarray
    ) -> None:
        self._tangent = tangent
        self._ridge = ridge
        self._normal_map = A.tangent_normal(tangent.bases, weights)
        self._preconditioner = lines.make_hessian_preconditioner(
            A, tangent.bases, weights, ridge + lines.HESSIAN_RIDGE_SHARE * A.gain
        )

    def solve(self, target: np.ndarray, tol: float, max_steps: int) -> tuple[np.ndarray, int]:
        """Solve for this right-hand side by conjugate gradients. Also return their steps."""
        solution, steps = solve_by_cg(self._apply, target, tol, max_steps, self._preconditioner)
        return self._tangent.fix_gauge(solution), steps

    def _apply(self, direction: np.ndarray) -> np.ndarray:
        return np.asarray(self._normal_map(direction) + self._ridge * direction)


def component_ridges(A: Operator, fit: Candidate, sigma: np.ndarray) -> np.ndarray:
    """Return the ridge penalty of each component of the fit, whose singular values are `sigma`.

    It is the prior's precision over the noise's. It lowers a strong singular value by just what
    noise adds to it, and one that is no larger than pure noise would give to nothing.
    """
    n1, n2 = A.shape
    unit_edge = math.sqrt(n1) + math.sqrt(n2)  # the noise edge of a standard normal matrix
    # A few wild rows or columns must not pass for noise in all.
    limit = OUTLIER_MEDIANS * median_residual(fit.residual, fit.residual)
    clipped = fit.residual.clip(-limit, limit)
    edge = norm(clipped) * math.sqrt(A.gain / A.size) * unit_edge
    concavity = unit_edge**2 / (n1 + n2)
    shrinkage = Shrinkage(edge, concavity).pull(A.gain * sigma)
    return np.clip(shrinkage / (sigma + 1e-300), 1e-14 * A.gain, 1e3 * A.gain)


def polish_fit(
    problem: Problem,
    X: LowRank,
    outliers: np.ndarray,
    *,
    robust: bool,
    plateau: float = math.inf,
) -> Generator[Iterate, None, Candidate]:
    """Take Gauss-Newton steps from X, until a step is lost in the noise or in rounding.

    Unlike a small residual, a short Gauss-Newton step shows that the error itself is small.
    With `robust`, the outliers are found afresh after each step, and must come to rest too.
    A `plateau` below 1 asks for a rough polish, which also ends once a step leaves more than
    that share of the residual.
    """
    A = problem.A
    b = problem.b.astype(float, copy=False)
    point = _truncate(A, b, X.scaled(1), X.rank)  # scaling converts it to double precision
    has_converged = X.rank == 0
    may_stop = has_converged
    for number in range(MAX_STEPS + 1):
        fit = make_candidate(problem, point.X, outliers, screen=robust, residual=point.residual)
        if not np.array_equal(fit.outliers, outliers):
            has_converged = False
            if plateau >= 1 and len(point.s) > 0:  # a full polish goes on with the new outliers
                may_stop = False
        outliers = fit.outliers
        if may_stop or number == MAX_STEPS:
            break

        weights = fit.inlier_weights()
        step = _take_step(A, b, point, fit, weights)
        point = step.point
        residual_norm = norm(point.residual * weights)
        has_converged = _is_negligible(problem, fit, step)
        may_stop = has_converged or residual_norm > plateau * norm(fit.residual)
        relative_residual = residual_norm / inlier_norm(problem, outliers)
        yield Iterate(point.X, relative_residual, steps=max(step.inner_steps, 1))
    return replace(fit, is_polished=has_converged)


def _is_negligible(problem: Problem, fit: Candidate, step: _Step) -> bool:
    """Say whether a step that started from `fit` is lost in the noise or in rounding."""
    A = problem.A
    # Fitting pure noise lowers the objective by one variance for each unknown. A thousandth of
    # that is negligible, and so is a single variance.
    negligible_fall = max(1, A.degrees_of_freedom(fit.X.rank) / 1000) * fit.noise_level(A) ** 2
    is_lost_in_rounding = step.full_length <= rounding_level(problem) * norm(step.point.s)
    fall = step.objective_before - step.objective_after
    return fall < negligible_fall or is_lost_in_rounding


def _truncate(A: Operator, b: np.ndarray, X: LowRank, rank: int) -> _Point:
    """Cut X to its leading singular triplets, and compute its residual."""
    U, s, V = truncated_svd(X, rank)
    return _Point(U, s, V, residual=b - A(LowRank(U * s, V)))


def _take_step(
    A: Operator, b: np.ndarray, point: _Point, fit: Candidate, weights: np.ndarray
) -> _Step:
    """Solve for a Gauss-Newton step from `point`, and halve it until it lowers the objective.

    `fit` is the same estimate with its outliers, and `weights` are its inlier weights.
    """
    U, s, V, residual = point
    tangent = Tangent(U, V)
    ridge = component_ridges(A, fit, s)
    penalties = ridge * s
    gradient = A.gradient(tangent.bases, fit.residual) - penalties * tangent.bases
    system = TangentSystem(A, tangent, weights, ridge)
    direction, inner_steps = system.solve(gradient, INNER_TOL, INNER_STEPS)
    full_length = norm(direction)

    objective = float(residual**2 @ weights) + 2 * float(ridge @ s**2)
    origin = np.vstack((np.zeros_like(U), V * s))  # the estimate itself, as a tangent vector
    for length in STEP_LENGTHS:
        moved = _truncate(A, b, tangent.matrix(origin + length * direction), len(s))
        moved_objective = float(moved.residual**2 @ weights) + 2 * float(penalties @ moved.s)
        if moved_objective < objective:
            return _Step(moved, objective, moved_objective, full_length, inner_steps)
    return _Step(point, objective, objective, full_length, inner_steps)
