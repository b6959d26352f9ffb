"""Finding, among true outliers, a block of a few rows and columns with an effect of rank one.

Such a block is data. It shows in three ways: all its samples are outliers, their residuals are
alike, and they have rank one, so that both diagonals of any rectangle have the same product.
Blocks are grown from seeds, and the one that chance explains least is taken. See "A block among
true outliers" in docs/asvt_auto.md.

Pairs are indexed by axis: 0 for the rows, and 1 for the columns.
"""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.auto.factored.block_seeds import find_seeds
from asvt_bench.auto.factored.dense_blocks import log_chance_of_block
from asvt_bench.operators import Sampling

Members = list[np.ndarray]  # a mask of a block's rows, and a mask of its columns

BLOCK_SIGNIFICANCE = 1e-3  # the probability under which outliers have not made a block by chance
# A row joins a block if this share of its samples there are outliers. On the rest, the block's
# effect may be small.
MIN_OUTLIER_SHARE = 0.75
FURTHER_WIDENINGS = 3  # that are tried after the least likely block so far
FITTING_ROUNDS = 3  # over the block's rows and then its columns
RECTANGLE_DRAWS = 2000  # of four outliers, to learn how often they have rank one by chance


@dataclass(frozen=True)
class Outliers:
    """The outliers of a fit. Each array has a value for each of them."""

    A: Sampling
    places: tuple[np.ndarray, np.ndarray]
    """Their rows and columns."""
    residuals: np.ndarray
    tolerances: np.ndarray
    """How far noise may have moved each residual."""
    fitted: np.ndarray
    """The fit's values at their places."""

    def count_across(self, axis: int, crossing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Count each row's outliers, and its samples, in the columns that `crossing` marks.

        That is for `axis` 0. For 1, rows and columns change places.
        """
        is_counted = crossing[self.places[1 - axis]]
        hits = np.bincount(self.places[axis], weights=is_counted, minlength=self.A.shape[axis])
        return hits, self.A.pattern.count_within(axis, crossing)

    def mark_within(self, members: Members) -> np.ndarray:
        """Mark the outliers that lie in the block of these rows and columns."""
        rows, cols = self.places
        return np.asarray(members[0][rows] & members[1][cols])


@dataclass(frozen=True)
class Block:
    """Some rows and columns, with the effect of rank one that was fitted to their outliers."""

    members: Members
    """Masks of its rows and of its columns."""
    factors: list[np.ndarray]
    """The effect is their outer product. They are zero where it is not known."""
    support: list[np.ndarray]
    """For each row, and each column, the number of outliers that bear out its factor."""
    is_in_block: np.ndarray
    """Marks the outliers that lie in the block."""
    is_explained: np.ndarray
    """Marks those of them whose residuals are the effect alone."""


def find_block(outliers: Outliers) -> Block | None:
    """Find the block that chance explains least. Return None if chance could explain them all."""
    best = None
    least_log_chance = math.log(BLOCK_SIGNIFICANCE)
    rows, cols = outliers.places
    for seed in find_seeds(outliers.A, rows, cols, outliers.residuals, outliers.tolerances):
        if best is not None and best.is_explained[seed].all():
            continue
        members, log_chance = _grow_block(outliers, seed)
        block = _fit_effect(outliers, seed, members)
        log_chance += _log_chance_of_rank_one(outliers, block)
        if log_chance < least_log_chance:
            best = block
            least_log_chance = log_chance
    return best


def _grow_block(outliers: Outliers, seed: np.ndarray) -> tuple[Members, float]:
    """Widen a seed, the outliers that two rows have in common columns, step by step.

    Return the block on the way that chance explains least, and the logarithm of its probability.
    """
    members: Members | None = [
        np.isin(np.arange(outliers.A.shape[axis]), outliers.places[axis][seed]) for axis in (0, 1)
    ]
    best: Members = []
    least_log_chance = math.inf
    steps_since_best = 0
    while members is not None and steps_since_best < FURTHER_WIDENINGS:
        log_chance = _log_chance_of_cluster(outliers, members)
        if log_chance < least_log_chance:
            best = members
            least_log_chance = log_chance
            steps_since_best = 0
        else:
            steps_since_best += 1
        members = _widen_block(outliers, members)
    return best, least_log_chance


def _log_chance_of_cluster(outliers: Outliers, members: Members) -> float:
    """Bound the log-probability that random outliers fill some such block, and are so alike."""
    A = outliers.A
    is_member_row, is_member_col = members
    residuals = outliers.residuals
    in_block = residuals[outliers.mark_within(members)]
    hits = len(in_block)
    log_chance_of_places = log_chance_of_block(
        A,
        (int(is_member_row.sum()), int(is_member_col.sum())),
        samples=int(A.pattern.count_within(0, is_member_col)[is_member_row].sum()),
        hits=hits,
        outlier_count=len(residuals),
    )
    share_alike = np.mean((in_block.min() <= residuals) & (residuals <= in_block.max()))
    log_chance_of_likeness = math.log(hits) + (hits - 1) * math.log(share_alike)
    return log_chance_of_places + min(log_chance_of_likeness, 0)


def _widen_block(outliers: Outliers, members: Members) -> Members | None:
    """Add the rows, or else the columns, with two outliers across the block and hardly an inlier.

    Failing that, look at those whose only sample there is an outlier, and add the one whose
    residual is most like the block's. Return None if there is none.
    """
    is_lone_outlier = np.zeros(len(outliers.residuals), bool)
    for axis in (0, 1):
        crossing = members[1 - axis]
        hits, samples = outliers.count_across(axis, crossing)
        may_join = (hits >= MIN_OUTLIER_SHARE * samples) & ~members[axis]
        joins = may_join & (hits > 1)
        if joins.any():
            wider = list(members)
            wider[axis] = members[axis] | joins
            return wider
        is_lone_outlier |= may_join[outliers.places[axis]] & crossing[outliers.places[1 - axis]]

    candidates = np.flatnonzero(is_lone_outlier)
    if not len(candidates):
        return None
    usual = np.median(outliers.residuals[outliers.mark_within(members)])
    closest = candidates[np.abs(outliers.residuals[candidates] - usual).argmin()]
    wider = [mask.copy() for mask in members]
    for axis in (0, 1):
        wider[axis][outliers.places[axis][closest]] = True
    return wider


def _fit_effect(outliers: Outliers, seed: np.ndarray, members: Members) -> Block:
    """Fit an effect of rank one to the block's outliers, outwards from the seed's rectangle."""
    shape = outliers.A.shape
    rows, cols = outliers.places
    is_in_block = outliers.mark_within(members)
    factors = [np.zeros(length) for length in shape]
    upper_corners = seed[0, :2]
    factors[1][cols[upper_corners]] = outliers.residuals[upper_corners]
    for _ in range(FITTING_ROUNDS):
        for axis in (0, 1):
            factors[axis] = _refit_factor(outliers, members, factors, axis)

    misfits = np.abs(outliers.residuals - factors[0][rows] * factors[1][cols])
    is_explained = is_in_block & (misfits < outliers.tolerances)
    if is_explained.sum() <= _count_unknowns(factors):
        # With no rectangle closed, any values would have fitted.
        factors = [0 * factor for factor in factors]
        is_explained[:] = False
    support = [
        np.bincount(outliers.places[axis], weights=is_explained, minlength=shape[axis])
        for axis in (0, 1)
    ]
    return Block(members, factors, support, is_in_block, is_explained)


def _refit_factor(
    outliers: Outliers, members: Members, factors: list[np.ndarray], axis: int
) -> np.ndarray:
    """Return each row's (axis 0) or column's factor, refitted to the factors that it crosses.

    It is the median ratio of its residuals to those, since a true outlier may lie in the block.
    """
    factor = factors[axis].copy()
    crossed_factors = factors[1 - axis][outliers.places[1 - axis]]
    is_usable = outliers.mark_within(members) & (crossed_factors != 0)
    for index in np.flatnonzero(members[axis]):
        is_used = is_usable & (outliers.places[axis] == index)
        ratios = np.sort(outliers.residuals[is_used] / crossed_factors[is_used])
        if not len(ratios):
            continue
        # Of two middle ratios, take the one whose size is more like the other factors'.
        middles = ratios[[(len(ratios) - 1) // 2, len(ratios) // 2]]
        usual_size = np.abs(factor).sum() / max(np.count_nonzero(factor), 1)
        factor[index] = middles[np.abs(np.abs(middles) - usual_size).argmin()]
    return factor


def _count_unknowns(factors: list[np.ndarray]) -> int:
    """Count the degrees of freedom of an outer product: its factors' non-zeros, less one scale."""
    return int(np.count_nonzero(factors[0]) + np.count_nonzero(factors[1]) - 1)


def _log_chance_of_rank_one(outliers: Outliers, block: Block) -> float:
    """Estimate the log-probability that random outliers fit an effect of rank one so well.

    Each explained outlier beyond the effect's unknowns has closed a rectangle.
    """
    unknowns = _count_unknowns(block.factors)
    residuals = outliers.residuals[block.is_explained]
    if len(residuals) <= max(unknowns, 0):
        return 0.0
    relative_noise = float(np.median(outliers.tolerances[block.is_explained] / np.abs(residuals)))
    # Typos by one factor have rank one too, in a matrix of rank one.
    fit_ratios = outliers.fitted[block.is_explained] / residuals
    if np.ptp(fit_ratios) < 2 * relative_noise * np.abs(fit_ratios).max():
        return 0.0
    closed_rectangles = len(residuals) - unknowns
    return closed_rectangles * math.log(_chance_of_rectangle(outliers.residuals, relative_noise))


def _chance_of_rectangle(residuals: np.ndarray, relative_noise: float) -> float:
    """Estimate how often four of these residuals, as [[a, b], [c, d]], have rank one by chance.

    It is found by drawing them, since outliers of one size, or of a few, often have rank one.
    """
    a, b, c, d = np.random.default_rng(0).choice(residuals, (4, RECTANGLE_DRAWS))
    # A real rectangle has four different cells, so leave out draws that take one twice.
    is_repeat = (a == b) | (a == c)
    has_rank_one = np.abs(a * d / (b * c) - 1)[~is_repeat] < relative_noise
    if not len(has_rank_one):
        return 1.0
    # The draws may hold no hit, but any ratio falls that near to 1 about this often.
    chance = max(has_rank_one.mean(), relative_noise)
    return float(min(chance, 1))
