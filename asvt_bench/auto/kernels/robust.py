"""A compiled regression for each row or column, which gross errors cannot capture."""

import math

import numpy as np

from asvt_bench.linalg.compiling import helper, kernel
from asvt_bench.linalg.threads import THREADED_SYSTEMS, in_parallel

MISS = 1e-3  # the chance that no subset tried is free of errors
MOST_SUBSETS, REWEIGHTINGS = 200, 4
FULL_RANK = 8  # above it, subsets are dearer and seldom clean, and get no more work in all


@helper(fastmath=True)
def _solve(
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    count: int,
    ridge: np.ndarray,
    system: np.ndarray,
    own: np.ndarray,
) -> None:
    """Weighted least squares on the first samples, by elimination on the normal equations."""
    rank = len(ridge)
    for i in range(rank):
        own[i] = 0
        for j in range(rank):
            system[i, j] = ridge[i] if i == j else 0.0
    for e in range(count):
        for i in range(rank if weights[e] else 0):
            weighted = weights[e] * x[e, i]
            own[i] += weighted * y[e]
            for j in range(rank):
                system[i, j] += weighted * x[e, j]
    for k in range(rank):
        for i in range(rank):
            if i != k:
                factor = system[i, k] / system[k, k]
                own[i] -= factor * own[k]
                for j in range(np.uint64(k + 1), np.uint64(rank)):  # unsigned, it is vectorised
                    system[i, j] -= factor * system[k, j]
    for k in range(rank):
        own[k] /= system[k, k]


@helper(fastmath=True)
def _scored(
    x: np.ndarray, y: np.ndarray, count: int, own: np.ndarray, limit: float, misses: np.ndarray
) -> tuple[float, int]:
    """Sets the misses. Returns Cauchy's loss, and the count of those within the limit."""
    loss, within = 0.0, 0
    for e in range(count):
        miss = y[e]
        for i in range(len(own)):
            miss -= x[e, i] * own[i]
        misses[e] = miss
        loss += math.log1p(miss / limit * (miss / limit))
        within += abs(miss) <= limit
    return loss, within


@kernel()
def _regress_lines(
    samples: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    other: np.ndarray,
    known: np.ndarray,
    ridge: np.ndarray,
    limit: float,
    most: float,
    lines: np.ndarray,
    out: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> int:
    starts, order, crossing, values = samples
    x, system, own, y, weights, best, misses = scratch
    rank, visits = len(ridge), np.int64(0)
    for line in lines:
        state = 48271 * (line + 1) % 2147483647  # its own, so that threads change nothing
        count = np.int64(0)  # a literal would have numba compile the helpers twice
        for place in range(starts[line], starts[line + 1]):
            met = crossing[order[place]]
            if known[met]:
                for i in range(rank):
                    x[count, i] = other[met, i]
                y[count], weights[count] = values[order[place]], 1
                count += 1
        _solve(x, y, weights, count, ridge, system, own)
        (least, within), fits = _scored(x, y, count, own, limit, best), 1
        if within < count and count > rank + 1:
            for i in range(rank):
                own[i] = out[line, i]
            while True:
                loss, agreed = _scored(x, y, count, own, limit, misses)
                if loss < least:
                    least, within, best, misses = loss, agreed, misses, best
                if fits >= most or (1 - (within / count) ** (rank + 0.0)) ** (fits - 1.0) <= MISS:
                    break
                wanted = rank
                for e in range(count):  # Knuth's selection, with Lehmer's generator
                    state = state * 48271 % 2147483647
                    is_drawn = state % (count - e) < wanted
                    weights[e], wanted = is_drawn, wanted - is_drawn
                _solve(x, y, weights, count, ridge, system, own)
                fits += 1
            for _ in range(REWEIGHTINGS):
                for e in range(count):
                    weights[e] = 1 / (1 + best[e] / limit * (best[e] / limit))
                _solve(x, y, weights, count, ridge, system, own)
                _scored(x, y, count, own, limit, best)
            fits += REWEIGHTINGS
        for i in range(rank):
            out[line, i] = own[i]
        visits += fits * count
    return int(visits)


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
    longest, rank = other.shape
    most = MOST_SUBSETS * min(FULL_RANK / rank, 1.0) ** 2
    shapes = (longest, rank), (rank, rank), rank, *4 * [longest]
    given, visits = ((starts, order, crossing, values), other, known, ridge, limit, most), []

    def work(first: int, end: int) -> None:
        visits.append(_regress_lines(*given, lines[first:end], out, tuple(map(np.empty, shapes))))

    in_parallel(work, len(lines), len(lines) * rank**2 > THREADED_SYSTEMS)
    return int(sum(visits))
