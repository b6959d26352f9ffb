"""Kinds of made-up data on which an estimated error can go wrong."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

Shape = tuple[int, int]
NOISE, UNRELATED = 0.1, 3


def _product(shape: Shape, strengths: np.ndarray, rng: Generator) -> np.ndarray:
    """Its entries have variance 1."""
    left, right = (rng.standard_normal((n, len(strengths))) for n in shape)
    return np.asarray(left * strengths @ right.T / np.linalg.norm(strengths))


def low_rank(shape: Shape, rng: Generator) -> np.ndarray:
    return _product(shape, np.ones(3), rng) + rng.normal(0, NOISE, shape)


def decaying(shape: Shape, rng: Generator) -> np.ndarray:
    return _product(shape, 1 / np.arange(1, min(shape) + 1), rng)


def unrelated(side: int, shape: Shape, rng: Generator) -> np.ndarray:
    """A low rank, but for a few rows (side 0) or columns of the same size."""
    matrix = low_rank(shape, rng)
    lines = matrix.T if side else matrix
    odd = rng.choice(len(lines), UNRELATED, replace=False)
    lines[odd] = rng.standard_normal(lines[odd].shape)
    return matrix


def uneven_noise(shape: Shape, rng: Generator) -> np.ndarray:
    sizes = np.outer(*(rng.lognormal(0, 0.5, n) for n in shape))
    return _product(shape, np.ones(3), rng) + sizes * rng.normal(0, NOISE, shape)


def _mirrored_noise(size: int, rng: Generator) -> np.ndarray:
    upper = np.triu(rng.standard_normal((size, size)), 1)
    return np.asarray(upper + upper.T)


def symmetric(shape: Shape, rng: Generator) -> np.ndarray:
    factor = rng.standard_normal((shape[1], 3))
    return np.asarray(factor @ factor.T / 3**0.5 + NOISE * _mirrored_noise(shape[1], rng))


def distances(shape: Shape, rng: Generator) -> np.ndarray:
    """Between points in a square, measured to a tenth, as a network's latencies are."""
    points = rng.random((shape[1], 2))
    exact = np.linalg.norm(points[:, None] - points, axis=2)
    return np.asarray(exact * np.exp(NOISE * _mirrored_noise(shape[1], rng)))


def mixed_units(shape: Shape, rng: Generator) -> np.ndarray:
    """A narrow table, with every third column skewed."""
    width = shape[1] // 8
    values = decaying((2 * shape[0], width), rng)
    values[:, ::3] = np.exp(values[:, ::3] / 2)
    return np.asarray(values * rng.lognormal(0, 2, width))


def drifting(shape: Shape, rng: Generator) -> np.ndarray:
    """Units that share two random walks, and each have one of their own."""
    steps = _product(shape, np.ones(2), rng) + rng.normal(0, 0.5, shape)
    return np.asarray(rng.normal(50, 10, (shape[0], 1)) + steps.cumsum(axis=1))


def cycles(shape: Shape, rng: Generator) -> np.ndarray:
    """Counts at a few sites, with a daily cycle and busier days."""
    sites, days = shape[0] // 12, shape[1] // 4
    phases = 2 * np.pi * np.arange(24 * days) / 24 + rng.random((sites, 1))
    busy = np.repeat(rng.normal(0, 0.2, days), 24)
    return rng.poisson(np.exp(rng.normal(4, 0.5, (sites, 1)) + np.sin(phases) + busy)).astype(float)


ANY = ("random", "runs", "blocks", "dropout")
IN_PAIRS = ("random", "pairs", "paired_blocks")
SIMULATED: dict[str, tuple[Callable[[Shape, Generator], np.ndarray], tuple[str, ...]]] = {
    "low_rank": (low_rank, (*ANY, "sparse")),
    "decaying": (decaying, (*ANY, "sparse")),
    "unrelated_rows": (partial(unrelated, 0), (*ANY, "sparse")),
    "unrelated_columns": (partial(unrelated, 1), (*ANY, "sparse")),
    "uneven_noise": (uneven_noise, (*ANY, "sparse")),
    "symmetric": (symmetric, IN_PAIRS),
    "latencies": (distances, (*IN_PAIRS, "far_pairs")),
    "mixed_units": (mixed_units, ("random", "dependent", "blocks")),
    "drifting": (drifting, (*ANY, "periods")),
    "cycles": (cycles, (*ANY, "periods")),
}
"""Each with the patterns of missing entries that suit it."""
