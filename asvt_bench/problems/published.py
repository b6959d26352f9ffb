"""The random problems of published tables that no built-in family draws.

Each is a function such as a user would write, with a file of its name in conf/problem.
"""

import math

import numpy as np
from numpy.random import Generator

from asvt_bench.errors import number
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.problems.family import Factors, Shape

Robust = tuple[Factors, np.ndarray]
"""The true factors, and the whole matrix with its outliers."""


def rpca_signs(shape: Shape, rank: int, rng: Generator, *, outliers: float) -> Robust:
    """Draw factors of variance 1 / n, and add -1 or 1 to the share `outliers` of the entries.

    This is the problem of Candès, Li, Ma and Wright (2011).
    """
    L, R = _draw_factors(shape, rank, rng)
    L /= math.sqrt(shape[0])
    R /= math.sqrt(shape[1])
    data = L @ R.T
    struck = _choose_entries(shape, outliers, rng)
    data.reshape(-1)[struck] += rng.choice([-1, 1], len(struck))
    return (L, R), data


def rpca_uniform(
    shape: Shape, rank: int, rng: Generator, *, outliers: float, amplitude: float
) -> Robust:
    """Add numbers that are uniform within `amplitude` of zero to a share of the entries.

    This is the problem of Lin, Ganesh, Wright, Wu, Chen and Ma (2009).
    """
    L, R = _draw_factors(shape, rank, rng)
    data = L @ R.T
    _add_uniform_outliers(data, outliers, amplitude, rng)
    return (L, R), data


def rpca_relative(
    shape: Shape, rank: int, rng: Generator, *, outliers: float, scale: float
) -> tuple[Factors, np.ndarray, dict[str, float]]:
    """Add uniform outliers of up to `scale` times the mean size of the true entries.

    This is the problem of Cai, Cai and Wei (2019), who tell their solver the true incoherence.
    """
    L, R = _draw_factors(shape, rank, rng)
    data = L @ R.T
    _add_uniform_outliers(data, outliers, scale * float(np.abs(data).mean()), rng)
    incoherence = max(_measure_incoherence(L), _measure_incoherence(R))
    return (L, R), data, {"incoherence": incoherence}


def linear_spectrum(
    shape: Shape, rank: int, rng: Generator, *, ratio: float, condition: float
) -> tuple[Factors, np.ndarray]:
    """Draw singular values that fall evenly by `condition`, and see each entry by chance.

    This is the problem of Table 3 of Keshavan and Oh (2009).
    """
    L, R = _draw_factors(shape, rank, rng)
    singular_values = math.sqrt(math.prod(shape)) * np.linspace(1, 1 / condition, rank)
    truth = LowRank(np.linalg.qr(L).Q * singular_values, np.linalg.qr(R).Q)
    is_observed = rng.random(shape) < ratio
    return (truth.left, truth.right), np.where(is_observed, truth.to_dense(), np.nan)


def _draw_factors(shape: Shape, rank: int, rng: Generator) -> Factors:
    return rng.standard_normal((shape[0], rank)), rng.standard_normal((shape[1], rank))


def _choose_entries(shape: Shape, share: float, rng: Generator) -> np.ndarray:
    """Draw exactly that share of the entries, as flat indices."""
    number("outliers", share, zero_ok=True, most=1)
    count = math.prod(shape)
    return rng.choice(count, round(share * count), replace=False)


def _add_uniform_outliers(data: np.ndarray, share: float, amplitude: float, rng: Generator) -> None:
    struck = _choose_entries(data.shape, share, rng)
    data.reshape(-1)[struck] += rng.uniform(-amplitude, amplitude, len(struck))


def _measure_incoherence(factor: np.ndarray) -> float:
    """Return n / r times the largest squared row norm of the factor's orthonormal basis."""
    n, rank = factor.shape
    basis = np.linalg.qr(factor).Q
    return float(n / rank * np.sum(basis**2, axis=1).max())
