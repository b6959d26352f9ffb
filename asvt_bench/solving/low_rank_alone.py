"""The search without the statistical models: for complex values, and for low rank plus sparse."""

from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.auto.candidate import Candidate, WorkCounter
from asvt_bench.solvers.auto.judgement import Found, judged
from asvt_bench.solvers.auto.of_rank import best_of_rank
from asvt_bench.solvers.auto.scaling import Scaled
from asvt_bench.solvers.auto.search import low_rank_fit
from asvt_bench.solvers.auto.separation import separated
from asvt_bench.solvers.options import ANYWHERE
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.real_form import on_real_form
from asvt_bench.solvers.starts import own_stream
from asvt_bench.solving import reporting, unidentifiable
from asvt_bench.solving.inliers import Inliers

NEARLY_HALF, UNLIKELY = 0.4, 1e-3  # of a row's entries; and a chance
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
    scales, fit = yield from separated(problem)
    if rank is not None and fit.X.rank:
        inliers = Inliers.without(scales.problem, fit.outliers)
        yield from map(inliers.restored, best_of_rank(inliers.problem, rank, own_stream(seed)))
        return
    rng = np.random.default_rng(seed)
    last = reporting.of_fit(problem, judged(scales, scales, fit, True, rng, counter), rng)
    if last.findings and _is_half_covered(problem.A, fit.outliers):
        last = replace(last, status=Status.STALLED, findings=replace(last.findings, doubt=COVERED))
    yield last


def _is_half_covered(A: Operator, outliers: np.ndarray) -> bool:
    """Whether some row or column is nearly half outliers, and not by chance."""
    assert isinstance(A, Sampling)
    rate = len(outliers) / A.size
    for lines, counts in zip((A.rows, A.cols), A.line_counts(), strict=True):
        hits = np.bincount(lines[outliers], minlength=len(counts))
        chances = bdtrc(hits - 1, counts, rate) * sum(A.shape)
        if ((hits > NEARLY_HALF * counts) & (chances < UNLIKELY)).any():
            return True
    return False
