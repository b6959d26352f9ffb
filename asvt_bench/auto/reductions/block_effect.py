"""Takes a block with an effect of its own out of a problem, when it hides among true outliers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.blocks import Block, Outliers, find_block
from asvt_bench.auto.reductions.inliers import Inliers
from asvt_bench.auto.search.candidate import outlier_limit
from asvt_bench.auto.search.judgement import Found, errors_among
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem, Status

UNSEEN_MEMBER = 0.25  # the chance given to a row or column that has no sample across the block


def _doubtful_cells(outliers: Outliers, block: Block) -> np.ndarray:
    """By column, how many missing cells may be off by the block's effect.

    A row with no inlier in the block's columns may belong to it, and so may such a column.
    """
    A, chances = outliers.A, []
    for side in (0, 1):
        hits, samples = outliers.count_in(side, block.lines[1 - side])
        may_belong = np.where(samples == 0, UNSEEN_MEMBER, hits == samples)
        chances.append(np.where(block.lines[side], 1, may_belong))

    def count_missing(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return np.asarray(cols * (rows.sum() - A.pattern.weighted_sums(1, None, rows)))

    is_known = [np.where(counts > 1, 1.0, 0.0) for counts in block.support]
    return np.asarray(np.maximum(count_missing(*chances) - count_missing(*is_known), 0))


@dataclass(frozen=True)
class BlockEffect:
    inliers: Inliers
    effect: LowRank
    explained: np.ndarray
    """The measurements that hold the effect, and so are no outliers."""
    squared_errors: np.ndarray
    """By column, summed over the missing cells that the effect may or may not reach."""

    @property
    def problem(self) -> Problem:
        return self.inliers.problem

    @classmethod
    @optional("block_effects")
    def of(cls, problem: Problem, found: Found) -> Self | None:
        A, cells, scales = problem.A, found.fit.outliers, found.scales
        if not (isinstance(A, Sampling) and found.is_low_rank and len(cells) >= 4):
            return None
        if found.exact and not len(errors_among(problem, cells)):
            return None  # with no true outliers, the search can fit them all
        rows, cols = A.pattern.positions(cells)
        fitted = found.X.entries(rows, cols)
        limits = outlier_limit(scales.problem, found.fit) * scales.rows[rows] * scales.cols[cols]
        values = problem.b[cells].astype(float)
        if problem.values is not None:  # they have not been rounded to single precision
            values = problem.values[cells] / np.float64(problem.unit)
        outliers = Outliers(A, (rows, cols), values - fitted, limits, fitted)
        block = find_block(outliers)
        if block is None:
            return None
        size = np.median(np.abs(outliers.residuals[block.inside]))
        return cls(
            Inliers.without(problem, cells[block.inside]),
            LowRank(*(factor[:, None] for factor in block.factors)),
            cells[block.explained],
            size**2 * _doubtful_cells(outliers, block),
        )

    def restored(self, iterate: Iterate) -> Iterate:
        X, whole = iterate.X, self.inliers.whole
        assert isinstance(X, LowRank)
        if len(self.explained):
            X = LowRank(np.c_[X.left, self.effect.left], np.c_[X.right, self.effect.right])
        iterate = self.inliers.restored(replace(iterate, X=X))
        if iterate.findings is None or iterate.findings.accuracy is None:
            return iterate
        findings, accuracy = iterate.findings, iterate.findings.accuracy
        iterate.findings = replace(
            findings, outliers=np.setdiff1d(findings.outliers, self.explained)
        )
        if not self.squared_errors.any():
            return iterate
        accuracy = replace(accuracy.with_squared_errors(whole.A, self.squared_errors), local=True)
        iterate.findings = replace(iterate.findings, accuracy=accuracy)
        return replace(iterate, status=Status.STALLED, held_out_error=accuracy.overall)
