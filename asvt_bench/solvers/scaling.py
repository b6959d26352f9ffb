"""Puts every row and column at its own scale, so that none can hide behind a larger one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.sparse import Pattern
from asvt_bench.linalg.subsample import ENOUGH, spaced
from asvt_bench.linalg.threads import in_parallel
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.problem import Problem

_TIGHTEST = 1e-11  # a smaller residual is lost in double precision's rounding
_BALANCED, _MOST_TURNS = 0.01, 100  # the noise is told from the scales, and takes on their errors


@dataclass(frozen=True)
class Scaled:
    """An equivalent problem that is better conditioned."""

    problem: Problem
    rows: np.ndarray
    cols: np.ndarray
    """The original's X is diag(rows) X diag(cols)."""

    @classmethod
    def unchanged(cls, problem: Problem) -> "Scaled":
        return cls(problem, *map(np.ones, problem.A.shape))

    def part(self, rows: np.ndarray, cols: np.ndarray) -> "Scaled":
        """That of the marked lines."""
        assert isinstance(self.problem.A, Sampling)
        A, entries = self.problem.A.part(rows, cols)
        problem = replace(self.problem, A=A, b=self.problem.b[entries], values=None)
        return Scaled(problem, self.rows[rows], self.cols[cols])

    def applied(self, X: LowRank) -> LowRank:
        return LowRank(X.left / self.rows[:, None], X.right / self.cols[:, None])

    def restored(self, X: LowRank) -> LowRank:
        return LowRank(X.left * self.rows[:, None], X.right * self.cols[:, None])


def scaled(problem: Problem) -> Scaled:
    """Sampled entries get rows and columns of one size; a general map, orthonormal rows.

    Size is the mean square root of a line's entries, which a typo hardly moves. Scaling keeps the
    rank, and the result does not depend on the scales that the lines came in.
    """
    A = problem.A
    if not isinstance(A, Sampling):
        if white := A.whitened(problem.b):
            problem = replace(problem, A=white[0], b=white[1], tol=problem.tol / 2)
        return Scaled.unchanged(problem)
    values = problem.b if problem.values is None else problem.values
    rows, cols = _balancing_weights(A.pattern, values)
    b = A.pattern.weighed(values, rows**2, cols**2, problem.b.dtype)
    unit = problem.unit if problem.values is not None else 1.0
    return Scaled(replace(problem, b=b), rows**-2 / unit, cols**-2)


def in_double(scales: Scaled) -> Scaled:
    """The scaled problem without single precision's rounding, which narrow bands magnify."""
    problem, A = scales.problem, scales.problem.A
    if not isinstance(A, Sampling) or problem.values is None:
        b = problem.b.astype(float)
    else:
        b = A.pattern.weighed(
            problem.values, 1 / (scales.rows * problem.unit), 1 / scales.cols, float
        )
    return replace(scales, problem=replace(problem, b=b))


def _balancing_weights(pattern: Pattern, values: np.ndarray) -> list[np.ndarray]:
    """Those under which the roots of each line's non-zeros have mean 1, by Sinkhorn's turns."""
    sizes = np.empty_like(values)

    def take_roots(first: int, end: int) -> None:
        np.sqrt(np.abs(values[first:end], out=sizes[first:end]), out=sizes[first:end])

    in_parallel(take_roots, len(sizes), pattern.is_worth_threads())
    # Were zeros counted, a line with few other values might need them larger than any scales allow.
    counts = pattern.line_counts if sizes.all() else pattern.line_sums(np.sign(sizes))
    weights, present = [np.ones(n) for n in pattern.shape], [np.ones(0, bool)] * 2
    for turn in range(_MOST_TURNS):
        side = turn % 2
        sums, before = pattern.weighted_sums(side, sizes, weights[1 - side]), weights[side]
        present[side] = sums > 0
        weights[side] = np.divide(counts[side], sums, out=before.copy(), where=present[side])
        if turn and np.abs(np.log(weights[side] / before)).max() < _BALANCED:
            break
    for own, known in zip(weights, present, strict=True):  # a line of zeros has no scale
        own[~known] = own[known].max()
    return weights


def centred_tolerance(A: Operator, values: np.ndarray, tol: float) -> float:
    """`tol`, tightened where row or column means make up most of the data's norm.

    Around 100,000, a constant fits values that vary by 10 to within 1e-4 of their norm.
    """
    if not isinstance(A, Sampling):
        return tol
    entries = np.arange(*spaced(A.size, ENOUGH).indices(A.size))
    sample = values[entries].astype(float)
    sample /= np.abs(sample).max() or 1
    share = 1.0
    for lines in A.pattern.positions(entries):
        counts = np.bincount(lines)
        repeats = len(sample) - np.count_nonzero(counts)
        if repeats >= min(10, len(sample) / 2) and sample.any():
            within = sample - (np.bincount(lines, sample) / np.maximum(counts, 1))[lines]
            share = min(share, 3 * math.sqrt(within @ within / repeats / np.mean(sample**2)))
    return min(tol, max(tol * share, _TIGHTEST))
