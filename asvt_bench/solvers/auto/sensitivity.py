"""How far the holes of a least-squares fit move, when noise like its residual is fitted again.

Hidden cells speak only for holes that are like them. Inside a band they say nothing of its corners.
"""

import math

import numpy as np

from asvt_bench.factored import lines
from asvt_bench.linalg.dense import inner, orthonormal
from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent
from asvt_bench.models.accuracy import Accuracy
from asvt_bench.operators import Operator, Sampling

DRAWS = 4  # of the noise. Even if one direction holds all the error, they halve it 1 time in 11
INNER_TOL, INNER_STEPS = 1e-6, 2000  # the directions that move most are the last to converge


def _mean_squares(A: Operator, move: LowRank) -> np.ndarray:
    """Over the holes of each row, then of each column. With none, a further measurement's."""
    if not isinstance(A, Sampling) or A.gain == 1:
        return np.full(sum(A.shape), move.norm() ** 2 * A.gain / A.size)
    sides = (move.left, move.right), (move.right, move.left)
    whole = [np.einsum("ij,ij->i", own @ inner(other, other), own) for own, other in sides]
    in_holes = np.concatenate(whole) - np.concatenate(A.line_energies(A(move)))
    return np.maximum(in_holes, 0) / np.maximum(_holes(A), 1)


def _holes(A: Operator) -> np.ndarray:
    if not isinstance(A, Sampling) or A.gain == 1:
        return np.ones(sum(A.shape))
    return np.repeat(A.shape[::-1], A.shape) - np.concatenate(A.line_counts())


def expected_accuracy(
    A: Operator, X: LowRank, residual: np.ndarray, others: list[LowRank], rng: np.random.Generator
) -> tuple[Accuracy, int]:
    """A hole's error is its move, and noise of its own. Also the steps that this took.

    It is at least the way to any of the `others`: fits that have as good a claim as X.
    """
    n1, spare = A.shape[0], max(1 - A.degrees_of_freedom(X.rank) / A.size, 1 / A.size)
    noise = Accuracy.of_residual(A, residual, spare**-0.5)
    T = Tangent(orthonormal(X.left), orthonormal(X.right))
    normal = A.tangent_normal(T.bases)
    blocks = lines.preconditioner(A, T.bases, np.ones(A.size), lines.RIDGE * A.gain)
    squares, steps = np.r_[np.full(n1, noise.overall), noise.by_column] ** 2, 0
    for _ in range(DRAWS):
        pull = A.gradient(T.bases, noise.overall * rng.standard_normal(A.size))
        move, taken = solved(normal, pull, INNER_TOL, INNER_STEPS, blocks)
        squares += _mean_squares(A, T.matrix(T.regauged(move))) / DRAWS
        steps += taken
    for other in others:
        way = LowRank(np.hstack((other.left, X.left)), np.hstack((other.right, -X.right)))
        squares = np.maximum(squares, _mean_squares(A, way))
    by_row, by_column = np.split(np.sqrt(squares), [n1])
    overall = math.sqrt(np.average(squares[n1:], weights=_holes(A)[n1:]))
    row_sizes = np.maximum(by_row / (np.median(by_row) or 1), 1)  # none escapes its columns' noise
    return Accuracy.normal(overall, by_column, row_sizes), steps
