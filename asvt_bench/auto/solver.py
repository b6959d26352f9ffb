"""The entry point of `asvt_auto`, which is our solver and not the paper's.

It searches for a low rank, plus noise, plus rare outliers. Where the fit shows measurements that
mislead it, the search is repeated without them. Unless the fit is exact, statistical models then
compete with it. `_Solve.solve_or_reduce` is the block ASVT-AUTO of docs/asvt_auto.md.
"""

import math
from collections.abc import Generator, Sequence

import numpy as np

from asvt_bench.auto.ablation import optional, run_without
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.statistics import LEAST_DENSE_RATIO, is_rating_scale
from asvt_bench.auto.generators import map_yields
from asvt_bench.auto.last_iterate import report_fit, report_zero_matrix
from asvt_bench.auto.low_rank_alone import solve_without_models
from asvt_bench.auto.models.remote import estimate_out_of_reach_share
from asvt_bench.auto.reductions.block_effect import WithoutBlockEffect, remove_block_effect
from asvt_bench.auto.reductions.clipped import WithoutClipped, remove_clipped
from asvt_bench.auto.reductions.constant_columns import (
    WithoutConstantColumns,
    remove_constant_columns,
)
from asvt_bench.auto.reductions.outliers import WithoutOutliers, remove_scattered_outliers
from asvt_bench.auto.search.candidate import WorkCounter
from asvt_bench.auto.search.judgement import Found
from asvt_bench.auto.search.low_rank import search_low_rank
from asvt_bench.auto.search.slips import undo_unit_slips
from asvt_bench.auto.search.thin_lines import revise_thin_lines
from asvt_bench.auto.second_look import take_second_look
from asvt_bench.auto.structures import STRUCTURES
from asvt_bench.auto.structures.base import StructureSettings
from asvt_bench.auto.unidentifiable import handle_unidentifiable, has_plausible_size
from asvt_bench.auto.with_models import compete_with_models
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.options import ANYWHERE
from asvt_bench.solvers.problem import Iterate, Iterates, Problem

# The search's budget for each entry: thrice what hard fits of ranks up to 40 were seen to take.
SEARCH_WORK_PER_CELL = 5000
MIN_BUDGETED_CELLS = 100_000  # a smaller matrix is allowed the work of one with this many entries
MAX_REDUCTIONS = 5  # after so many, no block is removed, since each costs another search

Reduction = WithoutBlockEffect | WithoutClipped | WithoutConstantColumns | WithoutOutliers


def asvt_auto(
    problem: Problem,
    axes: Axes | None = None,
    *,
    seed: int = 0,
    outliers: bool | str = True,
    rank: int | None = None,
    structure: str | None = None,
    without: Sequence[str] = (),
) -> Iterates:
    """Fit a low rank, noise and outliers. Unless that is exact, statistical models compete.

    Args:
        problem: The measurement map and the measurements.
        axes: The times and panel units of the rows and columns, if any are known.
        seed: Seeds the random draws, such as those of the certificate and the held-out entries.
        outliers: True looks for outliers at random places, and "anywhere" lets them cluster.
            False leaves no measurement out.
        rank: If given, the result is instead the best least-squares fit of that rank.
        structure: The name of a structure that the matrix is declared to have, such as "psd".
        without: The names of mechanisms to switch off, for an ablation.

    Returns:
        The iterates. The last one has the status, the estimated error and the outliers.
    """
    if problem.b_norm == 0:
        return iter([report_zero_matrix(problem)])
    counter = WorkCounter()
    robust = bool(outliers)

    def solve_low_rank(problem: Problem) -> Iterates:
        return solve_without_models(
            problem, seed=seed, outliers=outliers, rank=rank, counter=counter
        )

    def solve(problem: Problem) -> Iterates:
        asks_for_low_rank = rank is not None or outliers == ANYWHERE
        # In a complex problem's real form, held-out entries would leak through their twins.
        if asks_for_low_rank or problem.is_complex:
            return solve_low_rank(problem)
        return _Solve(problem, axes, seed=seed, robust=robust, counter=counter).run()

    if structure is None:
        iterates = solve(problem)
    else:
        declared = STRUCTURES[structure]
        declared.require_suitable_map(problem.A)
        search = StructureSettings(
            solve_low_rank=solve_low_rank,
            solve_with_models=solve,
            seed=seed,
            robust=robust,
            rank=rank,
        )
        iterates = declared.fit(problem, search)
    return map(counter.attach_pending_steps, run_without(without, iterates))


class _Solve:
    """One solve with statistical models. Each reduction replaces `problem` by a smaller one."""

    def __init__(
        self, problem: Problem, axes: Axes | None, *, seed: int, robust: bool, counter: WorkCounter
    ) -> None:
        self.problem = problem
        self.axes = axes
        self.seed = seed
        self.robust = robust
        self.counter = counter
        self.reductions: list[Reduction] = []
        # Whether the true outliers have been removed, so that the search must fit all the rest.
        self.is_cleaned = False

    def run(self) -> Iterates:
        """Solve the problem, and start again on what is left after each reduction."""
        self.counter.work_limit = _work_limit(self.problem.A)
        while True:
            reduction = yield from map_yields(self._restore, self.solve_or_reduce())
            if reduction is None:
                return
            self._apply(reduction)

    def solve_or_reduce(self) -> Generator[Iterate, None, Reduction | None]:
        """Search once. Either yield the result and return None, or return a reduction to apply.

        A reduction takes misleading measurements out of the problem, which is then to be searched
        again. On a short scale of grades, `self.robust` is switched off for the rest of the solve.
        """
        problem, counter = self.problem, self.counter
        rng = np.random.default_rng(self.seed)
        # On a short scale of grades no value is an outlier. No missing entry is remote either,
        # since the rows' and columns' means predict every one.
        is_graded = problem.values is not None and is_rating_scale(problem.values)
        if is_graded:
            self.robust = False
        robust = self.robust and not self.is_cleaned

        found = yield from search_low_rank(problem, robust=robust, rng=rng, counter=counter)

        if self._may_be_clipped(found):
            without_clipped = remove_clipped(problem, rng, counter)
            if without_clipped is not None:
                return without_clipped

        if found is not None and not is_graded:
            found = yield from take_second_look(
                problem, found, robust=robust, axes=self.axes, rng=rng, counter=counter
            )
        found = handle_unidentifiable(problem, found)
        if found is not None and found.is_low_rank:
            found = undo_unit_slips(revise_thin_lines(found))

        if found is not None and len(self.reductions) < MAX_REDUCTIONS:
            without_block = remove_block_effect(problem, found)
            if without_block is not None:
                return without_block

        found = self._drop_if_wild(found)
        remote_share = 0.0 if is_graded else _remote_share(problem.A, found, rng)
        if found is None or needs_statistical_models(found, remote_share):
            yield from compete_with_models(
                problem,
                found,
                remote_share=remote_share,
                robust=self.robust,
                seed=self.seed,
                axes=self.axes,
            )
            return None

        reduction = _reduce_accepted_fit(problem, found)
        if reduction is None:
            yield report_fit(problem, found, rng, remote_share)
        return reduction

    def _may_be_clipped(self, found: Found | None) -> bool:
        """Say whether to look for values that a sensor's limit has clipped.

        That is done only before any reduction, and not if the fit is exact, unique and free of
        outliers.
        """
        if not self.robust or self.reductions:
            return False
        return found is None or not found.is_flawless

    def _drop_if_wild(self, found: Found | None) -> Found | None:
        """Drop a fit to cleaned data that is far larger than the samples, unless exact and unique.

        Such a fit includes what first looked like outliers. Those entries are rare, and a
        component for them can run wild where none is observed.
        """
        if found is None or not self.is_cleaned:
            return found
        is_exact_and_unique = found.is_exact and found.is_unique
        if is_exact_and_unique or has_plausible_size(self.problem, found.X):
            return found
        return None

    def _apply(self, reduction: Reduction) -> None:
        """Go on with the smaller problem that `reduction` leaves."""
        self.reductions.append(reduction)
        self.problem = reduction.problem
        if isinstance(reduction, WithoutOutliers):
            self.is_cleaned = True
        elif isinstance(reduction, WithoutConstantColumns):
            self.is_cleaned = False
            if self.axes is not None:
                self.axes = reduction.reduce_axes(self.axes)

    def _restore(self, iterate: Iterate) -> Iterate:
        """Convert an iterate of the reduced problem to one of the caller's problem."""
        for reduction in reversed(self.reductions):
            iterate = reduction.restore(iterate)
        return iterate


def needs_statistical_models(found: Found, remote_share: float) -> bool:
    """Say whether the statistical models should compete with this fit.

    The models cannot improve on an exact fit. They are also judged on held-out entries, which fail
    in two cases:

    - The fit is the second look's (`is_posterior`). It has rows or columns with so few samples that
      none can be held out.
    - Some missing entries, a share `remote_share`, resemble no entry that could be held out. A
      unique fit does determine those.
    """
    if found.is_exact or found.is_exact_in_most_lines:
        return False
    alone_reaches_remote_entries = found.is_unique and remote_share > 0
    return not (found.is_posterior or alone_reaches_remote_entries)


def _reduce_accepted_fit(problem: Problem, found: Found) -> Reduction | None:
    """Find a reason to search again although the fit needs no statistical models.

    Either some of its outliers cluster, and so are data, or constant columns leave it
    unidentifiable. Returns None if neither is so.
    """
    without_outliers = remove_scattered_outliers(problem, found.fit.outliers)
    if without_outliers is not None:
        return without_outliers
    if found.unidentifiable is not None and not found.is_posterior:
        return remove_constant_columns(problem)
    return None


def _remote_share(A: Operator, found: Found | None, rng: np.random.Generator) -> float:
    """Return the share of the missing entries that no held-out entry resembles; 0 if exact."""
    if found is not None and found.is_exact:
        return 0.0
    return estimate_out_of_reach_share(A, rng)


@optional("work_limit", math.inf)
def _work_limit(A: Operator) -> float:
    """Return the work after which the search ends with what it has.

    A sparsely sampled matrix has no limit, since no statistical model could take over.
    """
    if isinstance(A, Sampling) and A.gain >= LEAST_DENSE_RATIO:
        return SEARCH_WORK_PER_CELL * max(math.prod(A.shape), MIN_BUDGETED_CELLS)
    return math.inf
