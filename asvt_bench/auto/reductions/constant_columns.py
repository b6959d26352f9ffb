"""Takes constant columns out of a problem. Each adds a component that only it can pin down."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.models.bounds import constants, with_constants
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Findings, Iterate, Problem, Status

SPARE = 2  # equal values beyond the rank, from which a column is constant and not just short


@dataclass(frozen=True)
class Varied:
    whole: Problem
    problem: Problem
    """That of the other columns."""
    entries: np.ndarray
    values: np.ndarray
    """Each column's constant, or NaN."""

    @classmethod
    @optional("constant_columns")
    def of(cls, problem: Problem) -> Self | None:
        A, given = problem.A, problem.values
        if not isinstance(A, Sampling) or given is None:
            return None
        varied = np.isnan(values := constants(A, given) / np.float64(problem.unit))
        if varied.all() or not A.pattern.overlaps(0, varied).all():
            return None
        part, entries = A.part(np.ones(A.shape[0], bool), varied)
        return cls(
            problem,
            replace(problem, A=part, b=problem.b[entries], values=given[entries]),
            entries,
            values,
        )

    def axes(self, whole: Axes) -> Axes:
        return whole[0], whole[1].take(np.isnan(self.values))

    def _spread(self, by_column: np.ndarray) -> np.ndarray:
        full = np.zeros((len(self.values), *by_column.shape[1:]))
        full[np.isnan(self.values)] = by_column
        return full

    def restored(self, iterate: Iterate) -> Iterate:
        X, found = iterate.X, iterate.findings
        assert isinstance(X, LowRank)
        iterate = replace(
            iterate, X=with_constants(LowRank(X.left, self._spread(X.right)), self.values)
        )
        if found is None or found.accuracy is None:
            return iterate
        varied = np.isnan(self.values)
        accuracy = found.accuracy.of_columns(np.where(varied, np.cumsum(varied) - 1, -1))
        rows, cols = found.loose or (np.zeros(0, int), np.zeros(0, int))
        counts = self.whole.A.line_counts()[1]
        short = ~varied & (counts < min(X.rank + SPARE, X.shape[0])) & (iterate.model == "exact")
        loose = rows, np.union1d(np.flatnonzero(varied)[cols], np.flatnonzero(short))
        if short.any():
            size = max(self.whole.b_norm / self.whole.A.size**0.5, accuracy.overall)
            accuracy = accuracy.undetermined_in(self.whole.A, *loose, size)
            iterate.status = Status.STALLED
        iterate.held_out_error = accuracy.overall
        iterate.findings = Findings(
            self.entries[found.outliers], loose if found.loose or short.any() else None, accuracy
        )
        return iterate
