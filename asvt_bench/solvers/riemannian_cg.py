"""Conjugate gradients on the manifold of the matrices of one rank, for `lrgeomcg` and `pursuit`.

Vandereycken (2013), "Low-Rank Matrix Completion by Riemannian Optimization".
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.partial_svd import Triplets
from asvt_bench.linalg.tangent import Tangent, truncated_svd
from asvt_bench.solvers.problem import Problem

ARMIJO_SHARE = 1e-4  # a step must gain this share of what its slope promises
MAX_TRIES = 20  # of a step, each half as long as the last
# Powell's test, as in the author's code: successive gradients should be orthogonal. Where they
# overlap by this share, the last direction is forgotten.
RESTART_OVERLAP = 0.1

Transport = Callable[[np.ndarray, Tangent, Tangent], np.ndarray]
"""Carries a vector from the first tangent space to the second."""


class Point(NamedTuple):
    """One point of the descent."""

    X: LowRank
    residual: np.ndarray
    gradient_norm: float
    steps: int
    """The work since the last point."""


class _Step(NamedTuple):
    """What the next direction needs to know of the last step."""

    T: Tangent
    xi: np.ndarray
    eta: np.ndarray


class _Move(NamedTuple):
    """Where a line search ended."""

    triplets: Triplets
    residual: np.ndarray


def descend(problem: Problem, start: Triplets, steps: int, transport: Transport) -> Iterator[Point]:
    """Yield the start, and then each point of the descent. With T the tangent space at X:

        xi = P_T(A*(b - A X))
        eta = xi + beta transport(eta)
        X = H_r(X + t eta)

    beta is Polak and Ribiere's, and t comes from a line search. If that finds no step along eta,
    xi is tried in its place, and if it finds none there the descent ends. `steps` is the work that
    the start took.
    """
    A = problem.A
    U, s, V = start
    residual = problem.b - A(LowRank(U * s, V))
    last_step = None
    while True:
        T = Tangent(U, V)
        xi = T.project(A.fast_adjoint(residual))
        yield Point(LowRank(U * s, V), residual, norm(xi), steps)

        steps = 0
        for eta in _directions(T, xi, last_step, transport):
            slope = float(np.vdot(eta, xi))
            move, tries = _line_search(problem, T, s, residual, eta, slope)
            steps += tries
            if move is not None:
                break
        if move is None:
            return
        U, s, V = move.triplets
        residual = move.residual
        last_step = _Step(T, xi, eta)


def _directions(
    T: Tangent, xi: np.ndarray, last_step: _Step | None, transport: Transport
) -> list[np.ndarray]:
    """List the directions to try: the conjugate one if Powell's test allows it, and then xi."""
    if last_step is None:
        return [xi]
    squared_norm = norm(xi) ** 2
    overlap = float(np.vdot(xi, transport(last_step.xi, last_step.T, T)))
    if abs(overlap) < RESTART_OVERLAP * squared_norm:
        beta = (squared_norm - overlap) / norm(last_step.xi) ** 2
        return [xi + beta * transport(last_step.eta, last_step.T, T), xi]
    return [xi]


def _line_search(
    problem: Problem, T: Tangent, s: np.ndarray, residual: np.ndarray, eta: np.ndarray, slope: float
) -> tuple[_Move | None, int]:
    """Step along eta from X = T.U diag(s) T.V.T. Returns the move, or None, and the tries made.

    The first try is the exact step within the tangent space. It is halved until the loss
    |b - A X|^2 / 2, which falls at the rate `slope` along eta, meets Armijo's test.
    """
    A = problem.A
    if not slope > 0:  # or NaN
        return None, 0
    curvature = norm(A(T.matrix(eta))) ** 2
    if not curvature > 0:
        return None, 0
    loss = norm(residual) ** 2 / 2
    X = np.vstack((np.zeros_like(T.U), T.V * s))  # as a vector of its own tangent space
    t = slope / curvature
    for tries in range(1, MAX_TRIES + 1):
        U, new_s, V = truncated_svd(T.matrix(X + t * eta), len(s))
        new_residual = problem.b - A(LowRank(U * new_s, V))
        if loss - norm(new_residual) ** 2 / 2 >= ARMIJO_SHARE * t * slope:
            return _Move((U, new_s, V), new_residual), tries
        t /= 2
    return None, MAX_TRIES
