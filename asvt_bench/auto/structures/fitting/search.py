"""Chooses the rank of a structured fit, and whether to leave outliers out.

One search raises the rank until that no longer lowers the cost, cuts it again, and polishes the
best fit that it has met. `find_structured_fit` runs up to four searches:

1. by least squares;
2. without outliers, if the residual has heavy tails;
3. from another start, if the result is in doubt;
4. with some samples hidden, if it is still in doubt, to measure the error across a long gap.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.auto.factored.outliers import has_heavy_tails
from asvt_bench.auto.factored.probe import CLEAR_GAP_RATIO
from asvt_bench.auto.search.candidate import EXTRA_RANKS_TRIED, MIN_USEFUL_GAIN
from asvt_bench.auto.structures.fitting.fit import Descent, StructuredFit, descend
from asvt_bench.auto.structures.fitting.sensitivity import StructuredSensitivity
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterate

# A missing entry's variance over the noise's. A fit that nearly interpolates has far more.
MAX_AMPLIFICATION = 25
# A robust fit's mean square on all the data, over the noise variance of least squares, which hides
# half of an error whose leverage is 1/2.
MAX_ERROR_RATIO = 2


@dataclass(frozen=True)
class SelectedFit:
    """The fit that a search has selected, with what is needed to estimate its error."""

    fit: StructuredFit
    rivals: list[StructuredFit]
    """The best fits of the ranks next to its own."""
    sensitivity: StructuredSensitivity
    long_gap_share: float = 0.0
    """The share of the missing entries that lie in long gaps, if their error was measured."""
    long_gap_error: float = 0.0
    """The root mean square error across such a gap."""

    @property
    def is_clear(self) -> bool:
        """Whether its weakest component stands out, and the samples hold the fit firmly."""
        has_clear_rank = self.fit.is_at_rounding_level or any(
            _has_clear_gain(self.fit, rival) for rival in self.rivals
        )
        return has_clear_rank and self.sensitivity.amplifications.mean() < MAX_AMPLIFICATION


Selection = Generator[Iterate, None, SelectedFit]
"""Yields an iterate for each step, and returns the selected fit."""


def find_structured_fit(
    A: Operator, zero: StructuredFit, rng: np.random.Generator, *, robust: bool, rank: int | None
) -> Selection:
    """Find the best fit, starting from `zero`, the fit of rank 0.

    `robust` allows outliers to be left out. A `rank` that is given takes the place of the choice.
    """
    selected = yield from _StructuredRankSearch(A, zero, rank, rng).run()

    if robust and rank is None and _may_have_outliers(selected.fit):
        robust_zero = replace(zero, robust=True).screen_outliers()
        trimmed = yield from _StructuredRankSearch(A, robust_zero, rank, rng).run()
        if _has_true_outliers(trimmed.fit, selected.fit) and trimmed.fit.cost < selected.fit.cost:
            selected = trimmed

    if not selected.is_clear:
        fit = selected.fit
        restart = fit.matrix.propose_restart(fit.b, fit.weights, rank)
        if restart is not None:
            start = replace(fit, matrix=restart)
            restarted = yield from _StructuredRankSearch(A, zero, rank, rng).run(start)
            if restarted.fit.cost < fit.cost:
                selected = restarted

    if selected.is_clear or rank is not None:
        return selected
    return (yield from _measure_long_gap_error(A, zero, selected, rng))


def _may_have_outliers(fit: StructuredFit) -> bool:
    return not fit.is_at_rounding_level and has_heavy_tails(np.abs(fit.residual), fit.b)


def _has_true_outliers(robust: StructuredFit, least_squares: StructuredFit) -> bool:
    """Tell whether what the robust fit leaves out are errors in the data.

    If so, its residuals on all the data are those errors, whose size least squares shows too. If
    the structure holds only roughly, the fit drifts from what it left out, and they are far larger.
    """
    mean_square = np.mean(np.abs(robust.b - robust.matrix.predictions) ** 2)
    return bool(
        robust.is_at_rounding_level or mean_square < MAX_ERROR_RATIO * least_squares.noise**2
    )


def _measure_long_gap_error(
    A: Operator, zero: StructuredFit, selected: SelectedFit, rng: np.random.Generator
) -> Selection:
    """Search again with a stretch of the samples hidden, and add the error there to `selected`.

    Components that only describe the samples say nothing of what lies far from them.
    """
    gap = zero.matrix.choose_trial_gap()
    if gap is None:
        return selected
    outliers = selected.fit.outliers
    hidden = np.setdiff1d(gap.measurements, outliers)
    zero_with_gap = replace(zero, outliers=np.union1d(hidden, outliers))
    trial = yield from _StructuredRankSearch(A, zero_with_gap, rank=None, rng=rng).run()
    residual = trial.fit.b - trial.fit.matrix.predictions
    error = norm(residual[hidden]) / math.sqrt(max(len(hidden), 1))
    return replace(selected, long_gap_share=gap.share, long_gap_error=error)


def _has_clear_gain(fit: StructuredFit, other: StructuredFit) -> bool:
    """Tell whether `fit` has the higher rank, and gains far more than its further unknowns cost."""
    gain = other.cost - fit.cost
    price = fit.penalty - other.penalty
    return other.rank < fit.rank and gain > CLEAR_GAP_RATIO**2 * abs(price)  # as squares


class _StructuredRankSearch:
    """One search over the ranks, which remembers the best fit of each."""

    def __init__(
        self, A: Operator, zero: StructuredFit, rank: int | None, rng: np.random.Generator
    ) -> None:
        self._A = A
        self._given_rank = rank
        self._rng = rng
        self._best_by_rank = {0: zero}

    def run(self, start: StructuredFit | None = None) -> Selection:
        """Raise the rank from that of `start`, or from 0. Then cut it, and polish the best fit."""
        if start is None:
            fit = self._best
        else:
            fit = yield from self._try_start(start)
        fit = yield from self._raise_rank(fit)
        yield from self._cut_rank(fit)
        best = yield from descend(self._best, rough=False)
        next_ranks = (best.rank - 1, best.rank + 1)
        rivals = [self._best_by_rank[rank] for rank in next_ranks if rank in self._best_by_rank]
        return SelectedFit(best, rivals, StructuredSensitivity(self._A, best, self._rng))

    @property
    def _best(self) -> StructuredFit:
        """The fit of the least cost. With a given rank it is the highest, unless one is exact."""
        fits = self._best_by_rank.values()
        if self._given_rank is None or any(fit.is_at_rounding_level for fit in fits):
            return min(fits, key=lambda fit: fit.cost)
        return self._best_by_rank[max(self._best_by_rank)]

    def _raise_rank(self, fit: StructuredFit) -> Descent:
        """Add components until the fit is exact, has the given rank, or stops improving.

        Among many like it, one component alone does not pay for its unknowns. So several rises
        may fail in a row, unless the last success was a clear one.
        """
        failures = 0
        was_clear_gain = False
        while failures < EXTRA_RANKS_TRIED:
            is_finished = fit.is_at_rounding_level or fit.rank == self._given_rank
            is_past_clear_rank = failures > 0 and was_clear_gain
            if is_finished or is_past_clear_rank:
                break
            previous_best = self._best
            higher = yield from self._try_higher_ranks(fit)
            if higher is None:
                break
            fit = higher
            if self._best is fit:
                failures = 0
                was_clear_gain = _has_clear_gain(fit, previous_best)
            else:
                failures += 1
        return fit

    def _cut_rank(self, fit: StructuredFit) -> Generator[Iterate, None, None]:
        """Drop one component at a time, down to one below the best rank.

        A fit of a higher rank can pass round a local minimum, so each cut may be the best of its
        rank. A given rank is cut only while the fit stays exact.
        """
        while fit.rank >= max(self._best.rank, 2):
            if self._given_rank is not None and not fit.is_at_rounding_level:
                break
            lower = fit.matrix.drop_weakest_component(fit.b, fit.weights)
            fit = yield from self._try_start(replace(fit, matrix=lower))

    def _try_higher_ranks(
        self, fit: StructuredFit
    ) -> Generator[Iterate, None, StructuredFit | None]:
        """Descend from each start of a higher rank, until one beats `fit`.

        Return the best result, or None if no start could be tried.
        """
        max_rank = max(self._A.shape) if self._given_rank is None else self._given_rank
        must_rise = self._given_rank is not None or fit.rank == 0
        results = []
        for matrix in fit.matrix.propose_higher_ranks(fit.residual, fit.weights, max_rank):
            if must_rise or matrix.n_unknowns < fit.n_inliers:
                result = yield from self._try_start(replace(fit, matrix=matrix))
                results.append(result)
                if result.cost < fit.cost:
                    break
        return min(results, key=lambda result: result.cost, default=None)

    def _try_start(self, start: StructuredFit) -> Descent:
        """Descend roughly, jump out of local minima while that pays, and remember the result."""
        fit = yield from descend(start, rough=True)
        while True:
            jump = fit.propose_jump()
            if jump is None:
                break
            after_jump = yield from descend(jump, rough=True)
            has_paid = after_jump.cost < fit.cost - MIN_USEFUL_GAIN
            if after_jump.cost < fit.cost:
                fit = after_jump
            if not has_paid:
                break
        best_so_far = self._best_by_rank.get(fit.rank)
        if best_so_far is None or fit.cost <= best_so_far.cost:
            self._best_by_rank[fit.rank] = fit
        return fit
