"""Refines one start after another, until the samples determine a low-rank fit."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import CAREFUL_RANK
from asvt_bench.auto.factored.outliers import NONE, has_heavy_tails, is_zero
from asvt_bench.auto.factored.probe import leaves_spare
from asvt_bench.auto.generators import at_once
from asvt_bench.auto.search.candidate import Candidate, Search, WorkCounter, is_nil, screened
from asvt_bench.auto.search.certificate import SMALL, is_well_sampled, quickly_unique
from asvt_bench.auto.search.descent import NEARLY, FallingThreshold, lacks_room
from asvt_bench.auto.search.exactness import is_exact, lenient
from asvt_bench.auto.search.growth import dense_block, from_block
from asvt_bench.auto.search.judgement import ALLOWED_ERROR, Found, explains_most, judged
from asvt_bench.auto.search.long_side import extended, some_rows
from asvt_bench.auto.search.pilot import busy_core
from asvt_bench.auto.search.propagation import propagated
from asvt_bench.auto.search.refinement import Refinement, cost
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.nuclear import nuclear
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import Scaled, in_double, scaled

FACTORISED = 2e7  # entries of a general map, up to which projecting on its solutions is cheap
Judgement = Generator[Iterate, None, Found | None]


def low_rank_fit(
    problem: Problem, trims: bool, rng: np.random.Generator, counter: WorkCounter
) -> Judgement:
    """The search, with its iterates at the problem's own scales. Their residuals are not.

    The last one is left out, for the result to stand in its place.
    """
    scales, last = scaled(problem), None
    search = LowRankSearch(problem, scales, trims, rng, counter).run()
    while True:
        try:
            iterate = next(search)
        except StopIteration as stop:
            counter.owed += last.steps if last else 0
            return stop.value
        if last is not None:
            assert isinstance(last.X, LowRank)
            yield replace(last, X=scales.restored(last.X), residual=min(last.residual, 1))
        last = iterate


class LowRankSearch:
    def __init__(
        self,
        given: Problem,
        scales: Scaled,
        trims: bool,
        rng: np.random.Generator,
        counter: WorkCounter,
    ) -> None:
        self._scales, self.problem = scales, scales.problem
        # Whitening a general map spreads each error over all the measurements.
        self._raw = scales if isinstance(given.A, Sampling) else Scaled.unchanged(given)
        # Zeros of a general map are constraints, so a residual on them is no noise.
        self._may_be_noisy = isinstance(given.A, Sampling) or np.mean(is_zero(given.b)) < 0.5
        self._trims, self._rng, self._counter = trims, rng, counter
        self._best: Found | None = None
        self._least = math.inf  # its cost
        self._close: list[Found] = []  # the best so far, wherever it met a lenient `tol`

    def run(self) -> Judgement:
        """The first fit that is final; failing that, the one that should predict best."""
        if self._extends() or self._is_hopeless():
            return self._best
        with suppress(FloatingPointError):  # a start that overflows has only failed
            if (yield from self._grows()):
                return self._best
        descent = FallingThreshold(self.problem, self._trims)
        for search in takewhile(lambda _: not self._counter.is_spent, self._starts(descent)):
            with suppress(FloatingPointError):
                if (start := (yield from search)) is not None:
                    yield from self._judge(start)
                    if self._is_over and not (descent.was_gaining and self._may_hide_many):
                        break
        if self._best and (self._best.exact or self._best.final):
            return self._best
        return self._closest_sound_fit() or self._best

    def _closest_sound_fit(self) -> Found | None:
        """A `tol` that is out of reach must not cost a fit that a looser one would have kept."""
        for close in reversed(self._close):
            if close.final:
                return close
            scales = replace(close.scales, problem=lenient(close.scales.problem))
            sizes = in_double(self._scales)
            if (found := judged(scales, sizes, close.fit, False, self._rng, self._counter)).exact:
                return found
        return None

    @property
    def _is_over(self) -> bool:
        """Among very few samples, even a slight residual may be a further component."""
        if (best := self._best) is None or not best.final:
            return False
        A = self.problem.A
        return (
            best.exact
            or best.resolved
            or not isinstance(A, Sampling)
            or leaves_spare(A, best.fit.X.rank)
        )

    @property
    def _may_hide_many(self) -> bool:
        """Many like components leave a white residual too, and only the descent pushes past it."""
        if (best := self._best) is None:
            return True
        explained = explains_most(best.scales.problem.b, best.fit.residual, best.fit.outliers)
        return not (best.exact or best.gapped or explained)

    def _extends(self) -> bool:
        """Whether a noisy fit to some rows of a very tall matrix ends the search."""
        if (block := some_rows(self.problem.A, self._rng)) is None:
            return False
        inside, shared = self._scales.part(*block), (self._trims, self._rng, self._counter)
        part = self._counter.result_of(LowRankSearch(inside.problem, inside, *shared).run())
        if part and part.final and part.resolved and not part.exact:
            self._best = extended(self._scales, block, part, self._trims, self._counter)
        return self._best is not None

    def _grows(self) -> Generator[Iterate, None, bool]:
        """Whether growth from a dense block ends the search."""
        A = self.problem.A
        if not (isinstance(A, Sampling) and (block := dense_block(A))):
            return False
        if not (start := from_block(in_double(self._scales), block, self._trims, self._counter)):
            return False
        yield from self._judge(start)
        if (best := self._best) is None or not best.final:
            return False
        # Components that were found only on the way may be holding errors.
        sound = explains_most(self.problem.b, start.residual, start.outliers)
        return (
            best.exact or not len(best.fit.outliers) or (sound and best.fit.X.rank <= start.X.rank)
        )

    def _is_hopeless(self) -> bool:
        """Whether no low rank explains most of a large problem's busiest part."""
        if (core := busy_core(self.problem.A)) is None:
            return False
        A, b = core[0], self.problem.b[core[1]]
        inside = replace(self.problem, A=A, b=b, values=None)
        pilot = Refinement(in_double(Scaled.unchanged(inside)), self._trims, self._counter)
        fit = self._counter.result_of(pilot.run(Candidate.zero(inside)))
        return not explains_most(b, b - A(pilot.scales.restored(fit.X)), fit.outliers)

    def _starts(self, descent: FallingThreshold) -> Iterator[Search]:
        problem, A = self.problem, self.problem.A
        yield descent.run(hasty=A is self._raw.problem.A)
        if not isinstance(A, Sampling) and A.size * math.prod(A.shape) <= FACTORISED:
            yield _convex(problem)
        if not descent.paused:
            yield at_once(Candidate.of(descent.at_rest))
        if descent.paused or not (self._best and (self._best.unique or self._best.exact)):
            yield at_once(Candidate.zero(self._raw.problem))
        # The rest is for samples that are too few, or too uneven, to show a rank plainly.
        few = A.gain < 0.5 and A.interpolates(min(CAREFUL_RANK, *A.shape))
        if isinstance(A, Sampling) and few and not self._is_over:
            lower = self._best.fit.X.rank - 1 if self._best and self._best.exact else CAREFUL_RANK
            yield propagated(problem, min(lower, CAREFUL_RANK), self._rng)
        if descent.paused and not (self._best and self._best.exact):
            yield descent.run()
            yield at_once(Candidate.of(descent.at_rest))

    def _judge(self, start: Candidate) -> Generator[Iterate, None, None]:
        if self._is_plainly_unique(start):
            self._best = Found(self._scales, start, True, gapped=True, unique=True, final=True)
            return
        if lacks_room(self.problem.A, rank := start.X.rank):
            return
        near = norm(start.residual) <= ALLOWED_ERROR * self.problem.b_norm
        if rank and not near and cost(self._scales, start) > self._least + 1:
            return  # no refinement makes up for thrice the error
        scales = in_double(self._scales if near else self._raw)
        for trims in _screens(self.problem.A, self._trims):
            refinement = Refinement(scales, trims, self._counter)
            fit = yield from refinement.run(start)
            problem = refinement.scales.problem
            if is_nil(problem, fit) or not has_heavy_tails(fit.residual, problem.b):
                break
        if (own := cost(refinement.scales, fit)) <= self._least:
            white = self._may_be_noisy and refinement.is_white
            found = judged(refinement.scales, scales, fit, white, self._rng, self._counter)
            self._best, self._least = replace(found, resolved=refinement.is_resolved(fit)), own
            if (loose := lenient(problem)).tol > problem.tol and is_exact(loose, fit):
                self._close.append(self._best)

    @optional("quick_certificate", False)
    def _is_plainly_unique(self, start: Candidate) -> bool:
        """A large fit that fell straight through `tol` needs no polish, if its lines are rich."""
        A, rank = self.problem.A, start.X.rank
        small = A.size * max(rank, 10) <= SMALL  # then a polish down to the noise costs little
        if not start.exact or small or not is_well_sampled(A, rank):
            return False
        unique, steps = quickly_unique(A, start.X, self._rng)
        self._counter.owed += steps
        return unique


@optional("least_squares_first", lambda A, trims: (trims,))
def _screens(A: Operator, trims: bool) -> tuple[bool, ...]:
    """A general map has no rows and columns to tell an outlier from a part that converges late."""
    return (False, True) if trims and not isinstance(A, Sampling) else (trims,)


@optional("nuclear_start")
def _convex(problem: Problem) -> Search:
    """The least nuclear norm needs no start, and picks the plainest of equally good fits."""
    for iterate in islice(nuclear(replace(problem, tol=NEARLY)), problem.max_iter // 5 + 1):
        yield replace(iterate, status=None, steps=2)  # as a dense decomposition is charged
        if iterate.status:
            break
    assert isinstance(iterate.X, LowRank)
    return screened(problem, iterate.X, NONE, False)
