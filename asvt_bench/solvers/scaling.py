"""Scales a problem's rows and columns to one size, so that none can hide behind a larger one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.sparse import Pattern
from asvt_bench.linalg.subsample import ENOUGH, spaced_slice
from asvt_bench.linalg.threads import in_parallel
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Iterates, Problem

# Balancing ends once no weight moves by more than this share. It has to be that close, since
# the noise is estimated from the scales, and takes on their errors.
BALANCE_TOL = 0.01
MAX_BALANCING_TURNS = 100
TIGHTEST_TOL = 1e-11  # a smaller residual is lost in double precision's rounding
MIN_DEGREES_OF_FREEDOM = 10  # to estimate the variation about the row or column means
VARIATION_MARGIN = 3  # `tol` tightens once that variation is under a third of the data's size


@dataclass(frozen=True)
class ScaledProblem:
    """A better conditioned form of a problem. The original's X is diag(rows) X diag(cols)."""

    problem: Problem
    rows: np.ndarray
    """The scale of each row."""
    cols: np.ndarray
    """The scale of each column."""

    @classmethod
    def from_unscaled(cls, problem: Problem) -> "ScaledProblem":
        """Wrap a problem as it is, with all scales 1."""
        n1, n2 = problem.A.shape
        return cls(problem, np.ones(n1), np.ones(n2))

    def restrict_to(self, rows: np.ndarray, cols: np.ndarray) -> "ScaledProblem":
        """Restrict a problem of sampled entries to the rows and columns that two masks mark."""
        assert isinstance(self.problem.A, Sampling)
        A, entries = self.problem.A.part(rows, cols)
        problem = replace(self.problem, A=A, b=self.problem.b[entries], values=None)
        return ScaledProblem(problem, self.rows[rows], self.cols[cols])

    def to_scaled_units(self, X: LowRank) -> LowRank:
        """Convert an estimate for the original problem to one for the scaled problem."""
        return LowRank(X.left / self.rows[:, None], X.right / self.cols[:, None])

    def to_original_units(self, X: LowRank) -> LowRank:
        """Convert an estimate for the scaled problem to one for the original problem."""
        return LowRank(X.left * self.rows[:, None], X.right * self.cols[:, None])


def scale_problem(problem: Problem) -> ScaledProblem:
    """Give sampled entries rows and columns of one size, or a general map orthonormal rows.

    The size of a row or column is the mean square root of its entries, which a typo hardly
    moves. Scaling keeps the rank, and its result does not depend on the units of the data.
    """
    A = problem.A
    if not isinstance(A, Sampling):
        whitened = A.whiten(problem.b)
        if whitened is not None:
            white_map, white_b = whitened
            problem = replace(problem, A=white_map, b=white_b, tol=problem.tol / 2)
        return ScaledProblem.from_unscaled(problem)

    if problem.values is None:
        values = problem.b
        unit = 1.0
    else:
        values = problem.values
        unit = problem.unit
    # The weights balance the square roots, so their squares balance the entries.
    row_weights, col_weights = _balancing_weights(A.pattern, values)
    b = A.pattern.apply_weights(values, row_weights**2, col_weights**2, problem.b.dtype)
    return ScaledProblem(replace(problem, b=b), rows=row_weights**-2 / unit, cols=col_weights**-2)


def recompute_in_double(scales: ScaledProblem) -> ScaledProblem:
    """Recompute a scaled problem in double precision, from the caller's values if it has them.

    That removes single precision's rounding, which a narrow band of samples magnifies.
    """
    problem = scales.problem
    if isinstance(problem.A, Sampling) and problem.values is not None:
        row_weights = 1 / (scales.rows * problem.unit)
        col_weights = 1 / scales.cols
        b = problem.A.pattern.apply_weights(problem.values, row_weights, col_weights, float)
    else:
        b = problem.b.astype(float)
    return replace(scales, problem=replace(problem, b=b))


def run_on_scaled_problem(
    method: Callable[..., Iterates], problem: Problem, /, **options: Any
) -> Iterates:
    """Run a method on the scaled problem, and yield its estimates in the original scales.

    The residual stays the scaled problem's, so that `tol` holds for small rows and columns too.
    """
    scales = scale_problem(problem)
    for iterate in method(scales.problem, **options):
        if isinstance(iterate.X, LowRank):
            yield replace(iterate, X=scales.to_original_units(iterate.X))
        else:
            yield replace(iterate, X=iterate.X * np.outer(scales.rows, scales.cols))


def _balancing_weights(pattern: Pattern, values: np.ndarray) -> list[np.ndarray]:
    """Find a weight for each row and for each column, by Sinkhorn's alternating normalisation.

    With each sqrt(|value|) multiplied by its row's and its column's weight, those that are not
    zero have mean 1 in every row and column. Axis 0 stands for the rows, and 1 for the columns.
    """
    roots = np.empty_like(values)

    def take_roots(first: int, end: int) -> None:
        np.abs(values[first:end], out=roots[first:end])
        np.sqrt(roots[first:end], out=roots[first:end])

    in_parallel(take_roots, len(roots), pattern.is_worth_threads())
    # Were zeros counted, a row with few other values might need them larger than any scales allow.
    counts = pattern.line_counts if roots.all() else pattern.line_sums(np.sign(roots))

    weights = [np.ones(length) for length in pattern.shape]
    has_nonzeros = [np.ones(length, bool) for length in pattern.shape]
    for turn in range(MAX_BALANCING_TURNS):
        axis = turn % 2
        previous = weights[axis]
        sums = pattern.weighted_sums(axis, roots, weights[1 - axis])
        has_nonzeros[axis] = sums > 0
        weights[axis] = np.divide(counts[axis], sums, out=previous.copy(), where=has_nonzeros[axis])
        if turn > 0 and np.abs(np.log(weights[axis] / previous)).max() < BALANCE_TOL:
            break

    # A row or column of zeros has no size, and is treated as the smallest one.
    for axis in (0, 1):
        has_size = has_nonzeros[axis]
        weights[axis][~has_size] = weights[axis][has_size].max()
    return weights


def centred_tolerance(A: Operator, values: np.ndarray, tol: float) -> float:
    """Tighten `tol` where the row or column means make up most of the data's norm.

    Values around 100,000 that vary by 10 show the need: a constant fits them to 1e-4 of their norm.
    """
    if not isinstance(A, Sampling):
        return tol
    entries = np.arange(*spaced_slice(A.size, ENOUGH).indices(A.size))
    sample = values[entries].astype(float)
    if not sample.any():
        return tol
    sample /= np.abs(sample).max()

    factor = 1.0
    for groups in A.pattern.positions(entries):  # each entry's row, and then each entry's column
        counts = np.bincount(groups)
        degrees_of_freedom = len(sample) - np.count_nonzero(counts)
        if degrees_of_freedom >= min(MIN_DEGREES_OF_FREEDOM, len(sample) / 2):
            means = np.bincount(groups, sample) / np.maximum(counts, 1)
            deviations = sample - means[groups]
            variance = deviations @ deviations / degrees_of_freedom
            relative_variation = math.sqrt(variance / np.mean(sample**2))
            factor = min(factor, VARIATION_MARGIN * relative_variation)
    return min(tol, max(tol * factor, TIGHTEST_TOL))
