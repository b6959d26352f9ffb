"""Runs the structured search as a solver, and words its last fit with the error to expect."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.search.candidate import OUTLIER_FLOOR, rounding
from asvt_bench.auto.search.judgement import ALLOWED_ERROR, EVIDENT
from asvt_bench.auto.structures.fitting.fit import Fit
from asvt_bench.auto.structures.fitting.parametrised import Lines, Parametrised
from asvt_bench.auto.structures.fitting.search import Found, structured_fit
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import (
    GUESS,
    LEAST_SQUARES,
    Findings,
    Iterate,
    Iterates,
    Problem,
    Status,
)


def structured_search(
    problem: Problem,
    zero: Parametrised,
    b: np.ndarray,
    of_measurement: np.ndarray,
    trims: bool,
    rank: int | None,
    seed: int,
) -> Iterates:
    """`b` are the distinct measurements, and `of_measurement` says which each given one is."""
    A, rng = problem.A, np.random.default_rng(seed)
    found = yield from structured_fit(A, Fit(zero, b, rounding(problem)), trims, rank, rng)
    fit, X = found.fit, found.sensitivity.X
    loose = fit.at.unidentifiable(fit.weights, rng) if fit.at.rank else None
    if loose is None and found.is_plain and not fit.is_nil:
        loose = fit.at.ambiguous(fit.b, fit.weights, fit.noise)
    size = norm(b * fit.weights) / math.sqrt(len(b))
    accuracy, doubt = _judged(problem, found, loose, size)
    misses = np.abs(problem.b - A(X))
    # A miss within `tol` may have been left out of the fit, but is nothing to report.
    is_gross = np.isin(of_measurement, fit.outliers) & (misses > OUTLIER_FLOOR * problem.tol * size)
    is_exact = fit.misfit <= problem.tol
    is_final = (found.is_plain or rank) and not (doubt or loose)
    yield Iterate(
        X,
        norm(misses) / problem.b_norm,
        Status.CONVERGED if is_final else Status.STALLED,
        accuracy.overall,
        LEAST_SQUARES if rank else "exact" if is_exact else "noise",
        max(found.sensitivity.steps, 1),
        Findings(np.flatnonzero(is_gross), loose, accuracy, doubt=doubt),
    )


def _judged(
    problem: Problem, found: Found, loose: Lines | None, size: float
) -> tuple[Accuracy, str | None]:
    A, fit, doubt = problem.A, found.fit, None
    accuracy = found.sensitivity.accuracy([] if found.is_plain else found.rivals)
    share = 0.0
    if loose is not None:  # those entries may be off by their own size
        firm = (1 - len(loose[0]) / A.shape[0]) * (1 - len(loose[1]) / A.shape[1])
        share = 1 - firm if isinstance(A, Sampling) else 1
    elif len(fit.b) - len(fit.outliers) < EVIDENT * fit.at.unknowns and A.gain < 1:
        share, doubt = 1, f"rank {fit.at.rank} would fit nearly any values in so few samples"
    elif not fit.at.rank:
        doubt = "nothing of this structure stands above the noise"
    elif found.remote[1] > 2 * accuracy.overall:
        (share, size), doubt = found.remote, "no clear fit of this structure bridges a long gap"
    elif not found.is_plain and accuracy.overall > max(2 * fit.noise, ALLOWED_ERROR * size):
        doubt = "other matrices of this structure fit about as well, and differ where none is seen"
    if share:
        guessed = accuracy.with_guesses(share, np.full(A.shape[1], size))
        accuracy = replace(guessed, scales=accuracy.scales) if loose else guessed
    return accuracy, doubt and f"{doubt}: {GUESS}"
