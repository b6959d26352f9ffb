"""Riemannian conjugate gradients on the matrices of one rank (Vandereycken)."""

from collections.abc import Iterator

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.starts import start

ARMIJO, HALVINGS = 1e-4, 20
RESTART = 0.1  # Powell's test, as in the author's code: successive gradients should be orthogonal
Point = tuple[Triplets, np.ndarray, float, int]
"""The triplets, the residual, the gradient's norm, and the steps taken since the last point."""


def lrgeomcg(problem: Problem, *, rank: int, seed: int | None = None) -> Iterates:
    first = start(problem.A, problem.b, rank, seed)
    for (U, s, V), residual, _, steps in descent(problem, *first):
        yield problem.iterate(LowRank(U * s, V), residual, steps)


def descent(problem: Problem, first: Triplets, steps: int) -> Iterator[Point]:
    """xi = P_T(G);  eta = xi + beta P_T(eta), with Polak-Ribiere's beta;  X = H_r(X + t eta).

    t is the exact step along the tangent, halved until Armijo's test is met. If it never is,
    the gradient is tried in eta's place.
    """
    A, b, (U, s, V) = problem.A, problem.b, first
    residual, previous = b - A(LowRank(U * s, V)), None
    while True:
        T = Tangent(U, V)
        directions = [xi := T.project(A.lift(residual))]
        yield (U, s, V), residual, norm(xi), steps
        square, steps = norm(xi) ** 2, 0
        if previous is not None:
            old_xi, old_eta, old_square = previous
            if abs(overlap := float(np.vdot(xi, T.project(old_xi)))) < RESTART * square:
                directions.insert(0, xi + (square - overlap) / old_square * T.project(old_eta))
        for eta in directions:
            moved, tries = _line_search(problem, T, s, residual, eta, float(np.vdot(eta, xi)))
            steps += tries
            if moved is not None:
                break
        else:
            return
        ((U, s, V), residual), previous = moved, (T.matrix(xi), T.matrix(eta), square)


def _line_search(
    problem: Problem, T: Tangent, s: np.ndarray, residual: np.ndarray, eta: np.ndarray, slope: float
) -> tuple[tuple[Triplets, np.ndarray] | None, int]:
    A, loss = problem.A, norm(residual) ** 2 / 2
    if not (slope > 0 and (curvature := norm(A(T.matrix(eta))) ** 2) > 0):
        return None, 0
    t, here = slope / curvature, np.vstack((np.zeros_like(T.U), T.V * s))
    for tries in range(1, HALVINGS + 1):
        U, sigma, V = truncated(T.matrix(here + t * eta), len(s))
        lower = problem.b - A(LowRank(U * sigma, V))
        if loss - norm(lower) ** 2 / 2 >= ARMIJO * t * slope:
            return ((U, sigma, V), lower), tries
        t /= 2
    return None, HALVINGS
