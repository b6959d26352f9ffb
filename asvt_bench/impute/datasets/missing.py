"""The patterns in which entries of a data set are hidden.

Each takes the matrix, the share of entries to hide, and a generator. It returns a mask that is True
for the hidden entries. Where a pattern speaks of time, a row is a unit and a column a period.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

Pattern = Callable[[np.ndarray, float, Generator], np.ndarray]

PERIODS = "periods"  # the one pattern whose empty columns are to be filled
BLOCKS_A_SIDE = 8  # of the grid in the pattern "blocks"
STRETCH_COUNT = 20  # into which the pattern "periods" divides time


def _hide_at_random(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    return rng.random(matrix.shape) < share


def _hide_by_one_column(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Leave one column whole, and hide more of a row the higher its value in that column is."""
    from scipy.stats import rankdata

    driving_column = rng.integers(matrix.shape[1])
    quantiles = rankdata(np.nan_to_num(matrix[:, driving_column])) / len(matrix)
    hidden = rng.random(matrix.shape) < 2 * share * quantiles[:, None]
    hidden[:, driving_column] = False
    return hidden


def _hide_after_dropout(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Let half of the units leave for good, each at some time in the second half."""
    units, periods = matrix.shape
    leaves = rng.permutation(units) < units // 2
    leaving_times = rng.integers(periods // 2, periods, units)
    ends = np.where(leaves, leaving_times, periods)
    return np.arange(periods) >= ends[:, None]


def _hide_runs(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Hide one run of consecutive periods in every unit."""
    units, periods = matrix.shape
    length = max(round(share * periods), 2)
    starts = rng.integers(periods - length + 1, size=(units, 1))
    since_start = np.arange(periods) - starts
    return (since_start >= 0) & (since_start < length)


def _hide_triples(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Hide each column for three consecutive rows at a time."""
    hidden_triples = _hide_at_random(matrix[::3], share, rng)
    return np.repeat(hidden_triples, 3, axis=0)[: len(matrix)]


def _hide_all_but_share(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Leave only `share` of the entries seen."""
    return ~_hide_at_random(matrix, share, rng)


def _hide_blocks(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Hide blocks of a grid, but none on its diagonal, so that no row or column is left empty."""
    n1, n2 = matrix.shape
    hidden_blocks = rng.random((BLOCKS_A_SIDE, BLOCKS_A_SIDE)) < share
    np.fill_diagonal(hidden_blocks, False)
    block_of_row = np.arange(n1) * BLOCKS_A_SIDE // n1
    block_of_column = np.arange(n2) * BLOCKS_A_SIDE // n2
    return hidden_blocks[np.ix_(block_of_row, block_of_column)]


def _hide_periods(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Divide time into equal stretches, and hide everything in some of them."""
    periods = matrix.shape[1]
    hidden_stretches = rng.permutation(STRETCH_COUNT) < round(STRETCH_COUNT * share)
    stretch_of_period = np.arange(periods) * STRETCH_COUNT // periods
    return np.broadcast_to(hidden_stretches[stretch_of_period], matrix.shape)


def _hide_in_pairs(
    pattern: Pattern, matrix: np.ndarray, share: float, rng: Generator
) -> np.ndarray:
    """Apply a pattern above the diagonal, at twice the share, and hide the mirror images too."""
    upper = np.triu(pattern(matrix, 2 * share, rng), 1)
    return np.asarray(upper | upper.T)


def _hide_far_pairs(matrix: np.ndarray, share: float, rng: Generator) -> np.ndarray:
    """Leave only the least `share` of the values seen."""
    return np.asarray(matrix > np.quantile(matrix, share))


MISSING_PATTERNS: dict[str, Pattern] = {
    "random": _hide_at_random,
    "dependent": _hide_by_one_column,
    "dropout": _hide_after_dropout,
    "runs": _hide_runs,
    "triples": _hide_triples,
    "sparse": _hide_all_but_share,
    "blocks": _hide_blocks,
    PERIODS: _hide_periods,
    "pairs": partial(_hide_in_pairs, _hide_at_random),
    "paired_blocks": partial(_hide_in_pairs, _hide_blocks),
    "far_pairs": _hide_far_pairs,
}
