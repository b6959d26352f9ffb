"""Takes constant columns out of a problem.

Such a column adds a component that only its own samples can pin down, so it leaves a fit
unidentifiable. The other columns are solved alone, and the constants are then put back.
"""

from dataclasses import dataclass, replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.axes import Axes
from asvt_bench.auto.factored.outliers import NO_INDICES
from asvt_bench.auto.models.bounds import find_column_constants, impose_column_constants
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Findings, Iterate, Problem, Status

# With so many equal values beyond the rank, a column is constant and not just short.
MIN_SPARE_VALUES = 2


@dataclass(frozen=True, kw_only=True)
class WithoutConstantColumns:
    """A problem that keeps only the columns whose observed values vary."""

    whole: Problem
    problem: Problem
    kept: np.ndarray
    """The indices of the whole's measurements that `problem` has."""
    column_values: np.ndarray
    """Each column's constant, or NaN if it varies."""

    @property
    def is_varying(self) -> np.ndarray:
        return np.asarray(np.isnan(self.column_values))

    def reduce_axes(self, axes: Axes) -> Axes:
        """Convert the whole problem's axes to those of the smaller one."""
        rows, cols = axes
        return rows, cols.take(self.is_varying)

    def restore(self, iterate: Iterate) -> Iterate:
        """Put the constant columns back into an iterate, and into its findings if it has any."""
        X, findings = iterate.X, iterate.findings
        assert isinstance(X, LowRank)
        is_varying = self.is_varying
        right = np.zeros((len(is_varying), X.rank))
        right[is_varying] = X.right
        iterate = replace(
            iterate, X=impose_column_constants(LowRank(X.left, right), self.column_values)
        )
        if findings is None or findings.accuracy is None:  # only the last iterate has these
            return iterate

        reduced_columns = np.where(is_varying, np.cumsum(is_varying) - 1, -1)  # -1: known exactly
        accuracy = findings.accuracy.select_columns(reduced_columns)
        unidentifiable = None
        rows = cols = NO_INDICES
        if findings.unidentifiable is not None:
            rows, reduced_cols = findings.unidentifiable
            cols = np.unique(np.flatnonzero(is_varying)[reduced_cols])
            unidentifiable = rows, cols

        # A column with only a few samples may be constant by chance.
        A = self.whole.A
        is_short = ~is_varying & (A.line_counts()[1] < min(X.rank + MIN_SPARE_VALUES, X.shape[0]))
        if iterate.model == "exact" and is_short.any():
            cols = np.union1d(cols, np.flatnonzero(is_short))
            unidentifiable = rows, cols
            size = max(self.whole.b_norm / A.size**0.5, accuracy.overall)
            accuracy = accuracy.allow_for_unidentifiable(A, rows, cols, size)
            iterate = replace(iterate, status=Status.STALLED)
        findings = Findings(self.kept[findings.outliers], unidentifiable, accuracy)
        return replace(iterate, held_out_error=accuracy.overall, findings=findings)


@optional("constant_columns")
def remove_constant_columns(problem: Problem) -> WithoutConstantColumns | None:
    """Remove the constant columns. Return None if there are none, or a row would be left empty."""
    A, values = problem.A, problem.values
    if not isinstance(A, Sampling) or values is None:
        return None
    column_values = find_column_constants(A, values) / np.float64(problem.unit)
    is_varying = np.isnan(column_values)
    if is_varying.all() or not A.pattern.count_within(0, is_varying).all():
        return None
    reduced_map, kept = A.part(np.ones(A.shape[0], bool), is_varying)
    return WithoutConstantColumns(
        whole=problem,
        problem=replace(problem, A=reduced_map, b=problem.b[kept], values=values[kept]),
        kept=kept,
        column_values=column_values,
    )
