"""Hands data that no low-rank matrix fits to the statistical models."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from asvt_bench.factored.fit import Fit
from asvt_bench.factored.gross import NONE
from asvt_bench.models.bounds import constants, with_constants
from asvt_bench.models.screening import harmful
from asvt_bench.models.selection import predicted
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.certificate import quickly_unique
from asvt_bench.solvers.auto.scaling import Scaled
from asvt_bench.solvers.problem import Findings, Iterate, Iterates, Problem, Status


def best_prediction(
    problem: Problem, scales: Scaled, at_rest: Fit | None, trims: bool, seed: int
) -> Iterates:
    """`converged` only for low rank plus noise, where the samples determine that low rank."""
    A, aside = problem.A, NONE
    b = problem.b
    if isinstance(A, Sampling) and problem.values is not None:
        b = problem.values / np.float64(problem.unit)  # columns may differ beyond single precision
    start = scales.restored(at_rest.X) if at_rest else None
    X = start or problem.zero()
    meanwhile = problem.iterate(X, b - A(X))
    meanwhile.residual = min(meanwhile.residual, 1)
    if trims and isinstance(A, Sampling):
        aside = yield from _counted(
            harmful(A, b, at_rest.held if at_rest else NONE, seed), meanwhile
        )
        if len(aside):
            A, kept = A.without(aside)
            b = b[kept]
    found = yield from _counted(predicted(A, b, start, seed), meanwhile)
    rng = np.random.default_rng(seed)
    unique, steps = (
        quickly_unique(A, found.X, rng) if found.resolved and found.X.rank else (False, 1)
    )
    X = with_constants(found.X, constants(A, b)) if isinstance(A, Sampling) else found.X
    last = problem.iterate(X, problem.b - problem.A(X), steps)
    last.status, last.model = Status.CONVERGED if unique else Status.STALLED, found.model
    last.held_out_error, last.findings = (
        found.accuracy.overall,
        Findings(aside, None, found.accuracy),
    )
    yield last


def _counted(work: Generator[int, None, Any], meanwhile: Iterate) -> Generator[Iterate, None, Any]:
    while True:
        try:
            yield replace(meanwhile, steps=next(work))
        except StopIteration as stop:
            return stop.value
