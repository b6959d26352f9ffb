"""How far the holes of a least-squares fit move, when noise like its residual is fitted again.

Hidden cells speak only for holes that are like them. Inside a band they say nothing of its corners.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from asvt_bench.auto.factored.accuracy import Accuracy
from asvt_bench.auto.factored.line_scales import with_doubt
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.certificate import MOST_STEPS
from asvt_bench.auto.search.noise import with_odd_lines
from asvt_bench.auto.search.polish import INNER_TOL, ridge_solver, ridges
from asvt_bench.linalg.dense import inner
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.scaling import Scaled

DRAWS = 4  # of the noise. Even if one direction holds all the error, they halve it 1 time in 11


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


def _moves(
    A: Operator, fit: Candidate, shrunken: bool, rng: np.random.Generator
) -> Iterator[tuple[LowRank, int]]:
    """Draws from the posterior about the fit, each with its steps."""
    U, sigma, V = truncated(fit.X.scaled(1), fit.X.rank)
    T, weights, noise = Tangent(U, V), fit.weights(), fit.noise(A)
    ridge = ridges(A, fit, sigma) * shrunken
    solve = ridge_solver(A, T, weights, ridge)
    bias = ridge * sigma * T.bases / (noise or 1)  # the prior's own pull, as it may be wrong
    while True:
        pull = A.gradient(T.bases, weights * rng.standard_normal(A.size))
        pull += ridge**0.5 * rng.standard_normal(pull.shape) + bias
        # The directions that move most converge last: it needs two steps' worth of precision.
        move, steps = solve(pull, INNER_TOL**2, MOST_STEPS[0])
        yield T.matrix(noise * move), steps


def expected_accuracy(
    scales: Scaled,
    fit: Candidate,
    rng: np.random.Generator,
    shrunken: bool = True,
    others: Sequence[LowRank] = (),
) -> tuple[Accuracy, int]:
    """A hole's error is its move, and noise of its own. Also the steps that this took.

    It is at least the way to any of the `others`: fits that have as good a claim.
    """
    if shrunken:  # a least-squares fit weighs all entries alike
        scales, fit = with_odd_lines(scales, fit)
    A, X, holes = scales.problem.A, fit.X, _holes(scales.problem.A)
    noise, n1 = fit.noise(A) ** 2 * _over_holes(A, scales.rows**2, scales.cols**2), A.shape[0]
    moves, steps = [], 0
    for move, taken in islice(_moves(A, fit, shrunken, rng), DRAWS):
        moves.append([_mean_squares(A, own) for own in (scales.restored(move), move)])
        steps += taken
        if holes @ moves[0][0] < holes @ noise / 2:
            break  # it is the lesser part, and a rough value will do
    # Where a few directions hold most of the error, the draws differ, and the truth may too.
    totals = np.array(moves)[:, 0] @ holes
    doubt = 2 * totals.std() / (totals.mean() or 1) / max(len(totals) - 1, 1) ** 0.5
    squares, even = np.mean(moves, axis=0) * (1 + doubt)
    squares, even = squares + noise, even + fit.noise(A) ** 2
    for other in others:
        way = LowRank(np.hstack((other.left, X.left)), np.hstack((other.right, -X.right)))
        squares = np.maximum(squares, _mean_squares(A, scales.restored(way)))
        even = np.maximum(even, _mean_squares(A, way))
    overall = math.sqrt(np.average(squares[n1:], weights=holes[n1:]))
    rows, cols = _interval_sizes(scales, X.rank, even[:n1], even[n1:])
    return replace(Accuracy.normal(overall, squares[n1:] ** 0.5, rows), scales=cols), steps


def _interval_sizes(
    scales: Scaled, rank: int, by_row: np.ndarray, by_column: np.ndarray
) -> list[np.ndarray]:
    """The rows' and the columns', from their mean square errors where the noise is of one size."""
    A, sizes = scales.problem.A, list[np.ndarray]()
    usual = _over_holes(A, np.ones(len(by_row)), by_column)[: len(by_row)]
    by_row = np.divide(by_row, usual, out=np.ones(len(usual)), where=usual > 0)
    for own, squares, counts in zip(
        (scales.rows, scales.cols), (by_row, by_column), A.line_counts(), strict=True
    ):
        # A line far above the others has its size from its own few samples.
        doubts = with_doubt(np.maximum(counts - rank, 1) / 2)
        sizes.append(own * np.sqrt(squares * np.where(own > 2 * np.median(own), doubts, 1)))
    return sizes


def _over_holes(A: Operator, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """The mean of a row's value times a column's, over each line's holes; or all its cells."""
    means = np.r_[rows * cols.mean(), cols * rows.mean()]
    if not isinstance(A, Sampling) or A.gain == 1:
        return means
    seen = np.r_[
        rows * A.pattern.weighted_sums(0, None, cols), cols * A.pattern.weighted_sums(1, None, rows)
    ]
    missing, holes = means * np.repeat(A.shape[::-1], A.shape) - seen, _holes(A)
    return np.where(holes > 0, np.maximum(missing, 0) / np.maximum(holes, 1), means)
