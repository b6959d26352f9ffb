"""Raises the rank of a structured fit, and cuts it, by the unstructured search's own measure."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.auto.factored.outliers import has_heavy_tails
from asvt_bench.auto.factored.probe import CLEAR_GAP
from asvt_bench.auto.search.candidate import GAIN, PLATEAU, TRIED_RANKS
from asvt_bench.auto.structures.fitting.fit import Fit, Steps, descended
from asvt_bench.auto.structures.fitting.sensitivity import Sensitivity
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterate

MOST_GAIN = 25  # a missing entry's variance over the noise's. A fit near interpolation has far more
MOST_DRIFT = 2  # least squares hides half of an error whose leverage is 1/2


@dataclass(frozen=True)
class Found:
    fit: Fit
    rivals: list[Fit]
    """The best fits of the ranks beside its own."""
    sensitivity: Sensitivity
    remote: tuple[float, float] = (0.0, 0.0)
    """The share of the missing entries that lie in long gaps, and the error across such a one."""

    @property
    def is_plain(self) -> bool:
        """Whether its weakest component stands clear, and the samples hold it firmly."""
        fit = self.fit
        has_gap = fit.is_nil or any(_ends_in_gap(fit, other) for other in self.rivals)
        return has_gap and self.sensitivity.gains.mean() < MOST_GAIN


def _ends_in_gap(fit: Fit, lower: Fit) -> bool:
    gain, price = lower.cost - fit.cost, fit.penalty - lower.penalty
    return lower.at.rank < fit.at.rank and gain > CLEAR_GAP**2 * abs(price)


class _Search:
    def __init__(self, A: Operator, zero: Fit, rank: int | None, rng: np.random.Generator) -> None:
        self._A, self._rank, self._rng, self._by_rank = A, rank, rng, {0: zero}

    @property
    def _best(self) -> Fit:
        fits = self._by_rank.values()
        if self._rank is None or any(fit.is_nil for fit in fits):
            return min(fits, key=lambda fit: fit.cost)
        return self._by_rank[max(self._by_rank)]

    def _tried(self, start: Fit) -> Steps:
        fit = yield from descended(start, PLATEAU)
        while moved := fit.mended():
            before, mended = fit, (yield from descended(moved, PLATEAU))
            fit = min(fit, mended, key=lambda own: own.cost)
            if not fit.cost < before.cost - GAIN:
                break
        if fit.cost <= self._by_rank.get(fit.at.rank, fit).cost:
            self._by_rank[fit.at.rank] = fit
        return fit

    def _widened(self, fit: Fit) -> Generator[Iterate, None, Fit | None]:
        """The first start that comes to a lower cost, or else the best."""
        tried = []
        for at in fit.at.wider(fit.residual, fit.weights, self._rank or max(self._A.shape)):
            if self._rank or at.unknowns < len(fit.b) - len(fit.outliers) or not fit.at.rank:
                tried.append((yield from self._tried(replace(fit, at=at))))
                if tried[-1].cost < fit.cost:
                    break
        return min(tried, key=lambda own: own.cost, default=None)

    def run(self, start: Fit | None = None) -> Generator[Iterate, None, Found]:
        fit, idle, is_clear = (yield from self._tried(start)) if start else self._best, 0, False
        # Among many like it, one component alone does not pay for its unknowns.
        while not fit.is_nil and fit.at.rank != self._rank and idle < TRIED_RANKS:
            best = self._best
            if (idle and is_clear) or (wider := (yield from self._widened(fit))) is None:
                break
            fit, idle = wider, 0 if self._best is wider else idle + 1
            is_clear = is_clear if idle else _ends_in_gap(fit, best)
        # A wider fit can pass round a local minimum, so each cut may be the best of its rank.
        while fit.at.rank >= max(self._best.at.rank, 2) and (not self._rank or fit.is_nil):
            fit = yield from self._tried(replace(fit, at=fit.at.narrower(fit.b, fit.weights)))
        best = yield from descended(self._best)
        beside = filter(None, (self._by_rank.get(best.at.rank + step) for step in (-1, 1)))
        return Found(best, list(beside), Sensitivity(self._A, best, self._rng))


def _leaves_out_errors(robust: Fit, plain: Fit) -> bool:
    """If it does, its misses on all the data are those errors, whose size least squares shows too.

    If the structure holds only roughly, it drifts from what it left out, and they are far larger.
    """
    misses = np.mean(np.abs(robust.b - robust.at.measured) ** 2)
    return bool(robust.is_nil or misses < MOST_DRIFT * plain.noise**2)


def structured_fit(
    A: Operator, zero: Fit, trims: bool, rank: int | None, rng: np.random.Generator
) -> Generator[Iterate, None, Found]:
    """Least squares first. The screen for outliers is used only if heavy tails remain.

    A `rank` that is given takes the place of the choice.
    """
    found = yield from _Search(A, zero, rank, rng).run()
    fit = found.fit
    if trims and not (rank or fit.is_nil) and has_heavy_tails(np.abs(fit.residual), fit.b):
        robust = yield from _Search(A, replace(zero, trims=True).screened(), rank, rng).run()
        if _leaves_out_errors(robust.fit, fit):
            found = min(found, robust, key=lambda own: own.fit.cost)
    fit = found.fit
    if not found.is_plain and (at := fit.at.restarted(fit.b, fit.weights, rank)):
        again = yield from _Search(A, zero, rank, rng).run(replace(fit, at=at))
        found = min(found, again, key=lambda own: own.fit.cost)
    if found.is_plain or rank or (gaps := zero.at.like_gaps()) is None:
        return found
    # Components that only describe the samples say nothing of what lies far from them.
    held, errors = np.setdiff1d(gaps[0], found.fit.outliers), found.fit.outliers
    zero = replace(zero, outliers=np.union1d(held, errors))
    fit = (yield from _Search(A, zero, rank, rng).run()).fit
    miss = norm((fit.b - fit.at.measured)[held]) / math.sqrt(max(len(held), 1))
    return replace(found, remote=(gaps[1], miss))
