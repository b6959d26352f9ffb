"""The working state of a fill, from the solver's outcome until the `Result` is built from it."""

from dataclasses import dataclass, field, replace

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.impute.detection.limit import DetectionLimit
from asvt_bench.impute.estimate import Estimate
from asvt_bench.impute.intervals import ErrorModel, Patch
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.table import Positions, TypedTable
from asvt_bench.impute.user_data import UserData
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.loop import History
from asvt_bench.solvers.problem import Findings, Status


def no_positions() -> Positions:
    return np.zeros(0, int), np.zeros(0, int)


def expand_values(values: np.ndarray, present: np.ndarray, absent: float = np.nan) -> np.ndarray:
    """Expand a value for each of the solver's rows, or columns, to one for each of the user's.

    `present` marks those that the solver was given, and the others get the value `absent`.
    """
    expanded = np.full(len(present), absent)
    expanded[present] = values
    return expanded


def expand_factor(factor: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Give a factor a row for each place of `present`, which is NaN where that is false."""
    if factor.shape[1] == 0:
        factor = np.zeros((len(factor), 1), factor.dtype)  # the NaN need a column to stand in
    if present.all():
        return factor
    expanded = np.full((len(present), factor.shape[1]), np.nan, factor.dtype)
    expanded[present] = factor
    return expanded


@dataclass
class Fit:
    """A solver's fit to measurements. Fields that `Result` has too mean the same as there."""

    solver: str
    status: Status
    rank: int
    iterations: int
    residual: float
    held_out_error: float | None
    model: str | None
    history: History
    estimate: Estimate
    findings: Findings | None
    """What the solver learnt besides its estimate, in its own rows, columns and units."""
    outlier_entries: np.ndarray
    """The indices of the measurements that are outliers."""
    unit: float
    """The user's values are this many times the solver's."""

    @property
    def accuracy(self) -> Accuracy | None:
        return None if self.findings is None else self.findings.accuracy

    @property
    def undetermined(self) -> Positions:
        """The rows, and the columns, that are unidentifiable."""
        if self.findings is None or self.findings.unidentifiable is None:
            return no_positions()
        return self.findings.unidentifiable

    def to_solver_matrix(self) -> LowRank:
        """Return the unclipped estimate of the rows and columns that the solver was given."""
        return self.estimate.form(self.estimate.left, self.estimate.right)

    def withdraw_convergence(self) -> None:
        """Turn `converged` into `stalled`, because some of the fill is not determined."""
        if self.status is Status.CONVERGED:
            self.status = Status.STALLED

    def to_result(self) -> Result:
        return Result(
            solver=self.solver,
            status=self.status,
            rank=self.rank,
            iterations=self.iterations,
            residual=self.residual,
            held_out_error=self.held_out_error,
            model=self.model,
            history=self.history,
            outliers=no_positions(),
            outlier_measurements=self.outlier_entries,
            undetermined=self.undetermined,
            column_errors=None,
            column_mean_errors=None,
            _estimate=self.estimate,
        )


@dataclass
class TableFit(Fit):
    """A fit to the observed cells of a table. Its estimate has the user's rows and columns."""

    observed: Observations
    """The cells that the solver was given."""
    table: TypedTable | None = None
    all_observed: Observations | None = None
    """Every observed cell, if some were kept from the solver."""
    missing_code_cells: Positions = field(default_factory=no_positions)
    """The cells that hold a code for "missing", such as -999."""
    levels: dict[int, np.ndarray] = field(default_factory=dict)
    """For each categorical column, every row's code, with the missing ones filled in."""
    patches: list[Patch] = field(default_factory=list)
    revised_column_errors: np.ndarray | None = None
    """They replace the solver's, once the patches or the settled cells have been counted in."""
    detection_limit: DetectionLimit | None = None
    """The limit that was found in the solver's columns, if it applies to new rows too."""
    is_declared: bool = False
    """Whether the matrix was solved as it stands, for a structure or for complex values."""
    is_flat: bool = False
    """Whether it is a declared signal that came in one dimension."""

    @property
    def outliers(self) -> Positions:
        """The user's rows and columns of the outliers and the codes for "missing", row by row."""
        rows, cols = self.missing_code_cells
        if len(self.outlier_entries):
            outlier_rows, outlier_cols = self.observed.positions(self.outlier_entries)
            rows = np.append(outlier_rows, rows)
            cols = np.append(outlier_cols, cols)
        row_by_row = np.lexsort((cols, rows))
        return rows[row_by_row], cols[row_by_row]

    @property
    def undetermined(self) -> Positions:
        rows, cols = super().undetermined
        user_rows = np.flatnonzero(self.observed.has_row)
        user_cols = np.flatnonzero(self.observed.has_col)
        return user_rows[rows], user_cols[cols]

    @property
    def column_errors(self) -> np.ndarray | None:
        if self.revised_column_errors is not None:
            return self.revised_column_errors
        if self.accuracy is None:
            return None
        return expand_values(self.accuracy.by_column * self.unit, self.observed.has_col)

    @property
    def column_mean_errors(self) -> np.ndarray | None:
        if self.accuracy is None or self.accuracy.baseline is None:
            return None
        return expand_values(self.accuracy.baseline * self.unit, self.observed.has_col)

    @property
    def error_model(self) -> ErrorModel | None:
        """What intervals are computed from. None if the solver did not measure its errors."""
        if self.accuracy is None:
            return None
        return ErrorModel(
            accuracy=self.accuracy,
            unit=self.unit,
            has_row=self.observed.has_row,
            has_col=self.observed.has_col,
            undetermined=self.undetermined,
            patches=tuple(self.patches),
        )

    @property
    def user_data(self) -> UserData:
        return UserData(self.table, self.observed, self.all_observed, self.levels)

    def gather_inliers(self) -> np.ndarray:
        """Return the user's matrix, with NaN for the outliers as for the missing cells."""
        numbers = self.observed.dense()
        numbers[self.outliers] = np.nan
        return numbers

    def set_factors(self, left: np.ndarray, right: np.ndarray) -> None:
        self.estimate = replace(self.estimate, left=left, right=right)

    def to_solver_matrix(self) -> LowRank:
        left = self.estimate.left[self.observed.has_row]
        right = self.estimate.right[self.observed.has_col]
        return self.estimate.form(left, right)

    def to_result(self) -> Result:
        return replace(
            super().to_result(),
            outliers=self.outliers,
            outlier_measurements=np.zeros(0, int),
            column_errors=self.column_errors,
            column_mean_errors=self.column_mean_errors,
            _error_model=self.error_model,
            _user_data=None if self.table is None else self.user_data,
            _is_flat=self.is_flat,
        )
