"""From any start, even zero, to the likeliest low rank, noise and gross errors nearby."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import CAREFUL_RANK, Fit
from asvt_bench.auto.factored.outliers import MEDIANS, median_residual
from asvt_bench.auto.factored.probe import (
    CLEAR_GAP,
    RICH,
    Probe,
    chance_margin,
    has_clear_gap,
    is_rich,
    noise_edge,
)
from asvt_bench.auto.generators import at_once
from asvt_bench.auto.search.candidate import (
    GAIN,
    PLATEAU,
    TRIED_RANKS,
    Candidate,
    WorkCounter,
    is_nil,
    outlier_floor,
    outlier_limit,
    passed_through,
    rounding,
    screened,
    shown_as,
)
from asvt_bench.auto.search.descent import LOOK_SWEEPS, QUIET_STEPS, newcomers
from asvt_bench.auto.search.judgement import errors_among, is_evident
from asvt_bench.auto.search.noise import evened
from asvt_bench.auto.search.polish import polished
from asvt_bench.auto.search.regression import robustly_refitted
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import Scaled

COLD_SWEEPS = QUIET_STEPS * LOOK_SWEEPS  # for a new probe: as many as a descent's before it rests
UNEVEN = 1.1  # noise on uneven samples overshoots the edge by up to a tenth
GAUSSIAN = 0.6  # the median size over the root mean square: 0.67 for noise, 0.37 for a component
ALIKE = 1000  # a ratio of weights that rounding can give exact lines. Noisy ones have far more
Refined = Generator[Iterate, None, Candidate]
Tried = Generator[Iterate, None, Candidate | None]


def gcv_penalty(samples: int, outliers: int, spare: int) -> float:
    """What generalised cross-validation adds to the logarithm of the noise.

    Under that alone a component of pure noise would break even, so unknowns cost half as much more.
    A cell set aside costs as much as one at the screen's limit.
    """
    excess, limit = (samples - outliers) / spare, 0.6745 * MEDIANS  # in standard deviations
    return math.log(excess) / 2 + (excess - 1) / 4 + outliers / samples * limit**2 / 2


def cost(scales: Scaled, fit: Candidate) -> float:
    """The logarithm of the error on a new sample. All nil residuals are alike."""
    problem, A, spare = scales.problem, scales.problem.A, fit.spare(scales.problem.A)
    penalty = gcv_penalty(A.size, len(fit.outliers), spare)
    if is_nil(problem, fit) and spare > 1:
        return math.log(np.finfo(float).tiny) + penalty
    misses = norm(np.minimum(np.abs(fit.residual), outlier_limit(problem, fit)))
    sides = zip((scales.rows, scales.cols), A.line_counts(), strict=True)
    units = sum(np.log(sizes) @ counts for sizes, counts in sides) / A.size
    floor = rounding(problem) * problem.b_norm
    return math.log(max(misses, floor) / math.sqrt(spare)) + units + penalty


class Refinement:
    """Its iterates are at the scales that it was given, and its fit at its own `scales`."""

    def __init__(self, sizes: Scaled, trims: bool, counter: WorkCounter) -> None:
        self.scales = self._sizes = sizes
        self._trims, self._counter = trims, counter
        self._prominence = 0.0  # the residual's largest singular value, over the noise edge
        self._dear_moves = 0  # by under a tenth, among high ranks

    @property
    def _problem(self) -> Problem:
        return self.scales.problem

    def run(self, start: Candidate) -> Refined:
        fit = screened(self._problem, start.X, start.outliers, self._trims)
        if not start.polished:
            fit = yield from self._polished(self._robustly_refitted(fit), PLATEAU)
        fit = yield from self._settled(fit)
        while wider := (yield from self._widened(fit, 0)):
            # While components stand far above the edge, a rank is not worth settling.
            while wider:
                fit = self._reweighted(wider)
                wider = yield from self._widened(fit, CLEAR_GAP)
            if not is_nil(self._problem, fit):
                fit = yield from self._settled((yield from self._polished(fit, PLATEAU)))
        if fit.X.rank:
            fit = yield from self._finished(fit)
        while narrower := (yield from self._narrowed(fit)):
            fit = yield from self._finished((yield from self._settled(narrower)))
            self._prominence = 0.0 if is_nil(self._problem, fit) else self._residual_svd(fit)[0]
        # A miss within `tol` may have been left out of the fit, but is nothing to report.
        given = self._sizes.problem
        misses = np.abs(given.b - given.A(self._at_sizes(fit.X)))[fit.outliers]
        gross = fit.outliers[misses > outlier_floor(given, fit.outliers, given.tol)]
        return replace(screened(self._problem, fit.X, gross, trims=False), polished=fit.polished)

    @optional("rough_finish", lambda self, fit: self._polished(fit))
    def _finished(self, fit: Candidate) -> Refined:
        """Slow steps prove nothing at a high rank with few samples, nor with data set aside."""
        A, given = self._problem.A, self._sizes.problem
        # In a small table, one more step costs little and gives typed values their last digits.
        if fit.polished and not (isinstance(A, Sampling) and A.is_small):
            return at_once(fit)
        is_dear = fit.X.rank > CAREFUL_RANK and not is_evident(A, fit.X.rank)
        is_vain = len(fit.outliers) > RICH and not len(errors_among(given, fit.outliers))
        return self._polished(
            fit, PLATEAU if is_dear or is_vain or self._counter.is_spent else math.inf
        )

    def _at_sizes(self, X: LowRank) -> LowRank:
        return self._sizes.applied(self.scales.restored(X))

    @property
    def is_white(self) -> bool:
        """Whether the last look found no more than chance."""
        return self._prominence < UNEVEN * chance_margin(self._problem.A)

    def is_resolved(self, fit: Candidate) -> bool:
        """Whether a clear gap leaves only Gaussian noise, in which the last look found nothing.

        The weights can hide a component that lives on a few rows and columns, but not its tails.
        """
        if is_nil(self._problem, fit):  # resolved, if only a few lines owe that to their weights
            weights = self.scales.rows / self._sizes.rows, self.scales.cols / self._sizes.cols
            return all(np.divide(*np.quantile(own, (0.75, 0.25))) < ALIKE for own in weights)
        median = median_residual(fit.residual, self._problem.b)
        rms = norm(fit.residual) / math.sqrt(len(fit.residual))
        return self._prominence < UNEVEN and median > GAUSSIAN * rms and self._is_clear(fit)

    @optional("clear_gap", False)
    def _is_clear(self, fit: Candidate) -> bool:
        return has_clear_gap(fit.as_fit(self._problem))

    def _reweighted(self, fit: Candidate) -> Candidate:
        if isinstance(self._problem.A, Sampling) and not is_nil(self._problem, fit):
            self.scales, fit = evened(self.scales, fit, self._sizes)
        return self._robustly_refitted(fit)

    def _settled(self, fit: Candidate) -> Refined:
        """At its rank, with its lines weighted by their noise and freed from errors."""
        before = cost(self.scales, fit)
        for _ in range(TRIED_RANKS + 1 if fit.X.rank else 0):
            fit = self._reweighted(fit)
            if (now := cost(self.scales, fit)) > before - GAIN or self._counter.is_spent:
                break
            fit, before = (yield from self._polished(fit, PLATEAU)), now
        return fit

    def _polished(self, fit: Candidate, most_left: float = math.inf) -> Refined:
        steps = polished(self._problem, fit.X, fit.outliers, self._trims, most_left)
        steps = passed_through(steps, partial(self._counter.charged, self._problem.A.size))
        return shown_as(steps, self._at_sizes)

    def _robustly_refitted(self, fit: Candidate) -> Candidate:
        return robustly_refitted(self._problem, fit, self._counter) if self._trims else fit

    @optional("move_limit", True)
    def _may_move(self, rank: int, to: int) -> bool:
        """Along a smooth spectrum, ever dearer steps would try one rank after another."""
        if self._counter.is_spent:
            return False
        if to <= CAREFUL_RANK or to < PLATEAU * rank:
            return True
        self._dear_moves += min(rank, to) > PLATEAU * max(rank, to)
        return self._dear_moves <= TRIED_RANKS

    @optional("rank_cuts")
    def _narrowed(self, fit: Candidate) -> Tried:
        """With fewer components, if that is no worse."""
        for start in self._cuts(fit):
            cut = yield from self._polished(start, PLATEAU)
            if cost(self.scales, cut) <= cost(self.scales, fit):
                return cut
        return None

    def _cuts(self, fit: Candidate) -> Iterator[Candidate]:
        """Without those that only hold a line's errors, or follow the last gap; or the last."""
        if fit.X.rank < 2 or self._counter.is_spent:
            return
        U, s, V = truncated(fit.X, fit.X.rank)
        shared = [np.sum(basis**2, axis=1, keepdims=True) < PLATEAU for basis in (U, V)]
        if len(fit.outliers) and 0 < (rank := len(s) - sum(np.sum(~x) for x in shared)) < len(s):
            u, sigma, v = truncated(LowRank(U * s * shared[0], V * shared[1]), rank)
            yield self._robustly_refitted(
                screened(self._problem, LowRank(u * sigma, v), fit.outliers, True)
            )
        gaps = 1 + np.flatnonzero(s[:-1] > CLEAR_GAP * s[1:])
        last = [] if self._is_clear(fit) else [len(s) - 1]
        for rank in sorted({*gaps[-1:], *last}):
            if self._may_move(len(s), rank):
                yield replace(fit, X=LowRank((U * s)[:, :rank], V[:, :rank]))

    def _widened(self, fit: Candidate, bar: float) -> Tried:
        """With further components, if they stand `bar` noise edges high and predict better."""
        if is_nil(self._problem, fit):
            self._prominence = 0.0
            return None
        A, least, wider = self._problem.A, cost(self.scales, fit), fit
        # Among many like it, one component alone does not pay for its unknowns.
        for tried in range(TRIED_RANKS):
            prominence, starts = self._residual_svd(wider)
            self._prominence = self._prominence if tried else prominence
            if prominence < bar or self.is_resolved(fit):
                break
            for X in starts:
                if not self._may_move(fit.X.rank, X.rank):
                    continue
                wider = yield from self._polished(replace(fit, X=X), PLATEAU)
                if cost(self.scales, wider) < least:
                    return wider
                if cost(self.scales, wider := self._robustly_refitted(wider)) < least:
                    return wider
            if self._prominence < 1 and is_rich(A, fit.X.rank):
                break
        return None

    def _residual_svd(self, fit: Candidate) -> tuple[float, list[LowRank]]:
        """The prominence; and X with all that stands above the edge, then with the largest."""
        A, starts = self._problem.A, []
        # A component must show in many cells, so none may count for more than ordinary misses do.
        most = outlier_limit(self._problem, fit) / 2 if self._trims else math.inf
        probed = Fit.at(fit.X, A, A(fit.X) + fit.residual.clip(-most, most), fit.outliers)
        edge = noise_edge(probed)
        u, s, v = newcomers(probed, Probe(probed), edge, COLD_SWEEPS, force=True)
        self._counter.owed += COLD_SWEEPS
        # Only rows and columns can be weighted so that a few large ones fake no component.
        together = len(s) * isinstance(A, Sampling)
        for count in sorted({together, min(len(s), 1)} - {0}, reverse=True):
            left, right = (u * s)[:, :count], v[:, :count]
            measured = A(LowRank(left, right))
            left = left * (measured @ probed.residual) / (measured @ measured or 1)
            starts.append(LowRank(np.hstack((fit.X.left, left)), np.hstack((fit.X.right, right))))
        return s.max(initial=0) / (edge or 1), starts
