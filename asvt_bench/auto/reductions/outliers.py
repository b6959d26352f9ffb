"""Takes the true outliers out of a problem, where the search has also left out mere data.

Entries that cluster in a row, a column or a block are data. Once the scattered outliers are gone,
the search can be made to fit all that is left.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import find_block_suspects
from asvt_bench.auto.search.judgement import select_true_outliers
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem


@dataclass(frozen=True, kw_only=True)
class WithoutOutliers:
    """A problem from which some measurements have been removed as outliers."""

    whole: Problem
    problem: Problem
    """The problem of the `kept` measurements."""
    outliers: np.ndarray
    kept: np.ndarray
    """Like `outliers`, these are indices into the measurements of the whole."""
    has_block: bool = False
    """Whether some kept entries that looked like outliers fill a block, and so are a component."""

    @classmethod
    def from_indices(cls, whole: Problem, outliers: np.ndarray) -> Self:
        """Remove the measurements with these indices."""
        assert isinstance(whole.A, Sampling)
        A, kept = whole.A.without(outliers)
        values = None if whole.values is None else whole.values[kept]
        problem = replace(whole, A=A, b=whole.b[kept], values=values)
        return cls(whole=whole, problem=problem, outliers=outliers, kept=kept)

    def restore(self, iterate: Iterate) -> Iterate:
        """Give the last iterate the whole problem's outliers and residual. Others are unchanged."""
        findings = iterate.findings
        if findings is None:  # only the last iterate has findings
            return iterate
        # An inexact fit may have missed the block, and its estimated error would not show that.
        may_miss_block = self.has_block and iterate.model != "exact"
        if may_miss_block and findings.accuracy is not None:
            findings = replace(findings, accuracy=replace(findings.accuracy, local=True))
        outliers = np.union1d(self.outliers, self.kept[findings.outliers])
        residual = norm(self.whole.b - self.whole.A(iterate.X)) / self.whole.b_norm
        return replace(iterate, residual=residual, findings=replace(findings, outliers=outliers))


@optional("gathered_outliers")
def remove_scattered_outliers(problem: Problem, suspects: np.ndarray) -> WithoutOutliers | None:
    """Remove those of the search's `suspects` that lie at random places, and keep the others.

    Returns None if all of them do, since another search would then find nothing new.
    """
    outliers = select_true_outliers(problem, suspects)
    if not isinstance(problem.A, Sampling) or len(outliers) == len(suspects):
        return None
    reduction = WithoutOutliers.from_indices(problem, outliers)
    return replace(reduction, has_block=len(find_block_suspects(problem.A, suspects)) > 0)
