"""The families that declare a structure, for the solvers that can use one. See docs/structure.md.

Each public function makes its family at a given level, which `name@level` sets.
"""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.points import Distances
from asvt_bench.problems.family import Construction, Drawn, Family, Shape
from asvt_bench.problems.ingredients import (
    chance_of_being_near,
    quadratic_map,
    sampling_from_mask,
    standard_normal,
)

# With so many points, the level of "sensors" is the radius itself. With more the radius shrinks,
# so that each point keeps about as many neighbours.
REFERENCE_POINTS = 200


def tones(share: float) -> Family:
    """Make the family of sums of damped tones, observed at a random share of their times."""

    def draw(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
        signal = _draw_signal(shape[0], rank, rng, is_complex)
        is_observed = rng.permutation(shape[0]) < _count_share(share, shape, rank)
        return Drawn(sampling_from_mask(is_observed[:, None]), signal)

    return Family(
        f"a signal of damped tones, {100 * share:g}% seen",
        construction=Construction(
            draw=draw,
            samples=partial(_count_share, share),
            has_general_map=False,
            form="signal",
            may_be_complex=True,
        ),
        declares={"structure": "hankel"},
    )


def _draw_signal(length: int, rank: int, rng: Generator, is_complex: bool) -> np.ndarray:
    """Draw a sum of damped tones, as one column, whose Hankel matrix has this rank.

    A real signal has a cosine for each two of its rank, and an exponential if the rank is odd.
    Frequencies and phases are in turns.
    """
    if is_complex:
        frequencies = rng.random(rank)
        phases = rng.random(rank)
    else:
        cosine_count, exponential_count = divmod(rank, 2)
        frequencies = np.r_[rng.uniform(0.02, 0.48, cosine_count), np.zeros(exponential_count)]
        phases = np.r_[rng.random(cosine_count), np.zeros(exponential_count)]
    decay_rates = rng.uniform(0.5, 2, len(frequencies)) / length
    exponents = 2j * math.pi * frequencies - decay_rates
    waves = np.exp(np.outer(np.arange(length), exponents) + 2j * math.pi * phases)
    amplitudes = rng.uniform(1, 2, (len(frequencies), 1))
    signal = waves @ amplitudes
    return signal if is_complex else signal.real.copy()


def phase(oversampling: float) -> Family:
    """Make phase retrieval: X = x x*, from `oversampling` intensities for each entry of x."""

    def count_intensities(shape: Shape, rank: int) -> int:
        return min(round(oversampling * shape[0]), math.prod(shape))

    def draw(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
        x = standard_normal((shape[0], 1), rng, is_complex)
        vectors = standard_normal((count_intensities(shape, rank), shape[0]), rng, is_complex)
        return Drawn(quadratic_map(vectors), LowRank(x, x.conj()))

    return Family(
        f"phase retrieval from {oversampling:g} n intensities",
        construction=Construction(
            draw=draw, samples=count_intensities, has_general_map=True, rank=1, may_be_complex=True
        ),
        declares={"structure": "psd"},
    )


def sensors(level: float) -> Family:
    """Make the family of distances in the unit square, observed once for each near pair."""

    def radius(point_count: int) -> float:
        return min(level * math.sqrt(REFERENCE_POINTS / point_count), 1)

    def count_near_pairs(shape: Shape, rank: int) -> int:
        return round(math.comb(shape[0], 2) * chance_of_being_near(radius(shape[0])))

    def draw(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
        points = rng.random((shape[0], 2))
        truth = Distances(points, points).to_dense()
        is_observed = np.triu(truth < radius(shape[0]), k=1)
        return Drawn(sampling_from_mask(is_observed), truth)

    return Family(
        f"distances in the unit square, seen under {level:g} sqrt({REFERENCE_POINTS} / n)",
        construction=Construction(
            draw=draw, samples=count_near_pairs, has_general_map=False, rank=2
        ),
        declares={"structure": "distances"},
    )


def symmetric(share: float) -> Family:
    """Make the family X = F S F*, where S is a diagonal of alternating signs."""

    def draw(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
        F = standard_normal((shape[0], rank), rng, is_complex)
        signs = (-1) ** np.arange(rank)
        is_observed = rng.random(shape) < share
        return Drawn(sampling_from_mask(is_observed), LowRank(F * signs, F.conj()))

    return Family(
        f"symmetric, indefinite, {100 * share:g}% seen",
        construction=Construction(
            draw=draw,
            samples=partial(_count_share, share),
            has_general_map=False,
            may_be_complex=True,
        ),
        declares={"structure": "symmetric"},
    )


def correlation(share: float) -> Family:
    """Make the family of a factor model's correlations: F F.T, but with ones on the diagonal."""

    def draw(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
        n = shape[0]
        F = rng.standard_normal((n, rank))
        variances = np.sum(F**2, axis=1) + rng.uniform(0.5, 2, n)  # common, and each row's own
        F /= np.sqrt(variances)[:, None]
        is_diagonal = np.eye(n, dtype=bool)
        is_observed = is_diagonal | (rng.random(shape) < share)
        return Drawn(sampling_from_mask(is_observed), np.where(is_diagonal, 1, F @ F.T))

    return Family(
        f"a low rank plus a diagonal that is not scored, {100 * share:g}% seen",
        construction=Construction(
            draw=draw,
            samples=partial(_count_share, share),
            has_general_map=False,
            scores_diagonal=False,
        ),
        declares={"structure": "psd"},
    )


def _count_share(share: float, shape: Shape, rank: int) -> int:
    """Count the samples that are this share of the entries."""
    return round(share * math.prod(shape))
