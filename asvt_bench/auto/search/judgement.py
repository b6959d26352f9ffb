"""Assesses what the samples prove of a fit: whether it is exact, unique and final.

"When a fit is final" in docs/asvt_auto.md gives the same definitions with their numbers.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Self

import numpy as np

from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.outliers import NO_INDICES, select_scattered
from asvt_bench.auto.factored.probe import (
    AMPLE_OVERSAMPLING,
    CLEAR_GAP_RATIO,
    RICH_SPARE_SAMPLES,
    has_spare_samples,
    is_rank_resolved,
    is_rich,
    spectral_gap,
)
from asvt_bench.auto.search.candidate import (
    Candidate,
    WorkCounter,
    inlier_norm,
    is_at_rounding_level,
    make_candidate,
    outlier_limit,
)
from asvt_bench.auto.search.certificate import RowsAndColumns, run_certificate
from asvt_bench.auto.search.exactness import ends_in_gap, loosen_tolerance, meets_tolerance
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import ScaledProblem

ALLOWED_ERROR = 2e-3  # the relative error that an exact fit may have; or 10 `tol`, if that is more
EVIDENT_OVERSAMPLING = 1.25  # samples for each unknown, from which a close fit is no accident
WIDE_GAP_RATIO = 8  # the gap that must make up for having few samples to spare
OUTLIERS_TO_JUDGE = 20  # with more, it can be told whether they lie at random places


class Certainty(Enum):
    """How far the samples determine a fit."""

    UNPROVEN = auto()
    """It has failed the certificate, or was not good enough to be tested."""
    UNIQUE = auto()
    """It is exact or leaves white noise, and has passed the certificate."""
    FINAL = auto()
    """It is unique, and no further components can be hiding in its residual."""


@dataclass(frozen=True, kw_only=True)
class Found:
    """A fit that the search has found, with what the samples prove of it.

    These are the verdicts on a fit:

        verdict      it means that                                    decided by
        -----------  -----------------------------------------------  ----------------------------
        exact        the residual is rounding, or within `tol` and    assess_fit
                     far below the weakest component
        white        no singular value of the residual stands above   Refinement.is_white
                     what noise would give
        resolved     the residual is Gaussian noise below a clear     Refinement.is_resolved
                     gap, or is rounding in most rows and columns
        posterior    it is the second look's noisy fit                take_second_look
        unique       it is exact or white, and the certificate finds  assess_fit
                     no other fit of its rank nearby
        unproven     it is not unique, or was not tested              assess_fit
        final        it is unique, and is exact or has the samples    assess_fit
                     to rule out a further component: `converged`
        conclusive   it is final, and is also exact, resolved or      LowRankSearch._is_conclusive
                     well sampled: no further start is needed
        flawless     it is exact and unique, and has no outliers      Found.is_flawless

    So conclusive implies final, and final implies unique. An exact fit need not be unique.
    """

    scales: ScaledProblem
    fit: Candidate
    """A fit of `scales.problem`."""
    certainty: Certainty = Certainty.UNPROVEN
    is_exact: bool = False
    """Whether it leaves no noise: its residual is rounding, or is within `tol` below a gap."""
    has_gap: bool = False
    """Whether it ends well above the noise, and that noise is slight or every line well sampled."""
    is_resolved: bool = False
    """Whether ample samples show nothing but Gaussian noise below its gap."""
    is_posterior: bool = False
    """Whether it is a noisy fit under learnt priors, which speak for thin rows and columns."""
    unidentifiable: RowsAndColumns | None = None
    """The rows and columns that the samples leave free to move, if any have been found."""
    squared_errors: np.ndarray | None = None
    """The error due to doubt about the outliers, summed over each column's missing entries."""

    @classmethod
    def zero(cls, problem: Problem) -> Self:
        """Make the zero matrix, of which nothing is proven, stand in for a fit."""
        return cls(scales=ScaledProblem.from_unscaled(problem), fit=Candidate.zero(problem))

    @property
    def X(self) -> LowRank:
        """The estimate, in the units of the original problem."""
        return self.scales.to_original_units(self.fit.X)

    @property
    def is_unique(self) -> bool:
        return self.certainty in (Certainty.UNIQUE, Certainty.FINAL)

    @property
    def is_final(self) -> bool:
        return self.certainty is Certainty.FINAL

    @property
    def is_flawless(self) -> bool:
        """Whether it is exact and unique, and has no outliers."""
        return self.is_exact and self.is_unique and not len(self.fit.outliers)

    @property
    def is_exact_in_most_lines(self) -> bool:
        """Whether it is final, and exact in all but a few rows or columns that fit nothing."""
        if not (self.is_final and self.is_resolved):
            return False
        return is_at_rounding_level(self.scales.problem, self.fit)

    @property
    def is_low_rank(self) -> bool:
        """Whether the data is plainly a low rank, with outliers and at most slight noise."""
        stands_above_noise = self.is_unique and self.has_gap
        return self.is_exact or self.is_posterior or stands_above_noise

    @property
    def has_distant_outliers(self) -> bool:
        """Whether most of its outliers lie well beyond the limit that made them outliers."""
        problem, fit = self.scales.problem, self.fit
        residuals = np.abs(problem.b - problem.A(fit.X))[fit.outliers]
        return bool(np.median(residuals) > 2 * outlier_limit(problem, fit))

    def has_only_plain_outliers(self, problem: Problem) -> bool:
        """Say whether it is unique, and its outliers, if any, are neither data nor noise.

        `problem` is the original one. Data would cluster, and noise would lie near the limit.
        """
        outliers = self.fit.outliers
        if not self.is_unique or len(select_true_outliers(problem, outliers)) < len(outliers):
            return False
        return not len(outliers) or self.has_distant_outliers


def assess_fit(
    fit: Candidate,
    *,
    scales: ScaledProblem,
    balanced: ScaledProblem,
    is_white: bool,
    rng: np.random.Generator,
    counter: WorkCounter,
) -> Found:
    """Decide whether a fit is exact, unique and final, and return it with those verdicts.

    If it is exact or leaves only noise, the certificate tests whether the samples allow another fit
    of its rank nearby. The steps of that test are added to `counter`.

    The fit is at `scales`, which even out the noise, while `balanced` evens out the values.
    `is_white` says that no component was found in its residual.
    """
    problem, rank = scales.problem, fit.X.rank
    A = problem.A
    factored = fit.to_fit(problem)
    is_exact = _is_exact(scales, balanced, fit, factored.sigma)
    attainable = _attainable_certainty(problem, fit, factored)
    leaves_only_noise = rank > 0 and is_white and attainable is not Certainty.UNPROVEN
    if not (is_exact or leaves_only_noise):
        return Found(scales=scales, fit=fit)

    max_move = allowed_error(problem, fit.X) if is_at_rounding_level(problem, fit) else math.inf
    verdict = run_certificate(A, fit, max_move, rng)
    counter.pending_steps += verdict.steps
    if verdict.unidentifiable is not None:
        certainty = Certainty.UNPROVEN
        is_exact = is_exact and is_overdetermined(A, rank)
    elif is_exact:
        certainty = Certainty.FINAL
    else:
        certainty = attainable
    can_show_gap = A.fewest_per_line >= rank + RICH_SPARE_SAMPLES or explains_most(
        problem.b, fit.residual, fit.outliers
    )
    return Found(
        scales=scales,
        fit=fit,
        certainty=certainty,
        is_exact=is_exact,
        has_gap=can_show_gap and spectral_gap(factored) >= CLEAR_GAP_RATIO,
        unidentifiable=verdict.unidentifiable,
    )


def select_true_outliers(problem: Problem, suspects: np.ndarray) -> np.ndarray:
    """Select the suspects that lie at random places. If half or more cluster, select none."""
    values = problem.b if problem.values is None else problem.values
    outliers = select_scattered(problem.A, values, suspects)
    return outliers if 2 * len(outliers) > len(suspects) else NO_INDICES


def allowed_error(problem: Problem, X: LowRank) -> float:
    """Return the norm of the largest error that an exact fit X may have. For X = 0 it is 1."""
    allowed = max(ALLOWED_ERROR, 10 * problem.tol) * X.norm()
    return 1 if allowed == 0 else allowed


def is_overdetermined(A: Operator, rank: int) -> bool:
    """Say whether there are so many samples that a close fit of this rank is no accident."""
    unknowns = A.degrees_of_freedom(rank)
    return unknowns > 0 and A.size >= EVIDENT_OVERSAMPLING * unknowns


def explains_most(b: np.ndarray, residual: np.ndarray, outliers: np.ndarray) -> bool:
    """Say whether, on the inliers, the residual has at most a quarter of the values' spread."""
    return bool(4 * np.delete(residual, outliers).std() <= np.delete(b, outliers).std())


def _is_exact(
    scales: ScaledProblem, balanced: ScaledProblem, fit: Candidate, sigma: np.ndarray
) -> bool:
    """Say whether a fit with singular values `sigma` is exact, with and without its weights."""
    problem = scales.problem
    if not is_at_rounding_level(problem, fit):
        is_within_tol = meets_tolerance(problem, fit) and ends_in_gap(problem, fit, sigma)
        if not is_within_tol:
            return False
    if scales is balanced:
        return True
    # A few rows or columns that fit exactly get huge weights, and can make the weighted residual
    # look like rounding. So the fit must be exact without the weights too.
    X = balanced.to_scaled_units(scales.to_original_units(fit.X))
    unweighted = make_candidate(balanced.problem, X, fit.outliers)
    if is_at_rounding_level(balanced.problem, unweighted):
        return True
    # The weights leave some lines with more than their share of a tight `tol`.
    return meets_tolerance(loosen_tolerance(balanced.problem), unweighted)


def _attainable_certainty(problem: Problem, fit: Candidate, factored: Fit) -> Certainty:
    """Return the certainty that a fit with a white residual has, if it passes the certificate.

    It is FINAL if that residual surely hides no further component, and UNIQUE if it is likely to
    hide none. The fewer the samples, the wider the gap that this takes:

        the samples are                            the fit also needs   a hidden component is
        -----------------------------------------  -------------------  ---------------------
        20 a row and column beyond the rank        nothing              ruled out
        10 a row and column beyond the unknowns    a resolved rank      ruled out
        1.25 for each unknown                      a gap of 8           ruled out
        2.5 for each unknown                       nothing              unlikely

    `factored` is the same fit as `fit`, in the form that has its singular values.
    """
    A, rank = problem.A, fit.X.rank
    gap = spectral_gap(factored)
    has_clear_edge = has_spare_samples(A, rank) and is_rank_resolved(factored)
    has_wide_gap = is_overdetermined(A, rank) and gap > WIDE_GAP_RATIO
    is_ruled_out = is_rich(A, rank) or has_clear_edge or has_wide_gap
    is_unlikely = is_ruled_out or A.size >= AMPLE_OVERSAMPLING * A.degrees_of_freedom(rank)
    if not is_unlikely:
        return Certainty.UNPROVEN
    if isinstance(A, Sampling):
        return Certainty.FINAL if is_ruled_out else Certainty.UNIQUE
    # A general map's residual need not show what the fit lacks.
    explains_half = 2 * norm(fit.residual) < inlier_norm(problem, fit.outliers)
    return Certainty.FINAL if gap >= CLEAR_GAP_RATIO and explains_half else Certainty.UNPROVEN
