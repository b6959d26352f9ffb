"""Lets the statistical models compete with a low-rank fit that is not exact."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asvt_bench.auto import last_iterate as reporting
from asvt_bench.auto.ablation import switched_off
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import NONE, in_blocks
from asvt_bench.auto.factored.probe import RICH, SHARP_EDGE_SIZE
from asvt_bench.auto.models.bounds import constants, with_constants
from asvt_bench.auto.models.mirror import is_symmetric
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.screening import harmful
from asvt_bench.auto.models.selection import contest
from asvt_bench.auto.search.candidate import PLATEAU, Candidate, WorkCounter
from asvt_bench.auto.search.judgement import Found, is_evident
from asvt_bench.auto.search.polish import polished
from asvt_bench.auto.unidentifiable import is_tame
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Findings, Iterate, Iterates, Problem, Status
from asvt_bench.solvers.scaling import Scaled

BLOCK = 3  # times the norm of the residual: the heavy tails of real tables stay under it


@dataclass(frozen=True)
class _Refitted:
    """The low-rank fit as one model among the others."""

    found: Found
    kept: np.ndarray | None
    """The measurements that the models are given, if not all."""
    name: str = "noise"

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        scales, fit, counter = self.found.scales, self.found.fit, WorkCounter()
        held = held if self.kept is None else self.kept[held]
        problem, A = scales.problem, scales.problem.A
        if len(held):
            outliers, most_left = (
                np.union1d(fit.outliers, held),
                math.inf if fit.polished else PLATEAU,
            )
            fit = counter.result_of(polished(problem, fit.X, outliers, False, most_left))
        residual = problem.b - A(fit.X)
        if isinstance(A, Sampling):
            residual = A.pattern.weighed(residual, scales.rows, scales.cols, float)
        yield Level(residual[held], lambda: scales.restored(fit.X), max(counter.owed, 1))


def _is_testable(problem: Problem, found: Found, X: LowRank) -> bool:
    """Whether hidden cells can judge it.

    A fit that lacks samples would stay where they had put it, and they cannot show wild holes.
    """
    A = problem.A
    failed_certificate = found.loose is not None and not found.unique
    if failed_certificate and isinstance(A, Sampling) and all(map(len, found.loose or ())):
        return False  # a whole block of missing entries is free to move
    tame = found.unique or not isinstance(A, Sampling) or is_tame(problem, X)
    return tame and is_evident(A, X.rank)


def _hides_a_block(found: Found) -> bool:
    """Whether its outliers gather in a block that far outweighs all its other residuals."""
    own, fit = found.scales.problem, found.fit
    if not len(block := in_blocks(own.A, fit.outliers)):
        return False
    return norm((own.b - own.A(fit.X))[block]) > BLOCK * norm(fit.residual)


def competed(
    problem: Problem, found: Found | None, remote: float, trims: bool, seed: int, axes: Axes | None
) -> Iterates:
    """`converged` only for low rank plus noise, where the samples determine that low rank.

    `remote` is the share of the holes that no hidden cell speaks for.
    """
    A, b, rng = problem.A, problem.b, np.random.default_rng(seed)
    found = found or Found(Scaled.unchanged(problem), Candidate.zero(problem))
    X, outliers, kept = found.X, found.fit.outliers, None
    testable, plain = _is_testable(problem, found, X), found.has_plain_errors(problem)
    if isinstance(A, Sampling):
        if problem.values is not None:  # columns may differ beyond single precision
            b = problem.values / np.float64(problem.unit)
        plain = plain and not is_symmetric(A, b)  # then its noise is mirrored
    elif X.rank and not testable:
        yield reporting.of_fit(problem, found, rng)
        return
    meanwhile = replace(first := problem.iterate(X, b - A(X)), residual=min(first.residual, 1))
    white = plain and found.gapped
    if isinstance(A, Sampling):
        # A handful of cells cannot be shown to strike at random, and may be honest extremes.
        if not (white or (plain and len(outliers) > RICH)):
            outliers = (
                (yield from _counted(harmful(A, b, outliers, seed, axes), meanwhile))
                if trims
                else NONE
            )
        if len(outliers):
            A, kept = A.without(outliers)
            b = b[kept]
        white = white and (found.resolved or min(A.shape) >= SHARP_EDGE_SIZE)
    fit = _Refitted(found, kept) if testable else None
    if (best := (yield from _counted(contest(A, b, fit, white, seed, axes), meanwhile))) is None:
        yield reporting.of_fit(problem, found, rng)
        return
    X = with_constants(best.X, constants(A, b)) if isinstance(A, Sampling) else best.X
    local = found.unique and not plain and _hides_a_block(found)
    accuracy = reporting.with_guesses(replace(best.accuracy, local=local), A, b, remote)
    if best.resolved and found.squared_errors is not None:
        accuracy = accuracy.with_squared_errors(A, found.squared_errors)
    status = Status.CONVERGED if found.final and best.resolved else Status.STALLED
    last = problem.iterate(X, problem.b - problem.A(X))
    findings = Findings(outliers, None, accuracy)
    yield replace(
        last, status=status, held_out_error=accuracy.overall, model=best.model, findings=findings
    )


def bridging(
    problem: Problem, axes: Axes | None = None, *, seed: int = 0, without: Sequence[str] = ()
) -> Iterates:
    """For periods with nothing seen, and for indicators: no low rank says anything of either."""
    if problem.b_norm == 0:
        return iter([reporting.of_zeros(problem)])
    return switched_off(without, competed(problem, None, 0.0, False, seed, axes))


def _counted(work: Generator[int, None, Any], meanwhile: Iterate) -> Generator[Iterate, None, Any]:
    while True:
        try:
            yield replace(meanwhile, steps=next(work))
        except StopIteration as stop:
            return stop.value
