"""Fixed point continuation.

Ma, Goldfarb and Chen (2009), "Fixed Point and Bregman Iterative Methods for Matrix Rank
Minimization". It goes through stages of a falling penalty mu. From X = 0, each iteration is

    X = D(X + step A*(b - A X), step mu)

mu starts at |A*(b)|_2 / 4, and is quartered down to `penalty`. A stage ends once X moves by under
the share `settle`, or after `inner` iterations.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.linalg.partial_svd import spectral_norm, thresholder
from asvt_bench.solvers.problem import Iterates, Problem

PENALTY_DECAY = 1 / 4
LAST_PENALTY = 1e-8
DEBIAS_RATIO = 10  # FPC3 refits once the gradient is this many times the move


def fpc(
    problem: Problem,
    *,
    penalty: float | None = None,
    settle: float = 1e-10,
    inner: int = 500,
    gradient_tol: float | None = None,
    debias: bool = False,
) -> Iterates:
    """Run the paper's FPC1, with a step of 1.

    With `gradient_tol` it is FPC2, whose stages also wait for |U V.T - G / mu|_2 < 1 + that, where
    G = A*(b - A X). With `debias` it is FPC3, which refits the singular values near a stage's end.
    """
    A = problem.A
    b = problem.b
    threshold = thresholder("partial", A.shape)
    X = problem.zero()
    G = A.fast_adjoint(b)
    for mu in list_penalties(problem, scale_penalty(problem, penalty, LAST_PENALTY)):
        for _ in range(inner):
            previous = X
            X = threshold.soft(X + G, mu)
            move = X.distance(previous)
            if debias and spectral_norm(G) > DEBIAS_RATIO * move:
                X = _refit_singular_values(problem, X)
                move = X.distance(previous)
            residual = b - A(X)
            G = A.fast_adjoint(residual)
            yield problem.iterate(X, residual)
            if move < settle * X.norm() and _is_optimal(X, to_dense(G) / mu, gradient_tol):
                break


def scale_penalty(problem: Problem, given: float | None, authors: float) -> float:
    """Convert a last penalty to the solver's units.

    One that is `given` is in the data's units. The authors' presumes entries of about unit size.
    """
    if given is not None:
        return given / problem.unit
    return authors * problem.b_norm / math.sqrt(problem.A.size)


def list_penalties(problem: Problem, last: float) -> Iterator[float]:
    """Yield each stage's mu."""
    mu = PENALTY_DECAY * problem.sigma1
    while mu > last:
        yield mu
        mu *= PENALTY_DECAY
    yield last


def _normalise_factors(X: LowRank) -> tuple[np.ndarray, np.ndarray]:
    """Return U and V of a thresholded matrix, whose factors are orthogonal already."""
    return X.left / np.linalg.norm(X.left, axis=0), X.right / np.linalg.norm(X.right, axis=0)


def _is_optimal(X: LowRank, scaled_gradient: np.ndarray, gradient_tol: float | None) -> bool:
    """Apply FPC2's test of optimality. Without a tolerance, any X passes."""
    if gradient_tol is None:
        return True
    U, V = _normalise_factors(X)
    return spectral_norm(U @ V.T - scaled_gradient) < 1 + gradient_tol


def _refit_singular_values(problem: Problem, X: LowRank) -> LowRank:
    """Keep X's singular vectors, and fit its singular values by nonnegative least squares."""
    if X.rank == 0:
        return X
    U, V = _normalise_factors(X)
    components = [problem.A(LowRank(U[:, [i]], V[:, [i]])) for i in range(X.rank)]
    s, _ = scipy.optimize.nnls(np.transpose(components), problem.b)
    return LowRank(U * s, V)
