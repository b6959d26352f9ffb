"""Problems that have a structure to declare to the solvers that can use it."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.points import Distances
from asvt_bench.operators import Operator, Sampling
from asvt_bench.problems.constructions import Construction, Drawn, Shape, quadratic_map

NEIGHBOURS_AT = 200  # points, at which the level of `sensors` is the radius
OBJECTS = 3  # that cross the field of view


def normal(shape: Shape, rng: Generator, is_complex: bool) -> np.ndarray:
    """Of variance 1."""
    if not is_complex:
        return rng.standard_normal(shape)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)


def _seen(mask: np.ndarray) -> Sampling:
    return Sampling.from_dense(np.where(mask, 0.0, np.nan))[0]


def _tones(share: float, shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    """A real signal has a cosine for each two of its rank, and an exponential at an odd one."""
    length, count, is_odd = shape[0], rank if is_complex else rank // 2, rank % 2 and not is_complex
    turns = rng.random(count) if is_complex else rng.uniform(0.02, 0.48, count)
    turns, phases = (np.append(own, [0] * is_odd) for own in (turns, rng.random(count)))
    exponents = 2j * math.pi * turns - rng.uniform(0.5, 2, len(turns)) / length
    tones = np.exp(np.outer(np.arange(length), exponents) + 2j * math.pi * phases)
    signal = tones @ rng.uniform(1, 2, (len(turns), 1))
    seen = rng.permutation(length) < _samples(share, shape, rank)
    return _seen(seen[:, None]), signal if is_complex else signal.real.copy(), slice(None)


def _samples(share: float, shape: Shape, rank: int) -> int:
    return round(share * math.prod(shape))


def tones(share: float) -> Construction:
    return Construction(
        partial(_tones, share), partial(_samples, share), False, form="signal", may_be_complex=True
    )


def _phase(each: float, shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    x, count = normal((shape[0], 1), rng, is_complex), _intensities(each, shape, rank)
    A = quadratic_map(normal((count, shape[0]), rng, is_complex))
    return A, LowRank(x, x.conj()), slice(None)


def _intensities(each: float, shape: Shape, rank: int) -> int:
    return min(round(each * shape[0]), math.prod(shape))


def phase(each: float) -> Construction:
    return Construction(
        partial(_phase, each), partial(_intensities, each), rank=1, may_be_complex=True
    )


def _radius(level: float, count: int) -> float:
    return min(level * math.sqrt(NEIGHBOURS_AT / count), 1)


def _sensors(level: float, shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    points = rng.random((shape[0], 2))
    truth = Distances(points, points).to_dense()
    return _seen(np.triu(truth < _radius(level, shape[0]), 1)), truth, slice(None)


def _near_pairs(level: float, shape: Shape, rank: int) -> int:
    r = _radius(level, shape[0])
    return round(math.comb(shape[0], 2) * (math.pi * r**2 - 8 / 3 * r**3 + r**4 / 2))


def sensors(level: float) -> Construction:
    return Construction(partial(_sensors, level), partial(_near_pairs, level), False, rank=2)


def _symmetric(share: float, shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    F = normal((shape[0], rank), rng, is_complex)
    truth = LowRank(F * (-1) ** np.arange(rank), F.conj())
    return _seen(rng.random(shape) < share), truth, slice(None)


def symmetric(share: float) -> Construction:
    return Construction(
        partial(_symmetric, share), partial(_samples, share), False, may_be_complex=True
    )


def _correlation(share: float, shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    F, own = rng.standard_normal((shape[0], rank)), np.eye(shape[0], dtype=bool)
    F /= np.sqrt(np.sum(F**2, axis=1) + rng.uniform(0.5, 2, shape[0]))[:, None]
    return _seen(own | (rng.random(shape) < share)), np.where(own, 1, F @ F.T), slice(None)


def correlation(share: float) -> Construction:
    return Construction(
        partial(_correlation, share), partial(_samples, share), False, scores_diagonal=False
    )


def with_objects(share: float, A: Operator, values: np.ndarray, rng: Generator) -> None:
    """A row is a pixel and a column a frame. Each object has one shade, and its own speed."""
    assert isinstance(A, Sampling)
    size = np.abs(values).std() + np.abs(values).mean()
    for _ in range(OBJECTS):
        speed, shade = rng.choice([-1, 1], 2) * rng.uniform(1, 2, 2)
        places = A.rows / A.shape[0] - speed * A.cols / A.shape[1] + rng.random()
        values[places % 1 < share / OBJECTS] = 2 * shade * size


def with_uniform(share: float, A: Operator, values: np.ndarray, rng: Generator) -> None:
    hit = rng.random(len(values)) < share
    values[hit] += 10 * values.std() * rng.uniform(-1, 1, hit.sum())
