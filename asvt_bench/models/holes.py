"""Chooses observed cells to hide, in the shape of the matrix's own holes."""

import numpy as np

from asvt_bench.factored.subsample import PLENTY
from asvt_bench.linalg.lowrank import times, transposed_times
from asvt_bench.linalg.sparse import NARROW
from asvt_bench.operators import Operator, Sampling
from asvt_bench.runtime.ablation import optional

SPARSE = 0.25  # below this ratio the holes are the background, and have no shape to copy
RUNS = 0.25  # the correlation from which holes count as coming together
_RECIPIENT_POWER = 4  # lines with few holes of their own stand in best for one with none


def hidden_like_holes(
    A: Operator, count: int, folds: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """For each fold, about `count` measurements, in order. No line loses all of its own."""
    if not isinstance(A, Sampling):
        return [np.sort(rng.choice(A.size, count, replace=False)) for _ in range(folds)]
    if (side := side_with_runs(A)) is not None:
        borrowed = _borrowed(A, side, count, folds, rng)
        if all(4 * len(fold) >= count for fold in borrowed):
            return [sparing_lines(A, fold, rng) for fold in borrowed]
    return [sparing_lines(A, fold, rng) for fold in _scattered(A, count, folds, rng)]


@optional("remote_cells", 0.0)
def out_of_reach(A: Operator, rng: np.random.Generator) -> float:
    """The share of the holes that far fewer seen cells bear on than on any that could be hidden.

    A cell is foretold by the rectangles whose three other corners are seen. In a band, the corners
    of the matrix have none. A few columns stand for all.
    """
    if not isinstance(A, Sampling) or A.gain == 1:
        return 0.0
    W, (in_rows, in_cols) = A.lift(np.ones(A.size, np.float32)), A.line_counts()
    cols = rng.permutation(A.shape[1])[:NARROW]
    seen = times(W, (np.arange(A.shape[1])[:, None] == cols).astype(np.float32))
    rectangles = times(W, transposed_times(W, seen)) - seen * (in_rows[:, None] + in_cols[cols] - 1)
    possible = (in_rows[:, None] - seen) * (in_cols[cols] - seen)
    if seen.all() or not (inside := (seen > 0) & (possible > 0)).any():
        return 0.0
    usual = possible * np.median(rectangles[inside] / possible[inside])
    remote = rectangles < usual / 10 - 1  # a hole that would have few anyway says nothing
    return float(remote[seen == 0].mean()) if remote[seen == 0].mean() > 0.02 else 0.0


def _missing(A: Sampling) -> np.ndarray:
    missing = np.ones(A.shape, bool)
    missing[A.rows, A.cols] = False
    return missing


def side_with_runs(A: Sampling) -> int | None:
    """0 if holes come together within rows, 1 if within columns."""
    if not SPARSE <= A.gain < 1:
        return None
    missing = _missing(A)[:PLENTY, :PLENTY].astype(np.float32)
    missing -= missing.mean(axis=0)
    total, width = float(np.vdot(missing, missing)) or 1, missing.shape[1]
    in_rows = (float(np.sum(missing.sum(axis=1) ** 2)) / total - 1) / max(width - 1, 1)
    missing -= missing.mean(axis=1, keepdims=True)
    adjacent = [np.sum(lines[:, 1:] * lines[:, :-1]) / total for lines in (missing, missing.T)]
    scores = [max(adjacent[0], 0) + in_rows, adjacent[1]]
    side = int(np.argmax(scores))
    return side if scores[side] > max(RUNS, 3 / missing.size**0.5) else None


def _borrowed(
    A: Sampling, side: int, count: int, folds: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Well-observed lines take on the holes of others."""
    missing = _missing(A).T if side else _missing(A)
    starts, order = A.pattern.by_line[side]
    crossing, shares = (A.rows if side else A.cols), missing.mean(axis=1)
    donors, chosen = np.flatnonzero(shares > 0), list[np.ndarray]()
    waits = np.zeros(len(shares))
    for _ in range(folds):
        waits += (
            rng.exponential(size=len(waits))
            * (waits == 0)
            / (1 - shares + 1e-9) ** _RECIPIENT_POWER
        )
        parts, total = [], 0
        for line in np.argsort(waits)[: max(len(waits) // 3, 1)]:
            own = order[starts[line] : starts[line + 1]]
            parts.append(own[missing[rng.choice(donors)][crossing[own]]])
            waits[line] += rng.exponential() / (1 - shares[line] + 1e-9) ** _RECIPIENT_POWER
            if (total := total + len(parts[-1])) >= count:
                break
        chosen.append(np.concatenate(parts))
    return chosen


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
