"""A model for narrow tables: rows drawn from one Gaussian, fitted by expectation-maximisation.

With a handful of columns a row has too few samples to fit factors of its own. Averaging over
them predicts better, and it copes with columns in different units.
"""

from collections.abc import Iterator

import numpy as np

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.paths import Stage

MAX_WIDTH = 100
_MAX_WORK = 2e9
_PRIOR_ROWS = (64, 16, 4, 1, 0.25, 0.06, 0.015)  # imaginary uncorrelated rows, level by level
_LEVEL_STEPS = 12
_CHUNK_VALUES = 1 << 22


def is_narrow(A: Sampling) -> bool:
    width, length = sorted(A.shape)
    work = length * (width * (1.1 - A.gain)) ** 3
    return 2 <= width <= MAX_WIDTH and length >= 2 * width and work <= _MAX_WORK


def _fill(table: np.ndarray, missing: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Put conditional means into a centred table. Returns the summed conditional covariances."""
    width = table.shape[1]
    table[missing] = 0
    pulls, counts = table @ precision, missing.sum(axis=1)
    unexplained = np.zeros(width * width)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // _CHUNK_VALUES):
            cols = np.nonzero(missing[rows])[1].reshape(len(rows), count)
            cells = cols[:, :, None] * width + cols[:, None, :]
            covariance = np.linalg.inv(precision.take(cells))
            where = rows[:, None], cols
            table[where] = -(covariance @ pulls[where][:, :, None])[:, :, 0]
            unexplained += np.bincount(cells.ravel(), covariance.ravel(), width * width)
    return unexplained.reshape(width, width)


def covariance_path(A: Sampling, b: np.ndarray, held: np.ndarray) -> Iterator[Stage]:
    tall = A.shape[0] >= A.shape[1]
    rows, cols = (A.rows, A.cols) if tall else (A.cols, A.rows)
    width, length = sorted(A.shape)
    data = np.zeros((length, width))
    missing = np.ones(data.shape, bool)
    data[rows, cols], missing[rows, cols] = b, False
    missing[rows[held], cols[held]] = True
    counts = np.maximum((~missing).sum(axis=0), 1)
    centre = np.where(missing, 0, data).sum(axis=0) / counts
    table = np.where(missing, 0, data - centre)
    scale = np.sqrt((table**2).sum(axis=0) / counts) + 1e-30
    table /= scale
    identity = np.eye(width)
    scatter, mean = length * identity, np.zeros(width)
    for prior in _PRIOR_ROWS:
        for step in range(_LEVEL_STEPS):
            before = table.copy()
            table -= mean
            precision = np.linalg.inv((scatter + prior * identity) / (length + prior))
            unexplained = _fill(table, missing, precision)
            table += mean
            mean = table.mean(axis=0)
            scatter = (table - mean).T @ (table - mean) + unexplained
            filled = table * scale + centre
            change = np.sum((table - before) ** 2) / max(missing.sum(), 1)
            settled = (step > 1 and change < 1e-5) or step == _LEVEL_STEPS - 1
            X = LowRank(filled, identity) if tall else LowRank(identity, filled)
            yield Stage(X, 0.0, b[held] - filled[rows[held], cols[held]], settled)
            if settled:
                break
