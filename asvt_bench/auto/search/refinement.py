"""Refines any start, even zero, to the likeliest low rank, noise and outliers nearby.

`Refinement.run` is the block REFINE of docs/asvt_auto.md. It keeps a change of the rank only if
that does not raise `gcv_score`, the criterion by which the whole search compares fits.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import CAREFUL_RANK
from asvt_bench.auto.factored.outliers import MEDIANS, median_residual
from asvt_bench.auto.factored.probe import CLEAR_GAP, chance_margin, has_clear_gap, is_rich
from asvt_bench.auto.generators import map_yields, return_at_once
from asvt_bench.auto.search.candidate import (
    GAIN,
    PLATEAU,
    TRIED_RANKS,
    Candidate,
    CandidateSearch,
    WorkCounter,
    is_at_rounding_level,
    make_candidate,
    outlier_floor,
    outlier_limit,
    rounding_level,
)
from asvt_bench.auto.search.judgement import (
    ENOUGH_OUTLIERS,
    is_overdetermined,
    select_true_outliers,
)
from asvt_bench.auto.search.noise import weight_by_noise
from asvt_bench.auto.search.polish import polish_fit
from asvt_bench.auto.search.rank_changes import (
    COLD_SWEEPS,
    HigherRanks,
    drop_captured_components,
    propose_higher_ranks,
)
from asvt_bench.auto.search.regression import refit_captured_lines
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import ScaledProblem

UNEVEN = 1.1  # noise on uneven samples overshoots the edge by up to a tenth
GAUSSIAN = 0.6  # the median size over the root mean square: 0.67 for noise, 0.37 for a component
NORMAL_MEDIAN = 0.6745  # the median size of a standard normal variable
ROUNDING_SPREAD = 1000  # a ratio of weights that rounding gives exact lines. Noise gives far more
MAX_WEIGHT_ROUNDS = 4  # of reweighting and polishing in turn, at one rank
SMALL_CHANGE = 0.9  # a change of rank is small if the lower rank is over this share of the higher
MAX_SMALL_CHANGES = 3  # that are tried above CAREFUL_RANK

Improvement = Generator[Iterate, None, Candidate]


class _RankTrial(NamedTuple):
    """The outcome of an attempt to raise a fit's rank."""

    wider: Candidate | None
    """A fit of a higher rank and a lower GCV, or None if none was found."""
    prominence: float
    """That of the fit from which the attempt started."""


def gcv_penalty(samples: int, outliers: int, spare: int) -> float:
    """Return what generalised cross-validation adds to the logarithm of the noise level.

    The arguments count the m measurements, the k outliers, and the inliers beyond the unknowns.
    With x = (m - k) / spare, and the outlier limit z in standard deviations, the penalty is

        log(x) / 2  +  (x - 1) / 4  +  (k / m) z^2 / 2

    Under the first term alone a component of pure noise would break even, so the second makes
    unknowns cost half as much more. The third charges an outlier as much as a residual of z.
    """
    excess = (samples - outliers) / spare
    limit = NORMAL_MEDIAN * MEDIANS  # in standard deviations
    return math.log(excess) / 2 + (excess - 1) / 4 + outliers / samples * limit**2 / 2


def gcv_score(scales: ScaledProblem, fit: Candidate) -> float:
    """Return the logarithm of the error expected on a new sample, in the original units.

    `fit` is a fit of `scales.problem`. All residuals at rounding level score alike.
    """
    problem = scales.problem
    A = problem.A
    spare = fit.spare_samples(A)
    penalty = gcv_penalty(A.size, len(fit.outliers), spare)
    if is_at_rounding_level(problem, fit) and spare > 1:
        return math.log(np.finfo(float).tiny) + penalty
    clipped_norm = norm(np.minimum(np.abs(fit.residual), outlier_limit(problem, fit)))
    noise = max(clipped_norm, rounding_level(problem) * problem.b_norm) / math.sqrt(spare)
    row_counts, col_counts = A.line_counts()
    mean_log_scale = (np.log(scales.rows) @ row_counts + np.log(scales.cols) @ col_counts) / A.size
    return math.log(noise) + mean_log_scale + penalty


class Refinement:
    """One refinement of a start.

    The start and the iterates are at the `balanced` scales. The rows and columns are weighted by
    their noise on the way, and the fit that is returned is at the resulting `scales`.

    A fit's "prominence" is its residual's largest singular value over the noise edge. It is about
    1 for pure noise, more if a component is left, and counts as 0 at rounding level.
    """

    def __init__(self, balanced: ScaledProblem, *, robust: bool, counter: WorkCounter) -> None:
        self.scales = balanced
        self._balanced = balanced
        self._robust = robust
        self._counter = counter
        self._final_prominence = 0.0  # of the fit that `run` has returned
        self._n_small_changes = 0

    @property
    def _problem(self) -> Problem:
        return self.scales.problem

    def run(self, start: Candidate) -> Improvement:
        """Raise the rank while that pays, then cut it while that costs nothing."""
        fit = make_candidate(self._problem, start.X, start.outliers, screen=self._robust)
        if not start.is_polished:
            fit = yield from self._polish(self._refit_captured_lines(fit), PLATEAU)
        fit = yield from self._settle_weights(fit)

        while True:
            wider, prominence = yield from self._raise_rank(fit, min_prominence=0)
            if wider is None:
                break
            fit = yield from self._add_prominent_components(wider)
        if fit.X.rank:
            fit = yield from self._finish_polish(fit)

        while True:
            narrower = yield from self._cut_rank(fit)
            if narrower is None:
                break
            fit = yield from self._settle_weights(narrower)
            fit = yield from self._finish_polish(fit)
            if is_at_rounding_level(self._problem, fit):
                prominence = 0.0
            else:
                prominence = self._probe_residual(fit).prominence
        self._final_prominence = prominence
        return self._drop_slight_outliers(fit)

    @property
    def is_white(self) -> bool:
        """Whether the fit that `run` returned is no more prominent than noise would make it."""
        return self._final_prominence < UNEVEN * chance_margin(self._problem.A)

    def is_resolved(self, final_fit: Candidate) -> bool:
        """Say whether the fit that `run` returned leaves only Gaussian noise below a clear gap."""
        return self._leaves_only_noise(final_fit, self._final_prominence)

    def _leaves_only_noise(self, fit: Candidate, prominence: float) -> bool:
        """Say whether a fit of this prominence leaves only Gaussian noise, below a clear gap.

        The weights can hide a component that lives on a few rows and columns from the prominence.
        That component still gives the residual heavy tails, so those are tested too.
        """
        if is_at_rounding_level(self._problem, fit):
            # Very uneven weights would mean that many rows or columns are muted, and not fitted.
            row_weights = self.scales.rows / self._balanced.rows
            col_weights = self.scales.cols / self._balanced.cols
            return _are_alike(row_weights) and _are_alike(col_weights)
        median = median_residual(fit.residual, self._problem.b)
        rms = norm(fit.residual) / math.sqrt(len(fit.residual))
        is_gaussian_noise = prominence < UNEVEN and median > GAUSSIAN * rms
        return is_gaussian_noise and self._has_clear_gap(fit)

    @optional("clear_gap", False)
    def _has_clear_gap(self, fit: Candidate) -> bool:
        return has_clear_gap(fit.to_fit(self._problem))

    def _settle_weights(self, fit: Candidate) -> Improvement:
        """Reweight and polish the fit in turn, at its rank, until its GCV stops falling."""
        if fit.X.rank == 0:
            return fit
        previous_gcv = gcv_score(self.scales, fit)
        for _ in range(MAX_WEIGHT_ROUNDS):
            fit = self._reweight(fit)
            gcv = gcv_score(self.scales, fit)
            if gcv > previous_gcv - GAIN or self._counter.is_spent:
                break
            fit = yield from self._polish(fit, PLATEAU)
            previous_gcv = gcv
        return fit

    def _reweight(self, fit: Candidate) -> Candidate:
        """Weight the rows and columns by their noise, and refit those that outliers captured."""
        if isinstance(self._problem.A, Sampling) and not is_at_rounding_level(self._problem, fit):
            self.scales, fit = weight_by_noise(self.scales, fit, self._balanced)
        return self._refit_captured_lines(fit)

    def _refit_captured_lines(self, fit: Candidate) -> Candidate:
        return refit_captured_lines(self._problem, fit, self._counter) if self._robust else fit

    def _polish(self, fit: Candidate, plateau: float = math.inf) -> Improvement:
        """Run `polish_fit`, count its work, and show its iterates at the balanced scales."""
        problem = self._problem

        def record(iterate: Iterate) -> Iterate:
            assert isinstance(iterate.X, LowRank)
            self._counter.add_work(iterate, problem.A.size)
            return replace(iterate, X=self._to_balanced(iterate.X))

        steps = polish_fit(problem, fit.X, fit.outliers, robust=self._robust, plateau=plateau)
        return map_yields(record, steps)

    @optional("rough_finish", lambda self, fit: self._polish(fit))
    def _finish_polish(self, fit: Candidate) -> Improvement:
        """Polish the fit to the end, or only to a plateau where slow steps would prove nothing.

        That is so at a high rank with few samples, and where the outliers are really data.
        """
        A, rank = self._problem.A, fit.X.rank
        # In a small table, one more step costs little and gives typed values their last digits.
        is_small_table = isinstance(A, Sampling) and A.is_small
        if fit.is_polished and not is_small_table:
            return return_at_once(fit)
        is_costly = rank > CAREFUL_RANK and not is_overdetermined(A, rank)
        leaves_out_data = False
        if len(fit.outliers) > ENOUGH_OUTLIERS:
            leaves_out_data = len(select_true_outliers(self._balanced.problem, fit.outliers)) == 0
        stops_early = is_costly or leaves_out_data or self._counter.is_spent
        return self._polish(fit, PLATEAU if stops_early else math.inf)

    def _add_prominent_components(self, fit: Candidate) -> Improvement:
        """Raise the rank while components stand far above the noise edge, and then settle the fit.

        The ranks on the way are only reweighted once, since settling them would be wasted work.
        """
        wider: Candidate | None = fit
        while wider is not None:
            fit = self._reweight(wider)
            wider, _ = yield from self._raise_rank(fit, min_prominence=CLEAR_GAP)
        if is_at_rounding_level(self._problem, fit):
            return fit
        fit = yield from self._polish(fit, PLATEAU)
        return (yield from self._settle_weights(fit))

    def _raise_rank(
        self, fit: Candidate, min_prominence: float
    ) -> Generator[Iterate, None, _RankTrial]:
        """Look for a fit of a higher rank and a lower GCV, unless `fit` is under `min_prominence`.

        If several components of like size are missing, adding only one may not lower the GCV. So
        an attempt that fails is built on by the next, up to `TRIED_RANKS` times.
        """
        if is_at_rounding_level(self._problem, fit):
            return _RankTrial(wider=None, prominence=0.0)
        gcv = gcv_score(self.scales, fit)
        proposal = self._probe_residual(fit)
        prominence = proposal.prominence
        wider = fit
        for attempt in range(TRIED_RANKS):
            if attempt > 0:
                proposal = self._probe_residual(wider)
            if proposal.prominence < min_prominence or self._leaves_only_noise(fit, prominence):
                break
            for X in proposal.estimates:
                if not self._allow_rank_change(fit.X.rank, X.rank):
                    continue
                wider = yield from self._polish(replace(fit, X=X), PLATEAU)
                if gcv_score(self.scales, wider) < gcv:
                    return _RankTrial(wider, prominence)
                wider = self._refit_captured_lines(wider)
                if gcv_score(self.scales, wider) < gcv:
                    return _RankTrial(wider, prominence)
            # With rich samples the noise edge is a sound guide. If nothing stood above it, then
            # no group of components is missing, and one failed attempt is enough.
            if prominence < 1 and is_rich(self._problem.A, fit.X.rank):
                break
        return _RankTrial(wider=None, prominence=prominence)

    def _probe_residual(self, fit: Candidate) -> HigherRanks:
        """Look for further components in the residual, and count the steps that this takes."""
        # The residual is clipped, so that a single large entry cannot pass for a component.
        max_residual = outlier_limit(self._problem, fit) / 2 if self._robust else math.inf
        higher_ranks = propose_higher_ranks(self._problem.A, fit, max_residual)
        self._counter.pending_steps += COLD_SWEEPS
        return higher_ranks

    @optional("rank_cuts")
    def _cut_rank(self, fit: Candidate) -> CandidateSearch:
        """Return the fit with fewer components if its GCV is no higher, or else None."""
        for start in self._propose_cuts(fit):
            cut = yield from self._polish(start, PLATEAU)
            if gcv_score(self.scales, cut) <= gcv_score(self.scales, fit):
                return cut
        return None

    def _propose_cuts(self, fit: Candidate) -> Iterator[Candidate]:
        """Yield up to three starts of a lower rank.

        1. The fit without the components that only hold one row's or column's outliers.
        2. The fit cut at the last gap in its spectrum.
        3. The fit without its weakest component, unless that stands clear of the noise.
        """
        if fit.X.rank < 2 or self._counter.is_spent:
            return
        U, s, V = truncated_svd(fit.X, fit.X.rank)
        X = drop_captured_components(U, s, V) if len(fit.outliers) else None
        if X is not None:
            start = make_candidate(self._problem, X, fit.outliers, screen=True)
            yield self._refit_captured_lines(start)

        ranks = set()
        ranks_at_gaps = 1 + np.flatnonzero(s[:-1] > CLEAR_GAP * s[1:])
        if len(ranks_at_gaps):
            ranks.add(int(ranks_at_gaps[-1]))
        if not self._has_clear_gap(fit):
            ranks.add(len(s) - 1)
        for rank in sorted(ranks):
            if self._allow_rank_change(len(s), rank):
                yield replace(fit, X=LowRank((U * s)[:, :rank], V[:, :rank]))

    @optional("move_limit", True)
    def _allow_rank_change(self, rank: int, new_rank: int) -> bool:
        """Decide whether a change of rank may be tried, and count small changes of a high rank.

        Along a smooth spectrum, ever costlier steps would otherwise try one rank after another.
        """
        if self._counter.is_spent:
            return False
        if new_rank <= CAREFUL_RANK or new_rank < SMALL_CHANGE * rank:
            return True
        if min(rank, new_rank) > SMALL_CHANGE * max(rank, new_rank):
            self._n_small_changes += 1
        return self._n_small_changes <= MAX_SMALL_CHANGES

    def _drop_slight_outliers(self, fit: Candidate) -> Candidate:
        """Count outliers whose residuals are near `tol` as inliers: they are nothing to report."""
        problem = self._balanced.problem
        residuals = np.abs(problem.b - problem.A(self._to_balanced(fit.X)))[fit.outliers]
        outliers = fit.outliers[residuals > outlier_floor(problem, fit.outliers, problem.tol)]
        return replace(make_candidate(self._problem, fit.X, outliers), is_polished=fit.is_polished)

    def _to_balanced(self, X: LowRank) -> LowRank:
        """Convert an estimate from the present scales to the balanced ones."""
        return self._balanced.to_scaled_units(self.scales.to_original_units(X))


def _are_alike(weights: np.ndarray) -> bool:
    """Say whether the quartiles of these weights differ by no more than rounding explains."""
    upper, lower = np.quantile(weights, (0.75, 0.25))
    return bool(upper / lower < ROUNDING_SPREAD)
