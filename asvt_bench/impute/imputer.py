"""`LowRankImputer`: a scikit-learn transformer that fills new rows without refitting.

This file checks the input, and converts frames to a matrix and back. `row_model` holds what is
learnt, and fills the matrix.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from asvt_bench.errors import InputError, UnfilledWarning, UnobservedWarning, one_of
from asvt_bench.impute import imputer_state
from asvt_bench.impute.fill.fit import TableFit
from asvt_bench.impute.fill.library import complete_data
from asvt_bench.impute.row_model import RowModel, Training
from asvt_bench.impute.tables.arrays import to_float_matrix
from asvt_bench.impute.tables.cells import BOOL_TYPES, Cells, Kind
from asvt_bench.impute.tables.frames import Frame, is_pandas_frame, wrap_frame
from asvt_bench.impute.tables.observations import warn_unobserved
from asvt_bench.impute.tables.reading import to_typed_table
from asvt_bench.impute.tables.schema import Schema
from asvt_bench.impute.tables.table import TypedTable
from asvt_bench.migrations import FORMAT_KEY, STATE_FORMAT, State, upgrade_imputer
from asvt_bench.solvers.problem import Status

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("LowRankImputer needs the sklearn extra: pip install '.[sklearn]'") from error


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values from a low-rank model of the training rows.

    `fit` completes the training matrix, and learns a distribution of its rows: mixtures of
    Gaussians for an inexact table, and otherwise one Gaussian. `transform` gives each missing
    entry its mean under that distribution, given the rest of its own row, within the bounds that
    `complete` uses. Observed values pass through untouched.

    Parameters
    ----------
    solver : str, Path or function, default "asvt_auto"
        The solver that completes the training matrix, as for `complete`.
    solver_options : dict, optional
        Further keywords of `complete`, such as ``{"rank": 3}``.
    empty_rows : {"missing", "mean"}, default "missing"
        Whether a row with nothing observed stays missing, with a warning, or gets the mean row.
    empty_columns : {"missing", "zero"}, default "missing"
        Whether a column that was empty in training stays missing, with a warning, or gets zeros.

    Attributes
    ----------
    rank_ : int
        The rank of the training matrix's completion.
    status_ : Status
        How that completion ended.
    held_out_error_ : float or None
        The RMSE to expect on its missing entries. Only `asvt_auto` has one.
    seen_ : array of bool
        Marks the model's columns that had a value in training. Those are the input's columns,
        or for a frame with text its amounts and then the indicators of its levels.
    mean_, scale_ : array
        The mean and the standard deviation by which each seen column is standardised.
    components_ : array of shape (n_components, n_seen_columns)
        The Gaussian's loadings.
    noise_variance_ : float
        The Gaussian's noise variance, in standardised units.
    n_features_in_ : int
        The number of columns in training.
    feature_names_in_ : array of str
        Their names, if all were strings.

    Examples
    --------
    >>> import numpy as np
    >>> from asvt_bench import LowRankImputer
    >>> training = np.outer(np.arange(1.0, 21), [1, 2, 3])
    >>> imputer = LowRankImputer().fit(training)
    >>> imputer.transform([[30, np.nan, 90]]).round(1).tolist()
    [[30.0, 60.0, 90.0]]
    """

    __module__ = "asvt_bench"  # a pickle then holds the public name, and this file can move

    _row_model: RowModel
    _schema: Schema | None = None
    """How a frame's columns are laid out in the model's matrix. None if fitted to numbers."""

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

    def fit(self, X: Any, y: Any = None) -> Self:
        """Complete the training rows, and learn their distribution.

        Parameters
        ----------
        X : dense array or data frame of shape (n_samples, n_features)
            NaN, None, null or a mask marks what is missing.
        y : ignored

        Returns
        -------
        LowRankImputer
            This imputer, fitted.
        """
        one_of("empty_rows", self.empty_rows, ("missing", "mean"))
        one_of("empty_columns", self.empty_columns, ("missing", "zero"))
        training = self._complete_training_rows(X)
        self.rank_ = training.fit.rank
        self.status_ = training.fit.status
        self.held_out_error_ = training.fit.held_out_error
        self._row_model = RowModel.learn(training)
        if self.empty_columns == "missing":
            names = self.get_feature_names_out()[training.amount_cols].tolist()
            is_seen = self.seen_[: len(names)]  # the model's columns begin with the amounts
            warn_unobserved("column", names, is_seen)
        return self

    def transform(self, X: Any) -> Any:
        """Fill the missing entries of new rows.

        Parameters
        ----------
        X : dense array or data frame of shape (n_samples, n_features)
            Rows with the same columns as in training.

        Returns
        -------
        array or data frame
            Numbers come back as an array of floats. A frame that floats cannot hold, for its
            text, times or long keys, comes back as a frame of its own type.
        """
        check_is_fitted(self)
        if self._schema is not None and wrap_frame(X) is None:
            raise InputError("it was fitted to a frame with labels or levels, and needs one here")
        data = self._validate(X, reset=False)
        if isinstance(data, Frame):
            return self._fill_frame(data)
        return self._fill_matrix(data, X.index if is_pandas_frame(X) else range(len(data)))

    @property
    def seen_(self) -> np.ndarray:
        return self._row_model.is_seen

    @property
    def mean_(self) -> np.ndarray:
        return self._row_model.mean

    @property
    def scale_(self) -> np.ndarray:
        return self._row_model.scale

    @property
    def components_(self) -> np.ndarray:
        return self._row_model.gaussian.loadings.T

    @property
    def noise_variance_(self) -> float:
        return self._row_model.gaussian.noise_variance

    def _validate(self, X: Any, *, reset: bool) -> np.ndarray | Frame:
        """Check X, and return a copy as floats, or the frame itself if floats cannot hold it.

        With `reset`, as in `fit`, its columns are recorded. Otherwise they must be those recorded.
        """
        frame = wrap_frame(X)
        if frame is not None and all(len(labels) > 0 for labels in frame.labels):
            validate_data(self, X, reset=reset, skip_check_array=True)
            if self._schema is not None and not reset:
                return frame
            array = _convert_frame_to_floats(frame)
            if array is None:
                return frame
        else:
            is_masked_matrix = np.ma.isMaskedArray(X) and X.ndim == 2 and X.size > 0
            array = validate_data(
                self,
                to_float_matrix(X) if is_masked_matrix else X,
                reset=reset,
                dtype=(np.float64, np.float32),
                ensure_all_finite=False,
                copy=True,
            )
        infinite_cells = np.argwhere(np.isinf(array))
        if len(infinite_cells):
            row, col = infinite_cells[0]
            name = self.get_feature_names_out()[col]
            raise InputError(f"row {row}, column {name!r} holds inf: mark missing with NaN")
        return np.asarray(array)

    def _complete_training_rows(self, X: Any) -> Training:
        """Check and complete X, and record its schema if floats cannot hold it."""
        data = self._validate(X, reset=True)
        self._schema = None
        frame = wrap_frame(X)
        table = None
        if frame is not None:
            options = self.solver_options or {}
            table = to_typed_table(
                frame, text=options.get("text", ()), numbers=options.get("numbers", ())
            )
        if isinstance(data, Frame):
            assert table is not None
            return self._complete_frame(data, table)
        matrix = data.astype(float)
        fit = self._complete(matrix)
        return Training(fit, matrix, fit.estimate.to_matrix(), list(range(matrix.shape[1])), table)

    def _complete_frame(self, frame: Frame, table: TypedTable) -> Training:
        # A new row is filled from itself alone, so the completion may use no times either.
        table = replace(table, axes=None, keys=())
        fit = self._complete(table)
        schema = Schema.from_table(table)
        amounts = list(schema.amount_cols)
        matrix = schema.encode_frame(frame)
        # The levels' indicators come from the filled frame, and the amounts from the estimate.
        with warnings.catch_warnings(action="ignore", category=UnfilledWarning):
            filled_frame = wrap_frame(fit.user_data.fill(fit.estimate))
            assert filled_frame is not None
            estimate = schema.encode_frame(filled_frame)
        estimate[:, : len(amounts)] = fit.estimate.to_matrix()[:, amounts]
        self._schema = schema
        return Training(fit, matrix, estimate, amounts, table)

    def _complete(self, data: np.ndarray | TypedTable) -> TableFit:
        options = dict(self.solver_options or {})
        if self.solver == "asvt_auto":
            options["empty_lines"] = "missing"  # new rows will have no neighbours
        with warnings.catch_warnings(action="ignore", category=UnobservedWarning):
            return complete_data(data, self.solver, options)

    def _fill_frame(self, frame: Frame) -> Any:
        schema = self._schema
        if schema is None:  # it was fitted to numbers, so every column is an amount
            schema = Schema(range(self.n_features_in_), {})
        unseen = {place for col, place in enumerate(schema.amount_cols) if not self.seen_[col]}
        filled = self._fill_matrix(schema.encode_frame(frame, unseen), frame.labels[0])
        return schema.fill_frame(frame, filled)

    def _fill_matrix(self, data: np.ndarray, row_labels: Sequence[Any]) -> np.ndarray:
        """Return a filled copy of the model's matrix. The labels are for the warning."""
        estimate = self._row_model.predict(data)
        is_observed = ~np.isnan(data[:, self.seen_])
        if self.empty_rows == "missing":
            has_value = is_observed.any(axis=1)
            warn_unobserved("row", row_labels, has_value)
            estimate[~has_value] = np.nan
        filled = data.copy(order="K")
        filled[:, self.seen_] = np.where(is_observed, data[:, self.seen_], estimate)
        if self.empty_columns == "zero":
            filled[np.isnan(filled) & ~self.seen_] = 0
        self._row_model.enforce_rules(data, filled)
        return filled

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> State:
        """Return plain, versioned state, which names none of the package's classes."""
        attributes = dict(vars(self))  # the parameters, and what scikit-learn has put here
        row_model = attributes.pop("_row_model", None)
        schema = attributes.pop("_schema", None)
        if "status_" in attributes:
            attributes["status_"] = str(self.status_)
        return {
            FORMAT_KEY: STATE_FORMAT,
            "attributes": attributes,
            "row_model": imputer_state.save_row_model(row_model),
            "schema": imputer_state.save_schema(schema),
        }

    def __setstate__(self, state: State) -> None:
        """Restore the imputer from the state that this release, or an earlier one, has pickled."""
        state = upgrade_imputer(state)
        self.__dict__.update(state["attributes"])
        row_model = imputer_state.load_row_model(state["row_model"])
        if row_model is not None:
            self._row_model = row_model
            self._schema = imputer_state.load_schema(state["schema"])
            self.status_ = Status(self.status_)


def _convert_frame_to_floats(frame: Frame) -> np.ndarray | None:
    """Convert a frame of numbers and truth values. None if it holds more, or floats change it."""
    columns = []
    for cells in frame.read_columns():
        if cells.kind is Kind.LEVELS:
            values = [
                float(cell) if isinstance(cell, BOOL_TYPES) else cell for cell in cells.values
            ]
            cells = Cells.from_objects(cells.name, values, cells.missing)
        holds_only_numbers = (
            cells.kind is Kind.OPEN and (np.isnan(cells.numbers) == cells.missing).all()
        )
        if not holds_only_numbers or not cells.is_exact_in_floats():
            return None
        is_single = isinstance(cells.storage, np.dtype) and cells.storage == np.float32
        columns.append(cells.numbers.astype(np.float32) if is_single else cells.numbers)
    return np.column_stack(columns)
