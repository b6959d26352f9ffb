"""`asvt_auto`: our solver, not the paper's. docs/asvt_auto.md has the method."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from asvt_bench.auto import last_iterate as reporting
from asvt_bench.auto import unidentifiable
from asvt_bench.auto.ablation import optional, switched_off
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.statistics import LEAST_RATIO, is_scale
from asvt_bench.auto.low_rank_alone import low_rank_alone
from asvt_bench.auto.models.remote import out_of_reach
from asvt_bench.auto.reductions.block_effect import BlockEffect
from asvt_bench.auto.reductions.clipped import Unclipped
from asvt_bench.auto.reductions.constant_columns import Varied
from asvt_bench.auto.reductions.inliers import Inliers
from asvt_bench.auto.search.candidate import WorkCounter, passed_through
from asvt_bench.auto.search.judgement import Found
from asvt_bench.auto.search.low_rank import low_rank_fit
from asvt_bench.auto.search.slips import undo_unit_slips
from asvt_bench.auto.search.thin_lines import revise_thin_lines
from asvt_bench.auto.structures import STRUCTURES
from asvt_bench.auto.structures.base import Search
from asvt_bench.auto.thin_samples import reconsider_thin_lines
from asvt_bench.auto.with_models import competed
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.options import ANYWHERE
from asvt_bench.solvers.problem import Iterate, Iterates, Problem

WORK_A_CELL, FEW_CELLS = 5000, 100_000  # thrice what hard fits of ranks up to 40 were seen to take
MOST_PARTS = 5  # each block that is taken out costs another search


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

    `seed` draws the certificate and the held-out cells. `outliers=False` leaves no cell out,
    and "anywhere" lets them gather. `structure` declares one.
    `rank` asks instead for the best least-squares fit of that rank, to every cell.
    `without` names mechanisms to switch off, for an ablation.
    """
    if problem.b_norm == 0:
        return iter([reporting.of_zeros(problem)])
    counter = WorkCounter()
    alone = partial(low_rank_alone, seed=seed, outliers=outliers, rank=rank, counter=counter)

    def with_models(problem: Problem) -> Iterates:
        # Held-out cells would leak through their twins in a real form.
        if rank is not None or outliers == ANYWHERE or problem.is_complex:
            return alone(problem)
        return _completed(problem, axes, seed, bool(outliers), counter)

    if structure is None:
        steps = with_models(problem)
    else:
        (declared := STRUCTURES[structure]).require(problem.A)
        steps = declared.fit(problem, Search(alone, with_models, seed, bool(outliers), rank))
    return map(counter.settled, switched_off(without, steps))


@optional("work_limit", math.inf)
def _allowed_work(A: Operator) -> float:
    """After so much, no fit is widened. Thin samples have no limit: no model could take over."""
    has_models = isinstance(A, Sampling) and A.gain >= LEAST_RATIO
    return WORK_A_CELL * max(math.prod(A.shape), FEW_CELLS) if has_models else math.inf


def _needs_models(found: Found, remote: float) -> bool:
    """Models are judged on held-out cells, which misjudge remote ones, and starve thin lines."""
    is_alone_in_reach = found.unique and remote > 0
    return not (found.exact or found.is_exact_elsewhere or found.is_posterior or is_alone_in_reach)


def _completed(
    problem: Problem, axes: Axes | None, seed: int, outliers: bool, counter: WorkCounter
) -> Iterates:
    """A fit that stands may show cells that should not be in it. The rest are then searched."""
    parts: list[BlockEffect | Inliers | Unclipped | Varied] = []
    is_cleaned, counter.allowed = False, _allowed_work(problem.A)

    def restored(iterate: Iterate) -> Iterate:
        for part in reversed(parts):
            iterate = part.restored(iterate)
        return iterate

    while True:
        # No grade of a short scale is an outlier, and row and column means reach every cell.
        is_graded = problem.values is not None and is_scale(problem.values)
        outliers, rng = outliers and not is_graded, np.random.default_rng(seed)
        trims = outliers and not is_cleaned
        search = low_rank_fit(problem, trims, rng, counter)
        found = yield from passed_through(search, restored)
        is_plain = found and found.exact and found.unique and not len(found.fit.outliers)
        if outliers and not (parts or is_plain) and (rest := Unclipped.of(problem, rng, counter)):
            parts, problem = [rest], rest.problem
            continue
        if found and not is_graded:
            second_look = reconsider_thin_lines(problem, found, trims, axes, rng, counter)
            found = yield from passed_through(second_look, restored)
        found = found and unidentifiable.settled(problem, found)
        if found and found.is_low_rank:
            found = undo_unit_slips(revise_thin_lines(found))
        block = BlockEffect.of(problem, found) if found and len(parts) < MOST_PARTS else None
        if block is not None:
            parts, problem = [*parts, block], block.problem
            continue
        # What looked like outliers is rare, and a component for it can run wild where none is seen.
        if found and is_cleaned and not (found.exact and found.unique):
            found = found if unidentifiable.is_tame(problem, found.X) else None
        remote = 0.0 if is_graded or (found and found.exact) else out_of_reach(problem.A, rng)
        if found is None or _needs_models(found, remote):
            yield from map(restored, competed(problem, found, remote, outliers, seed, axes))
            return
        if inliers := Inliers.of(problem, found.fit.outliers):
            parts.append(inliers)
        elif found.loose is not None and not found.is_posterior and (varied := Varied.of(problem)):
            parts.append(varied)
            axes = axes and varied.axes(axes)
        else:
            yield restored(reporting.of_fit(problem, found, rng, remote))
            return
        problem, is_cleaned = parts[-1].problem, inliers is not None
