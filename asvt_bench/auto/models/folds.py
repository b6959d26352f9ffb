"""Chooses the observed cells to hold out, so that they resemble the missing entries.

If missing entries come in clusters, their pattern is copied (see `stretches`). Otherwise single
cells are held out, more of them in the rows and columns where more is missing.
"""

import numpy as np

from asvt_bench.auto.models.stretches import Stretches
from asvt_bench.operators import Operator, Sampling

SPARSE_SHARE = 0.25  # data with a smaller share of observed cells counts as sparse
POOL_FACTOR = 10  # single cells are chosen from a uniform sample of so many times their number
MOST_TRUST = 0.9  # in a row's own share of missing entries, so that a full row keeps some chance


def draw_held_out_folds(
    A: Operator,
    count: int,
    folds: int,
    rng: np.random.Generator,
    stretches: Stretches | None = None,
) -> list[np.ndarray]:
    """Draw `folds` sets of about `count` measurements to hold out, each as sorted indices.

    `stretches` says how to copy clusters of missing entries. Without it they are copied among rows
    or columns, if there are any. No row or column loses all its cells, unless empty ones are what
    is to be filled.
    """
    if not isinstance(A, Sampling):
        return [np.sort(rng.choice(A.size, count, replace=False)) for _ in range(folds)]
    if stretches is None:
        stretches = Stretches.from_rows_or_columns(A)
    drawn = []
    if stretches is not None:
        drawn = [stretches.draw_fold(count, rng) for _ in range(folds)]
    if all(len(fold) == 0 for fold in drawn):
        drawn = _draw_single_cells(A, count, folds, rng)
    if A.fewest_per_line == 0:
        return [np.sort(fold) for fold in drawn]
    return [_spare_last_cells(A, fold, rng) for fold in drawn]


def _draw_single_cells(
    A: Sampling, count: int, n_folds: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Draw disjoint folds of scattered cells, more of them where more is missing."""
    pool = rng.choice(A.size, min(POOL_FACTOR * count * n_folds, A.size), replace=False)
    # The lowest exponential keys, each divided by a weight, are a weighted sample.
    keys = rng.exponential(size=len(pool))
    # In sparse data, missing entries are the background everywhere.
    if A.gain >= SPARSE_SHARE and not A.is_complete:
        n_rows, n_cols = A.shape
        in_rows, in_cols = A.line_counts()
        keys /= _estimate_missing_rates(n_cols - in_rows, n_cols)[A.rows[pool]]
        keys /= _estimate_missing_rates(n_rows - in_cols, n_rows)[A.cols[pool]]
    chosen = pool[np.argsort(keys)[: count * n_folds]]
    return np.array_split(rng.permutation(chosen), n_folds)


def _estimate_missing_rates(n_missing: np.ndarray, length: int) -> np.ndarray:
    """Estimate the chance that a cell is missing, in each row or column of `length` cells.

    The estimate is mean + trust (share - mean), where `share` is that row's or column's own share
    of missing entries, and `trust` is the part of the shares' variance that chance cannot explain.
    """
    shares = n_missing / length
    mean = n_missing.mean() / length
    chance_variance = mean * (1 - mean) / length
    trust = max(1 - chance_variance / max(shares.var(), 1e-12), 0)
    return np.asarray(mean + min(trust, MOST_TRUST) * (shares - mean))


def _spare_last_cells(A: Sampling, fold: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the sorted fold, less one random cell of each row or column that it would empty."""
    fold = rng.permutation(fold)
    for axis, n_observed in enumerate(A.line_counts()):
        numbers, first_cells, n_held = np.unique(
            A.pattern.positions(fold)[axis], return_index=True, return_counts=True
        )
        fold = np.delete(fold, first_cells[n_held == n_observed[numbers]])
    return np.sort(fold)
