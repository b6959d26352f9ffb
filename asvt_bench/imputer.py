"""A scikit-learn transformer that fills new rows without refitting."""

import warnings
from typing import Any, Self

import numpy as np

from asvt_bench.api import complete
from asvt_bench.errors import InputError, one_of
from asvt_bench.linalg.dense import svd
from asvt_bench.observations import UnobservedWarning, as_floats, is_frame, warn_unobserved

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("LowRankImputer needs the sklearn extra: pip install '.[sklearn]'") from error

_COMPONENTS = 100  # kept at least, or as many as the completion's rank
_NOISE_LEVELS = np.geomspace(1e-10, 10, 34)
_FOLDS, _ROWS_A_FOLD = 5, 40


def _loadings(rows: np.ndarray, count: int) -> np.ndarray:
    """W such that W W.T is the covariance of centred rows."""
    _, values, vectors = svd(rows)
    return vectors[:, :count] * values[:count] / np.sqrt(len(rows))


def _best_noise(table: np.ndarray, known: np.ndarray, count: int) -> float:
    """The level at which rows that the loadings have not seen are filled best."""
    rng = np.random.default_rng(0)
    order, errors = rng.permutation(len(table)), np.zeros(len(_NOISE_LEVELS))
    for fold in np.array_split(order, min(_FOLDS, len(order))) if len(order) > 1 else []:
        others = np.delete(table, fold[:_ROWS_A_FOLD], axis=0)
        centre = others.mean(axis=0)
        loadings = _loadings(others - centre, count)
        for row in fold[:_ROWS_A_FOLD]:
            columns, values = rng.permutation(np.flatnonzero(known[row])), table[row] - centre
            hidden, given = np.split(columns, [-(-len(columns) // 6)])
            if len(given):
                u, s, v = svd(loadings[given])
                scores = (s * (values[given] @ u)) / (s**2 + _NOISE_LEVELS[:, None])
                errors += ((scores @ (loadings[hidden] @ v).T - values[hidden]) ** 2).sum(axis=1)
    return float(_NOISE_LEVELS[errors.argmin()])


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills NaN from a low-rank model of the training rows.

    `fit` completes the training matrix, and keeps the mean and leading components of its
    standardised columns. `transform` gives each missing entry its mean under that Gaussian
    model, given the rest of its own row. Observed values pass through untouched.

    `solver` and `solver_options` are those of `complete`. A row with nothing observed stays
    missing, with a warning, unless `empty_rows="mean"`. So does a column that `fit` never saw.

    After `fit`, `rank_`, `status_` and `held_out_error_` describe the training completion.
    """

    def __init__(
        self,
        solver: Any = "asvt_auto",
        solver_options: dict[str, Any] | None = None,
        empty_rows: str = "missing",
    ) -> None:
        self.solver = solver
        self.solver_options = solver_options
        self.empty_rows = empty_rows

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _validated(self, X: Any, reset: bool) -> np.ndarray:
        if is_frame(X) and not X.empty and any(t not in (np.float32, float) for t in X.dtypes):
            X = type(X)(as_floats(X), index=X.index, columns=X.columns)
        array = validate_data(
            self, X, reset=reset, dtype=(np.float64, np.float32), ensure_all_finite=False, copy=True
        )
        for row, col in np.argwhere(np.isinf(array))[:1]:
            column = self.get_feature_names_out()[col]
            raise InputError(f"row {row}, column {column!r} holds inf: mark missing with NaN")
        return np.asarray(array)

    def fit(self, X: Any, y: Any = None) -> Self:
        one_of("empty_rows", self.empty_rows, ("missing", "mean"))
        data = self._validated(X, reset=True).astype(float)
        known = ~np.isnan(data)
        self.seen_ = known.any(axis=0)
        warn_unobserved("column", self.get_feature_names_out().tolist(), self.seen_)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnobservedWarning)
            result = complete(data, self.solver, **(self.solver_options or {}))
        self.rank_, self.status_ = result.rank, result.status
        self.held_out_error_ = result.held_out_error
        inside = np.ix_(known.any(axis=1), self.seen_)
        table = result.fill()[inside]
        self.mean_, spread = table.mean(axis=0), table.std(axis=0)
        self.scale_ = np.where(spread > 1e-12 * np.abs(self.mean_), spread, 1.0)
        table = (table - self.mean_) / self.scale_
        count = max(_COMPONENTS, result.rank + 1)
        self.components_ = _loadings(table, count).T
        self.noise_variance_ = _best_noise(table, known[inside], count)
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        data = self._validated(X, reset=False)
        table = (data[:, self.seen_] - self.mean_) / self.scale_
        known, loadings = ~np.isnan(table), self.components_.T
        ridge = self.noise_variance_ * np.eye(loadings.shape[1])
        for row in np.flatnonzero(~known.all(axis=1)):
            given = loadings[known[row]]
            scores = np.linalg.solve(given.T @ given + ridge, given.T @ table[row, known[row]])
            table[row] = loadings @ scores
        if self.empty_rows == "missing":
            labels = X.index if is_frame(X) else range(len(data))
            warn_unobserved("row", labels, known.any(axis=1))
            table[~known.any(axis=1)] = np.nan
        data[:, self.seen_] = np.where(known, data[:, self.seen_], table * self.scale_ + self.mean_)
        return data
