"""A Gaussian model of a table's rows, with the covariance W W.T + noise * I.

`LowRankImputer` uses it for exact or very wide data. A `Mixture` holds whole covariances, which
would be singular or too large there.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.linalg.dense import svd

NOISE_VARIANCES = np.geomspace(1e-10, 10, 34)  # three a decade, from exact data to pure noise
FOLDS = 5  # each costs an SVD
ROWS_A_FOLD = 40  # each of these costs one too
HIDE_ONE_IN = 6  # of a held-out row's observed cells


@dataclass(frozen=True)
class FactorGaussian:
    """Centred rows x = W z + e, with standard normal scores z and independent normal noise e."""

    loadings: np.ndarray
    """W, with a row for each of the table's columns."""
    noise_variance: float

    @classmethod
    def fit(cls, table: np.ndarray, is_observed: np.ndarray, n_components: int) -> Self:
        """Fit it to centred rows whose missing cells are filled in already."""
        loadings = _compute_loadings(table, n_components)
        return cls(loadings, _choose_noise_variance(table, is_observed, n_components))

    def fill(self, rows: np.ndarray) -> np.ndarray:
        """Replace each row that has a NaN by its mean under the model, given its observed cells."""
        filled = rows.copy()
        is_observed = ~np.isnan(rows)
        ridge = self.noise_variance * np.eye(self.loadings.shape[1])
        for row in np.flatnonzero(~is_observed.all(axis=1)):
            design = self.loadings[is_observed[row]]
            values = rows[row, is_observed[row]]
            scores = np.linalg.solve(design.T @ design + ridge, design.T @ values)
            filled[row] = self.loadings @ scores
        return filled


def _compute_loadings(rows: np.ndarray, n_components: int) -> np.ndarray:
    """Return the W for which W W.T is the leading part of the covariance of centred rows."""
    _, singular_values, right_vectors = svd(rows)
    return right_vectors[:, :n_components] * singular_values[:n_components] / np.sqrt(len(rows))


def _choose_noise_variance(table: np.ndarray, is_observed: np.ndarray, n_components: int) -> float:
    """Cross-validate the noise variance: the one with which held-out rows are filled best."""
    if len(table) <= 1:
        return float(NOISE_VARIANCES[0])
    rng = np.random.default_rng(0)
    squared_errors = np.zeros(len(NOISE_VARIANCES))
    for fold in np.array_split(rng.permutation(len(table)), min(FOLDS, len(table))):
        held_out_rows = fold[:ROWS_A_FOLD]
        training = np.delete(table, held_out_rows, axis=0)
        mean = training.mean(axis=0)
        loadings = _compute_loadings(training - mean, n_components)
        for row in held_out_rows:
            columns = rng.permutation(np.flatnonzero(is_observed[row]))
            n_hidden = math.ceil(len(columns) / HIDE_ONE_IN)
            if n_hidden < len(columns):
                squared_errors += _score_noise_variances(
                    loadings, table[row] - mean, hidden=columns[:n_hidden], shown=columns[n_hidden:]
                )
    return float(NOISE_VARIANCES[squared_errors.argmin()])


def _score_noise_variances(
    loadings: np.ndarray, row: np.ndarray, hidden: np.ndarray, shown: np.ndarray
) -> np.ndarray:
    """Return, for each variance, the squared error of predicting a row's hidden columns.

    One SVD solves the ridge regression on the shown columns for all the variances.
    """
    U, sigma, V = svd(loadings[shown])
    scores = (sigma * (row[shown] @ U)) / (sigma**2 + NOISE_VARIANCES[:, None])
    predictions = scores @ (loadings[hidden] @ V).T
    return np.asarray(((predictions - row[hidden]) ** 2).sum(axis=1))
