"""The search without the statistical models: for complex values, and for low rank plus sparse."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from asvt_bench.auto import last_iterate as reporting
from asvt_bench.auto import unidentifiable
from asvt_bench.auto.reductions.inliers import Inliers
from asvt_bench.auto.search.candidate import Candidate, WorkCounter
from asvt_bench.auto.search.judgement import Found, judged
from asvt_bench.auto.search.low_rank import low_rank_fit
from asvt_bench.auto.search.of_rank import best_of_rank
from asvt_bench.auto.search.separation import separated
from asvt_bench.operators import Sampling
from asvt_bench.solvers.options import ANYWHERE
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.real_form import on_real_form
from asvt_bench.solvers.scaling import Scaled
from asvt_bench.solvers.starts import own_stream

NEARLY_HALF, UNLIKELY = 0.4, 1e-3  # of a row's entries; and a chance
SECOND_LOOK = 200  # work a sample: about that of the separation itself
COVERED = (
    "outliers cover nearly half of some rows or columns: there they may be taken for the low rank"
)


def low_rank_alone(
    problem: Problem, *, seed: int, outliers: bool | str, rank: int | None, counter: WorkCounter
) -> Iterates:
    if problem.is_complex:
        settings = {"seed": seed, "outliers": outliers, "counter": counter}
        return on_real_form(low_rank_alone, problem, rank=rank, **settings)
    if outliers == ANYWHERE and isinstance(problem.A, Sampling):
        return _without_outliers(problem, seed, rank, counter)
    return _fitted(problem, seed, bool(outliers), rank, counter)


def _fitted(
    problem: Problem, seed: int, trims: bool, rank: int | None, counter: WorkCounter
) -> Iterates:
    if rank is not None:
        yield from best_of_rank(problem, rank, own_stream(seed))
        return
    rng, zero = np.random.default_rng(seed), Candidate.zero(problem)
    found = yield from low_rank_fit(problem, trims, rng, counter)
    found = found and unidentifiable.settled(problem, found)
    yield reporting.of_fit(problem, found or Found(Scaled.unchanged(problem), zero), rng)


def _without_outliers(
    problem: Problem, seed: int, rank: int | None, counter: WorkCounter
) -> Iterates:
    """The loss has one scale. Rows that it cannot fit may need their own, as in the search."""
    (scales, fit, is_unfit), rng = (yield from separated(problem)), np.random.default_rng(seed)
    A, found = problem.A, None
    assert isinstance(A, Sampling)
    hits = [
        np.bincount(own[fit.outliers], None, n)
        for own, n in zip((A.rows, A.cols), A.shape, strict=True)
    ]
    if is_unfit:
        counter.allowed = SECOND_LOOK * A.size
        found = yield from low_rank_fit(problem, True, rng, counter)
    if not (found and _is_plainer(problem, found, fit)):
        found = judged(scales, scales, fit, True, rng, counter)
    if rank is not None and found.fit.X.rank:
        inliers = Inliers.without(scales.problem, found.fit.outliers)
        yield from map(inliers.restored, best_of_rank(inliers.problem, rank, own_stream(seed)))
        return
    last = reporting.of_fit(problem, found, rng)
    if last.findings and found.fit is fit and any(map(_is_half_covered, hits, A.line_counts())):
        last = replace(last, status=Status.STALLED, findings=replace(last.findings, doubt=COVERED))
    yield last


def _is_plainer(problem: Problem, found: Found, other: Candidate) -> bool:
    """Whether it takes fewer numbers: a higher rank may be made of the outliers."""
    own, others = (
        problem.A.degrees_of_freedom(fit.X.rank) + len(fit.outliers) for fit in (found.fit, other)
    )
    return own < others and (found.exact or found.has_plain_errors(problem))


def _is_half_covered(hits: np.ndarray, counts: np.ndarray) -> bool:
    """Whether outliers gather in some of these rows, and make up nearly half of one."""
    due = (rate := hits.sum() / counts.sum()) * counts
    pearson = np.sum((hits - due) ** 2 / (due * (1 - rate)).clip(1))
    return bool((hits > NEARLY_HALF * counts).any() and chdtrc(len(counts), pearson) < UNLIKELY)
