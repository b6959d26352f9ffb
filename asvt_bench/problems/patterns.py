"""Draws which entries of a matrix are observed.

Here an entry is a flat index, i * n2 + j for row i and column j, and a draw is a sorted array of
them. Axis 0 stands for the rows, and axis 1 for the columns.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy.sparse
from numpy.random import Generator

from asvt_bench.operators import Sampling
from asvt_bench.problems.families import family_named
from asvt_bench.problems.family import Chance, Shape

MAX_DRAWS = 1000  # of a pattern, until every row and column has enough samples
STRIP_ENTRIES = 1 << 22  # chances are computed for so many entries at a time, to bound the memory


def sampling_from_entries(entries: np.ndarray, shape: Shape) -> Sampling:
    """Make the map that observes these entries."""
    n1, n2 = shape
    row_starts = np.searchsorted(entries, np.arange(n1 + 1) * n2)
    cols = (entries % n2).astype(np.int32)
    placeholders = np.zeros(len(entries), np.float32)
    A, _ = Sampling.from_csr(scipy.sparse.csr_array((placeholders, cols, row_starts), shape))
    return A


def draw_by_chance(chance: Chance, shape: Shape, rng: Generator) -> np.ndarray:
    """Observe each entry independently, with its own chance."""
    strips = []
    for first_entry, chances in _chances_by_strip(chance, shape):
        is_observed = rng.random(len(chances)) < chances
        strips.append(first_entry + np.flatnonzero(is_observed))
    return np.concatenate(strips)


@lru_cache
def expected_samples(family: str, shape: Shape) -> int:
    """Count the samples to expect from a named family that has a pattern of its own."""
    chance = family_named(family).chance
    assert chance is not None
    return round(sum(chances.sum() for _, chances in _chances_by_strip(chance, shape)))


def _chances_by_strip(chance: Chance, shape: Shape) -> Iterator[tuple[int, np.ndarray]]:
    """For each strip of rows, yield its first entry, and the chances of all its entries."""
    n1, n2 = shape
    height = max(STRIP_ENTRIES // n2, 1)
    for top in range(0, n1, height):
        rows = np.arange(top, min(top + height, n1))
        chances = chance(rows[:, None], np.arange(n2), shape)
        yield top * n2, np.minimum(chances, 1).ravel()


def draw_uniformly(
    shape: Shape, samples: int, rank: int, rng: Generator, *, covered: bool, lines: str | None
) -> np.ndarray:
    """Observe exactly so many entries, at uniformly random places.

    `covered` demands `rank` samples in every row and column, and draws again until that holds.
    `lines` asks instead for `rank` + 1, and says how they come about: "redrawn" or "topped_up".
    """
    if lines == "topped_up":
        entries = draw_distinct_sorted(rng, math.prod(shape), samples)
        return _top_up(entries, shape, rank + 1, rng)
    if lines == "redrawn":
        # The published protocol goes on with its last draw, even if that falls short.
        entries, _ = _redraw_until_covered(shape, samples, rank + 1, rng)
        return entries
    if covered:
        entries, is_covered = _redraw_until_covered(shape, samples, rank, rng)
        if not is_covered:
            raise ValueError(f"no draw in {MAX_DRAWS} gave every row and column {rank} samples")
        return entries
    return draw_distinct_sorted(rng, math.prod(shape), samples)


def draw_distinct_sorted(rng: Generator, population: int, count: int) -> np.ndarray:
    """Draw `count` distinct numbers below `population`, uniformly, and in rising order.

    The memory is proportional to `count`. Geometric gaps give each number the same chance, which
    is set a little too high, and the surplus is then thinned evenly.
    """
    # The margins are of five standard deviations each, so a second try is very rare.
    chance = min(1.0, (count + 5 * math.sqrt(count) + 10) / population)
    gap_count = int(count + 10 * math.sqrt(count) + 50)
    while True:
        gaps = rng.geometric(chance, gap_count)
        drawn = np.cumsum(gaps, out=gaps)  # counted from 1
        in_range_count = int(np.searchsorted(drawn, population, side="right"))
        if count <= in_range_count < gap_count:
            surplus = rng.choice(in_range_count, in_range_count - count, replace=False)
            return np.delete(drawn[:in_range_count], surplus) - 1


def _redraw_until_covered(
    shape: Shape, samples: int, minimum: int, rng: Generator
) -> tuple[np.ndarray, bool]:
    """Draw until every row and column has `minimum` samples. Returns the last, and if it has."""
    for _ in range(MAX_DRAWS):
        entries = draw_distinct_sorted(rng, math.prod(shape), samples)
        row_counts, col_counts = _count_samples(entries, shape)
        if min(row_counts.min(), col_counts.min()) >= minimum:
            return entries, True
    return entries, False


def _top_up(entries: np.ndarray, shape: Shape, minimum: int, rng: Generator) -> np.ndarray:
    """Add samples to each row and column with under `minimum`, and remove as many elsewhere."""
    samples = len(entries)
    n1, n2 = shape
    for axis in (0, 1):
        counts = _count_samples(entries, shape)[axis]
        for index in np.flatnonzero(counts < minimum):
            candidates = index * n2 + np.arange(n2) if axis == 0 else np.arange(n1) * n2 + index
            unobserved = np.setdiff1d(candidates, entries)
            added_count = min(minimum - counts[index], len(unobserved))
            entries = np.append(entries, rng.choice(unobserved, added_count, replace=False))

    while len(entries) > samples:
        row_counts, col_counts = _count_samples(entries, shape)
        rows, cols = np.divmod(entries, n2)
        is_spare = (row_counts[rows] > minimum) & (col_counts[cols] > minimum)
        if not is_spare.any():
            raise ValueError(f"{samples} samples cannot give every row and column {minimum}")
        entries = np.delete(entries, rng.choice(np.flatnonzero(is_spare)))
    return np.sort(entries)


def _count_samples(entries: np.ndarray, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Count the samples in each row, and in each column."""
    n1, n2 = shape
    rows, cols = np.divmod(entries, n2)
    return np.bincount(rows, minlength=n1), np.bincount(cols, minlength=n2)
