"""Turns what the exact search finds at its own scales into the caller's iterates."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.models.accuracy import Accuracy
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.exact import Exact, Judgement
from asvt_bench.solvers.auto.scaling import Scaled
from asvt_bench.solvers.problem import Findings, Iterate, Problem, Status


def restored(
    search: Judgement, scales: Scaled
) -> Generator[Iterate, None, tuple[Exact | None, int]]:
    """The search's iterates but the last, then its result and that last one's steps.

    The result stands in for the last iterate. Until then, the residual is the scaled problem's.
    """
    last = None
    while True:
        try:
            iterate = next(search)
        except StopIteration as stop:
            return stop.value, last.steps if last else 0
        if last is not None:
            yield replace(last, X=scales.restored(last.X), residual=min(last.residual, 1))  # type: ignore[arg-type]
        last = iterate


def of_exact(problem: Problem, scales: Scaled, exact: Exact, steps: int) -> Iterate:
    A, fit, X = problem.A, exact.fit, scales.restored(exact.fit.X)
    if isinstance(A, Sampling):
        residual = A.pattern.weighed(fit.residual, scales.rows, scales.cols, fit.residual.dtype)
    else:
        residual = problem.b - A(X)
    if A.interpolates(X.rank):
        accuracy = Accuracy.unproven(A, problem.b)
    else:
        # Generalised cross-validation. Holding samples out would lose the fits that need them all.
        spare = max(1 - A.degrees_of_freedom(X.rank) / (A.size - len(fit.aside)), 1 / A.size)
        accuracy = Accuracy.of_residual(A, residual, 1 / spare)
    if exact.loose is not None:  # those cells may be off by their own size
        size = norm(np.delete(problem.b, fit.aside)) / math.sqrt(A.size)
        accuracy = accuracy.undetermined_in(*exact.loose, size)
    if len(fit.aside):
        residual = problem.b - A(X)
    return Iterate(
        X,
        norm(residual) / problem.b_norm,
        Status.CONVERGED if exact.loose is None else Status.STALLED,
        accuracy.overall,
        "exact",
        steps,
        Findings(fit.aside, exact.loose, accuracy),
    )
