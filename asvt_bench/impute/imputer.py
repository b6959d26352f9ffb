"""A scikit-learn transformer that fills new rows without refitting."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, Self

import numpy as np

from asvt_bench.api import complete
from asvt_bench.auto.factored.statistics import Bounds
from asvt_bench.auto.generators import finished
from asvt_bench.auto.models.mixture import Mixture, Mixtures, averages
from asvt_bench.auto.models.standardised import Table
from asvt_bench.auto.models.validator import Validator
from asvt_bench.errors import InputError, UnfilledWarning, UnobservedWarning, one_of
from asvt_bench.impute.detection.limit import DetectionLimit
from asvt_bench.impute.factor_gaussian import FactorGaussian
from asvt_bench.impute.result import Result
from asvt_bench.impute.tables.arrays import as_floats
from asvt_bench.impute.tables.cells import TRUTH, Cells, Kind
from asvt_bench.impute.tables.frames import Frame, frame_of, is_frame
from asvt_bench.impute.tables.levels import grades_of, nearest
from asvt_bench.impute.tables.observations import warn_unobserved
from asvt_bench.impute.tables.reading import table_of
from asvt_bench.impute.tables.rules import Rules
from asvt_bench.impute.tables.schema import Schema
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import AS_FITTED

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("LowRankImputer needs the sklearn extra: pip install '.[sklearn]'") from error

_COMPONENTS = 100  # kept at least, or as many as the completion's rank


def _mixtures(rows: np.ndarray) -> list[Mixture]:
    """As many as predict held-out cells best. None where the table is too wide for them."""
    table = Table(*Sampling.from_dense(rows), one_unit=True)
    if not Mixtures.suits(table):
        return []
    best, _ = finished(Validator(table.A, 0).scored(Mixtures(table, 0), 1))
    return next(islice(averages(rows, table.ordered[1], 0), best.level, None))[0]


def _as_floats(frame: Frame) -> np.ndarray | None:
    """None if a column is not numbers or truth values, or if floats would change it."""
    columns = []
    for cells in frame.cells():
        if cells.kind is Kind.LEVELS:
            values = [float(v) if isinstance(v, TRUTH) else v for v in cells.values]
            cells = Cells.of_objects(cells.name, values, cells.gaps)
        if cells.kind is not Kind.OPEN or (np.isnan(cells.numbers) != cells.gaps).any():
            return None
        if not cells.floats_hold():
            return None
        is_single = isinstance(cells.storage, np.dtype) and cells.storage == np.float32
        columns.append(cells.numbers.astype(np.float32) if is_single else cells.numbers)
    return np.column_stack(columns)


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills NaN from a low-rank model of the training rows.

    `fit` completes the training matrix, and learns a model of its rows: `complete`'s mixtures for
    an inexact table, and otherwise one Gaussian. `transform` gives each missing entry its mean
    under that model, given the rest of its own row, within `complete`'s bounds. Observed values
    pass through untouched.

    `solver` and `solver_options` are those of `complete`. A row with nothing observed stays
    missing, with a warning, unless `empty_rows="mean"`. So does a column that `fit` never saw,
    unless `empty_columns="zero"`.

    Numbers come back as an array of floats. A frame that floats cannot hold, for its text, times or
    long keys, comes back as a frame of its own type, filled as `complete` fills it.

    After `fit`, `rank_`, `status_` and `held_out_error_` describe the training completion.
    """

    # The defaults serve pickles that lack these.
    _mixtures: Sequence[Mixture] = ()
    _bounds: Bounds | None = None
    _schema: Schema | None = None
    _rules = Rules()
    _codes: Sequence[tuple[int, np.ndarray]] = ()
    empty_columns = "missing"
    _missing_codes: Sequence[tuple[int, float]] = ()
    """Each is a column, and a number that stood for "missing" there in training."""
    _limit: DetectionLimit | None = None
    _limit_cols: np.ndarray | None = None
    """The columns of the table in which that limit was found."""

    def __init__(
        self,
        solver: Any = "asvt_auto",
        solver_options: dict[str, Any] | None = None,
        empty_rows: str = "missing",
        empty_columns: str = "missing",
    ) -> None:
        self.solver = solver
        self.solver_options = solver_options
        self.empty_rows = empty_rows
        self.empty_columns = empty_columns

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _validated(self, X: Any, reset: bool) -> np.ndarray | Frame:
        """An array of our own, or the frame if floats cannot hold it."""
        if (frame := frame_of(X)) and all(map(len, frame.labels)):
            validate_data(self, X, reset=reset, skip_check_array=True)
            array = _as_floats(frame) if reset or self._schema is None else None
            if array is None:
                return frame
        else:
            X = as_floats(X) if np.ma.isMaskedArray(X) and X.ndim == 2 and X.size else X
            floats = np.float64, np.float32
            array = validate_data(
                self, X, reset=reset, dtype=floats, ensure_all_finite=False, copy=True
            )
        for row, col in np.argwhere(np.isinf(array))[:1]:
            column = self.get_feature_names_out()[col]
            raise InputError(f"row {row}, column {column!r} holds inf: mark missing with NaN")
        return np.asarray(array)

    def _completed(self, data: Any) -> Result:
        options = dict(self.solver_options or {})
        if self.solver == "asvt_auto":  # new rows will have no neighbours
            options["empty_lines"] = "missing"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnobservedWarning)
            return complete(data, self.solver, **options)

    def _typed(self, frame: Frame) -> TypedTable:
        options = self.solver_options or {}
        return table_of(frame, text=options.get("text", ()), numbers=options.get("numbers", ()))

    def _fit_frame(self, frame: Frame, table: TypedTable) -> tuple[Result, np.ndarray, np.ndarray]:
        """The completion, and the frame's matrix as given and as estimated."""
        table = replace(table, axes=None, keys=())  # a new row is filled from itself alone
        result, schema = self._completed(table), Schema.of(table)
        data, estimate = schema.matrix(frame), result.to_dense()
        with warnings.catch_warnings(action="ignore", category=UnfilledWarning):
            filled = schema.matrix(frame_of(result.fill()) or frame)
        filled[:, : len(schema.amounts)] = estimate[:, schema.amounts]
        self._schema = schema
        return result, data, filled

    def fit(self, X: Any, y: Any = None) -> Self:
        one_of("empty_rows", self.empty_rows, ("missing", "mean"))
        one_of("empty_columns", self.empty_columns, ("missing", "zero"))
        given, self._schema = self._validated(X, reset=True), None
        table = self._typed(frame) if (frame := frame_of(X)) else None
        if isinstance(given, Frame):
            assert table is not None
            result, data, estimate = self._fit_frame(given, table)
        else:
            result = self._completed(data := given.astype(float))
            estimate = result.to_dense()
        amounts = list(self._schema.amounts if self._schema else range(data.shape[1]))
        self._learn_rules(table, data, amounts)
        self.rank_, self.status_ = result.rank, result.status
        self.held_out_error_ = result.held_out_error
        known = ~np.isnan(data)
        self.seen_, rows = known.any(axis=0), known.any(axis=1)
        if self.empty_columns == "missing":
            names = self.get_feature_names_out()[amounts].tolist()
            warn_unobserved("column", names, self.seen_[: len(amounts)])
        outliers = np.zeros(result.shape, bool)
        outliers[result.outliers] = True
        known[:, : len(amounts)] &= ~outliers[:, amounts]
        self._learn_missing_codes(result, data, amounts)
        self._learn_limit(result, amounts)
        inside = np.ix_(rows, self.seen_)
        self._learn(np.where(known, data, estimate)[inside], known[inside], result)
        self._bounds = result._bounds and (
            np.append(result._bounds[0][amounts], [-np.inf] * (data.shape[1] - len(amounts))),
            np.append(result._bounds[1][amounts], [np.inf] * (data.shape[1] - len(amounts))),
        )
        return self

    def _learn_missing_codes(self, result: Result, data: np.ndarray, amounts: list[int]) -> None:
        is_code = np.zeros(result.shape, bool)
        if result._codes is not None:
            is_code[result._codes] = True
        rows, cols = np.nonzero(is_code[:, amounts])
        self._missing_codes = sorted(
            set(zip(cols.tolist(), data[rows, cols].tolist(), strict=True))
        )

    def _learn_limit(self, result: Result, amounts: list[int]) -> None:
        self._limit, self._limit_cols = None, None
        if result._limit is not None and result._observed is not None:
            fitted = np.flatnonzero(result._observed.has_col).tolist()
            if set(fitted) <= set(amounts):
                self._limit = result._limit
                self._limit_cols = np.array([amounts.index(col) for col in fitted])

    def _beyond_limit(self, values: np.ndarray, table: np.ndarray) -> np.ndarray:
        """`table` fills the seen columns of `values` as if they were missing at random."""
        if self._limit is None:
            return table
        estimate, cols = np.zeros(values.shape), self._limit_cols
        estimate[:, self.seen_] = table
        no_errors = np.zeros(values[:, cols].shape[1])
        fills = self._limit.fill(values[:, cols], estimate[:, cols], no_errors).values
        estimate[:, cols] = np.where(np.isnan(fills), estimate[:, cols], fills)
        return estimate[:, self.seen_]

    def _without_missing_codes(self, data: np.ndarray) -> np.ndarray:
        values = data.copy()
        for col, code in self._missing_codes:
            values[data[:, col] == code, col] = np.nan
        return values

    def _learn_rules(self, table: TypedTable | None, data: np.ndarray, amounts: list[int]) -> None:
        """A bare array has none."""
        self._rules, self._codes = Rules(), ()
        if table is not None:
            own = [table.columns[place] for place in amounts]
            self._rules = Rules.of(data, [n for n, column in enumerate(own) if column.is_declared])
            grades = (grades_of(c.category) if c.category and c.code else None for c in own)
            self._codes = [(n, found) for n, found in enumerate(grades) if found is not None]

    def _obeying(self, given: np.ndarray, filled: np.ndarray) -> np.ndarray:
        """In place."""
        known = self._rules.chosen(self._rules.implied(given), filled)
        for col, grades in self._codes:
            own = known[:, col]
            np.copyto(own, grades[nearest(grades, filled[:, col])], where=np.isnan(own))
        np.copyto(filled, known, where=~np.isnan(known + filled))
        return filled

    def _learn(self, table: np.ndarray, known: np.ndarray, result: Result) -> None:
        table = np.where(np.isnan(table), np.nanmean(table, axis=0), table)
        self.mean_, spread = table.mean(axis=0), table.std(axis=0)
        self.scale_ = np.where(spread > 1e-12 * np.abs(self.mean_), spread, 1.0)
        table = (table - self.mean_) / self.scale_
        gaussian = FactorGaussian.fitted(table, known, max(_COMPONENTS, result.rank + 1))
        self.components_, self.noise_variance_ = gaussian.loadings.T, gaussian.noise
        self._mixtures = ()
        if result.model not in AS_FITTED:
            with own_threads():
                self._mixtures = _mixtures(np.where(known, table, np.nan))

    def _filled(self, data: np.ndarray, labels: Sequence[Any]) -> np.ndarray:
        """In place."""
        given = data.copy()
        values = self._without_missing_codes(data)
        rows = (values[:, self.seen_] - self.mean_) / self.scale_
        gaussian = FactorGaussian(self.components_.T, self.noise_variance_)
        models: Sequence[Mixture | FactorGaussian] = self._mixtures or [gaussian]
        with own_threads():
            table = (
                np.mean([model.fill(rows) for model in models], axis=0) * self.scale_ + self.mean_
            )
        table = self._beyond_limit(values, table)
        if self._bounds is not None:
            table = np.clip(table, *(side[self.seen_] for side in self._bounds))
        known = ~np.isnan(given[:, self.seen_])
        if self.empty_rows == "missing":
            warn_unobserved("row", labels, known.any(axis=1))
            table[~known.any(axis=1)] = np.nan
        data[:, self.seen_] = np.where(known, data[:, self.seen_], table)
        if self.empty_columns == "zero":
            data[np.isnan(data) & ~self.seen_] = 0
        return self._obeying(given, data)

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        if self._schema is not None and not frame_of(X):
            raise InputError("it was fitted to a frame with labels or levels, and needs one here")
        given = self._validated(X, reset=False)
        if not isinstance(given, Frame):
            return self._filled(given, X.index if is_frame(X) else range(len(given)))
        schema = self._schema or Schema(range(self.n_features_in_), {})
        unseen = {
            place for place, seen in zip(schema.amounts, self.seen_, strict=False) if not seen
        }
        return schema.written(given, self._filled(schema.matrix(given, unseen), given.labels[0]))
