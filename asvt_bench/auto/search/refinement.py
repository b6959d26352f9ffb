"""Refines any start, even zero, to the likeliest low rank, noise and outliers nearby.

`Refinement.run` is the block REFINE of docs/asvt_auto.md. It keeps a change of the rank only if
that does not raise `gcv_score`, the criterion by which the whole search compares fits.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import CAREFUL_RANK
from asvt_bench.auto.factored.outliers import MEDIANS, median_residual
from asvt_bench.auto.factored.probe import CLEAR_GAP, RICH, chance_margin, has_clear_gap, is_rich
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
from asvt_bench.auto.search.judgement import is_overdetermined, select_true_outliers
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

Improvement = Generator[Iterate, None, Candidate]


def gcv_penalty(samples: int, outliers: int, spare: int) -> float:
    """Return what generalised cross-validation adds to the logarithm of the noise level.

    The arguments count the measurements, the outliers, and the inliers beyond the unknowns.
    Under the first term alone a component of pure noise would break even, so the second makes
    unknowns cost half as much more. An outlier costs as much as a residual at the screen's limit.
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
    """

    def __init__(self, balanced: ScaledProblem, *, robust: bool, counter: WorkCounter) -> None:
        self.scales = balanced
        self._balanced = balanced
        self._robust = robust
        self._counter = counter
        self._prominence = 0.0  # the residual's largest singular value, over the noise edge
        self._n_small_changes = 0  # changes of a high rank by under a tenth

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
            wider = yield from self._raise_rank(fit, min_prominence=0)
            if wider is None:
                break
            # While components stand far above the edge, a rank is not worth settling.
            while wider is not None:
                fit = self._reweight(wider)
                wider = yield from self._raise_rank(fit, min_prominence=CLEAR_GAP)
            if not is_at_rounding_level(self._problem, fit):
                fit = yield from self._polish(fit, PLATEAU)
                fit = yield from self._settle_weights(fit)
        if fit.X.rank:
            fit = yield from self._finish_polish(fit)

        while True:
            narrower = yield from self._cut_rank(fit)
            if narrower is None:
                break
            fit = yield from self._settle_weights(narrower)
            fit = yield from self._finish_polish(fit)
            if is_at_rounding_level(self._problem, fit):
                self._prominence = 0.0
            else:
                self._prominence = self._probe_residual(fit).prominence
        return self._drop_slight_outliers(fit)

    @property
    def is_white(self) -> bool:
        """Whether the last look at the residual found no more than chance would give."""
        return self._prominence < UNEVEN * chance_margin(self._problem.A)

    def is_resolved(self, fit: Candidate) -> bool:
        """Say whether only Gaussian noise is left below a clear gap, with no component in it.

        The weights can hide a component that lives on a few rows and columns, but not its tails.
        """
        if is_at_rounding_level(self._problem, fit):
            # That is resolved, unless more than a few lines owe it to their weights.
            row_weights = self.scales.rows / self._balanced.rows
            col_weights = self.scales.cols / self._balanced.cols
            return _are_alike(row_weights) and _are_alike(col_weights)
        median = median_residual(fit.residual, self._problem.b)
        rms = norm(fit.residual) / math.sqrt(len(fit.residual))
        is_gaussian_noise = self._prominence < UNEVEN and median > GAUSSIAN * rms
        return is_gaussian_noise and self._has_clear_gap(fit)

    @optional("clear_gap", False)
    def _has_clear_gap(self, fit: Candidate) -> bool:
        return has_clear_gap(fit.to_fit(self._problem))

    def _settle_weights(self, fit: Candidate) -> Improvement:
        """Reweight and polish the fit in turn, at its rank, until its GCV stops falling."""
        if fit.X.rank == 0:
            return fit
        previous_gcv = gcv_score(self.scales, fit)
        for _ in range(TRIED_RANKS + 1):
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

        They prove nothing at a high rank with few samples, nor if the outliers are really data.
        """
        A, rank = self._problem.A, fit.X.rank
        # In a small table, one more step costs little and gives typed values their last digits.
        is_small_table = isinstance(A, Sampling) and A.is_small
        if fit.is_polished and not is_small_table:
            return return_at_once(fit)
        is_costly = rank > CAREFUL_RANK and not is_overdetermined(A, rank)
        leaves_out_data = False
        if len(fit.outliers) > RICH:
            leaves_out_data = len(select_true_outliers(self._balanced.problem, fit.outliers)) == 0
        stops_early = is_costly or leaves_out_data or self._counter.is_spent
        return self._polish(fit, PLATEAU if stops_early else math.inf)

    def _raise_rank(self, fit: Candidate, min_prominence: float) -> CandidateSearch:
        """Return the fit with further components if that lowers its GCV, or else None.

        The largest of them must stand `min_prominence` noise edges high.
        """
        if is_at_rounding_level(self._problem, fit):
            self._prominence = 0.0
            return None
        gcv = gcv_score(self.scales, fit)
        wider = fit
        # Among many like it, one component alone does not pay for its unknowns.
        for attempt in range(TRIED_RANKS):
            prominence, estimates = self._probe_residual(wider)
            if attempt == 0:
                self._prominence = prominence
            if prominence < min_prominence or self.is_resolved(fit):
                break
            for X in estimates:
                if not self._allow_rank_change(fit.X.rank, X.rank):
                    continue
                wider = yield from self._polish(replace(fit, X=X), PLATEAU)
                if gcv_score(self.scales, wider) < gcv:
                    return wider
                wider = self._refit_captured_lines(wider)
                if gcv_score(self.scales, wider) < gcv:
                    return wider
            if self._prominence < 1 and is_rich(self._problem.A, fit.X.rank):
                break
        return None

    def _probe_residual(self, fit: Candidate) -> HigherRanks:
        """Look for further components in the residual, and count the steps that this takes."""
        # A component must show in many entries, so none may count for more than an ordinary one.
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

        They lack the components that only hold one line's outliers; those that follow the last
        gap in the spectrum; and the last one, unless it stands clear of the noise.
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
        if new_rank <= CAREFUL_RANK or new_rank < PLATEAU * rank:
            return True
        if min(rank, new_rank) > PLATEAU * max(rank, new_rank):
            self._n_small_changes += 1
        return self._n_small_changes <= TRIED_RANKS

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
