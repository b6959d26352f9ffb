"""Takes out of a problem a block that has an effect of its own, but hides among true outliers.

`factored.blocks` finds such a block of a few rows and columns, and fits its rank-one effect. The
rest is solved without the block, and the effect is then added to the estimate.
"""

from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.blocks import Block, Outliers, find_block
from asvt_bench.auto.reductions.outliers import WithoutOutliers
from asvt_bench.auto.search.candidate import outlier_limit
from asvt_bench.auto.search.judgement import Found, select_true_outliers
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem, Status

SMALLEST_BLOCK = 4  # entries: two rows by two columns
# The probability that a row or column with no sample across the block belongs to it.
UNSEEN_MEMBER_CHANCE = 0.25


@dataclass(frozen=True, kw_only=True)
class WithoutBlockEffect:
    """A problem without the samples of a block, together with that block's fitted effect."""

    inliers: WithoutOutliers
    effect: LowRank
    explained: np.ndarray
    """The indices of the measurements that the effect explains, and that so are no outliers."""
    squared_errors: np.ndarray
    """For each column, the sum over the missing entries that the effect may or may not reach."""

    @property
    def problem(self) -> Problem:
        return self.inliers.problem

    def restore(self, iterate: Iterate) -> Iterate:
        """Add the effect to an iterate, and the doubt about its reach to the estimated error."""
        X = iterate.X
        assert isinstance(X, LowRank)
        if len(self.explained):
            X = LowRank(np.c_[X.left, self.effect.left], np.c_[X.right, self.effect.right])
        iterate = self.inliers.restore(replace(iterate, X=X))
        findings = iterate.findings
        if findings is None or findings.accuracy is None:  # only the last iterate has these
            return iterate
        outliers = np.setdiff1d(findings.outliers, self.explained)
        if not self.squared_errors.any():
            return replace(iterate, findings=replace(findings, outliers=outliers))
        accuracy = findings.accuracy.add_squared_errors(self.inliers.whole.A, self.squared_errors)
        accuracy = replace(accuracy, local=True)
        return replace(
            iterate,
            status=Status.STALLED,
            held_out_error=accuracy.overall,
            findings=replace(findings, outliers=outliers, accuracy=accuracy),
        )


@optional("block_effects")
def remove_block_effect(problem: Problem, found: Found) -> WithoutBlockEffect | None:
    """Look for a block among the fit's outliers, and remove it. Return None if there is none."""
    A, suspects = problem.A, found.fit.outliers
    if not isinstance(A, Sampling) or not found.is_low_rank:
        return None
    if len(suspects) < SMALLEST_BLOCK:
        return None
    if found.is_exact and not len(select_true_outliers(problem, suspects)):
        return None  # with no true outliers, the search can fit them all

    rows, cols = A.pattern.positions(suspects)
    fitted = found.X.entries(rows, cols)
    scales = found.scales
    tolerances = outlier_limit(scales.problem, found.fit) * scales.rows[rows] * scales.cols[cols]
    if problem.values is None:
        values = problem.b[suspects].astype(float)
    else:  # these have not been rounded to single precision
        values = problem.values[suspects] / np.float64(problem.unit)
    outliers = Outliers(A, (rows, cols), values - fitted, tolerances, fitted)
    block = find_block(outliers)
    if block is None:
        return None

    effect_size = np.median(np.abs(outliers.residuals[block.is_in_block]))
    row_effects, col_effects = block.factors
    return WithoutBlockEffect(
        inliers=WithoutOutliers.from_indices(problem, suspects[block.is_in_block]),
        effect=LowRank(row_effects[:, None], col_effects[:, None]),
        explained=suspects[block.is_explained],
        squared_errors=effect_size**2 * _count_doubtful_entries(outliers, block),
    )


def _count_doubtful_entries(outliers: Outliers, block: Block) -> np.ndarray:
    """Count, for each column, the missing entries that may be off by the block's effect.

    A row with no inlier in the block's columns may belong to it, and so may such a column. The
    count is an expectation. It leaves out entries whose effect is borne out by other entries.
    """
    A = outliers.A
    memberships = []
    for axis in (0, 1):
        n_outliers, n_samples = outliers.count_across(axis, block.members[1 - axis])
        if_only_outliers = np.where(n_outliers == n_samples, 1.0, 0.0)
        if_outside = np.where(n_samples == 0, UNSEEN_MEMBER_CHANCE, if_only_outliers)
        memberships.append(np.where(block.members[axis], 1, if_outside))

    def count_missing(row_weights: np.ndarray, col_weights: np.ndarray) -> np.ndarray:
        observed = A.pattern.weighted_sums(1, None, row_weights)
        return np.asarray(col_weights * (row_weights.sum() - observed))

    known_rows, known_cols = (np.where(support > 1, 1.0, 0.0) for support in block.support)
    possible = count_missing(memberships[0], memberships[1])
    return np.asarray(np.maximum(possible - count_missing(known_rows, known_cols), 0))
