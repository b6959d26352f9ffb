"""Fits some rows or columns to the factors of the other side, in spite of gross errors."""

import numpy as np

from asvt_bench.factored import lines
from asvt_bench.factored.gross import NONE
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.candidate import outlier_floor
from asvt_bench.solvers.problem import Problem

REWEIGHTINGS = 20
STRAY = 25  # times the median line's mean square: errors have pulled such a line to themselves


def regressed(
    problem: Problem,
    factors: list[np.ndarray],
    side: int,
    joining: np.ndarray,
    known: np.ndarray,
    trims: bool,
) -> np.ndarray:
    """The joining lines' factors, by least squares, reweighted while any sample is far off."""
    assert isinstance(problem.A, Sampling)
    A, entries = problem.A.part(*((known, joining) if side else (joining, known)))
    b, other = problem.b[entries].astype(float), factors[1 - side][known]
    ridge = np.diag(1e-12 * np.mean(other**2, axis=0))
    weights, floor = np.ones(A.size), outlier_floor(problem, NONE)
    for _ in range(REWEIGHTINGS if trims else 1):
        pull = (transposed_times if side else times)(A.lift(weights * b), other)
        own = np.linalg.solve(lines.grams(A, weights, other, side) + ridge, pull[:, :, None])[
            :, :, 0
        ]
        misses = np.abs(b - A(LowRank(other, own) if side else LowRank(own, other)))
        before, weights = weights, floor / np.maximum(misses, floor)
        if not A.size or np.abs(weights - before).max() < 0.1 * weights.mean():
            break
    return own


def with_strays_refitted(problem: Problem, X: LowRank, residual: np.ndarray) -> LowRank | None:
    """None if no line is fitted far worse than the others."""
    A, factors, refitted = problem.A, [X.left.copy(), X.right.copy()], False
    squares = [
        e / np.maximum(n, 1)
        for e, n in zip(A.line_energies(residual), A.line_counts(), strict=True)
    ]
    for side in np.argsort([-own.max() for own in squares]).tolist():
        stray = squares[side] > max(STRAY * np.median(squares[side]), squares[side].max() / STRAY)
        if stray.any() and lines.affordable(A, X.rank):
            factors[side][stray] = regressed(
                problem, factors, side, stray, np.ones(A.shape[1 - side], bool), True
            )
            refitted = True
    return LowRank(*factors) if refitted else None
