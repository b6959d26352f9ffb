"""Improves a fit without changing its rank: its factors, its noise weights and its outliers.

`FixedRankFitter.settle_weights` is the block SETTLE of docs/asvt_auto.md.
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import MAX_CAREFUL_RANK
from asvt_bench.auto.generators import map_yields, return_at_once
from asvt_bench.auto.search.candidate import (
    MIN_USEFUL_GAIN,
    PLATEAU_RATIO,
    Candidate,
    WorkCounter,
    is_at_rounding_level,
    make_candidate,
    outlier_floor,
)
from asvt_bench.auto.search.gcv import gcv_score
from asvt_bench.auto.search.judgement import (
    OUTLIERS_TO_JUDGE,
    is_overdetermined,
    select_true_outliers,
)
from asvt_bench.auto.search.noise import weight_by_noise
from asvt_bench.auto.search.polish import polish_fit
from asvt_bench.auto.search.regression import refit_captured_lines
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import ScaledProblem

MAX_WEIGHT_ROUNDS = 4  # of reweighting and polishing in turn, at one rank

Improvement = Generator[Iterate, None, Candidate]
"""Work that yields its iterates, and returns the improved fit."""


class FixedRankFitter:
    """Improves fits of one problem, and learns that problem's noise weights on the way.

    Attributes:
        balanced: The problem, scaled so that its rows and columns have values of one size. The
            iterates that are yielded are at these scales.
        scales: The problem, scaled so that they have noise of one size. It starts as `balanced`,
            and each `reweight` replaces it. Fits are passed and returned at these scales.
        robust: Whether outliers are looked for and left out.
        counter: Is charged with the work.
    """

    def __init__(self, balanced: ScaledProblem, *, robust: bool, counter: WorkCounter) -> None:
        self.balanced = balanced
        self.scales = balanced
        self.robust = robust
        self.counter = counter

    @property
    def problem(self) -> Problem:
        """The problem at the present `scales`."""
        return self.scales.problem

    def settle_weights(self, fit: Candidate) -> Improvement:
        """Learn the noise weights and take Gauss-Newton steps in turn, until the GCV stops falling.

        The GCV is the fit's score under generalised cross-validation. `self.scales` is replaced on
        the way, and the result is at the new scales.
        """
        if fit.X.rank == 0:
            return fit
        previous_gcv = gcv_score(self.scales, fit)
        for _ in range(MAX_WEIGHT_ROUNDS):
            fit = self.reweight(fit)
            gcv = gcv_score(self.scales, fit)
            if gcv > previous_gcv - MIN_USEFUL_GAIN or self.counter.is_spent:
                break
            fit = yield from self.polish(fit, PLATEAU_RATIO)
            previous_gcv = gcv
        return fit

    def reweight(self, fit: Candidate) -> Candidate:
        """Replace `self.scales` by scales that even out this fit's noise.

        Return the fit at the new scales, after refitting any rows and columns that are fitted to
        their outliers.
        """
        if isinstance(self.problem.A, Sampling) and not is_at_rounding_level(self.problem, fit):
            self.scales, fit = weight_by_noise(self.scales, fit, self.balanced)
        return self.refit_if_robust(fit)

    def refit_if_robust(self, fit: Candidate) -> Candidate:
        """Refit the rows and columns that are fitted to their outliers, if any are looked for."""
        return refit_captured_lines(self.problem, fit, self.counter) if self.robust else fit

    def polish(self, fit: Candidate, plateau: float = math.inf) -> Improvement:
        """Improve the fit by Gauss-Newton steps, and count their work.

        They go on until they gain nothing, or until one leaves more than the share `plateau` of the
        residual.
        """
        problem = self.problem

        def record(iterate: Iterate) -> Iterate:
            assert isinstance(iterate.X, LowRank)
            self.counter.add_work(iterate, problem.A.size)
            return replace(iterate, X=self._to_balanced(iterate.X))

        steps = polish_fit(problem, fit.X, fit.outliers, robust=self.robust, plateau=plateau)
        return map_yields(record, steps)

    @optional("rough_finish", lambda self, fit: self.polish(fit))
    def finish_polish(self, fit: Candidate) -> Improvement:
        """Polish the fit to the end, or only to a plateau where slow steps would prove nothing.

        That is so at a high rank with few samples, and where the outliers are really data.
        """
        A, rank = self.problem.A, fit.X.rank
        # In a small table, one more step costs little and gives typed values their last digits.
        is_small_table = isinstance(A, Sampling) and A.is_small
        if fit.is_polished and not is_small_table:
            return return_at_once(fit)
        is_costly = rank > MAX_CAREFUL_RANK and not is_overdetermined(A, rank)
        leaves_out_data = False
        if len(fit.outliers) > OUTLIERS_TO_JUDGE:
            leaves_out_data = len(select_true_outliers(self.balanced.problem, fit.outliers)) == 0
        stops_early = is_costly or leaves_out_data or self.counter.is_spent
        return self.polish(fit, PLATEAU_RATIO if stops_early else math.inf)

    def drop_slight_outliers(self, fit: Candidate) -> Candidate:
        """Count outliers whose residuals are near `tol` as inliers: they are nothing to report."""
        problem = self.balanced.problem
        residuals = np.abs(problem.b - problem.A(self._to_balanced(fit.X)))[fit.outliers]
        outliers = fit.outliers[residuals > outlier_floor(problem, fit.outliers, problem.tol)]
        return replace(make_candidate(self.problem, fit.X, outliers), is_polished=fit.is_polished)

    def _to_balanced(self, X: LowRank) -> LowRank:
        """Convert an estimate from the present scales to the balanced ones."""
        return self.balanced.to_scaled_units(self.scales.to_original_units(X))
