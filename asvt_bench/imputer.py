"""A scikit-learn transformer that fills new rows without refitting."""

import warnings
from collections.abc import Sequence
from itertools import islice
from typing import Any, Self

import numpy as np

from asvt_bench.api import complete
from asvt_bench.errors import InputError, one_of
from asvt_bench.frames import is_frame
from asvt_bench.generators import finished
from asvt_bench.linalg.threads import own_threads
from asvt_bench.models.bounds import Bounds
from asvt_bench.models.factor_gaussian import FactorGaussian
from asvt_bench.models.mixture import Mixture, Mixtures, averages
from asvt_bench.models.table import Table
from asvt_bench.models.validator import Validator
from asvt_bench.observations import UnobservedWarning, as_floats, warn_unobserved
from asvt_bench.operators import Sampling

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


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills NaN from a low-rank model of the training rows.

    `fit` completes the training matrix, and learns a model of its rows: `complete`'s mixtures for
    an inexact table, and otherwise one Gaussian. `transform` gives each missing entry its mean
    under that model, given the rest of its own row, within `complete`'s bounds. Observed values
    pass through untouched.

    `solver` and `solver_options` are those of `complete`. A row with nothing observed stays
    missing, with a warning, unless `empty_rows="mean"`. So does a column that `fit` never saw.

    After `fit`, `rank_`, `status_` and `held_out_error_` describe the training completion.
    """

    # The defaults serve pickles that lack these.
    _mixtures: Sequence[Mixture] = ()
    _bounds: Bounds | None = None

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
        elif np.ma.isMaskedArray(X) and X.ndim == 2 and X.size:
            X = as_floats(X)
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
        table, outliers = result.fill(), result.outliers
        table[outliers], known[outliers] = result.predict(*outliers), False
        table, known = table[inside], known[inside]
        self.mean_, spread = table.mean(axis=0), table.std(axis=0)
        self.scale_ = np.where(spread > 1e-12 * np.abs(self.mean_), spread, 1.0)
        table = (table - self.mean_) / self.scale_
        gaussian = FactorGaussian.fitted(table, known, max(_COMPONENTS, result.rank + 1))
        self.components_, self.noise_variance_ = gaussian.loadings.T, gaussian.noise
        self._bounds, self._mixtures = result._bounds, ()
        if result.model not in (None, "exact"):
            with own_threads():
                self._mixtures = _mixtures(np.where(known, table, np.nan))
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        data = self._validated(X, reset=False)
        rows = (data[:, self.seen_] - self.mean_) / self.scale_
        gaussian = FactorGaussian(self.components_.T, self.noise_variance_)
        models: Sequence[Mixture | FactorGaussian] = self._mixtures or [gaussian]
        with own_threads():
            table = (
                np.mean([model.fill(rows) for model in models], axis=0) * self.scale_ + self.mean_
            )
        if self._bounds is not None:
            table = np.clip(table, *(side[self.seen_] for side in self._bounds))
        known = ~np.isnan(rows)
        if self.empty_rows == "missing":
            labels = X.index if is_frame(X) else range(len(data))
            warn_unobserved("row", labels, known.any(axis=1))
            table[~known.any(axis=1)] = np.nan
        data[:, self.seen_] = np.where(known, data[:, self.seen_], table)
        return data
