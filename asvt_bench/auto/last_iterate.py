"""Converts the search's best fit to the solver's last iterate, with its estimated error."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.factored.statistics import column_moments, has_one_value
from asvt_bench.auto.search.candidate import (
    Candidate,
    is_at_rounding_level,
    make_candidate,
    outlier_floor,
)
from asvt_bench.auto.search.judgement import Found, allowed_error
from asvt_bench.auto.search.sensitivity import simulate_accuracy
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Findings, Iterate, Problem, Status
from asvt_bench.solvers.scaling import ScaledProblem, recompute_in_double, scale_problem

# A column's mean counts towards the error of a guess only up to so many standard deviations.
MAX_MEAN_IN_SPREADS = 3


class _ErrorEstimate(NamedTuple):
    accuracy: Accuracy
    steps: int
    """The steps that it took to find."""
    is_exact: bool
    """Whether the fit still counts as exact, given this error."""


def report_fit(
    problem: Problem, found: Found, rng: np.random.Generator, remote_share: float = 0.0
) -> Iterate:
    """Convert a fit to an Iterate that has its status, its estimated error and its outliers.

    `remote_share` is the share of the missing entries that no held-out entry resembles, such as the
    corners around an observed band. Unless the fit is final, those count as guesses.
    """
    A, outliers = problem.A, found.fit.outliers
    X = found.X
    residual = _inlier_residual(problem, found, X)
    accuracy, steps, is_exact = _estimate_error(problem, found, X, residual, rng)

    if not is_exact and isinstance(A, Sampling):
        inlier_map, inlier_values = A, problem.b
        if len(outliers):
            inlier_map, kept = A.without(outliers)
            inlier_values = problem.b[kept]
        _, spreads = column_moments(inlier_map, inlier_values)
        accuracy = replace(accuracy, baseline=spreads)
        if not found.is_final:
            accuracy = add_remote_error(accuracy, inlier_map, inlier_values, remote_share)
    if found.squared_errors is not None:
        accuracy = accuracy.add_squared_errors(A, found.squared_errors)
    if found.unidentifiable is not None:  # those entries may be off by their own size
        rows, cols = found.unidentifiable
        size = _typical_size(problem, found.fit, rows, cols)
        accuracy = accuracy.allow_for_unidentifiable(A, rows, cols, size)

    if len(outliers):  # the residual that is reported includes them
        residual = problem.b - A(X)
    return Iterate(
        X,
        norm(residual) / problem.b_norm,
        status=Status.CONVERGED if found.is_final else Status.STALLED,
        held_out_error=accuracy.overall,
        model="exact" if is_exact else "noise",
        steps=steps,
        findings=Findings(outliers, found.unidentifiable, accuracy),
    )


def report_zero_matrix(problem: Problem) -> Iterate:
    """Return the result for measurements that are all zero."""
    accuracy = Accuracy.from_residual(problem.A, np.zeros(problem.A.size), 1)
    return Iterate(
        problem.zero(),
        residual=0.0,
        status=Status.CONVERGED,
        held_out_error=0.0,
        model="exact",
        findings=Findings(outliers=NO_INDICES, accuracy=accuracy),
    )


def add_remote_error(accuracy: Accuracy, A: Operator, b: np.ndarray, share: float) -> Accuracy:
    """Allow for a `share` of the missing entries being guesses, off by their columns' sizes.

    A column's size combines its spread and its mean, but leaves out most of a large offset.
    """
    if not share or not isinstance(A, Sampling):
        return accuracy
    means, spreads = column_moments(A, b)
    offsets = np.fmin(np.abs(means), MAX_MEAN_IN_SPREADS * spreads)
    return accuracy.allow_for_guesses(share, np.hypot(spreads, offsets))


def _inlier_residual(problem: Problem, found: Found, X: LowRank) -> np.ndarray:
    """Return the residual in the problem's own units, with zeros at the outliers."""
    A, scales, fit = problem.A, found.scales, found.fit
    if isinstance(A, Sampling):
        return A.pattern.apply_weights(fit.residual, scales.rows, scales.cols, fit.residual.dtype)
    residual = problem.b - A(X)
    residual[fit.outliers] = 0
    return residual


def _estimate_error(
    problem: Problem, found: Found, X: LowRank, residual: np.ndarray, rng: np.random.Generator
) -> _ErrorEstimate:
    """Estimate the error on the missing entries, by the method that suits what was proven.

    - A fit of which nothing is proven may be off by the size of the data.
    - An exact fit that leaves no noise, or is not unique, gets its residual, inflated for the
      unknowns.
    - For any other, noise like its residual is simulated and fitted again.

    X is the estimate and `residual` that of its inliers, both in the problem's own units.
    """
    A, scales, fit = problem.A, found.scales, found.fit
    is_supported = found.is_unique or found.is_exact or found.is_posterior
    if _proves_nothing(problem, X.rank) or not is_supported:
        return _ErrorEstimate(
            Accuracy.from_unproven_fit(A, problem.b), steps=0, is_exact=found.is_exact
        )

    if found.is_posterior and not found.is_exact:
        accuracy, steps = simulate_accuracy(scales, fit, rng)
        return _ErrorEstimate(accuracy, steps, is_exact=False)

    leaves_no_noise = fit.is_exact or (found.is_exact and is_at_rounding_level(scales.problem, fit))
    if leaves_no_noise or not found.is_unique:
        # Generalised cross-validation. The certificate has shown that the error is slight.
        accuracy = Accuracy.from_residual(A, residual, A.size / fit.spare_samples(A))
        return _ErrorEstimate(accuracy, steps=0, is_exact=found.is_exact)

    if is_at_rounding_level(scales.problem, fit):
        scales, fit = _drop_noise_weights(problem, found)
    accuracy, steps = simulate_accuracy(scales, fit, rng)
    error_norm = accuracy.overall * math.sqrt(A.size / A.gain)
    is_exact = found.is_exact and error_norm <= allowed_error(problem, X)
    return _ErrorEstimate(accuracy, steps, is_exact)


def _proves_nothing(problem: Problem, rank: int) -> bool:
    """Say whether any samples would have fitted at this rank, or these all have one value."""
    if problem.A.interpolates(rank):
        return True
    values = problem.b if problem.values is None else problem.values
    return not problem.A.is_complete and has_one_value(values)


def _drop_noise_weights(problem: Problem, found: Found) -> tuple[ScaledProblem, Candidate]:
    """Express the fit at the balanced scales, with its rounding counted as even noise.

    Noise weights that were learnt from rounding errors say nothing.
    """
    balanced = recompute_in_double(scale_problem(problem))
    fit = make_candidate(balanced.problem, balanced.to_scaled_units(found.X), found.fit.outliers)
    floor = outlier_floor(balanced.problem, fit.outliers) * fit.inlier_weights()
    return balanced, replace(fit, residual=np.maximum(np.abs(fit.residual), floor))


def _typical_size(problem: Problem, fit: Candidate, rows: np.ndarray, cols: np.ndarray) -> float:
    """Return the inliers' root mean square: overall, or in these rows and columns if larger."""
    A = problem.A
    squares = problem.b.astype(float) ** 2 * fit.inlier_weights()
    if not isinstance(A, Sampling):
        return math.sqrt(squares.mean())
    in_lines = squares[np.isin(A.rows, rows) | np.isin(A.cols, cols)]
    return math.sqrt(max(squares.mean(), in_lines.sum() / max(len(in_lines), 1)))
