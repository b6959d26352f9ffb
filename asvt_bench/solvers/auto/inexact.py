"""Lets the statistical models compete with a low-rank fit that is not exact."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asvt_bench.factored.gross import NONE
from asvt_bench.models.bounds import constants, with_constants
from asvt_bench.models.mirror import is_symmetric
from asvt_bench.models.protocol import Level
from asvt_bench.models.screening import harmful
from asvt_bench.models.selection import contest
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto import reporting
from asvt_bench.solvers.auto.candidate import RICH, Ledger
from asvt_bench.solvers.auto.judgement import Found, is_evident
from asvt_bench.solvers.auto.polish import polished
from asvt_bench.solvers.problem import Findings, Iterate, Iterates, Problem, Status


@dataclass(frozen=True)
class _Refitted:
    """The low-rank fit as one model among the others."""

    found: Found
    kept: np.ndarray
    """The measurements that the models are given."""
    name: str = "noise"

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        scales, fit, held, ledger = self.found.scales, self.found.fit, self.kept[held], Ledger()
        problem, A = scales.problem, scales.problem.A
        if len(held):
            fit = ledger.result_of(polished(problem, fit.X, np.union1d(fit.aside, held), False))
        residual = problem.b - A(fit.X)
        if isinstance(A, Sampling):
            residual = A.pattern.weighed(residual, scales.rows, scales.cols, float)
        yield Level(residual[held], lambda: scales.restored(fit.X), max(ledger.owed, 1))


def competed(
    problem: Problem, found: Found | None, remote: float, trims: bool, seed: int
) -> Iterates:
    """`converged` only for low rank plus noise, where the samples determine that low rank.

    `remote` is the share of the holes that no hidden cell speaks for.
    """
    A, b, rng = problem.A, problem.b, np.random.default_rng(seed)
    if isinstance(A, Sampling) and problem.values is not None:
        b = problem.values / np.float64(problem.unit)  # columns may differ beyond single precision
    # Refitted without some cells, a fit that lacks samples would stay where they had put it.
    testable = found and is_evident(A, found.fit.X.rank)
    X = found.scales.restored(found.fit.X) if found else problem.zero()
    if (
        found and not found.unique and isinstance(A, Sampling)
    ):  # hidden cells cannot show wild holes
        testable = testable and X.norm() * A.gain**0.5 < 3 * problem.b_norm
    if found and found.fit.X.rank and not (testable or isinstance(A, Sampling)):
        yield reporting.of_fit(problem, found, rng)
        return
    meanwhile = replace(first := problem.iterate(X, b - A(X)), residual=min(first.residual, 1))
    plain, aside = (
        bool(found and found.has_plain_errors(problem)),
        found.fit.aside if found else NONE,
    )
    plain &= not (isinstance(A, Sampling) and is_symmetric(A, b))  # then its noise is mirrored
    white = plain and found is not None and found.gapped
    # A handful of cells cannot be shown to strike at random, and may be honest extremes.
    if not (white or (plain and len(aside) > RICH)) and isinstance(A, Sampling):
        aside = (yield from _counted(harmful(A, b, aside, seed), meanwhile)) if trims else NONE
    kept = np.arange(A.size if X.rank else 0)
    if len(aside) and isinstance(A, Sampling):
        A, kept = A.without(aside)
        b = b[kept]
    fit = _Refitted(found, kept) if found and testable else None
    best = yield from _counted(contest(A, b, fit, white, seed), meanwhile)
    if best is None:
        assert found is not None
        yield reporting.of_fit(problem, found, rng)
        return
    X = with_constants(best.X, constants(A, b)) if isinstance(A, Sampling) else best.X
    accuracy = best.accuracy.with_guesses(remote)
    status = Status.CONVERGED if found and found.final and best.resolved else Status.STALLED
    last = problem.iterate(X, problem.b - problem.A(X))
    findings = Findings(aside, None, accuracy)
    yield replace(
        last, status=status, held_out_error=accuracy.overall, model=best.model, findings=findings
    )


def _counted(work: Generator[int, None, Any], meanwhile: Iterate) -> Generator[Iterate, None, Any]:
    while True:
        try:
            yield replace(meanwhile, steps=next(work))
        except StopIteration as stop:
            return stop.value
