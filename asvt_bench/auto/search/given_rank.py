"""`rank=r`: the best least-squares fit of that rank that several starts can find.

It leaves no outlier out, and weighs all entries alike. The starts are the descent's fit, zero, and
random ones. docs/asvt_auto.md has the method, under "A given rank".
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.fit import Fit
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.factored.probe import Probe, chance_margin, noise_edge
from asvt_bench.auto.generators import map_yields
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.certificate import run_certificate, run_quick_certificate
from asvt_bench.auto.search.descent import Descent
from asvt_bench.auto.search.rank_changes import COLD_SWEEPS
from asvt_bench.auto.search.sensitivity import simulate_accuracy
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers import pursuit, varpro
from asvt_bench.solvers.problem import LEAST_SQUARES, Findings, Iterate, Iterates, Problem, Status
from asvt_bench.solvers.scaling import ScaledProblem, scale_problem

MAX_STEPS = 300  # at the full rank, for each method and start
MIN_STEP_GAIN = 1e-9  # a step that gains a smaller share of the residual ends a method
SAME_MINIMUM_TOL = 1e-6  # two starts whose residuals differ by a smaller share agree
EXACT_RESIDUAL = 1e-10  # such a relative residual is the least there is
MAX_VARPRO_WORK = 1e10  # multiplications in a step of variable projection: about half a second

Minimisation = Generator[Iterate, None, LowRank]
"""Work that yields its iterates, and returns the estimate at which it ended."""


def fit_given_rank(problem: Problem, rank: int, rng: np.random.Generator) -> Iterates:
    """Minimise the residual at this rank from one start after another, until one is surely best.

    Each iterate is the best so far, so that a solve may be stopped at any time.
    """
    A = problem.A
    best = Iterate(problem.zero(), residual=1.0)
    minima: list[Iterate] = []  # where each start ended, from the lowest residual up
    total_steps = 0
    for minimisation in _minimisations(problem, rank, rng):
        for iterate in minimisation:
            total_steps += iterate.steps
            if iterate.residual < best.residual:
                best = iterate
            yield replace(best, steps=iterate.steps)
        minima.append(iterate)
        minima.sort(key=lambda minimum: minimum.residual)

        X = _estimate(best)
        is_exact = best.residual <= EXACT_RESIDUAL
        is_white = is_exact or _leaves_only_noise(problem, X)
        if is_exact:
            is_global_minimum = True
        elif len(minima) > 1:
            is_global_minimum = minima[1].residual < (1 + SAME_MINIMUM_TOL) * best.residual
        elif is_white:  # ample, even samples then leave only one minimum
            is_global_minimum, steps = run_quick_certificate(A, X, rng)
            yield replace(best, steps=steps + COLD_SWEEPS)
        else:
            is_global_minimum = False
        if is_global_minimum or total_steps >= problem.max_iter:
            break

    # The error is at least the distance to any other fit that could as well be right.
    rivals = []
    if not is_global_minimum and len(minima) > 1:
        rivals.append(_estimate(minima[1]))
    if not is_white and X.rank < min(A.shape):
        wider = yield from _fit_next_rank(problem, best)
        rivals.append(wider)
    yield _report(problem, X, rivals, is_global_minimum=is_global_minimum, rng=rng)


def _fit_next_rank(problem: Problem, best: Iterate) -> Minimisation:
    """Return the fit with one component more than `best`. The iterates go on showing `best`."""
    X = _estimate(best)
    minimisation = _run_to_rest(pursuit.pursue_from(problem, X, X.rank + 1), X.rank + 1)
    return map_yields(lambda iterate: replace(best, steps=iterate.steps), minimisation)


def _minimisations(problem: Problem, rank: int, rng: np.random.Generator) -> Iterator[Minimisation]:
    """Yield a minimisation from each start. The random ones need variable projection."""
    yield _minimise_from_descent(problem, rank)
    yield _minimise_from(problem, problem.zero(), rank)
    if not _affords_varpro(problem.A, rank):
        return
    while True:
        basis = rng.standard_normal((min(problem.A.shape), rank))
        yield _run_to_rest(varpro.run_varpro_from(problem, basis), rank)


def _minimise_from_descent(problem: Problem, rank: int) -> Minimisation:
    """Start from the descent's fit of the balanced problem, cut to `rank` if it is above it."""
    balanced = scale_problem(problem)
    descent = Descent(balanced, robust=False)
    for iterate in descent.run():  # only its steps are shown, since its rank may be too high
        yield Iterate(problem.zero(), residual=1.0, steps=iterate.steps)
    start = problem.zero()
    if descent.fit.rank:
        U, s, V = truncated_svd(balanced.to_original_units(descent.fit.X), rank)
        start = LowRank(U * s, V)
    return (yield from _minimise_from(problem, start, rank))


def _minimise_from(problem: Problem, X: LowRank, rank: int) -> Minimisation:
    """Minimise the residual from X, whose rank may be below `rank`.

    The solver `pursuit` adds the missing components and improves the fit. Variable projection then
    finishes it, where that is affordable.
    """
    if 0 < X.rank < rank:
        # If it fits to rounding at its own rank, further components would fit nothing.
        X = yield from _run_to_rest(pursuit.pursue_from(problem, X, X.rank), X.rank)
    X = yield from _run_to_rest(pursuit.pursue_from(problem, X, rank), rank)
    if _affords_varpro(problem.A, rank):
        shorter_factor = X.right if X.shape[0] > X.shape[1] else X.left
        X = yield from _run_to_rest(varpro.run_varpro_from(problem, shorter_factor), X.rank)
    return X


def _affords_varpro(A: Operator, rank: int) -> bool:
    """Say whether A samples entries, and variable projection is cheap enough at this rank."""
    work = min(A.shape) * math.prod(A.shape) * rank**3
    return isinstance(A, Sampling) and work <= MAX_VARPRO_WORK


def _run_to_rest(iterates: Iterates, rank: int) -> Minimisation:
    """Pass on a method's iterates until its residual rests at `rank`, or is rounding at any rank.

    Return the last estimate.
    """
    previous_residual = math.inf
    steps_left = MAX_STEPS
    for iterate in iterates:
        yield iterate
        if iterate.residual <= EXACT_RESIDUAL:
            break
        if _estimate(iterate).rank == rank:
            if steps_left == 0 or iterate.residual > (1 - MIN_STEP_GAIN) * previous_residual:
                break
            previous_residual = iterate.residual
            steps_left -= 1
    return _estimate(iterate)


def _estimate(iterate: Iterate) -> LowRank:
    assert isinstance(iterate.X, LowRank)
    return iterate.X


def _leaves_only_noise(problem: Problem, X: LowRank) -> bool:
    """Say whether no singular value of the residual stands above the noise edge."""
    fit = Fit.from_matrix(X, problem.A, problem.b, NO_INDICES)
    _, singular_values, _ = Probe(fit).estimate_triplets(fit, whiten=True, sweeps=COLD_SWEEPS)
    return bool(singular_values.max(initial=0) <= chance_margin(problem.A) * noise_edge(fit))


def _report(
    problem: Problem,
    X: LowRank,
    rivals: list[LowRank],
    *,
    is_global_minimum: bool,
    rng: np.random.Generator,
) -> Iterate:
    """Run the certificate on X, estimate its error, and return it as the last iterate."""
    A = problem.A
    fit = Candidate(X, residual=problem.b - A(X))
    verdict = run_certificate(A, fit, math.inf, rng)
    if A.interpolates(X.rank):
        accuracy = Accuracy.from_unproven_fit(A, problem.b)
        steps = 0
    else:
        accuracy, steps = simulate_accuracy(
            ScaledProblem.from_unscaled(problem), fit, rng, has_prior=False, rivals=rivals
        )
    if verdict.unidentifiable is not None:
        rows, cols = verdict.unidentifiable
        size = max(problem.b_norm / math.sqrt(A.size), accuracy.overall)
        accuracy = accuracy.allow_for_unidentifiable(A, rows, cols, size)
    has_converged = is_global_minimum and verdict.unidentifiable is None
    return Iterate(
        X,
        norm(fit.residual) / problem.b_norm,
        status=Status.CONVERGED if has_converged else Status.STALLED,
        held_out_error=accuracy.overall,
        model=LEAST_SQUARES,
        steps=verdict.steps + steps,
        findings=Findings(NO_INDICES, verdict.unidentifiable, accuracy),
    )
