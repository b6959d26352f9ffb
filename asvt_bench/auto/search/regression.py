"""Fits some rows to the columns' factors, or some columns to the rows', in spite of outliers."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.fit import MAX_CAREFUL_RANK
from asvt_bench.auto.factored.outliers import OUTLIER_MEDIANS
from asvt_bench.auto.kernels.robust import regress_lines
from asvt_bench.auto.search.candidate import (
    Candidate,
    WorkCounter,
    is_at_rounding_level,
    make_candidate,
    outlier_limit,
)
from asvt_bench.auto.search.lines import crossing_lines
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated_svd
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Problem

DOUBTFUL_SHARE = 1 / 4  # of a line's spare samples: half as much as it may lose as outliers


@dataclass
class LineFitter:
    """Refits chosen rows of either factor, by robust ridge regression on the other factor."""

    problem: Problem
    factors: list[np.ndarray]
    """The left and the right one, which are changed in place. A line not yet fitted is zero."""
    noise: float
    """Its standard deviation, which sets the ridge."""
    outlier_limit: float
    """The residual from which a sample may be an outlier."""
    passes: float = 0.0
    """The passes over the samples that it has made so far."""

    @property
    def X(self) -> LowRank:
        return LowRank(self.factors[0], self.factors[1])

    def fit_lines(self, axis: int, is_chosen: np.ndarray) -> None:
        """Refit the marked rows (axis 0) or columns. Those fitted so far give the prior."""
        A = self.problem.A
        assert isinstance(A, Sampling)
        factor, other_factor = self.factors[axis], self.factors[1 - axis]
        n_fitted = max(np.count_nonzero(factor.any(axis=1)), 1)
        prior_variances = np.sum(factor**2, axis=0) / n_fitted
        ridge = self.noise**2 / (prior_variances + 1e-300)
        ridge = ridge + 1e-12 * np.mean(other_factor**2, axis=0) + 1e-300  # solvable without noise
        starts, order = A.pattern.by_line[axis]
        is_other_fitted = np.asarray(other_factor.any(axis=1))
        visits = regress_lines(
            starts,
            order,
            crossing_lines(A, axis),
            self.problem.b,
            other_factor,
            is_other_fitted,
            ridge,
            self.outlier_limit,
            np.flatnonzero(is_chosen),
            factor,
        )
        self.passes += visits / A.size


@optional("robust_refits", lambda problem, fit, counter: fit)
def refit_captured_lines(problem: Problem, fit: Candidate, counter: WorkCounter) -> Candidate:
    """Refit the rows and columns that outliers have pulled so far that none stands out in them.

    The fit is returned as it was unless that lowers its loss, in which each outlier counts as a
    residual at the limit.
    """
    A, rank = problem.A, fit.X.rank
    if not isinstance(A, Sampling) or not 0 < rank <= MAX_CAREFUL_RANK:
        return fit
    if is_at_rounding_level(problem, fit):
        return fit
    limit = outlier_limit(problem, fit)
    is_far = np.abs(problem.b - A(fit.X)) > limit
    far_by_row, far_by_col = A.pattern.line_sums(is_far.astype(float))
    row_counts, col_counts = A.line_counts()
    row_shares = far_by_row / np.maximum(row_counts - rank, 1)
    col_shares = far_by_col / np.maximum(col_counts - rank, 1)
    # A known outlier casts doubt on its row or column only if that has lost many samples.
    rows, cols = A.pattern.positions(fit.outliers)
    is_far[fit.outliers] = np.maximum(row_shares[rows], col_shares[cols]) > DOUBTFUL_SHARE
    if not is_far.any():
        return fit

    U, s, V = truncated_svd(fit.X.scaled(1), rank)
    fitter = LineFitter(
        problem, [U * s, V.copy()], noise=limit / OUTLIER_MEDIANS, outlier_limit=limit
    )
    # A far-off entry is blamed on whichever of its row and column has more of them.
    far_rows, far_cols = A.rows[is_far], A.cols[is_far]
    blames_column = col_shares[far_cols] > row_shares[far_rows]
    fitter.fit_lines(axis=0, is_chosen=np.bincount(far_rows[~blames_column]) > 0)
    fitter.fit_lines(axis=1, is_chosen=np.bincount(far_cols[blames_column]) > 0)
    counter.pending_steps += math.ceil(fitter.passes)
    counter.work += fitter.passes * A.size * rank**2

    def capped_loss(candidate: Candidate) -> float:
        return norm(candidate.residual) ** 2 + len(candidate.outliers) * limit**2

    refitted = make_candidate(problem, fitter.X, fit.outliers, screen=True)
    return min(fit, refitted, key=capped_loss)
