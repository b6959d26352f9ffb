"""Chooses a fit's rank: tries more components, or fewer, and keeps the change if it pays.

It pays if it lowers the score of generalised cross-validation (GCV). The noise edge is the largest
singular value that the residual would have if it were pure noise. A fit's "prominence" is its
residual's largest singular value over that edge. It is about 1 for pure noise, more if a component
is left, and counts as 0 at rounding level.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import MAX_CAREFUL_RANK
from asvt_bench.auto.factored.outliers import median_residual
from asvt_bench.auto.factored.probe import CLEAR_GAP_RATIO, has_clear_gap, is_rich
from asvt_bench.auto.search.candidate import (
    EXTRA_RANKS_TRIED,
    PLATEAU_RATIO,
    Candidate,
    CandidateSearch,
    is_at_rounding_level,
    make_candidate,
    outlier_limit,
)
from asvt_bench.auto.search.fixed_rank import FixedRankFitter, Improvement
from asvt_bench.auto.search.gcv import gcv_score
from asvt_bench.auto.search.rank_changes import (
    COLD_SWEEPS,
    HigherRanks,
    drop_captured_components,
    propose_higher_ranks,
)
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.solvers.problem import Iterate

EDGE_OVERSHOOT = 1.1  # noise on uneven samples overshoots the edge by up to a tenth
# A residual counts as Gaussian if its median size is over this share of its root mean square. That
# share is 0.67 for noise, and 0.37 for a component.
GAUSSIAN_MEDIAN_RATIO = 0.6
# A ratio of weights that rounding can give to exactly fitted rows or columns. Noise gives far more.
ROUNDING_SPREAD = 1000
# A change of rank is small if the lower rank is over this share of the higher.
SMALL_CHANGE_RATIO = 0.9
MAX_SMALL_CHANGES = 3  # that are tried above MAX_CAREFUL_RANK


class RankTrial(NamedTuple):
    """The outcome of an attempt to raise a fit's rank."""

    wider: Candidate | None
    """A fit of a higher rank and a lower GCV, or None if none was found."""
    prominence: float
    """That of the fit from which the attempt started."""


class RankChooser:
    """Tries other ranks for a fit. `fitter` improves each trial, and all fits are at its scales."""

    def __init__(self, fitter: FixedRankFitter) -> None:
        self._fitter = fitter
        self._n_small_changes = 0

    def raise_rank(
        self, fit: Candidate, min_prominence: float
    ) -> Generator[Iterate, None, RankTrial]:
        """Look for a fit of a higher rank and a lower GCV.

        It gives up if the residual's largest singular value is under `min_prominence` times the
        noise edge. If several components of like size are missing, adding only one may not lower
        the GCV. So an attempt that fails is built on by the next, a few times.
        """
        if is_at_rounding_level(self._fitter.problem, fit):
            return RankTrial(wider=None, prominence=0.0)
        gcv = self._gcv(fit)
        proposal = self._probe_residual(fit)
        prominence = proposal.prominence
        wider = fit
        for attempt in range(EXTRA_RANKS_TRIED):
            if attempt > 0:
                proposal = self._probe_residual(wider)
            if proposal.prominence < min_prominence or self.leaves_only_noise(fit, prominence):
                break
            for X in proposal.estimates:
                if not self._claim_rank_change(fit.X.rank, X.rank):
                    continue
                wider = yield from self._fitter.polish(replace(fit, X=X), PLATEAU_RATIO)
                if self._gcv(wider) < gcv:
                    return RankTrial(wider, prominence)
                wider = self._fitter.refit_if_robust(wider)
                if self._gcv(wider) < gcv:
                    return RankTrial(wider, prominence)
            # With rich samples the noise edge is a sound guide. If nothing stood above it, then
            # no group of components is missing, and one failed attempt is enough.
            if prominence < 1 and is_rich(self._fitter.problem.A, fit.X.rank):
                break
        return RankTrial(wider=None, prominence=prominence)

    def add_prominent_components(self, fit: Candidate) -> Improvement:
        """Raise the rank while components stand far above the noise edge, and improve the result.

        The ranks on the way only get new noise weights once. The last is polished and reweighted
        in turn until it rests, which would be wasted work on the others.
        """
        wider: Candidate | None = fit
        while wider is not None:
            fit = self._fitter.reweight(wider)
            wider, _ = yield from self.raise_rank(fit, min_prominence=CLEAR_GAP_RATIO)
        if is_at_rounding_level(self._fitter.problem, fit):
            return fit
        fit = yield from self._fitter.polish(fit, PLATEAU_RATIO)
        return (yield from self._fitter.settle_weights(fit))

    @optional("rank_cuts")
    def cut_rank(self, fit: Candidate) -> CandidateSearch:
        """Polish fits with fewer components, and yield their iterates.

        Return the first whose GCV is no higher than that of `fit`, or else None.
        """
        for start in self._propose_cuts(fit):
            cut = yield from self._fitter.polish(start, PLATEAU_RATIO)
            if self._gcv(cut) <= self._gcv(fit):
                return cut
        return None

    def measure_prominence(self, fit: Candidate) -> float:
        """Return the residual's largest singular value over the noise edge; 0 at rounding level."""
        if is_at_rounding_level(self._fitter.problem, fit):
            return 0.0
        return self._probe_residual(fit).prominence

    def leaves_only_noise(self, fit: Candidate, prominence: float) -> bool:
        """Say whether a fit of this prominence leaves only Gaussian noise, below a clear gap.

        The weights can hide a component that lives on a few rows and columns from the prominence.
        That component still gives the residual heavy tails, so those are tested too.
        """
        if is_at_rounding_level(self._fitter.problem, fit):
            # Very uneven weights would mean that many rows or columns are muted, and not fitted.
            row_weights = self._fitter.scales.rows / self._fitter.balanced.rows
            col_weights = self._fitter.scales.cols / self._fitter.balanced.cols
            return _are_alike(row_weights) and _are_alike(col_weights)
        median = median_residual(fit.residual, self._fitter.problem.b)
        rms = norm(fit.residual) / math.sqrt(len(fit.residual))
        is_gaussian_noise = prominence < EDGE_OVERSHOOT and median > GAUSSIAN_MEDIAN_RATIO * rms
        return is_gaussian_noise and self._has_clear_gap(fit)

    @optional("clear_gap", False)
    def _has_clear_gap(self, fit: Candidate) -> bool:
        return has_clear_gap(fit.to_fit(self._fitter.problem))

    def _probe_residual(self, fit: Candidate) -> HigherRanks:
        """Look for further components in the residual, and count the steps that this takes."""
        # The residual is clipped, so that a single large entry cannot pass for a component.
        problem = self._fitter.problem
        max_residual = outlier_limit(problem, fit) / 2 if self._fitter.robust else math.inf
        higher_ranks = propose_higher_ranks(problem.A, fit, max_residual)
        self._fitter.counter.pending_steps += COLD_SWEEPS
        return higher_ranks

    def _propose_cuts(self, fit: Candidate) -> Iterator[Candidate]:
        """Yield up to three starts of a lower rank.

        1. The fit without the components that only hold one row's or column's outliers.
        2. The fit cut at the last gap in its spectrum.
        3. The fit without its weakest component, unless that stands clear of the noise.
        """
        if fit.X.rank < 2 or self._fitter.counter.is_spent:
            return
        U, s, V = truncated_svd(fit.X, fit.X.rank)
        X = drop_captured_components(U, s, V) if len(fit.outliers) else None
        if X is not None:
            start = make_candidate(self._fitter.problem, X, fit.outliers, screen=True)
            yield self._fitter.refit_if_robust(start)

        ranks = set()
        ranks_at_gaps = 1 + np.flatnonzero(s[:-1] > CLEAR_GAP_RATIO * s[1:])
        if len(ranks_at_gaps):
            ranks.add(int(ranks_at_gaps[-1]))
        if not self._has_clear_gap(fit):
            ranks.add(len(s) - 1)
        for rank in sorted(ranks):
            if self._claim_rank_change(len(s), rank):
                yield replace(fit, X=LowRank((U * s)[:, :rank], V[:, :rank]))

    @optional("move_limit", True)
    def _claim_rank_change(self, rank: int, new_rank: int) -> bool:
        """Decide whether a change of rank may be tried, and count small changes of a high rank.

        Along a smooth spectrum, ever costlier steps would otherwise try one rank after another.
        """
        if self._fitter.counter.is_spent:
            return False
        is_large_cut = new_rank < SMALL_CHANGE_RATIO * rank
        if new_rank <= MAX_CAREFUL_RANK or is_large_cut:
            return True
        is_small_change = min(rank, new_rank) > SMALL_CHANGE_RATIO * max(rank, new_rank)
        if is_small_change:
            self._n_small_changes += 1
        return self._n_small_changes <= MAX_SMALL_CHANGES

    def _gcv(self, fit: Candidate) -> float:
        return gcv_score(self._fitter.scales, fit)


def _are_alike(weights: np.ndarray) -> bool:
    """Say whether the quartiles of these weights differ by no more than rounding explains."""
    upper, lower = np.quantile(weights, (0.75, 0.25))
    return bool(upper / lower < ROUNDING_SPREAD)
