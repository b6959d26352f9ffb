"""Problems whose matrix and measurements are made together."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.sparse
from numpy.random import Generator
from scipy.sparse.linalg import LinearOperator

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import General, Operator, Sampling

Shape = tuple[int, int]
NEAR = 0.3  # in the unit square
KNOWN_VALUES = 0.4  # of a Hankel matrix's distinct ones
QUADRATIC_SAMPLES = 2.2  # times d_r
Drawn = tuple[Operator, LowRank | np.ndarray, slice]
"""The map, the matrix, and the measurements that are readings rather than constraints."""


@dataclass(frozen=True)
class Construction:
    draw: Callable[[Shape, int, Generator, bool], Drawn]
    samples: Callable[[Shape, int], int]
    """Their expected count."""
    general: bool = True
    form: Literal["square", "any", "signal"] = "square"
    rank: int | None = None
    """None: any."""
    may_be_complex: bool = False
    scores_diagonal: bool = True

    def shape_for(self, shape: Shape) -> Shape:
        forms = {"square": (min(shape),) * 2, "any": shape, "signal": (max(shape), 1)}
        return forms[self.form]


def _distances(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    points = rng.random((shape[0], 2))
    squares, ones = np.sum(points**2, axis=1), np.ones(shape[0])
    truth = LowRank(np.c_[squares, ones, points], np.c_[ones, squares, -2 * points])
    near = truth.to_dense() < NEAR**2
    return Sampling.from_dense(np.where(near | near.T, 0.0, np.nan))[0], truth, slice(None)


def _near_pairs(shape: Shape, rank: int) -> int:
    chance = math.pi * NEAR**2 - 8 / 3 * NEAR**3 + NEAR**4 / 2
    return round(shape[0] * (1 + (shape[0] - 1) * chance))


def _known_values(shape: Shape) -> int:
    return math.ceil(KNOWN_VALUES * (sum(shape) - 1))


def _hankel(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    """X[i, j] = h(i + j), for h a sum of damped cosines, and of an exponential at an odd rank."""
    (n1, n2), pairs, length = shape, rank // 2, sum(shape) - 1
    angles = np.r_[rng.uniform(0.05, 0.95, pairs) * math.pi, np.zeros(rank % 2)]
    poles = np.exp(1j * angles - rng.uniform(0.5, 2, len(angles)) / length)
    phases = np.exp(2j * math.pi * rng.random(len(angles)) * (angles > 0))
    left, right = phases * poles ** np.arange(n1)[:, None], poles ** np.arange(n2)[:, None]
    truth = LowRank(
        np.c_[left.real, -left.imag[:, :pairs]], np.c_[right.real, right.imag[:, :pairs]]
    )
    cells = np.arange(n1 * n2).reshape(shape, order="F")
    pick = scipy.sparse.eye_array(n1 * n2, format="csr")
    known = rng.choice(np.r_[cells[:, 0], cells[-1, 1:]], _known_values(shape), replace=False)
    equal = pick[cells[1:, :-1].ravel()] - pick[cells[:-1, 1:].ravel()]
    return (
        General(scipy.sparse.vstack((pick[known], equal), "csr"), shape),
        truth,
        slice(len(known)),
    )


def _hankel_rows(shape: Shape, rank: int) -> int:
    return _known_values(shape) + (shape[0] - 1) * (shape[1] - 1)


def _quadratic(shape: Shape, rank: int, rng: Generator, is_complex: bool) -> Drawn:
    factor = rng.standard_normal((shape[0], rank))
    a = rng.standard_normal((_quadratic_rows(shape, rank), shape[0]))
    return quadratic_map(a), LowRank(factor, factor), slice(None)


def quadratic_map(a: np.ndarray) -> General:
    """X to each row's a X a*."""
    n, conjugate = a.shape[1], a.conj()
    measure = LinearOperator(
        (len(a), n**2),
        lambda x: np.einsum("ij,ij->i", conjugate @ x.reshape(n, n), a),
        lambda y: (a.T @ (conjugate * y.reshape(-1, 1))).ravel(),
        dtype=a.dtype,
    )
    return General(measure, (n, n))


def _quadratic_rows(shape: Shape, rank: int) -> int:
    return min(round(QUADRATIC_SAMPLES * rank * (sum(shape) - rank)), math.prod(shape))


DISTANCES = Construction(_distances, _near_pairs, general=False, rank=4)
HANKEL = Construction(_hankel, _hankel_rows, form="any")
QUADRATIC = Construction(_quadratic, _quadratic_rows)
