"""Holds out cells in clusters, by copying the real pattern of missing entries onto observed cells.

The cells are cut into stretches that could have had each other's missing entries: the rows, the
columns, or spans of time. Each stretch receives the pattern of a donor that is drawn at random.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.models.missing_pattern import find_clustered_axis, index_cells
from asvt_bench.operators import Sampling

RUNS_A_STRETCH = 8  # a long history is cut into stretches of so many times its longest missing run
REDRAWS = 2  # further copies of the pattern, where one hides too few cells
RECIPIENT_POWER = 4  # stretches that lack little stand in best for one that lacks nothing
MOST_RUNS = 0.5  # the share of runs that is copied, lest they merge into far longer ones
MOST_RECIPIENTS = 1 / 3  # the share of stretches that receive: the others must show what is hidden


@dataclass(frozen=True)
class Stretches:
    """Stretches laid end to end. Arrays have a row for each variable, and a column a position."""

    indices: np.ndarray
    """Each cell's index among the measurements, or -1."""
    is_missing: np.ndarray
    """Marks the missing entries that are to be filled."""
    starts: np.ndarray
    """The first position of each stretch."""
    is_aligned: bool
    """Whether a position means the same in each stretch, counted from its end."""
    is_in_time: bool
    """If so, each run of missing entries is copied by itself. Else a stretch's go together."""

    @classmethod
    def from_rows_or_columns(cls, A: Sampling) -> Self | None:
        """Take the rows or the columns as stretches, if missing entries cluster within them."""
        axis = find_clustered_axis(A)
        if axis is None:
            return None
        indices = index_cells(A) if axis == 0 else index_cells(A).T
        starts = np.arange(0, indices.size, indices.shape[1])
        indices = indices.reshape(1, -1)
        return cls(indices, indices < 0, starts, is_aligned=True, is_in_time=False)

    @classmethod
    def from_histories(
        cls, indices: np.ndarray, is_missing: np.ndarray, unit_starts: np.ndarray
    ) -> Self | None:
        """Cut each unit's history into stretches of time. Return None if nothing is missing.

        `unit_starts` holds each unit's first position, and then the end. Several units are
        aligned, since some drop out.
        """
        if not is_missing.any():
            return None
        positions = np.arange(is_missing.shape[1])
        unit_lengths = np.diff(unit_starts)
        elapsed = positions - np.repeat(unit_starts[:-1], unit_lengths)
        remaining = np.repeat(unit_starts[1:], unit_lengths) - positions
        longest_run = _count_since_run_start(is_missing, has_predecessor=elapsed > 0).max() + 1
        length = RUNS_A_STRETCH * longest_run
        is_cut = (elapsed % length == 0) & (remaining >= length)
        starts = np.flatnonzero((elapsed == 0) | is_cut)
        return cls(indices, is_missing, starts, is_aligned=len(unit_lengths) > 1, is_in_time=True)

    @property
    def _lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=self.indices.shape[1])

    def draw_fold(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return the sorted indices of about `count` measurements to hold out."""
        is_held = self._copy_pattern(count, rng, aligned=self.is_aligned)
        for _ in range(REDRAWS):
            if 2 * is_held.sum() < count:
                # Where all stretches lack the same positions, only a shift hides any cell.
                aligned = self.is_aligned and bool(is_held.any())
                is_held |= self._copy_pattern(count - is_held.sum(), rng, aligned=aligned)
        if self.is_in_time:  # each stretch must keep some history
            is_kept = (self.indices >= 0) & ~is_held
            n_kept = np.add.reduceat(is_kept, self.starts, axis=1, dtype=int)
            is_held &= np.repeat(n_kept > 0, self._lengths, axis=1)
        return np.sort(self.indices[is_held])

    def _copy_pattern(self, count: int, rng: np.random.Generator, *, aligned: bool) -> np.ndarray:
        """Give each stretch a donor's missing entries, and mark about `count` cells that they hit.

        The pattern is aligned at the stretches' ends, or else shifted cyclically at random.
        """
        starts = self.starts
        lengths = self._lengths
        positions = np.arange(self.is_missing.shape[1])
        stretch = np.repeat(np.arange(len(lengths)), lengths)  # of each position
        missing_shares = np.add.reduceat(self.is_missing.mean(axis=0), starts) / lengths
        donors = rng.choice(np.flatnonzero(missing_shares), len(lengths))
        shifts = rng.integers(lengths[donors])
        if aligned:
            shifts[:] = 0
        from_end = positions - (starts + lengths)[stretch]
        within_donor = (from_end + shifts[stretch]) % lengths[donors][stretch]
        is_hit = self.is_missing[:, starts[donors][stretch] + within_donor]

        # Cells that go together share a random key, and those with the lowest keys are taken.
        if self.is_in_time:
            run_starts = positions - _count_since_run_start(is_hit, positions > starts[stretch])
            keys = rng.random(len(positions))[run_starts]
            highest_key = MOST_RUNS
        else:
            preferences = (1 - missing_shares + 1e-9) ** RECIPIENT_POWER
            stretch_keys = rng.exponential(size=len(lengths)) / preferences
            keys = stretch_keys[None, stretch]
            highest_key = np.quantile(stretch_keys, MOST_RECIPIENTS)

        is_hit = is_hit & (self.indices >= 0)
        if is_hit.any():
            wanted_share = min(count / is_hit.sum(), 1)
            is_hit &= keys <= min(np.quantile(keys[is_hit], wanted_share), highest_key)
        return np.asarray(is_hit)


def _count_since_run_start(is_marked: np.ndarray, has_predecessor: np.ndarray) -> np.ndarray:
    """Count, for each marked position, how many positions earlier its run began. Others get 0.

    A run goes on only into positions that `has_predecessor` marks.
    """
    positions = np.arange(is_marked.shape[1])
    continues_run = is_marked & np.roll(is_marked, 1, axis=1) & has_predecessor
    run_starts = np.maximum.accumulate(np.where(continues_run, 0, positions), axis=1)
    return np.asarray(positions - run_starts)
