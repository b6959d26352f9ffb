"""Rows from one Gaussian, kept as loadings plus noise: for exact or very wide data.

A `Mixture` holds whole covariances, which would be singular or too large there.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.linalg.dense import svd

_NOISE_LEVELS = np.geomspace(1e-10, 10, 34)  # three a decade, from exact data to pure noise
_FOLDS, _ROWS_A_FOLD = 5, 40  # each fold costs an SVD, and so does each row


@dataclass(frozen=True)
class FactorGaussian:
    loadings: np.ndarray
    noise: float

    @classmethod
    def fitted(cls, table: np.ndarray, known: np.ndarray, count: int) -> Self:
        """From centred rows that are filled in already. `known` marks their observed cells."""
        return cls(_loadings(table, count), _best_noise(table, known, count))

    def fill(self, rows: np.ndarray) -> np.ndarray:
        """Each missing cell's mean, given the rest of its row."""
        filled, known = rows.copy(), ~np.isnan(rows)
        ridge = self.noise * np.eye(self.loadings.shape[1])
        for row in np.flatnonzero(~known.all(axis=1)):
            given = self.loadings[known[row]]
            scores = np.linalg.solve(given.T @ given + ridge, given.T @ rows[row, known[row]])
            filled[row] = self.loadings @ scores
        return filled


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
