"""Choosing where to start the search for a block among outliers (see `blocks.py`).

A seed is two rows that both have outliers in two columns or more. A link is one such column: two
outliers, one above the other. Two links between the same rows make a rectangle. In a block of rank
one, both links of a rectangle have the same ratio of the upper residual to the lower.
"""

from collections.abc import Iterator

import numpy as np

from asvt_bench.operators import Sampling

MOST_SEEDS = 20  # from which a block is grown
_FEW_LINKS = 10_000  # so many are tried even if there are fewer measurements
_RANK_ONE_BONUS = 2  # a rectangle of rank one promises as much as so many further links
_BARE_RECTANGLE = 2  # the promise of two links, with nothing else in their favour


def find_seeds(
    A: Sampling, rows: np.ndarray, cols: np.ndarray, residuals: np.ndarray, tolerances: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the most promising seeds among the outliers at `rows` and `cols`, the best first.

    `tolerances` says how far noise may have moved each residual. A seed is an array of indices of
    outliers, with two rows. Its first two columns are a rectangle that is close to rank one, and
    then come all the links of those rows.
    """
    upper, lower = _find_links(rows, cols, most=max(A.size, _FEW_LINKS))
    if not len(upper):
        return

    upper, lower, ratios, row_pairs = _sort_links(upper, lower, rows, residuals, A.shape[0])

    # Each rectangle is made of two neighbouring links, `left` and `right`, between the same rows.
    left = np.flatnonzero(row_pairs[:-1] == row_pairs[1:])
    right = left + 1
    first_links = np.searchsorted(row_pairs, row_pairs[left])
    link_counts = np.searchsorted(row_pairs, row_pairs[left], "right") - first_links

    # A rectangle's mismatch is under 1 if noise could explain its departure from rank one.
    relative_noise = tolerances / np.abs(residuals)
    ratio_noise = relative_noise[upper] + relative_noise[lower]
    mismatches = np.abs(ratios[left] / ratios[right] - 1) / (ratio_noise[left] + ratio_noise[right])
    has_one_sign = (ratios[left] > 0) & (ratios[right] > 0)  # within each link
    has_one_sign &= (residuals[upper[left]] > 0) == (residuals[upper[right]] > 0)

    # A rectangle promises more if its rows share many links, it has rank one, and it has one sign.
    bonuses = np.where(mismatches < 1, _RANK_ONE_BONUS, 0) + np.where(has_one_sign, 1, 0)
    promise = link_counts + bonuses - np.minimum(mismatches, 1) / 2
    for rectangle in np.argsort(-promise)[:MOST_SEEDS]:
        if promise[rectangle] > _BARE_RECTANGLE:
            all_links = first_links[rectangle] + np.arange(link_counts[rectangle])
            links = np.r_[left[rectangle], right[rectangle], all_links]
            yield np.array([upper[links], lower[links]])


def _sort_links(
    upper: np.ndarray, lower: np.ndarray, rows: np.ndarray, residuals: np.ndarray, n_rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Sort the links by their pair of rows, and then by ratio, so that like ones are neighbours.

    Return each link's upper and lower outlier, its ratio, and a number for its pair of rows.
    """
    ratios = residuals[upper] / residuals[lower]
    row_pairs = rows[upper].astype(np.int64) * n_rows + rows[lower]
    order = np.lexsort((ratios, row_pairs))
    return upper[order], lower[order], ratios[order], row_pairs[order]


def _find_links(rows: np.ndarray, cols: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """List every two outliers that share a column, as the indices of the upper and the lower.

    List none if there would be over `most`, since chance then makes too many rectangles.
    """
    counts = np.bincount(cols)
    link_count = counts @ (counts - 1) / 2
    if link_count == 0 or link_count > most:
        return np.zeros(0, int), np.zeros(0, int)
    by_column = np.lexsort((rows, cols))
    uppers = []
    lowers = []
    for distance in range(1, counts.max()):
        upper = by_column[:-distance]
        lower = by_column[distance:]
        share_column = cols[upper] == cols[lower]
        uppers.append(upper[share_column])
        lowers.append(lower[share_column])
    return np.concatenate(uppers), np.concatenate(lowers)
