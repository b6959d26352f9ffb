"""Each variable is the units' common path, a regression on the other variables, and a walk.

It suits panels, long or wide, and series at uneven times.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.models.protocol import Level
from asvt_bench.auto.models.series import Series
from asvt_bench.auto.models.spectral import Spectral
from asvt_bench.auto.models.standardised import Table
from asvt_bench.auto.models.walks import Walks

ROUNDS = 2  # of regression: the second has the first's fills for its regressors
MOST_VARIABLES, FEW = 40, 8  # each is filtered for each other. Spectra serve more than a few better
_PENALTIES = np.geomspace(1e-6, 10, 22)[:, None]


def _ridge(X: np.ndarray, y: np.ndarray, count: float) -> np.ndarray:
    """The coefficients of X's rows, at the likeliest penalty."""
    gram = X @ X.T
    sizes = np.sqrt(gram.diagonal())
    sizes = np.where(sizes > 1e-6 * sizes.max(), sizes, np.inf)  # a constant leaves only rounding
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    pulls, spans = vectors.T @ (X @ y / sizes), np.maximum(values, 0) + _PENALTIES
    left = np.maximum(y @ y - np.sum(pulls**2 / spans, axis=1), 1e-12 * (y @ y) + 1e-300)
    best = np.argmin(np.log(spans / _PENALTIES).sum(axis=1) + count * np.log(left))
    return np.asarray(vectors @ (pulls / spans[best]) / sizes)


@dataclass(frozen=True)
class History:
    table: Table
    series: Series
    name: str = "history"

    @classmethod
    @optional("history", ())
    def offered(cls, table: Table, seed: int) -> list[Self]:
        """Along each ordered axis. A few long series are variables, even in one unit."""
        found = []
        for series in Series.all_of(table):
            length, count = table.A.shape[:: -1 if series.side else 1]
            if count <= min(length / MOST_VARIABLES, FEW):
                series = Series.along(table, series.side)
            found.append(cls(table, series))
        return found

    def levels(self, held: np.ndarray) -> Iterator[Level]:
        table, series = self.table, self.series
        walks, Y = Walks(series), series.laid(table.dense(held))
        places = walks.telling(Y)
        shared = table.is_panel or not table.has_empty_lines  # else all miss the same periods
        paths = np.array([shared * series.common_path(y, False) for y in Y])
        Y = Y - paths
        weights = [walks.weights(y, places) for y in Y]
        own = np.array([walks.smoothed(*pair) for pair in zip(Y, weights, strict=True)])
        yield table.level(held, series.matrix(paths + own))
        helped = len(Y) <= (FEW if Spectral.offered(table, 0) else MOST_VARIABLES) and (
            paths.any() or len(Y) > 1
        )
        for _ in range(min(ROUNDS, len(Y)) * helped):
            before, own = own, own.copy()
            for variable, y in enumerate(Y):
                X = np.vstack((np.delete(before, variable, 0), paths[variable], before[variable]))
                mean = self._coefficients(y, walks.whitened(y, X, weights[variable])) @ X[:-1]
                weights[variable] = walks.weights(y - mean, places)
                own[variable] = mean + walks.smoothed(y - mean, weights[variable])
            yield table.level(held, series.matrix(paths + own))

    def _coefficients(self, y: np.ndarray, white: np.ndarray) -> np.ndarray:
        """Of the last row on the others, with each unit at its own size, and Student's weights."""
        counts, misses = self.series.sums(~np.isnan(y)) - 1, white[-1]
        for _ in range(3):
            sizes = np.hypot(self.series.sizes(misses, counts), misses / 3)
            found = _ridge(white[:-1] / sizes, white[-1] / sizes, counts.clip(0).sum())
            misses = white[-1] - found @ white[:-1]
        return found
