"""Words the search's fit as a solve's last iterate, with the error to expect."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.factored.statistics import column_moments, has_one_value
from asvt_bench.auto.search.candidate import Candidate, is_nil, outlier_floor, screened
from asvt_bench.auto.search.judgement import Found, allowed_error
from asvt_bench.auto.search.sensitivity import expected_accuracy
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Findings, Iterate, Problem, Status
from asvt_bench.solvers.scaling import Scaled, in_double, scaled


def _size(problem: Problem, found: Found) -> float:
    """That of the inliers; or of those in the unidentifiable lines, if they are larger."""
    A, squares = problem.A, problem.b.astype(float) ** 2 * found.fit.weights()
    if not (isinstance(A, Sampling) and found.loose):
        return math.sqrt(squares.mean())
    own = squares[np.isin(A.rows, found.loose[0]) | np.isin(A.cols, found.loose[1])]
    return math.sqrt(max(squares.mean(), own.sum() / max(len(own), 1)))


def _unweighted(problem: Problem, found: Found) -> tuple[Scaled, Candidate]:
    """Weights that were learnt from rounding say nothing. That rounding counts as even noise."""
    sizes = in_double(scaled(problem))
    fit = screened(sizes.problem, sizes.applied(found.X), found.fit.outliers, False)
    floor = outlier_floor(sizes.problem, fit.outliers) * fit.weights()
    return sizes, replace(fit, residual=np.maximum(np.abs(fit.residual), floor))


def with_guesses(accuracy: Accuracy, A: Operator, b: np.ndarray, share: float) -> Accuracy:
    """That share of the missing entries may be off by the data's size, short of a large offset."""
    if not (share and isinstance(A, Sampling)):
        return accuracy
    means, spreads = column_moments(A, b)
    return accuracy.with_guesses(share, np.hypot(spreads, np.fmin(np.abs(means), 3 * spreads)))


def of_fit(
    problem: Problem, found: Found, rng: np.random.Generator, remote: float = 0.0
) -> Iterate:
    """`remote` is the share of the missing entries that only a final fit can speak for."""
    A, scales, fit = problem.A, found.scales, found.fit
    X, steps = found.X, 0
    if isinstance(A, Sampling):
        residual = A.pattern.weighed(fit.residual, scales.rows, scales.cols, fit.residual.dtype)
    else:
        residual = problem.b - A(X)
        residual[fit.outliers] = 0
    exact = found.exact
    says_nothing = A.interpolates(X.rank) or (
        A.gain < 1 and has_one_value(problem.b if problem.values is None else problem.values)
    )
    if says_nothing or not (found.unique or found.exact or found.is_posterior):
        accuracy = Accuracy.unproven(A, problem.b)
    elif found.is_posterior and not exact:
        accuracy, steps = expected_accuracy(scales, fit, rng)
    elif fit.exact or (exact and is_nil(scales.problem, fit)) or not found.unique:
        # Generalised cross-validation. The certificate has shown that the holes' error is slight.
        accuracy = Accuracy.of_residual(A, residual, A.size / fit.spare(A))
    else:
        own = _unweighted(problem, found) if is_nil(scales.problem, fit) else (scales, fit)
        accuracy, steps = expected_accuracy(*own, rng)
        exact &= accuracy.overall * math.sqrt(A.size / A.gain) <= allowed_error(problem, X)
    if not exact and isinstance(A, Sampling):
        honest, kept = A.without(fit.outliers) if len(fit.outliers) else (A, slice(None))
        accuracy = replace(accuracy, baseline=column_moments(honest, problem.b[kept])[1])
        accuracy = with_guesses(accuracy, honest, problem.b[kept], 0 if found.final else remote)
    if found.squared_errors is not None:
        accuracy = accuracy.with_squared_errors(A, found.squared_errors)
    if found.loose is not None:  # those cells may be off by their own size
        accuracy = accuracy.undetermined_in(A, *found.loose, _size(problem, found))
    if len(fit.outliers):
        residual = problem.b - A(X)
    return Iterate(
        X,
        norm(residual) / problem.b_norm,
        Status.CONVERGED if found.final else Status.STALLED,
        accuracy.overall,
        "exact" if exact else "noise",
        steps,
        Findings(fit.outliers, found.loose, accuracy),
    )


def of_zeros(problem: Problem) -> Iterate:
    """The result for measurements that are all zero."""
    accuracy = Accuracy.of_residual(problem.A, np.zeros(problem.A.size), 1)
    findings = Findings(NONE, None, accuracy)
    return Iterate(problem.zero(), 0.0, Status.CONVERGED, 0.0, "exact", findings=findings)
