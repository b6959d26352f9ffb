"""The search: refines one start after another, until the samples determine a low-rank fit.

`LowRankSearch.run` is the block SEARCH of docs/asvt_auto.md. Fits are compared by generalised
cross-validation (GCV), and the search ends at the first conclusive one. `Found` has a table of
these verdicts.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import MAX_CAREFUL_RANK
from asvt_bench.auto.factored.outliers import NO_INDICES, has_heavy_tails, is_zero
from asvt_bench.auto.factored.probe import has_spare_samples
from asvt_bench.auto.generators import return_at_once
from asvt_bench.auto.search.candidate import (
    Candidate,
    CandidateSearch,
    WorkCounter,
    is_at_rounding_level,
    make_candidate,
)
from asvt_bench.auto.search.certificate import (
    LARGE_SAMPLES_TIMES_RANK,
    is_well_sampled,
    run_quick_certificate,
)
from asvt_bench.auto.search.descent import NEARLY_EXACT_RESIDUAL, Descent, lacks_room
from asvt_bench.auto.search.exactness import loosen_tolerance, meets_tolerance
from asvt_bench.auto.search.gcv import gcv_score
from asvt_bench.auto.search.growth import find_dense_block, grow_from_block
from asvt_bench.auto.search.judgement import (
    Certainty,
    Found,
    assess_fit,
    explains_most,
)
from asvt_bench.auto.search.long_side import extend_to_long_side, sample_long_side
from asvt_bench.auto.search.pilot import fails_pilot
from asvt_bench.auto.search.polish import polish_fit
from asvt_bench.auto.search.propagation import propagate_beliefs
from asvt_bench.auto.search.refinement import Refinement
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.nuclear import nuclear
from asvt_bench.solvers.problem import Iterate, Problem
from asvt_bench.solvers.scaling import ScaledProblem, recompute_in_double, scale_problem

MAX_MAP_ENTRIES = 2e7  # of a general map, up to which projecting on its solutions is cheap
CLOSE_RESIDUAL = 2e-3  # a start with at most this relative residual is refined whatever its GCV
# A start's GCV is hopeless if so far above the best, which is about thrice the error.
HOPELESS_GCV = 1


def search_low_rank(
    problem: Problem, *, robust: bool, rng: np.random.Generator, counter: WorkCounter
) -> Generator[Iterate, None, Found | None]:
    """Balance the problem's scales, and search it. Return the best fit, or None if there is none.

    The iterates' estimates are in the problem's own units, but their residuals are the balanced
    problem's. The last iterate is not yielded, so that the caller's result can take its place.
    """
    balanced = scale_problem(problem)
    search = LowRankSearch(problem, balanced, robust=robust, rng=rng, counter=counter).run()
    previous: Iterate | None = None
    while True:
        try:
            iterate = next(search)
        except StopIteration as stop:
            if previous is not None:
                counter.pending_steps += previous.steps
            return stop.value
        if previous is not None:
            assert isinstance(previous.X, LowRank)
            X = balanced.to_original_units(previous.X)
            yield replace(previous, X=X, residual=min(previous.residual, 1))
        previous = iterate


class LowRankSearch:
    """One search of a problem. `balanced` is that problem with its scales evened out."""

    def __init__(
        self,
        original: Problem,
        balanced: ScaledProblem,
        *,
        robust: bool,
        rng: np.random.Generator,
        counter: WorkCounter,
    ) -> None:
        self.problem = balanced.problem
        self._balanced = balanced
        self._robust = robust
        self._rng = rng
        self._counter = counter
        is_sampling = isinstance(original.A, Sampling)
        # Whitening a general map spreads each outlier over all the measurements.
        self._unwhitened = balanced if is_sampling else ScaledProblem.from_unscaled(original)
        # Where most measurements of a general map are zero they are constraints, free of noise.
        self._may_be_noisy = is_sampling or bool(np.mean(is_zero(original.b)) < 0.5)
        self._best: Found | None = None
        self._best_gcv = math.inf
        self._near_misses: list[Found] = []  # each was the best so far, and met a looser `tol`

    def run(self) -> Generator[Iterate, None, Found | None]:
        """Return the first conclusive fit, or failing that, the one that should predict best."""
        extended = self._solve_from_some_rows()
        if extended is not None:
            return extended
        if fails_pilot(self.problem, robust=self._robust, counter=self._counter):
            return None

        with suppress(FloatingPointError):  # a start that overflows has only failed
            is_solved = yield from self._solve_by_growth()
            if is_solved:
                return self._best

        descent = Descent(self._balanced, robust=self._robust)
        for find_start in self._starts(descent):
            if self._counter.is_spent:
                break
            with suppress(FloatingPointError):
                start = yield from find_start
                if start is None:
                    continue
                yield from self._refine_and_keep(start)
                if self._is_conclusive() and not self._should_resume(descent):
                    break
        return self._best_or_near_miss()

    def _solve_from_some_rows(self) -> Found | None:
        """Search some rows of a very tall matrix, and extend a final, noisy fit to the rest."""
        block = sample_long_side(self.problem.A, self._rng)
        if block is None:
            return None
        submatrix = self._balanced.restrict_to(block.rows, block.cols)
        search = LowRankSearch(
            submatrix.problem, submatrix, robust=self._robust, rng=self._rng, counter=self._counter
        )
        found = self._counter.run_silently(search.run())
        if found is None or found.is_exact:
            return None
        if not (found.is_final and found.is_resolved):
            return None
        return extend_to_long_side(
            self._balanced, block, found, robust=self._robust, counter=self._counter
        )

    def _solve_by_growth(self) -> Generator[Iterate, None, bool]:
        """Grow a start from a dense block, and refine it. Return whether that ends the search."""
        A = self.problem.A
        block = find_dense_block(A) if isinstance(A, Sampling) else None
        if block is None:
            return False
        start = grow_from_block(
            recompute_in_double(self._balanced), block, robust=self._robust, counter=self._counter
        )
        if start is None:
            return False
        yield from self._refine_and_keep(start)
        best = self._best
        if best is None or not best.is_final:
            return False
        if best.is_exact or not len(best.fit.outliers):
            return True
        # Components that only the refinement found may be holding outliers.
        was_sound = explains_most(self.problem.b, start.residual, start.outliers)
        return was_sound and best.fit.X.rank <= start.X.rank

    def _starts(self, descent: Descent) -> Iterator[CandidateSearch]:
        """Yield the searches for a start, in order. Each depends on how the earlier ones went."""
        A = self.problem.A
        is_whitened = A is not self._unwhitened.problem.A
        yield descent.run(may_pause=not is_whitened)
        if not isinstance(A, Sampling) and A.size * math.prod(A.shape) <= MAX_MAP_ENTRIES:
            yield _minimise_nuclear_norm(self.problem)
        if not descent.is_paused:
            yield return_at_once(Candidate.from_fit(descent.fit_at_rest))
        if descent.is_paused or not self._has_exact_or_unique_fit():
            yield return_at_once(Candidate.zero(self._unwhitened.problem))

        # The rest is for samples that are too few, or too uneven, to show a rank plainly.
        if _has_very_few_samples(A) and not self._is_conclusive():
            max_rank = MAX_CAREFUL_RANK
            if self._best is not None and self._best.is_exact:
                max_rank = min(self._best.fit.X.rank - 1, MAX_CAREFUL_RANK)
            yield propagate_beliefs(self.problem, max_rank, self._rng)
        has_exact_fit = self._best is not None and self._best.is_exact
        if descent.is_paused and not has_exact_fit:
            yield descent.run()
            yield return_at_once(Candidate.from_fit(descent.fit_at_rest))

    def _refine_and_keep(self, start: Candidate) -> Generator[Iterate, None, None]:
        """Refine a start, and keep the result if it is the best so far.

        A start that passes the quick certificate needs no refinement. One is skipped if its rank is
        too high for the samples, or if its GCV is hopelessly far above the best.
        """
        if self._passes_quick_certificate(start):
            is_kept = yield from self._keep_certified(start)
            if is_kept:
                return
        if lacks_room(self.problem.A, start.X.rank):
            return
        is_close = norm(start.residual) <= CLOSE_RESIDUAL * self.problem.b_norm
        is_rough_fit = start.X.rank > 0 and not is_close
        if is_rough_fit and gcv_score(self._balanced, start) > self._best_gcv + HOPELESS_GCV:
            return

        balanced = recompute_in_double(self._balanced if is_close else self._unwhitened)
        for robust in _robust_settings(self.problem.A, self._robust):
            refinement = Refinement(balanced, robust=robust, counter=self._counter)
            fit = yield from refinement.run(start)
            problem = refinement.scales.problem
            if is_at_rounding_level(problem, fit) or not has_heavy_tails(fit.residual, problem.b):
                break

        self._keep_if_best(fit, refinement, balanced)

    def _keep_if_best(
        self, fit: Candidate, refinement: Refinement, balanced: ScaledProblem
    ) -> None:
        """Assess and keep the fit that `refinement` returned, if its GCV is the lowest so far."""
        gcv = gcv_score(refinement.scales, fit)
        is_best = gcv <= self._best_gcv
        if not is_best:
            return
        found = assess_fit(
            fit,
            scales=refinement.scales,
            balanced=balanced,
            is_white=self._may_be_noisy and refinement.is_white,
            rng=self._rng,
            counter=self._counter,
        )
        self._best = replace(found, is_resolved=refinement.is_resolved(fit))
        self._best_gcv = gcv
        problem = refinement.scales.problem
        looser = loosen_tolerance(problem)
        if looser.tol > problem.tol and meets_tolerance(looser, fit):
            self._near_misses.append(self._best)

    @optional("quick_certificate", False)
    def _passes_quick_certificate(self, start: Candidate) -> bool:
        """Say whether a start is exact and well sampled, and a quick test finds it unique."""
        A, rank = self.problem.A, start.X.rank
        is_worth_it = _is_large(A, rank) or (isinstance(A, Sampling) and not A.is_small)
        if not (start.is_exact and is_worth_it and is_well_sampled(A, rank)):
            return False
        is_unique, steps = run_quick_certificate(A, start.X, self._rng)
        self._counter.pending_steps += steps
        return is_unique

    def _keep_certified(self, start: Candidate) -> Generator[Iterate, None, bool]:
        """Keep a start that has passed the quick certificate. Return whether it was kept.

        Unless it is large, it is first polished, which costs little. It is then kept only if that
        leaves nothing but rounding, so that slight noise and slight outliers are still found.
        """
        scales, fit = self._balanced, start
        if not _is_large(self.problem.A, start.X.rank):
            scales = recompute_in_double(scales)
            fit = yield from polish_fit(scales.problem, start.X, NO_INDICES, robust=False)
            if not is_at_rounding_level(scales.problem, fit):
                return False
        self._best = Found(
            scales=scales, fit=fit, is_exact=True, has_gap=True, certainty=Certainty.FINAL
        )
        return True

    def _has_exact_or_unique_fit(self) -> bool:
        return self._best is not None and (self._best.is_exact or self._best.is_unique)

    def _is_conclusive(self) -> bool:
        """Say whether the best fit is so certain that no further start is needed.

        It must be final. It must also be exact, or leave only Gaussian noise below a clear gap, or
        have so many samples to spare that its residual cannot be a further component.
        """
        A, best = self.problem.A, self._best
        if best is None or not best.is_final:
            return False
        if best.is_exact or best.is_resolved:
            return True
        # Among very few samples, even a slight residual may be a further component.
        return not isinstance(A, Sampling) or has_spare_samples(A, best.fit.X.rank)

    def _should_resume(self, descent: Descent) -> bool:
        """Say whether a paused descent may yet find components that the best fit takes for noise.

        Many components of like size leave a white residual too, and only the descent gets past it.
        """
        best = self._best
        if not descent.was_gaining():
            return False
        if best is None:
            return True
        if best.is_exact or best.has_gap:
            return False
        return not explains_most(best.scales.problem.b, best.fit.residual, best.fit.outliers)

    def _best_or_near_miss(self) -> Found | None:
        """Return the best fit if exact or final. Else prefer one that is so at a looser `tol`.

        A `tol` that is out of reach must not cost a fit that a looser one would have kept.
        """
        best = self._best
        if best is not None and (best.is_exact or best.is_final):
            return best
        for near_miss in reversed(self._near_misses):
            if near_miss.is_final:
                return near_miss
            found = assess_fit(
                near_miss.fit,
                scales=replace(
                    near_miss.scales, problem=loosen_tolerance(near_miss.scales.problem)
                ),
                balanced=recompute_in_double(self._balanced),
                is_white=False,
                rng=self._rng,
                counter=self._counter,
            )
            if found.is_exact:
                return found
        return best


def _is_large(A: Operator, rank: int) -> bool:
    """Say whether polishing an exact fit to rounding level would take a noticeable time."""
    return A.size * max(rank, 10) > LARGE_SAMPLES_TIMES_RANK


def _has_very_few_samples(A: Operator) -> bool:
    """Say whether under half of the entries are sampled, and a modest rank could fit any values."""
    if not isinstance(A, Sampling):
        return False
    return A.gain < 0.5 and A.interpolates(min(MAX_CAREFUL_RANK, *A.shape))


@optional("least_squares_first", lambda A, robust: (robust,))
def _robust_settings(A: Operator, robust: bool) -> tuple[bool, ...]:
    """Return the values of `robust` to refine with, in turn, while heavy tails remain.

    A general map is first fitted by least squares. It has no rows and columns by which to tell
    an outlier from a part that converges late.
    """
    if robust and not isinstance(A, Sampling):
        return (False, True)
    return (robust,)


@optional("nuclear_start")
def _minimise_nuclear_norm(problem: Problem) -> CandidateSearch:
    """Find the fit of least nuclear norm, which needs no start, and is the plainest of its kind."""
    max_iterations = problem.max_iter // 5 + 1
    # Exact SVDs keep a symmetry of the data, which no later step could restore if the map hides it.
    iterates = nuclear(replace(problem, tol=NEARLY_EXACT_RESIDUAL), svd="dense")
    for iterate in islice(iterates, max_iterations):
        yield replace(iterate, status=None, steps=2)  # as a dense decomposition is charged
        if iterate.status is not None:
            break
    assert isinstance(iterate.X, LowRank)
    return make_candidate(problem, iterate.X, outliers=NO_INDICES)
