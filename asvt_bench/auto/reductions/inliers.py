"""Takes the true outliers out of a problem, when the search has also left out mere data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import in_blocks
from asvt_bench.auto.search.judgement import errors_among
from asvt_bench.linalg.dense import norm
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem


@dataclass(frozen=True)
class Inliers:
    whole: Problem
    problem: Problem
    """That of the `kept` measurements."""
    outliers: np.ndarray
    kept: np.ndarray
    has_block: bool = False
    """Whether some of that data fills a block, and so is a component of its own."""

    @classmethod
    @optional("gathered_outliers")
    def of(cls, problem: Problem, suspects: np.ndarray) -> Self | None:
        A, outliers = problem.A, errors_among(problem, suspects)
        if not isinstance(A, Sampling) or len(outliers) == len(suspects):
            return None
        return replace(cls.without(problem, outliers), has_block=len(in_blocks(A, suspects)) > 0)

    @classmethod
    def without(cls, problem: Problem, outliers: np.ndarray) -> Self:
        assert isinstance(problem.A, Sampling)
        A, kept = problem.A.without(outliers)
        values = problem.values if problem.values is None else problem.values[kept]
        return cls(problem, replace(problem, A=A, b=problem.b[kept], values=values), outliers, kept)

    def restored(self, iterate: Iterate) -> Iterate:
        if (found := iterate.findings) is None:
            return iterate
        # Unless it is exact, a fill may have missed the block, and its estimated error too.
        if self.has_block and found.accuracy and iterate.model != "exact":
            found = replace(found, accuracy=replace(found.accuracy, local=True))
        outliers = np.union1d(self.outliers, self.kept[found.outliers])
        residual = norm(self.whole.b - self.whole.A(iterate.X)) / self.whole.b_norm
        return replace(iterate, residual=residual, findings=replace(found, outliers=outliers))
