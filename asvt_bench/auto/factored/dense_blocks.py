"""Finding a block of rows and columns whose samples are mostly suspected outliers.

A block is any set of rows with any set of columns, in any order. Outliers occur at random places,
so a block that is too full of them for chance is data. See "Outliers" in docs/asvt_auto.md.
"""

import math

import numpy as np
from scipy.special import betaln

from asvt_bench.linalg.subsample import ENOUGH, spaced_slice
from asvt_bench.operators import Sampling

# A tenth of the samples is peeled off at a time, since more would take a block's weaker rows along.
_PEELING_DIVISOR = 10


def _log_binomial(total: int, chosen: int) -> float:
    """Compute the logarithm of the binomial coefficient C(total, chosen)."""
    return float(-math.log(total + 1) - betaln(total - chosen + 1, chosen + 1))


def log_chance_of_block(
    A: Sampling, shape: tuple[int, int], *, samples: int, hits: int, outlier_count: int
) -> float:
    """Bound the log-probability that some block holds `hits` of `outlier_count` random outliers.

    For a block of this `shape` (a, b) with s `samples`, and h hits of k outliers, the bound is

        C(n1, a) C(n2, b) C(s, h) C(k, h) / C(m, h)
    """
    log_block_count = _log_binomial(A.shape[0], shape[0]) + _log_binomial(A.shape[1], shape[1])
    return (
        log_block_count
        + _log_binomial(samples, hits)
        + _log_binomial(outlier_count, hits)
        - _log_binomial(A.size, hits)
    )


def find_dense_block(A: Sampling, is_suspect: np.ndarray, significance: float) -> np.ndarray:
    """Find the suspects of a block in which they are the majority, and not by chance.

    From the whole matrix on, the rows and columns with the smallest share of suspects are peeled
    off. The least likely block on the way is taken, if its probability is under `significance`.
    Return the indices of its suspects, or an empty array.
    """
    suspect_count = is_suspect.sum()
    best_hits = np.zeros(0, int)
    least_log_chance = math.log(significance)
    block = np.arange(A.size)
    while True:
        hits = block.compress(is_suspect.take(block))
        if len(hits) <= 2:
            return best_hits
        n_rows, row_shares = _share_of_hits(A.rows, block, hits)
        n_cols, col_shares = _share_of_hits(A.cols, block, hits)
        is_majority = 2 * len(hits) > len(block)
        if is_majority and min(n_rows, n_cols) > 1:
            log_chance = log_chance_of_block(
                A, (n_rows, n_cols), samples=len(block), hits=len(hits), outlier_count=suspect_count
            )
            if log_chance < least_log_chance:
                best_hits = hits
                least_log_chance = log_chance
        shares = np.minimum(row_shares, col_shares)
        sample = np.sort(shares[spaced_slice(len(shares), ENOUGH)])
        block = block.compress(shares > sample[len(sample) // _PEELING_DIVISOR])


def _share_of_hits(rows: np.ndarray, block: np.ndarray, hits: np.ndarray) -> tuple[int, np.ndarray]:
    """Count the block's rows, and give each of its samples the share of hits in its row.

    `rows` holds the row of every measurement. Given their columns, it does the same for columns.
    """
    block_rows = rows.take(block)
    sample_counts = np.bincount(block_rows)
    hit_counts = np.bincount(rows.take(hits), minlength=len(sample_counts))
    shares = hit_counts / np.maximum(sample_counts, 1)
    return int(np.count_nonzero(sample_counts)), shares.take(block_rows)
