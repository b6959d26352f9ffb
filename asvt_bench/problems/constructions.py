"""Low-rank matrices that are made together with their measurements, and that any solver can try.

These are the families "distances", "hankel" and "quadratic". Each has a function that draws a
problem, and one that gives its expected number of measurements.
"""

import math

import numpy as np
import scipy.sparse
from numpy.random import Generator

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import General
from asvt_bench.problems.family import Construction, Drawn, Shape
from asvt_bench.problems.ingredients import chance_of_being_near, quadratic_map, sampling_from_mask

NEAR_RADIUS = 0.3  # in the unit square: the distances up to this are observed
KNOWN_SHARE = 0.4  # of a Hankel matrix's distinct values
QUADRATIC_OVERSAMPLING = 2.2  # measurements for each degree of freedom


def _draw_squared_distances(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    """Draw points in the unit square, and observe the squared distances between near ones."""
    points = rng.random((shape[0], 2))
    # |x - y|^2 = |x|^2 + |y|^2 - 2 x.y, which has rank 4 in the plane.
    squares = np.sum(points**2, axis=1)
    ones = np.ones(shape[0])
    truth = LowRank(np.c_[squares, ones, points], np.c_[ones, squares, -2 * points])
    is_near = truth.to_dense() < NEAR_RADIUS**2
    return Drawn(sampling_from_mask(is_near | is_near.T), truth)


def _count_near_entries(shape: Shape, rank: int) -> int:
    """Count each point with itself, and with the others that are expected near it."""
    n = shape[0]
    return round(n * (1 + (n - 1) * chance_of_being_near(NEAR_RADIUS)))


def _draw_hankel(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    """Draw X[i, j] = h(i + j), and measure some values of h.

    The remaining measurements are all zero: they say that X is constant along its anti-diagonals.
    """
    truth = _draw_hankel_matrix(shape, rank, rng)
    entry_count = math.prod(shape)
    index = np.arange(entry_count).reshape(shape, order="F")  # of each entry, in vec(X)
    selectors = scipy.sparse.eye_array(entry_count, format="csr")  # row e measures entry e
    one_of_each_value = np.r_[index[:, 0], index[-1, 1:]]  # the first column and the last row
    known = rng.choice(one_of_each_value, _count_known_values(shape), replace=False)
    equalities = selectors[index[1:, :-1].ravel()] - selectors[index[:-1, 1:].ravel()]
    A = General(scipy.sparse.vstack((selectors[known], equalities), "csr"), shape)
    return Drawn(A, truth, readings=slice(len(known)))


def _draw_hankel_matrix(shape: Shape, rank: int, rng: Generator) -> LowRank:
    """Draw h as a damped cosine for each two of the rank, and an exponential if the rank is odd."""
    n1, n2 = shape
    length = n1 + n2 - 1
    cosine_count, exponential_count = divmod(rank, 2)
    angles = np.r_[rng.uniform(0.05, 0.95, cosine_count) * math.pi, np.zeros(exponential_count)]
    decay_rates = rng.uniform(0.5, 2, len(angles)) / length
    poles = np.exp(1j * angles - decay_rates)
    phase_turns = rng.random(len(angles))
    phase_turns[cosine_count:] = 0
    phases = np.exp(2j * math.pi * phase_turns)

    # h(i + j) is the real part of the sum of phase * pole^i * pole^j.
    left = phases * poles ** np.arange(n1)[:, None]
    right = poles ** np.arange(n2)[:, None]
    return LowRank(
        np.c_[left.real, -left.imag[:, :cosine_count]],
        np.c_[right.real, right.imag[:, :cosine_count]],
    )


def _count_known_values(shape: Shape) -> int:
    return math.ceil(KNOWN_SHARE * (sum(shape) - 1))


def _count_hankel_measurements(shape: Shape, rank: int) -> int:
    """Count the known values, and the equalities between neighbours on an anti-diagonal."""
    n1, n2 = shape
    return _count_known_values(shape) + (n1 - 1) * (n2 - 1)


def _draw_quadratic(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    """Draw X = F F.T, and measure a.T X a for Gaussian vectors a."""
    factor = rng.standard_normal((shape[0], rank))
    vectors = rng.standard_normal((_count_quadratic_measurements(shape, rank), shape[0]))
    return Drawn(quadratic_map(vectors), LowRank(factor, factor))


def _count_quadratic_measurements(shape: Shape, rank: int) -> int:
    return min(round(QUADRATIC_OVERSAMPLING * rank * (sum(shape) - rank)), math.prod(shape))


DISTANCES = Construction(
    draw=_draw_squared_distances, samples=_count_near_entries, has_general_map=False, rank=4
)
HANKEL = Construction(
    draw=_draw_hankel, samples=_count_hankel_measurements, has_general_map=True, form="any"
)
QUADRATIC = Construction(
    draw=_draw_quadratic, samples=_count_quadratic_measurements, has_general_map=True
)
