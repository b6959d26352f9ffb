"""Finds, among outliers, a block of a few rows and columns that has an effect of its own.

Such a block is data. It shows in three ways: all its observed cells are outliers, their residuals
are alike, and they have rank one, so that both diagonals of any rectangle have the same product.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.factored.outliers import log_chance_of_block
from asvt_bench.operators import Sampling

UNLIKELY = 1e-3  # that outliers should make such a block by chance
MOST_SEEDS = 20  # pairs of rows from which a block is grown
MOSTLY = 0.75  # of a row's or column's cells in a block: the others' effect may be slight
FURTHER_LINES = 3  # further rows and columns that are tried after the least likely block
DRAWS = 2000  # of four outliers, to learn how often they have rank one by chance


@dataclass(frozen=True)
class Outliers:
    A: Sampling
    places: tuple[np.ndarray, np.ndarray]
    """Their rows and columns."""
    residuals: np.ndarray
    tolerances: np.ndarray
    """How far noise may have moved each residual."""
    fitted: np.ndarray

    def count_in(self, side: int, crossing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's (side 0) or column's outliers and samples, within the marked other lines."""
        lines = self.places
        hits = np.bincount(lines[side], crossing[lines[1 - side]], self.A.shape[side])
        return hits, self.A.pattern.overlaps(side, crossing)


@dataclass(frozen=True)
class Block:
    lines: list[np.ndarray]
    """Marks its rows, and its columns."""
    factors: list[np.ndarray]
    """Those of its effect. They are zero where that is not known."""
    support: list[np.ndarray]
    """The cells that bear out each row's and column's factor."""
    inside: np.ndarray
    explained: np.ndarray
    """Both mark outliers: those in it, and those of them that are its effect alone."""


def _seeds(outliers: Outliers) -> Iterator[np.ndarray]:
    """The outliers of two rows in their shared columns, for the pairs of rows that share most.

    The first two columns are those whose residuals come closest to rank one.
    """
    rows, cols = outliers.places
    order = np.lexsort((rows, cols))
    counts = np.bincount(cols)
    if counts @ (counts - 1) / 2 > max(outliers.A.size, 10_000):  # then chance makes too many
        return
    pairs = []
    for step in range(1, counts.max()):
        upper, lower = order[:-step], order[step:]
        pairs.append(np.column_stack((upper, lower))[cols[upper] == cols[lower]])
    if not pairs:
        return
    upper, lower = np.concatenate(pairs).T
    ratios = outliers.residuals[upper] / outliers.residuals[lower]
    slack = outliers.tolerances / np.abs(outliers.residuals)
    row_pairs = rows[upper].astype(np.int64) * outliers.A.shape[0] + rows[lower]
    order = np.lexsort((ratios, row_pairs))
    upper, lower, ratios, row_pairs = upper[order], lower[order], ratios[order], row_pairs[order]
    firsts = np.flatnonzero(row_pairs[:-1] == row_pairs[1:])
    allowed = (slack[upper] + slack[lower])[firsts] + (slack[upper] + slack[lower])[firsts + 1]
    gaps = np.abs(ratios[firsts] / ratios[firsts + 1] - 1) / allowed
    starts = np.searchsorted(row_pairs, row_pairs[firsts])
    shared = np.searchsorted(row_pairs, row_pairs[firsts], "right") - starts
    is_positive = outliers.residuals > 0
    has_one_sign = (ratios[firsts] > 0) & (ratios[firsts + 1] > 0)
    has_one_sign &= is_positive[upper[firsts]] == is_positive[upper[firsts + 1]]
    promise = shared + 2 * (gaps < 1) + has_one_sign - np.minimum(gaps, 1) / 2
    for place in np.argsort(-promise)[:MOST_SEEDS]:
        if promise[place] > 2:
            first = firsts[place]
            columns = np.r_[first, first + 1, starts[place] + np.arange(shared[place])]
            yield np.array([upper[columns], lower[columns]])


def _inside(outliers: Outliers, lines: list[np.ndarray]) -> np.ndarray:
    return np.asarray(lines[0][outliers.places[0]] & lines[1][outliers.places[1]])


def _log_chance_of_place(outliers: Outliers, lines: list[np.ndarray]) -> float:
    """That random outliers should fill some such block, and be so alike."""
    A, residuals = outliers.A, outliers.residuals
    inside = residuals[_inside(outliers, lines)]
    shape = [int(marks.sum()) for marks in lines]
    samples = int(A.pattern.overlaps(0, lines[1])[lines[0]].sum())
    chance = log_chance_of_block(A, shape, samples, len(inside), len(residuals))
    share_alike = np.mean((inside.min() <= residuals) & (residuals <= inside.max()))
    return chance + min(math.log(len(inside)) + (len(inside) - 1) * math.log(share_alike), 0)


def _widen(outliers: Outliers, lines: list[np.ndarray]) -> list[np.ndarray] | None:
    """By each row or column that has two outliers across the block, and hardly an inlier.

    Failing that, by the one whose only sample there is most like the block's.
    """
    is_single = []
    for side in (0, 1):
        hits, samples = outliers.count_in(side, lines[1 - side])
        may_join = (hits >= MOSTLY * samples) & ~lines[side]
        if (may_join & (hits > 1)).any():
            wider = list(lines)
            wider[side] = lines[side] | (may_join & (hits > 1))
            return wider
        is_single.append(
            may_join[outliers.places[side]] & lines[1 - side][outliers.places[1 - side]]
        )
    singles = np.flatnonzero(is_single[0] | is_single[1])
    if not len(singles):
        return None
    usual = np.median(outliers.residuals[_inside(outliers, lines)])
    cell = singles[np.abs(outliers.residuals[singles] - usual).argmin()]
    wider = [marks.copy() for marks in lines]
    wider[0][outliers.places[0][cell]] = wider[1][outliers.places[1][cell]] = True
    return wider


def _grow(outliers: Outliers, seed: np.ndarray) -> tuple[list[np.ndarray], float]:
    """The least likely block on the way, and its log-chance."""
    lines: list[np.ndarray] | None = [
        np.isin(np.arange(n), places[seed])
        for n, places in zip(outliers.A.shape, outliers.places, strict=True)
    ]
    best, least, idle = [], math.inf, 0
    while lines is not None and idle < FURTHER_LINES:
        chance, idle = _log_chance_of_place(outliers, lines), idle + 1
        if chance < least:
            best, least, idle = lines, chance, 0
        lines = _widen(outliers, lines)
    return best, least


def _fit_block(outliers: Outliers, seed: np.ndarray, lines: list[np.ndarray]) -> Block:
    """By medians, outwards from the seed's first rectangle: a true outlier may lie in the block."""
    A, places, inside = outliers.A, outliers.places, _inside(outliers, lines)
    factors = [np.zeros(n) for n in A.shape]
    factors[1][places[1][seed[0, :2]]] = outliers.residuals[seed[0, :2]]
    for side in (0, 1) * 3:
        crossing = factors[1 - side][places[1 - side]]
        for line in np.flatnonzero(lines[side]):
            known = inside & (places[side] == line) & (crossing != 0)
            ratios = np.sort(outliers.residuals[known] / crossing[known])
            if len(ratios):  # of two middle ones, that which is like the other rows' or columns'
                middle = ratios[[(len(ratios) - 1) // 2, len(ratios) // 2]]
                usual = np.abs(factors[side]).sum() / max(np.count_nonzero(factors[side]), 1)
                factors[side][line] = middle[np.abs(np.abs(middle) - usual).argmin()]
    misfits = np.abs(outliers.residuals - factors[0][places[0]] * factors[1][places[1]])
    explained = inside & (misfits < outliers.tolerances)
    support = [np.bincount(places[side], explained, A.shape[side]) for side in (0, 1)]
    if explained.sum() < np.count_nonzero(factors[0]) + np.count_nonzero(factors[1]):
        # With no rectangle closed, any values would have fitted.
        factors, support = [0 * own for own in factors], [0 * own for own in support]
        explained[:] = False
    return Block(lines, factors, support, inside, explained)


def _log_chance_of_values(outliers: Outliers, block: Block) -> float:
    """Each explained cell beyond the factors' unknowns has closed a rectangle."""
    unknowns = sum(map(np.count_nonzero, block.factors)) - 1
    residuals = outliers.residuals[block.explained]
    if len(residuals) <= max(unknowns, 0):
        return 0.0
    slack = float(np.median(outliers.tolerances[block.explained] / np.abs(residuals)))
    shares = outliers.fitted[block.explained] / residuals
    if np.ptp(shares) < 2 * slack * np.abs(shares).max():  # typos in a matrix of rank one
        return 0.0
    # Outliers of one size, or of a few, have rank one often.
    a, b, c, d = np.random.default_rng(0).choice(outliers.residuals, (4, DRAWS))
    is_by_repeat = (a == b) | (a == c)
    matches = np.abs(a * d / (b * c) - 1)[~is_by_repeat] < slack
    chance = min(max(matches.mean() if len(matches) else 1, slack), 1)
    return (len(residuals) - unknowns) * math.log(chance)


def find_block(outliers: Outliers) -> Block | None:
    """The least likely one, if it is too unlikely for chance."""
    best, least = None, math.log(UNLIKELY)
    for seed in _seeds(outliers):
        if best is not None and best.explained[seed].all():
            continue
        lines, chance = _grow(outliers, seed)
        block = _fit_block(outliers, seed, lines)
        chance += _log_chance_of_values(outliers, block)
        if chance < least:
            best, least = block, chance
    return best
