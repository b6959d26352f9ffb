"""Fits some rows or columns to the factors of the other side, in spite of gross errors."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import CAREFUL_RANK
from asvt_bench.auto.factored.outliers import MEDIANS
from asvt_bench.auto.kernels.robust import regress_lines
from asvt_bench.auto.search.candidate import Candidate, WorkCounter, is_nil, outlier_limit, screened
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Problem


@dataclass
class LineFitter:
    problem: Problem
    factors: list[np.ndarray]
    """Changed in place. A line that is not known yet is zero."""
    noise: float
    limit: float
    """The miss from which a sample may be a gross error."""
    passes: float = 0.0
    """Over the samples, so far."""

    def fit(self, side: int, chosen: np.ndarray) -> None:
        A, own, other = self.problem.A, self.factors[side], self.factors[1 - side]
        assert isinstance(A, Sampling)
        priors = np.sum(own**2, axis=0) / max(np.count_nonzero(own.any(axis=1)), 1)
        ridge = self.noise**2 / (priors + 1e-300) + 1e-12 * np.mean(other**2, axis=0) + 1e-300
        (starts, order), crossing = A.pattern.by_line[side], (A.cols, A.rows)[side]
        known, lines = np.asarray(other.any(axis=1)), np.flatnonzero(chosen)
        visits = regress_lines(
            starts, order, crossing, self.problem.b, other, known, ridge, self.limit, lines, own
        )
        self.passes += visits / A.size


@optional("robust_refits", lambda problem, fit, counter: fit)
def robustly_refitted(problem: Problem, fit: Candidate, counter: WorkCounter) -> Candidate:
    """Errors can pull a line so far that none stands out in it. Such lines are fitted anew."""
    A, rank = problem.A, fit.X.rank
    if not (isinstance(A, Sampling) and 0 < rank <= CAREFUL_RANK) or is_nil(problem, fit):
        return fit
    limit = outlier_limit(problem, fit)
    far = np.abs(problem.b - A(fit.X)) > limit
    counts = zip(A.pattern.line_sums(far * 1.0), A.line_counts(), strict=True)
    shares = [hits / np.maximum(n - rank, 1) for hits, n in counts]
    # What is set aside is in doubt only in a line that has lost half as much as it may.
    rows, cols = A.pattern.positions(fit.outliers)
    far[fit.outliers] = np.maximum(shares[0][rows], shares[1][cols]) > 1 / 4
    if not far.any():
        return fit
    U, s, V = truncated(fit.X.scaled(1), rank)
    fitter = LineFitter(problem, [U * s, V.copy()], limit / MEDIANS, limit)
    # A far-off cell is blamed on whichever of its lines has more of them.
    blamed = shares[1][A.cols[far]] > shares[0][A.rows[far]]
    for side, own in enumerate((A.rows[far][~blamed], A.cols[far][blamed])):
        fitter.fit(side, np.bincount(own) > 0)
    counter.owed += math.ceil(fitter.passes)
    counter.work += fitter.passes * A.size * rank**2
    moved = screened(problem, LowRank(*fitter.factors), fit.outliers, True)
    return min(fit, moved, key=lambda one: norm(one.residual) ** 2 + len(one.outliers) * limit**2)
