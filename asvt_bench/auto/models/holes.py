"""Chooses observed cells to hide, by moving the real pattern of missing entries onto them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asvt_bench.auto.factored.statistics import LEAST_RATIO
from asvt_bench.linalg.subsample import ENOUGH, PLENTY, spaced
from asvt_bench.operators import Operator, Sampling

SPARSE = 0.25  # below this ratio a row's missing entries are the background
RUNS = 0.25  # the correlation from which missing entries count as coming together
TWINS_AMONG = 300  # columns: all their pairs are compared
RUNS_A_STRETCH = 8  # a longer history is cut into stretches of so many times the longest gap
REDRAWS = 2  # where one move of the pattern hides too few cells
RECIPIENT_POWER = 4  # stretches that lack little stand in best for one that lacks nothing


def numbered(A: Sampling) -> np.ndarray:
    """Each cell's measurement, or -1."""
    cells = np.full(A.shape, -1)
    cells[A.rows, A.cols] = np.arange(A.size)
    return cells


def _since_start(gaps: np.ndarray, later: np.ndarray) -> np.ndarray:
    """How many places before each one its gap began."""
    places = np.arange(gaps.shape[1])
    goes_on = gaps & np.roll(gaps, 1, axis=1) & later
    return np.asarray(places - np.maximum.accumulate(np.where(goes_on, 0, places), axis=1))


@dataclass(frozen=True)
class Stretches:
    """The cells, laid end to end in stretches that could have had each other's missing entries."""

    cells: np.ndarray
    """By variable and place: the measurement, or -1."""
    gaps: np.ndarray
    """Marks the missing entries that are to be filled."""
    starts: np.ndarray
    aligned: bool
    """Whether a place means the same in each stretch, counted from its end."""
    in_time: bool
    """If so, each run of missing entries is moved by itself. Else a stretch's go together."""

    @classmethod
    def of_lines(cls, A: Sampling) -> Self | None:
        """The rows or the columns, if missing entries come together within them."""
        if (side := side_with_runs(A)) is None:
            return None
        cells = (numbered(A).T if side else numbered(A)).reshape(1, -1)
        return cls(cells, cells < 0, np.arange(0, cells.size, A.shape[1 - side]), True, False)

    @classmethod
    def of_histories(cls, cells: np.ndarray, gaps: np.ndarray, bounds: np.ndarray) -> Self | None:
        """Of each unit, between its `bounds`. Units are aligned, since some drop out."""
        places, lengths = np.arange(gaps.shape[1]), np.diff(bounds)
        done = places - np.repeat(bounds[:-1], lengths)
        left = np.repeat(bounds[1:], lengths) - places
        length = RUNS_A_STRETCH * (_since_start(gaps, done > 0).max() + 1)
        starts = np.flatnonzero((done == 0) | ((done % length == 0) & (left >= length)))
        return cls(cells, gaps, starts, len(lengths) > 1, True) if gaps.any() else None

    def _moved(self, wanted: int, aligned: bool, rng: np.random.Generator) -> np.ndarray:
        """Each stretch takes on another's missing entries. About `wanted` of them are kept."""
        starts, places = self.starts, np.arange(self.gaps.shape[1])
        sizes = np.diff(starts, append=len(places))
        lacking = np.add.reduceat(self.gaps.mean(axis=0), starts) / sizes
        own = np.repeat(np.arange(len(sizes)), sizes)
        donors = rng.choice(np.flatnonzero(lacking), len(sizes))
        shifts = rng.integers(sizes[donors]) * (not aligned) - starts - sizes
        taken = self.gaps[:, starts[donors][own] + (shifts[own] + places) % sizes[donors][own]]
        if self.in_time:  # at most half, lest the gaps grow far longer than the real ones
            first = places - _since_start(taken, places > starts[own])
            waits, most = rng.random(len(places))[first], 0.5
        else:  # at most a third, since the others must show what is hidden
            by_stretch = rng.exponential(size=len(sizes)) / (1 - lacking + 1e-9) ** RECIPIENT_POWER
            waits, most = by_stretch[None, own], np.quantile(by_stretch, 1 / 3)
        if (taken := taken & (self.cells >= 0)).any():
            taken &= waits <= min(np.quantile(waits[taken], min(wanted / taken.sum(), 1)), most)
        return np.asarray(taken)

    def hidden(self, count: int, rng: np.random.Generator) -> np.ndarray:
        taken = self._moved(count, self.aligned, rng)
        for _ in range(REDRAWS):
            if 2 * taken.sum() < count:  # where all lack the same places, only a shift hides any
                taken |= self._moved(count - taken.sum(), self.aligned and bool(taken.any()), rng)
        if self.in_time:  # a history must be left
            left = np.add.reduceat((self.cells >= 0) & ~taken, self.starts, axis=1, dtype=int)
            taken &= np.repeat(left > 0, np.diff(self.starts, append=taken.shape[1]), axis=1)
        return np.sort(self.cells[taken])


def hidden_like_holes(
    A: Operator,
    count: int,
    folds: int,
    rng: np.random.Generator,
    stretches: Stretches | None = None,
) -> list[np.ndarray]:
    """For each fold, about `count` measurements, in order.

    No line loses all of its own, unless empty lines are what is to be filled.
    """
    if not isinstance(A, Sampling):
        return [np.sort(rng.choice(A.size, count, replace=False)) for _ in range(folds)]
    stretches = stretches or Stretches.of_lines(A)
    hidden = [stretches.hidden(count, rng) for _ in range(folds)] if stretches else []
    if not any(map(len, hidden)):
        hidden = _scattered(A, count, folds, rng)
    return [sparing_lines(A, fold, rng) if A.thinnest else np.sort(fold) for fold in hidden]


def _has_twins(missing: np.ndarray) -> bool:
    """Whether centred columns go missing with some other, as a questionnaire's parts do."""
    some = missing[spaced(len(missing), ENOUGH), :TWINS_AMONG]
    sizes = np.linalg.norm(some, axis=0)
    alike = some.T @ some / np.outer(sizes, sizes).clip(1e-9) - np.eye(len(sizes))
    chance = 2 * np.sqrt(np.log(len(sizes)) / len(some))
    return bool(alike.max(axis=0) @ sizes**2 > (RUNS + chance) * (sizes @ sizes))


def side_with_runs(A: Sampling) -> int | None:
    """0 if holes come together within rows, 1 if within columns."""
    if not LEAST_RATIO <= A.gain < 1:
        return None
    missing = np.ones(A.shape, np.float32)
    missing[A.rows, A.cols] = 0
    missing = missing[:PLENTY, :PLENTY]
    missing -= missing.mean(axis=0)
    total, width = float(np.vdot(missing, missing)) or 1, missing.shape[1]
    in_rows = (float(np.sum(missing.sum(axis=1) ** 2)) / total - 1) / max(width - 1, 1)
    in_groups = _has_twins(missing)
    missing -= missing.mean(axis=1, keepdims=True)
    adjacent = [np.sum(lines[:, 1:] * lines[:, :-1]) / total for lines in (missing, missing.T)]
    scores = [max(adjacent[0], 0) + in_rows, adjacent[1]]
    side = int(np.argmax(scores))
    return side if scores[side] > max(RUNS, 3 / missing.size**0.5) else 0 if in_groups else None


def _scattered(A: Sampling, count: int, folds: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Single cells, more of them where more is missing."""
    pool = rng.choice(A.size, min(10 * count * folds, A.size), replace=False)
    waits = rng.exponential(size=len(pool))
    if SPARSE <= A.gain < 1:
        for counts, length, lines in zip(
            A.line_counts(), A.shape[::-1], A.pattern.positions(pool), strict=True
        ):
            waits /= _propensity(length - counts, length)[lines]
    return np.array_split(rng.permutation(pool[np.argsort(waits)[: count * folds]]), folds)


def _propensity(holes: np.ndarray, length: int) -> np.ndarray:
    """Each line's chance of a hole: its share, shrunk by how much of the spread is chance."""
    shares, mean = holes / length, holes.mean() / length
    real = max(1 - mean * (1 - mean) / length / max(shares.var(), 1e-12), 0)
    return mean + min(real, 0.9) * (shares - mean)


def sparing_lines(A: Sampling, hidden: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Without one cell of each line that would lose them all."""
    hidden = rng.permutation(hidden)
    for side, counts in enumerate(A.line_counts()):
        lines, first, lost = np.unique(A.pattern.positions(hidden)[side], True, return_counts=True)
        hidden = np.delete(hidden, first[lost == counts[lines]])
    return np.sort(hidden)
