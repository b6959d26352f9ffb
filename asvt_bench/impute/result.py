"""What `complete` and `recover` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.special import ndtri

from asvt_bench.auto.factored.statistics import Bounds
from asvt_bench.errors import InputError, number, require_memory
from asvt_bench.impute.detection.limit import DetectionLimit
from asvt_bench.impute.tables.arrays import filled_like
from asvt_bench.impute.tables.frames import Frame
from asvt_bench.impute.tables.obeying import Settled
from asvt_bench.impute.tables.observations import Observations
from asvt_bench.impute.tables.precision import Precision
from asvt_bench.impute.tables.reading import table_of
from asvt_bench.impute.tables.table import Positions
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.points import Distances
from asvt_bench.solvers.loop import History
from asvt_bench.solvers.problem import Findings, Status


def by_line(values: np.ndarray, present: np.ndarray, absent: float = np.nan) -> np.ndarray:
    """One value for each of the user's lines, from one for each line that holds anything."""
    full = np.full(len(present), absent)
    full[present] = values
    return full


@dataclass(frozen=True)
class Patch:
    """Cells that were estimated apart from the rest."""

    covers: np.ndarray
    """It broadcasts to the matrix's shape."""
    errors: np.ndarray
    """By column."""
    fit: "Result | None" = None
    """Where their intervals come from. Without it, the errors are taken for normal."""


@dataclass(frozen=True)
class Result:
    """The estimate left @ right.T, held to its bounds. Lines that stay missing are NaN."""

    solver: str
    status: Status
    rank: int
    iterations: int
    residual: float
    """|b - A(X)| / |b|."""
    held_out_error: float | None
    """The RMSE, in the data's units, to expect on the missing entries. `asvt_auto` only."""
    model: str | None
    """The kind of fit `asvt_auto` chose: exact, or the leading statistical model."""
    history: History = field(repr=False)
    left: np.ndarray = field(repr=False)
    right: np.ndarray = field(repr=False)
    _data: Any = field(default=None, repr=False)
    """The typed table, or the data that makes it."""
    _observed: Observations | None = field(default=None, repr=False)
    _findings: Findings | None = field(default=None, repr=False)
    _unit: float = field(default=1.0, repr=False)
    _bounds: Bounds | None = field(default=None, repr=False)
    _levels: dict[int, np.ndarray] | None = field(default=None, repr=False)
    """By column, the codes of the categories whose gaps were filled."""
    _patches: tuple[Patch, ...] = field(default=(), repr=False)
    _column_errors: np.ndarray | None = field(default=None, repr=False)
    """Those of the fit and the patches together."""
    _given: Observations | None = field(default=None, repr=False)
    """All that the user gave, if some of it was kept from the fit."""
    _codes: Positions | None = field(default=None, repr=False)
    """The cells that hold a code for "missing"."""
    _form: type[LowRank] = field(default=LowRank, repr=False)
    """What makes the estimate of its factors."""
    _is_flat: bool = field(default=False, repr=False)
    _is_declared: bool = field(default=False, repr=False)
    """Whether it was solved as it stands, for a structure or complex values."""
    _settled: Settled | None = field(default=None, repr=False)
    """By a structure, or by the table's rules."""
    _limit: DetectionLimit | None = field(default=None, repr=False)
    """Over the rows and columns in which something was observed."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def coordinates(self) -> np.ndarray:
        """For the structure "distances": a row for each point, up to a shift, turn or flip."""
        if self._form is not Distances:
            raise AttributeError("only a result of structure='distances' has coordinates")
        return self.left

    @property
    def outliers(self) -> Positions:
        """The rows and columns of the observed cells that the fit set aside, row by row."""
        if self._findings is None or self._observed is None:
            return np.zeros(0, int), np.zeros(0, int)
        rows, cols = self._observed.positions(self._findings.outliers)
        if self._codes is not None:
            rows, cols = np.append(rows, self._codes[0]), np.append(cols, self._codes[1])
        order = np.lexsort((cols, rows))
        return rows[order], cols[order]

    @property
    def outlier_measurements(self) -> np.ndarray:
        """For `recover`: the indices into b that the fit set aside."""
        if self._findings is None or self._observed is not None:
            return np.zeros(0, int)
        return self._findings.outliers

    @property
    def undetermined(self) -> Positions:
        """The rows, and the columns, that an exact fit could change without leaving its samples."""
        loose, observed = self._findings and self._findings.loose, self._observed
        if not loose or observed is None:
            return loose or (np.zeros(0, int), np.zeros(0, int))
        return np.flatnonzero(observed.has_row)[loose[0]], np.flatnonzero(observed.has_col)[
            loose[1]
        ]

    @property
    def column_errors(self) -> np.ndarray | None:
        """`held_out_error` for each column."""
        if self._column_errors is not None:
            return self._column_errors
        accuracy = self._findings and self._findings.accuracy
        return self._by_column(accuracy.by_column) if accuracy else None

    @property
    def column_mean_errors(self) -> np.ndarray | None:
        """The same for a fill with each column's mean. Inexact fits only."""
        accuracy = self._findings and self._findings.accuracy
        return self._by_column(accuracy.baseline) if accuracy else None

    def _has_no_gain(self) -> np.ndarray:
        """Marks the columns where hidden cells show the fill to be hardly better than the mean."""
        marks = np.zeros(self.shape[1], bool)
        accuracy = self._findings and self._findings.accuracy
        if accuracy and accuracy.no_gain is not None and self._observed is not None:
            marks[self._observed.has_col] = accuracy.no_gain
        return marks

    def _by_column(self, values: np.ndarray | None) -> np.ndarray | None:
        if values is None or self._observed is None:
            return None
        return by_line(values * self._unit, self._observed.has_col)

    def _bounded(self, values: np.ndarray, cols: np.ndarray | slice) -> np.ndarray:
        return values if self._bounds is None else np.clip(values, *(b[cols] for b in self._bounds))

    def to_dense(self) -> np.ndarray:
        """A signal that came in one dimension has one."""
        return self._as_given(self._matrix())

    def _as_given(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[:, 0] if self._is_flat else matrix

    def _with_settled(
        self, values: np.ndarray, rows: Any, cols: Any, sure_only: bool = False
    ) -> np.ndarray:
        if self._settled is None:
            return values
        n1, n2 = self.shape
        return self._bounded(self._settled.put(values, rows % n1 * n2 + cols % n2, sure_only), cols)

    def _fills(self, *positions: np.ndarray) -> np.ndarray:
        """What missing entries get: the estimate, unless a structure or a rule settles them."""
        if positions:
            return self._with_settled(self.predict(*positions), positions[0], positions[1])
        return self._with_settled(self._matrix(), *np.indices(self.shape, sparse=True))

    def _matrix(self) -> np.ndarray:
        n1, n2 = self.shape
        require_memory(16.0 * n1 * n2, f"a dense {n1}x{n2} matrix (predict() forms none)")
        whole = self.left @ self.right.T if self._form is LowRank else self._estimate.to_dense()
        return self._bounded(whole, slice(None))

    @property
    def _estimate(self) -> LowRank:
        return self._form(self.left, self.right)

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """The estimate at integer positions, which broadcast as in NumPy indexing."""
        positions = np.broadcast_arrays(rows, cols)
        for name, index, length in zip(("rows", "cols"), positions, self.shape, strict=True):
            if index.size and index.dtype.kind not in "iu":
                raise InputError(f"{name} must be integer positions, not {index.dtype}")
            if index.size and not -length <= int(index.min()) <= int(index.max()) < length:
                raise InputError(f"{name} must lie between 0 and {length - 1}")
        rows, cols = (index.ravel().astype(np.intp) for index in positions)
        values = self._estimate.entries(rows, cols)
        return self._bounded(values, cols).reshape(positions[0].shape)

    def interval(
        self, level: float = 0.9, rows: ArrayLike | None = None, cols: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Bounds that hold about this share of the missing values. Positions form no matrix."""
        accuracy = self._findings and self._findings.accuracy
        if number("level", level, most=1) == 1:
            raise InputError("level must be below 1")
        if not accuracy or (observed := self._observed) is None:
            raise InputError("intervals come from complete() with asvt_auto, run to its own stop")
        if rows is None and cols is None:
            middle, (i, j) = self._matrix(), np.indices(self.shape, sparse=True)
        elif rows is None or cols is None:
            raise InputError("give both rows and cols, or neither")
        else:
            middle = self.predict(rows, cols)
            i, j = (
                np.asarray(at, np.intp) % n for at, n in zip((rows, cols), self.shape, strict=True)
            )
        own = (
            np.where(has, np.cumsum(has) - 1, -1) for has in (observed.has_row, observed.has_col)
        )
        margins = accuracy.margins(level, middle / self._unit, *map(np.take, own, (i, j)))
        loose = np.isin(i, self.undetermined[0]) | np.isin(j, self.undetermined[1])
        below, above = (np.where(loose, np.inf, self._unit * margin) for margin in margins)
        if np.iscomplexobj(middle):  # the same for the real and for the imaginary part
            below, above = (
                np.stack((own, own), -1).view(complex)[..., 0] for own in (below, above)
            )
        ends = np.array([middle - below, middle + above])
        for patch in self._patches:
            half = ndtri((1 + level) / 2) * patch.errors[j]
            apart = patch.fit.interval(level, i, j) if patch.fit else (middle - half, middle + half)
            ends = np.where(np.broadcast_to(patch.covers, self.shape)[i, j], apart, ends)
        lower, upper = (self._with_settled(self._bounded(end, j), i, j, True) for end in ends)
        return (self._as_given(lower), self._as_given(upper)) if rows is None else (lower, upper)

    def _precision(self) -> Precision:
        assert self._observed is not None
        if np.iscomplexobj(self.left):
            raise InputError("complex values are not rounded")
        pooled = scipy.sparse.issparse(table_of(self._data).matrix)
        return Precision.of(self._observed, self._bounds, pooled)

    def fill(self, round: bool = False) -> Any:
        """A copy of the input, in its own type and labels, with the missing entries estimated.

        `round=True` gives each estimate its column's own precision: whole numbers, say, or 0 or 1.
        """
        if self._observed is None:
            raise InputError("fill() is for the results of complete(); use to_dense()")
        table, estimate = table_of(self._data), self._fills()
        if round:
            estimate = self._precision().rounded(estimate)
        if isinstance(table.source, Frame):
            return table.source.written(table.fills(estimate, self._levels or {}))
        # As they were, should the caller's have changed.
        numbers = (self._given or self._observed).dense()
        return filled_like(
            table.matrix if table.source is None else table.source, numbers, estimate
        )
