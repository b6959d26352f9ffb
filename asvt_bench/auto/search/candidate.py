"""What all steps of the search share: a fit in progress, its tolerances, and the work counter."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np

from asvt_bench.auto.factored.fit import MAX_CAREFUL_RANK, Fit
from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS, find_outliers, median_residual
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterate, Problem

Result = TypeVar("Result")

MIN_USEFUL_GAIN = 0.02  # a fall of the error by a smaller share is not worth another round
PLATEAU_RATIO = 0.9  # a step that leaves this share of the error has come roughly to rest
EXTRA_RANKS_TRIED = 3  # ranks tried beyond the best, where the noise edge is no guide
# An outlier's residual is at least so many times the rounding of a typical entry, since the largest
# entries are rounded that much worse.
OUTLIER_FLOOR_FACTOR = 25
ROUNDING_PER_TOL = 2000  # `tol` over the rounding level, between the next two bounds
FINEST_ROUNDING = 1e-13
COARSEST_ROUNDING = 1e-7  # about single precision's


@dataclass(frozen=True)
class Candidate:
    """A low-rank estimate, with its residual and the measurements that it takes for outliers."""

    X: LowRank
    residual: np.ndarray
    """b - A(X) for every measurement, but zero at the outliers."""
    outliers: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """Indices into the measurements."""
    is_polished: bool = False
    """Whether its residual has come to rest."""
    is_exact: bool = False
    """Whether the descent has already found it to be exact."""

    @classmethod
    def from_fit(cls, fit: Fit | None) -> Self | None:
        """Convert a factored fit that has come to rest. No fit, or one of rank 0, gives None."""
        if fit is None or fit.rank == 0:
            return None
        return cls(fit.X, fit.residual, outliers=fit.held, is_polished=True)

    @classmethod
    def zero(cls, problem: Problem) -> Self:
        return cls(problem.zero(), residual=problem.b, is_polished=True)

    def inlier_weights(self) -> np.ndarray:
        """Return a weight for each measurement: 1 for an inlier, and 0 for an outlier."""
        weights = np.ones(len(self.residual))
        weights[self.outliers] = 0
        return weights

    def spare_samples(self, A: Operator) -> int:
        """Count the inliers beyond the fit's degrees of freedom. The count is at least 1."""
        return max(A.size - len(self.outliers) - A.degrees_of_freedom(self.X.rank), 1)

    def noise_level(self, A: Operator) -> float:
        """Estimate the standard deviation of the noise from the residual."""
        return norm(self.residual) / math.sqrt(self.spare_samples(A))

    def to_fit(self, problem: Problem) -> Fit:
        """Convert to a `Fit`, which has balanced factors and knows its singular values."""
        return Fit.from_matrix(self.X, problem.A, problem.b, self.outliers)


CandidateSearch = Generator[Iterate, None, Candidate | None]
"""Work that yields its iterates, and returns a candidate, or None if it has found none."""


class WorkCounter:
    """Counts a solve's work, so that its budgets need no clock.

    Attributes:
        pending_steps: Steps that had no iterate of their own. The next iterate is charged with
            them, so that the caller's budget of steps sees them.
        work: What Gauss-Newton steps and robust refits have cost, in samples times rank.
        work_limit: The work after which the search ends with what it has.
    """

    def __init__(self) -> None:
        self.pending_steps = 0
        self.work = 0.0
        self.work_limit = math.inf

    @property
    def is_spent(self) -> bool:
        return self.work > self.work_limit

    def add_work(self, iterate: Iterate, n_samples: int) -> None:
        """Count the inner steps that led to this iterate."""
        assert isinstance(iterate.X, LowRank)
        # A higher rank is not charged more, or no large matrix could afford one.
        self.work += iterate.steps * n_samples * min(iterate.X.rank, MAX_CAREFUL_RANK)

    def attach_pending_steps(self, iterate: Iterate) -> Iterate:
        """Return the iterate with the pending steps added to its own, and reset their count."""
        steps = iterate.steps + self.pending_steps
        self.pending_steps = 0
        return replace(iterate, steps=steps)

    def run_silently(self, search: Generator[Iterate, None, Result]) -> Result:
        """Run a search without showing its iterates, count its steps, and return its result."""
        while True:
            try:
                iterate = next(search)
            except StopIteration as stop:
                return stop.value
            self.pending_steps += iterate.steps


def make_candidate(
    problem: Problem,
    X: LowRank,
    outliers: np.ndarray,
    *,
    screen: bool = False,
    residual: np.ndarray | None = None,
) -> Candidate:
    """Make a candidate of X and these outliers, or with `screen` of those found afresh.

    `residual` is b - A(X) for every measurement, if that is known already.
    """
    residual = problem.b - problem.A(X) if residual is None else residual.copy()
    if screen:
        floor = outlier_floor(problem, outliers)
        outliers = find_outliers(problem.A, residual, problem.b, X.rank, floor)
    residual[outliers] = 0
    return Candidate(X, residual, outliers)


def inlier_norm(problem: Problem, outliers: np.ndarray) -> float:
    """Return the norm of b without its outliers, which would otherwise loosen the tolerance.

    If all the inliers are zero, it is the norm of the whole of b.
    """
    if not len(outliers):
        return problem.b_norm
    without_outliers = norm(np.delete(problem.b, outliers))
    return problem.b_norm if without_outliers == 0 else without_outliers


def rounding_level(problem: Problem) -> float:
    """Return the share of the data's norm under which a residual counts as rounding.

    At the default `tol`, that is about single precision's.
    """
    from_tol = min(max(problem.tol / ROUNDING_PER_TOL, FINEST_ROUNDING), COARSEST_ROUNDING)
    return max(from_tol, problem.input_rounding)


def is_at_rounding_level(problem: Problem, fit: Candidate) -> bool:
    """Say whether the fit's residual is no more than rounding."""
    return norm(fit.residual) <= rounding_level(problem) * inlier_norm(problem, fit.outliers)


def finest_resolution(values: np.ndarray) -> float:
    """Return the smallest relative residual that has a meaning in these values' precision."""
    return 8 * float(np.finfo(values.dtype).eps)


def outlier_floor(problem: Problem, outliers: np.ndarray, tol: float | None = None) -> float:
    """Return the smallest residual that an outlier can have.

    It is far above the rounding level, or far above `tol` if that is given.
    """
    if not tol:
        tol = rounding_level(problem)
    resolution = max(tol, finest_resolution(problem.b))
    return OUTLIER_FLOOR_FACTOR * resolution * inlier_norm(problem, outliers) / problem.A.size**0.5


def outlier_limit(problem: Problem, fit: Candidate) -> float:
    """Return the residual above which a measurement may be an outlier of this fit."""
    from_median = OUTLIER_MEDIANS * median_residual(fit.residual, problem.b)
    return max(from_median, outlier_floor(problem, fit.outliers))
