"""Kinds of made-up data on which a solver's estimate of its own error can go wrong.

Each function draws a matrix. Some take `shape` only as a scale, and say what they make of it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

Shape = tuple[int, int]

NOISE = 0.1  # its standard deviation, beside a signal's of 1
RANK = 3
UNRELATED_COUNT = 3  # rows or columns that share nothing with the rest
HOURS_A_DAY = 24


def _draw_signal(shape: Shape, strengths: np.ndarray, rng: Generator) -> np.ndarray:
    """Draw a matrix of variance 1, with a Gaussian component for each of the `strengths`."""
    left = rng.standard_normal((shape[0], len(strengths)))
    right = rng.standard_normal((shape[1], len(strengths)))
    return np.asarray((left * strengths) @ right.T / np.linalg.norm(strengths))


def _draw_symmetric_noise(size: int, rng: Generator) -> np.ndarray:
    upper = np.triu(rng.standard_normal((size, size)), 1)
    return np.asarray(upper + upper.T)


def draw_low_rank(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw a matrix of low rank, plus noise."""
    return _draw_signal(shape, np.ones(RANK), rng) + rng.normal(0, NOISE, shape)


def draw_decaying(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw a matrix of full rank, whose k-th component has the strength 1 / k."""
    return _draw_signal(shape, 1 / np.arange(1, min(shape) + 1), rng)


def draw_unrelated(axis: int, shape: Shape, rng: Generator) -> np.ndarray:
    """Draw a noisy matrix of low rank, in which a few rows (axis 0) or columns are pure noise."""
    matrix = draw_low_rank(shape, rng)
    view = matrix.T if axis == 1 else matrix
    chosen = rng.choice(len(view), UNRELATED_COUNT, replace=False)
    view[chosen] = rng.standard_normal(view[chosen].shape)
    return matrix


def draw_uneven_noise(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw a matrix of low rank, plus noise whose size differs by row and by column."""
    row_sizes = rng.lognormal(0, 0.5, shape[0])
    column_sizes = rng.lognormal(0, 0.5, shape[1])
    signal = _draw_signal(shape, np.ones(RANK), rng)
    return signal + np.outer(row_sizes, column_sizes) * rng.normal(0, NOISE, shape)


def draw_symmetric(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw a semidefinite matrix of low rank and side shape[1], plus symmetric noise."""
    size = shape[1]
    factor = rng.standard_normal((size, RANK))
    return np.asarray(factor @ factor.T / RANK**0.5 + NOISE * _draw_symmetric_noise(size, rng))


def draw_latencies(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw the distances of shape[1] points in a square, measured to a tenth, as latencies are."""
    size = shape[1]
    points = rng.random((size, 2))
    exact = np.linalg.norm(points[:, None] - points, axis=2)
    return np.asarray(exact * np.exp(NOISE * _draw_symmetric_noise(size, rng)))


def draw_mixed_units(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw a tall, narrow table whose columns differ in scale. Every third one is skewed."""
    width = shape[1] // 8
    values = draw_decaying((2 * shape[0], width), rng)
    values[:, ::3] = np.exp(values[:, ::3] / 2)
    column_scales = rng.lognormal(0, 2, width)
    return np.asarray(values * column_scales)


def draw_drifting(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw a panel whose units share two random walks, and each have one of their own."""
    steps = _draw_signal(shape, np.ones(2), rng) + rng.normal(0, 0.5, shape)
    levels = rng.normal(50, 10, (shape[0], 1))
    return np.asarray(levels + steps.cumsum(axis=1))


def draw_cycles(shape: Shape, rng: Generator) -> np.ndarray:
    """Draw hourly counts at a few sites, with a daily cycle, and some days busier than others."""
    sites = shape[0] // 12
    days = shape[1] // 4
    hours = np.arange(HOURS_A_DAY * days)
    phases = 2 * np.pi * hours / HOURS_A_DAY + rng.random((sites, 1))
    day_effects = np.repeat(rng.normal(0, 0.2, days), HOURS_A_DAY)
    site_effects = rng.normal(4, 0.5, (sites, 1))
    return rng.poisson(np.exp(site_effects + np.sin(phases) + day_effects)).astype(float)


class Simulation(NamedTuple):
    """A kind of simulated data, and the patterns of missing entries that suit it."""

    draw: Callable[[Shape, Generator], np.ndarray]
    patterns: tuple[str, ...]


_GENERAL_PATTERNS = ("random", "runs", "blocks", "dropout")
_SYMMETRIC_PATTERNS = ("random", "pairs", "paired_blocks")

SIMULATED = {
    "low_rank": Simulation(draw_low_rank, (*_GENERAL_PATTERNS, "sparse")),
    "decaying": Simulation(draw_decaying, (*_GENERAL_PATTERNS, "sparse")),
    "unrelated_rows": Simulation(partial(draw_unrelated, 0), (*_GENERAL_PATTERNS, "sparse")),
    "unrelated_columns": Simulation(partial(draw_unrelated, 1), (*_GENERAL_PATTERNS, "sparse")),
    "uneven_noise": Simulation(draw_uneven_noise, (*_GENERAL_PATTERNS, "sparse")),
    "symmetric": Simulation(draw_symmetric, _SYMMETRIC_PATTERNS),
    "latencies": Simulation(draw_latencies, (*_SYMMETRIC_PATTERNS, "far_pairs")),
    "mixed_units": Simulation(draw_mixed_units, ("random", "dependent", "blocks")),
    "drifting": Simulation(draw_drifting, (*_GENERAL_PATTERNS, "periods")),
    "cycles": Simulation(draw_cycles, (*_GENERAL_PATTERNS, "periods")),
}
