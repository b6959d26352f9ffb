"""Large problems that no low-rank matrix fits, each with cells kept back for scoring."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

TEST_SHARE = 50  # one cell is kept back for so many ratings
_FACTORS, _NOISE = 30, 0.75


@dataclass(frozen=True)
class Noisy:
    data: Any
    rows: np.ndarray
    cols: np.ndarray
    truth: np.ndarray

    def rmse(self, predictions: np.ndarray) -> float:
        return float(np.sqrt(np.mean((predictions - self.truth) ** 2)))


def ratings(count: int, seed: int) -> Noisy:
    """1 to 5, with log-normal popularity, offsets and a decaying spectrum.

    10 million lie over 70,000 x 10,000, and other counts keep that density and shape.
    """
    rng, scale = np.random.default_rng(seed), (count / 1e7) ** 0.5
    shape, wanted = (round(70_000 * scale), round(10_000 * scale)), count + count // TEST_SHARE
    chances = [rng.lognormal(0, spread, n) for spread, n in zip((0.9, 1.3), shape, strict=True)]
    rows, cols = (rng.choice(len(p), round(1.5 * wanted), p=p / p.sum()) for p in chances)
    cells = np.sort(rows * shape[1] + cols)
    cells = rng.permutation(cells[np.diff(cells, prepend=-1) > 0])[:wanted]
    rows, cols = np.divmod(cells, shape[1])
    sizes = np.arange(1, _FACTORS + 1) ** -0.7
    values = 3.5 + rng.normal(0, 0.4, shape[0])[rows] + rng.normal(0, 0.4, shape[1])[cols]
    for size in 0.6 * sizes / np.linalg.norm(sizes):
        values += rng.normal(0, size, shape[0])[rows] * rng.standard_normal(shape[1])[cols]
    values = np.clip(np.round(values + rng.normal(0, _NOISE, len(values))), 1, 5)
    data = scipy.sparse.csr_array((values[:count], (rows[:count], cols[:count])), shape)
    test = np.arange(count, len(values))
    test = test[(data.sum(axis=1)[rows[test]] > 0) & (data.sum(axis=0)[cols[test]] > 0)]
    return Noisy(data, rows[test], cols[test], values[test])


def table(n_rows: int, n_cols: int, seed: int) -> Noisy:
    """Rank 5 plus unit noise, with 20% missing."""
    rng = np.random.default_rng(seed)
    whole = rng.standard_normal((n_rows, 5)) @ rng.standard_normal((5, n_cols))
    whole += rng.standard_normal(whole.shape)
    missing = rng.random(whole.shape) < 0.2
    rows, cols = np.nonzero(missing)
    return Noisy(np.where(missing, np.nan, whole), rows, cols, whole[missing])
