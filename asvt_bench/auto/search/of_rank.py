"""`rank=r`: the best least-squares fit of that rank that several starts can find."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.factored.probe import Probe, chance_margin, noise_edge
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.certificate import certified, quickly_unique
from asvt_bench.auto.search.descent import FallingThreshold
from asvt_bench.auto.search.refinement import COLD_SWEEPS
from asvt_bench.auto.search.sensitivity import expected_accuracy
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Sampling
from asvt_bench.solvers import pursuit, varpro
from asvt_bench.solvers.problem import LEAST_SQUARES, Findings, Iterate, Iterates, Problem, Status
from asvt_bench.solvers.scaling import Scaled, scaled

STEPS = 300  # at the full rank, for each method and start
SETTLED, SAME = 1e-9, 1e-6  # shares of the residual: a step's fall, and two minima's difference
ROUNDING = 1e-10  # such a residual is the least there is
DIRECT_WORK = 1e10  # multiplications in a step of variable projection: about half a second
Run = Generator[Iterate, None, LowRank]


def _factors(iterate: Iterate) -> LowRank:
    assert isinstance(iterate.X, LowRank)
    return iterate.X


def _settled(iterates: Iterates, rank: int) -> Run:
    """Until the residual rests at that rank, or is rounding at any."""
    before, left = math.inf, STEPS
    for iterate in iterates:
        yield iterate
        if iterate.residual <= ROUNDING:
            break
        if _factors(iterate).rank == rank:
            if not left or iterate.residual > (1 - SETTLED) * before:
                break
            before, left = iterate.residual, left - 1
    return _factors(iterate)


def _descended(problem: Problem, rank: int) -> Run:
    """Our own search's fit, of the scaled problem, cut to that rank if it is above it."""
    scales = scaled(problem)
    descent = FallingThreshold(scales.problem, trims=False)
    for iterate in descent.run():
        yield Iterate(problem.zero(), 1.0, steps=iterate.steps)
    if not descent.fit.rank:
        return problem.zero()
    U, s, V = truncated(scales.restored(descent.fit.X), rank)
    return LowRank(U * s, V)


def _is_direct(problem: Problem, rank: int) -> bool:
    A = problem.A
    return isinstance(A, Sampling) and min(A.shape) * math.prod(A.shape) * rank**3 <= DIRECT_WORK


def _runs(problem: Problem, rank: int, rng: np.random.Generator) -> Iterator[Run]:
    direct = _is_direct(problem, rank)

    def finished(start: Run | None) -> Run:
        X = problem.zero() if start is None else (yield from start)
        # First at its own rank: if that fits to rounding, further components would fit nothing.
        for stage in sorted({X.rank, rank} - {0}):
            X = yield from _settled(pursuit.widened(problem, X, stage), stage)
        if direct:
            U = X.right if X.shape[0] > X.shape[1] else X.left
            X = yield from _settled(varpro.projected(problem, U), X.rank)
        return X

    yield finished(_descended(problem, rank))
    yield finished(None)
    while direct:
        U = rng.standard_normal((min(problem.A.shape), rank))
        yield _settled(varpro.projected(problem, U), rank)


def best_of_rank(problem: Problem, rank: int, rng: np.random.Generator) -> Iterates:
    """Each iterate is the best so far, so that a solve may be stopped at any time."""
    A, best, ends, spent = problem.A, Iterate(problem.zero(), 1.0), list[Iterate](), 0
    for run in _runs(problem, rank, rng):
        for iterate in run:
            spent += iterate.steps
            best = iterate if iterate.residual < best.residual else best
            yield replace(best, steps=iterate.steps)
        ends, X = sorted([*ends, iterate], key=lambda end: end.residual), _factors(best)
        exact = best.residual <= ROUNDING
        white = exact or _leaves_noise(problem, X)
        sure = exact or (len(ends) > 1 and ends[1].residual < (1 + SAME) * best.residual)
        if white and len(ends) == 1 and not sure:  # then ample, even samples leave one minimum
            sure, steps = quickly_unique(A, X, rng)
            yield replace(best, steps=steps + COLD_SWEEPS)
        if sure or spent >= problem.max_iter:
            break
    others = [] if sure else ends[1:2]
    if not white and X.rank < min(A.shape):
        for iterate in _settled(pursuit.widened(problem, X, X.rank + 1), X.rank + 1):
            yield replace(best, steps=iterate.steps)
        others.append(iterate)
    yield _judged(problem, X, list(map(_factors, others)), sure, rng)


def _leaves_noise(problem: Problem, X: LowRank) -> bool:
    fit = Fit.at(X, problem.A, problem.b, NONE)
    values = Probe(fit).look(fit, whiten=True, sweeps=COLD_SWEEPS)[1]
    return bool(values.max(initial=0) <= chance_margin(problem.A) * noise_edge(fit))


def _judged(
    problem: Problem, X: LowRank, others: list[LowRank], sure: bool, rng: np.random.Generator
) -> Iterate:
    A, b = problem.A, problem.b
    residual = b - A(X)
    verdict = certified(A, Candidate(X, residual), math.inf, rng)
    if A.interpolates(X.rank):
        accuracy, steps = Accuracy.unproven(A, b), 0
    else:
        accuracy, steps = expected_accuracy(
            Scaled.unchanged(problem), Candidate(X, residual), rng, False, others
        )
    if verdict.loose is not None:
        size = max(problem.b_norm / math.sqrt(A.size), accuracy.overall)
        accuracy = accuracy.undetermined_in(A, *verdict.loose, size)
    return Iterate(
        X,
        norm(residual) / problem.b_norm,
        Status.CONVERGED if sure and verdict.loose is None else Status.STALLED,
        accuracy.overall,
        LEAST_SQUARES,
        verdict.steps + steps,
        Findings(NONE, verdict.loose, accuracy),
    )
