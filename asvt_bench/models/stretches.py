"""Chooses observed cells to hide, in the shape of the gaps in long series and panels."""

import numpy as np

from asvt_bench.models.holes import hidden_like_holes, sparing_lines
from asvt_bench.models.series import Series
from asvt_bench.models.table import Table

RUNS_A_STRETCH = 8  # a longer history is cut into stretches of so many times the longest gap
REDRAWS = 2  # where gaps are so rare that one draw hides too few cells


def series_of(table: Table) -> Series:
    """Along a panel's lines, the empty periods, or else the longer side."""
    if table.has_empty_lines:
        return Series.along(table, int(table.A.line_counts()[0].all()))
    return Series.along(table, int(not table.is_panel and table.A.shape[1] > table.A.shape[0]))


def gaps_of(table: Table) -> np.ndarray:
    """The holes that a fit is to fill: the empty periods if any, and none without a history."""
    series = series_of(table)
    missing = np.isnan(series.laid(table.dense(np.zeros(0, int))))
    gaps = missing.all(axis=0) if table.has_empty_lines else missing
    return series.matrix(gaps & series.each(series.sums(~missing) > 0))


def _since_start(gaps: np.ndarray, later: np.ndarray) -> np.ndarray:
    """How many places before each one its gap began."""
    places = np.arange(gaps.shape[1])
    goes_on = gaps & np.roll(gaps, 1, axis=1) & later
    return np.asarray(places - np.maximum.accumulate(np.where(goes_on, 0, places), axis=1))


def hidden_like_gaps(
    table: Table, count: int, folds: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Each stretch of a history takes on some of another's gaps, whole. About `count` a fold."""
    A, series = table.A, series_of(table)
    gaps, numbered = series.laid(gaps_of(table)), np.full(A.shape, -1)
    if not gaps.any():
        return hidden_like_holes(A, count, folds, rng)
    numbered[A.rows, A.cols] = np.arange(A.size)
    numbered, places = series.laid(numbered), np.arange(gaps.shape[1])
    length = RUNS_A_STRETCH * (_since_start(gaps, series.later).max() + 1)
    done, left = places - series.each(series.starts[:-1]), series.each(series.starts[1:]) - places
    starts = np.flatnonzero((done == 0) | ((done % length == 0) & (left >= length)))
    sizes = np.diff(starts, append=len(places))
    donors = np.flatnonzero(np.add.reduceat(gaps.any(axis=0), starts, dtype=int))
    to_end = np.repeat(starts + sizes, sizes) - places

    def drawn(wanted: int) -> np.ndarray:
        own = rng.choice(donors, len(starts))
        # Units are aligned at their ends, where some drop out. One series has no such place.
        shifts = rng.integers(sizes[own]) * (not table.is_panel)
        first, size, shift = (np.repeat(x, sizes) for x in (starts[own], sizes[own], shifts))
        taken = gaps[:, first + (shift - to_end) % size]
        draws = rng.random(len(places))[places - _since_start(taken, series.later)]
        if (taken := taken & (numbered >= 0)).any():
            # At most half, lest the gaps grow far longer than the real ones.
            taken &= draws <= np.quantile(draws[taken], min(wanted / taken.sum(), 0.5))
        return np.asarray(taken)

    chosen = []
    for _ in range(folds):
        taken = drawn(count)
        for _ in range(REDRAWS):
            if 2 * taken.sum() < count:
                taken |= drawn(count - taken.sum())
        taken &= series.each(series.sums((numbered >= 0) & ~taken) > 0)
        hidden = np.sort(numbered[taken])
        chosen.append(hidden if table.has_empty_lines else sparing_lines(A, hidden, rng))
    return chosen
