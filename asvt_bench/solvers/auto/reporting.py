"""Turns what the search finds at its own scales into the caller's iterates."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.models.accuracy import Accuracy
from asvt_bench.models.table import column_moments
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.candidate import is_nil
from asvt_bench.solvers.auto.judgement import Found, allowed_error
from asvt_bench.solvers.auto.scaling import Scaled
from asvt_bench.solvers.auto.search import Judgement
from asvt_bench.solvers.auto.sensitivity import expected_accuracy
from asvt_bench.solvers.problem import Findings, Iterate, Problem, Status


def restored(
    search: Judgement, scales: Scaled
) -> Generator[Iterate, None, tuple[Found | None, int]]:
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


def of_fit(problem: Problem, found: Found, rng: np.random.Generator) -> Iterate:
    A, scales, fit = problem.A, found.scales, found.fit
    X, steps = scales.restored(fit.X), 0
    if isinstance(A, Sampling):
        residual = A.pattern.weighed(fit.residual, scales.rows, scales.cols, fit.residual.dtype)
    else:
        residual = problem.b - A(X)
        residual[fit.aside] = 0
    exact = found.exact
    if A.interpolates(X.rank) or not (found.unique or found.exact):
        accuracy = Accuracy.unproven(A, problem.b)
    elif fit.exact or is_nil(scales.problem, fit) or not found.unique:
        # Generalised cross-validation. The certificate has shown that the holes' error is slight.
        accuracy = Accuracy.of_residual(A, residual, A.size / fit.spare(A))
    else:
        accuracy, steps = expected_accuracy(scales, fit, rng)
        exact &= accuracy.overall * math.sqrt(A.size / A.gain) <= allowed_error(problem, X)
    if not exact and isinstance(A, Sampling):
        honest, kept = A.without(fit.aside) if len(fit.aside) else (A, slice(None))
        accuracy = replace(accuracy, baseline=column_moments(honest, problem.b[kept])[1])
    if found.loose is not None:  # those cells may be off by their own size
        size = norm(np.delete(problem.b, fit.aside)) / math.sqrt(A.size)
        accuracy = accuracy.undetermined_in(*found.loose, size)
    if len(fit.aside):
        residual = problem.b - A(X)
    return Iterate(
        X,
        norm(residual) / problem.b_norm,
        Status.CONVERGED if found.final else Status.STALLED,
        accuracy.overall,
        "exact" if exact else "noise",
        steps,
        Findings(fit.aside, found.loose, accuracy),
    )


def with_local_component(iterate: Iterate) -> Iterate:
    """Unless it is exact, a fill may have missed that component, and its claimed error too."""
    if (found := iterate.findings) is None or found.accuracy is None or iterate.model == "exact":
        return iterate
    return replace(iterate, findings=replace(found, accuracy=replace(found.accuracy, local=True)))


def with_outliers(
    problem: Problem, iterate: Iterate, aside: np.ndarray, kept: np.ndarray
) -> Iterate:
    """An iterate of the problem with only the `kept` measurements, as one of the whole."""
    if iterate.findings is None:
        return iterate
    residual = norm(problem.b - problem.A(iterate.X)) / problem.b_norm
    aside = np.union1d(aside, kept[iterate.findings.outliers])
    return replace(iterate, residual=residual, findings=replace(iterate.findings, outliers=aside))
