"""Holds out cells in clusters, by copying the real pattern of missing entries onto observed cells.

The cells are cut into stretches that could have had each other's missing entries: the rows, the
columns, or spans of time. Each stretch receives the pattern of a donor that is drawn at random.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from asvt_bench.auto.models.missing_pattern import find_clustered_axis, index_cells
from asvt_bench.operators import Sampling

# A long history is cut into stretches of so many times its longest run of missing entries.
STRETCH_LENGTH_IN_RUNS = 8
REDRAWS = 2  # further copies of the pattern, where one hides too few cells
RECIPIENT_POWER = 4  # stretches that lack little stand in best for one that lacks nothing
MAX_RUN_SHARE = 0.5  # the share of runs that is copied, lest they merge into far longer ones
# At most this share of the stretches receive a pattern, since the others must show what is hidden.
MAX_RECIPIENT_SHARE = 1 / 3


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
    """Whether they are spans of time. Then single runs are held out, and else whole patterns."""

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
        length = STRETCH_LENGTH_IN_RUNS * longest_run
        is_cut = (elapsed % length == 0) & (remaining >= length)
        starts = np.flatnonzero((elapsed == 0) | is_cut)
        return cls(indices, is_missing, starts, is_aligned=len(unit_lengths) > 1, is_in_time=True)

    @cached_property
    def _lengths(self) -> np.ndarray:
        """The number of positions in each stretch."""
        return np.diff(self.starts, append=self.indices.shape[1])

    @cached_property
    def _missing_shares(self) -> np.ndarray:
        """The share of each stretch's cells that is missing."""
        sums = np.add.reduceat(self.is_missing.mean(axis=0), self.starts)
        return np.asarray(sums / self._lengths)

    def _repeat_by_stretch(self, by_stretch: np.ndarray) -> np.ndarray:
        """Give each position its stretch's value, along the last axis."""
        return np.repeat(by_stretch, self._lengths, axis=-1)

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
            is_held &= self._repeat_by_stretch(n_kept > 0)
        return np.sort(self.indices[is_held])

    def _copy_pattern(self, count: int, rng: np.random.Generator, *, aligned: bool) -> np.ndarray:
        """Mark about `count` observed cells, in the pattern of other stretches' missing entries.

        The copied pattern may cover too many cells. So each group of cells that must stay together
        gets a random key, and the groups with the lowest keys are taken.
        """
        is_covered = self._borrow_missing_entries(rng, aligned=aligned)
        if self.is_in_time:
            keys, highest_key = self._draw_keys_by_run(is_covered, rng)
        else:
            keys, highest_key = self._draw_keys_by_stretch(rng)

        is_candidate = is_covered & (self.indices >= 0)
        if not is_candidate.any():
            return np.asarray(is_candidate)
        wanted_share = min(count / is_candidate.sum(), 1)
        cutoff = min(np.quantile(keys[is_candidate], wanted_share), highest_key)
        return np.asarray(is_candidate & (keys <= cutoff))

    def _borrow_missing_entries(self, rng: np.random.Generator, *, aligned: bool) -> np.ndarray:
        """Draw a donor for each stretch, and mark the cells that the donor's missing entries cover.

        The donor is laid over the stretch so that their ends meet, and unless `aligned`, is then
        shifted at random. It wraps around wherever it runs out.
        """
        donors = rng.choice(np.flatnonzero(self._missing_shares), len(self.starts))
        shifts = rng.integers(self._lengths[donors])
        if aligned:
            shifts[:] = 0

        # From here on, each array has a value for each position.
        ends = self._repeat_by_stretch(self.starts + self._lengths)
        donor_starts = self._repeat_by_stretch(self.starts[donors])
        donor_lengths = self._repeat_by_stretch(self._lengths[donors])
        from_end = np.arange(len(ends)) - ends
        within_donor = (from_end + self._repeat_by_stretch(shifts)) % donor_lengths
        return np.asarray(self.is_missing[:, donor_starts + within_donor])

    def _draw_keys_by_run(
        self, is_covered: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """Return each cell's key, the same along a covered run, and the highest to be taken."""
        positions = np.arange(is_covered.shape[1])
        has_predecessor = positions > self._repeat_by_stretch(self.starts)
        run_starts = positions - _count_since_run_start(is_covered, has_predecessor)
        return rng.random(len(positions))[run_starts], MAX_RUN_SHARE

    def _draw_keys_by_stretch(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Return each cell's key, the same within a stretch, and the highest to be taken.

        A stretch with few missing entries tends to get a low key.
        """
        preferences = (1 - self._missing_shares + 1e-9) ** RECIPIENT_POWER
        keys = rng.exponential(size=len(self.starts)) / preferences
        return self._repeat_by_stretch(keys[None]), float(np.quantile(keys, MAX_RECIPIENT_SHARE))


def _count_since_run_start(is_marked: np.ndarray, has_predecessor: np.ndarray) -> np.ndarray:
    """Count, for each marked position, how many positions earlier its run began. Others get 0.

    A run goes on only into positions that `has_predecessor` marks.
    """
    positions = np.arange(is_marked.shape[1])
    continues_run = is_marked & np.roll(is_marked, 1, axis=1) & has_predecessor
    run_starts = np.maximum.accumulate(np.where(continues_run, 0, positions), axis=1)
    return np.asarray(positions - run_starts)
