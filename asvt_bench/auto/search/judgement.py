"""What the samples prove of a fit: whether it is exact and unique, and its errors are errors."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.outliers import NONE, scattered
from asvt_bench.auto.factored.probe import (
    AMPLE,
    CLEAR_GAP,
    RICH,
    is_rich,
    leaves_spare,
    spectral_gap,
    stands_clear,
)
from asvt_bench.auto.search.candidate import (
    Candidate,
    WorkCounter,
    inlier_norm,
    is_nil,
    outlier_limit,
    screened,
)
from asvt_bench.auto.search.certificate import certified
from asvt_bench.auto.search.exactness import ends_in_gap, is_exact, lenient
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import Scaled

ALLOWED_ERROR = 2e-3  # that a residual within `tol` may stand for; or 10 `tol`, if that is more
EVIDENT = 1.25  # samples an unknown, from which a close fit is no accident


@dataclass(frozen=True)
class Found:
    scales: Scaled
    fit: Candidate
    exact: bool = False
    """Whether its residual is rounding."""
    gapped: bool = False
    """Whether it ends well above the noise, with that noise slight or every line rich."""
    unique: bool = False
    """Whether it leaves white noise, and has passed the certificate."""
    final: bool = False
    """Whether, besides, no components can be hiding in that noise."""
    loose: tuple[np.ndarray, np.ndarray] | None = None
    """The rows and columns that can move, if it has failed the certificate."""
    resolved: bool = False
    """Whether ample samples show nothing but Gaussian noise below its gap."""
    is_posterior: bool = False
    """Whether it is a noisy fit under learnt priors, which speak for thin rows and columns."""
    squared_errors: np.ndarray | None = None
    """What doubt about the outliers adds, summed over each column's missing entries."""

    @property
    def X(self) -> LowRank:
        """At the problem's own scales."""
        return self.scales.restored(self.fit.X)

    @property
    def is_exact_elsewhere(self) -> bool:
        """Whether it is final, and exact in all but a few lines that fit nothing."""
        return self.final and self.resolved and is_nil(self.scales.problem, self.fit)

    @property
    def is_low_rank(self) -> bool:
        """Whether the data is plainly a low rank, with outliers and at most slight noise."""
        return self.exact or self.is_posterior or (self.unique and self.gapped)

    @property
    def has_distant_outliers(self) -> bool:
        """Whether most of its outliers lie well beyond the limit that set them aside."""
        problem, fit = self.scales.problem, self.fit
        residuals = np.abs(problem.b - problem.A(fit.X))[fit.outliers]
        return bool(np.median(residuals) > 2 * outlier_limit(problem, fit))

    def has_plain_errors(self, problem: Problem) -> bool:
        """Whether all that it sets aside looks like errors, and not like the noise's own tail."""
        outliers = self.fit.outliers
        if not (self.unique and len(errors_among(problem, outliers)) == len(outliers)):
            return False
        return not len(outliers) or self.has_distant_outliers


def errors_among(problem: Problem, outliers: np.ndarray) -> np.ndarray:
    """Of the cells set aside, those that look like errors. Beside more that do not, none do."""
    errors = scattered(problem.A, problem.b if problem.values is None else problem.values, outliers)
    return errors if 2 * len(errors) > len(outliers) else NONE


def allowed_error(problem: Problem, X: LowRank) -> float:
    return max(ALLOWED_ERROR, 10 * problem.tol) * X.norm() or 1


def is_evident(A: Operator, rank: int) -> bool:
    return A.size >= EVIDENT * A.degrees_of_freedom(rank) > 0


def explains_most(b: np.ndarray, misses: np.ndarray, outliers: np.ndarray) -> bool:
    return bool(4 * np.delete(misses, outliers).std() <= np.delete(b, outliers).std())


def _is_rounding(scales: Scaled, sizes: Scaled, fit: Candidate, sigma: np.ndarray) -> bool:
    problem = scales.problem
    if not (is_nil(problem, fit) or (is_exact(problem, fit) and ends_in_gap(problem, fit, sigma))):
        return False
    if scales is sizes:
        return True
    # Without the weights too, or a few lines that add up exactly would speak for all.
    own = screened(sizes.problem, sizes.applied(scales.restored(fit.X)), fit.outliers, False)
    # They leave some lines with more than their share of a tight `tol`.
    return is_nil(sizes.problem, own) or is_exact(lenient(sizes.problem), own)


def _evidence(problem: Problem, fit: Candidate, probed: Fit) -> tuple[bool, bool]:
    """Whether a white residual is likely to hide no further component, and whether it is sure.

    The fewer the samples, the wider the gap that it takes.
    """
    A, rank, gap = problem.A, fit.X.rank, spectral_gap(probed)
    sure = (
        is_rich(A, rank)
        or (leaves_spare(A, rank) and stands_clear(probed))
        or (is_evident(A, rank) and gap > CLEAR_GAP**3)
    )
    likely = sure or A.size >= AMPLE * A.degrees_of_freedom(rank)
    if isinstance(A, Sampling):
        return likely, sure
    # A general map's residual need not show what the fit lacks.
    likely &= gap >= CLEAR_GAP and 2 * norm(fit.residual) < inlier_norm(problem, fit.outliers)
    return likely, likely


def judged(
    scales: Scaled,
    sizes: Scaled,
    fit: Candidate,
    white: bool,
    rng: np.random.Generator,
    counter: WorkCounter,
) -> Found:
    """The fit is at `scales`, which even out its noise. `sizes` even out the values."""
    problem, A, rank = scales.problem, scales.problem.A, fit.X.rank
    probed = fit.as_fit(problem)
    exact = _is_rounding(scales, sizes, fit, probed.sigma)
    likely, sure = _evidence(problem, fit, probed)
    if not (exact or (rank and white and likely)):
        return Found(scales, fit)
    allowed = allowed_error(problem, fit.X) if is_nil(problem, fit) else math.inf
    verdict = certified(A, fit, allowed, rng)
    counter.owed += verdict.steps
    unique = verdict.loose is None
    exact &= unique or is_evident(A, rank)
    plain = A.thinnest >= rank + RICH or explains_most(problem.b, fit.residual, fit.outliers)
    gapped = plain and spectral_gap(probed) >= CLEAR_GAP
    return Found(scales, fit, exact, gapped, unique, unique and (exact or sure), verdict.loose)
