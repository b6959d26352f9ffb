"""A compiled regression for each row or column, which gross errors cannot capture."""

import numpy as np

from asvt_bench.linalg.compiling import kernel
from asvt_bench.linalg.messages import invert

MISS = 1e-3  # the chance that no subset tried is free of errors
MOST_SUBSETS, REWEIGHTINGS = 200, 4
FULL_RANK = 8  # above it, subsets are dearer and seldom clean, and get no more work in all


@kernel(fastmath=True)
def _regress(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, ridge: np.ndarray, misses: np.ndarray
) -> np.ndarray:
    rank = len(ridge)
    gram, pull, own = np.zeros((rank, rank)), np.zeros(rank), np.zeros(rank)
    for e in range(len(y)):
        for i in range(rank if weights[e] else 0):
            pull[i] += weights[e] * x[e, i] * y[e]
            for j in range(rank):
                gram[i, j] += weights[e] * x[e, i] * x[e, j]
    for i in range(rank):
        gram[i, i] += ridge[i]
    invert(gram)
    for i in range(rank):
        for j in range(rank):
            own[i] += gram[i, j] * pull[j]
    for e in range(len(y)):
        misses[e] = y[e]
        for i in range(rank):
            misses[e] -= x[e, i] * own[i]
    return own


@kernel(fastmath=True)
def _scored(misses: np.ndarray, limit: float) -> tuple[float, int]:
    """Cauchy's loss, and the count of samples within the limit."""
    loss, within = 0.0, 0
    for miss in misses:
        loss += np.log1p((miss / limit) ** 2)
        within += abs(miss) <= limit
    return loss, within


@kernel()
def regress_lines(
    starts: np.ndarray,
    order: np.ndarray,
    crossing: np.ndarray,
    values: np.ndarray,
    other: np.ndarray,
    known: np.ndarray,
    ridge: np.ndarray,
    limit: float,
    lines: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fits these lines to the known rows of `other`. Returns the count of visits to a sample.

    Where least squares misses by over `limit`, the line's present fit and those to random
    subsets are tried too (Fischler and Bolles's consensus), and the best of all is reweighted.
    """
    rank, visits, state = len(ridge), 0, 1
    most = MOST_SUBSETS * min(FULL_RANK / rank, 1) ** 2
    for line in lines:
        x, y, count = np.empty((starts[line + 1] - starts[line], rank)), np.empty(len(other)), 0
        for entry in order[starts[line] : starts[line + 1]]:
            if known[crossing[entry]]:
                for i in range(rank):
                    x[count, i] = other[crossing[entry], i]
                y[count] = values[entry]
                count += 1
        x, y = x[:count], y[:count]
        weights, best, misses = np.ones(count), np.empty(count), np.empty(count)
        own = _regress(x, y, weights, ridge, best)
        (least, within), fits = _scored(best, limit), 1
        if within < count and count > rank + 1:
            for e in range(count):
                misses[e] = y[e]
                for i in range(rank):
                    misses[e] -= x[e, i] * out[line, i]
            loss, agreed = _scored(misses, limit)
            if loss < least:
                least, within, best, misses = loss, agreed, misses, best
            while fits < most and (1 - (within / count) ** rank) ** (fits - 1) > MISS:
                wanted = rank
                for e in range(count):  # Knuth's selection, with Lehmer's generator
                    state = state * 48271 % 2147483647
                    weights[e] = state % (count - e) < wanted
                    wanted -= int(weights[e])
                _regress(x, y, weights, ridge, misses)
                loss, agreed = _scored(misses, limit)
                fits += 1
                if loss < least:
                    least, within, best, misses = loss, agreed, misses, best
            for _ in range(REWEIGHTINGS):
                for e in range(count):
                    weights[e] = 1 / (1 + (best[e] / limit) ** 2)
                own = _regress(x, y, weights, ridge, best)
            fits += REWEIGHTINGS
        for i in range(rank):
            out[line, i] = own[i]
        visits += fits * count
    return visits
