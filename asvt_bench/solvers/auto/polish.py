"""Gauss-Newton steps in double precision: they finish a fit, and try it at a lower rank."""

from collections.abc import Generator

import numpy as np

from asvt_bench.factored import lines
from asvt_bench.factored.gross import gross_errors
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.operators import Sampling
from asvt_bench.solvers.auto.candidate import Candidate, honest_norm, outlier_floor
from asvt_bench.solvers.problem import Iterate, Problem

MOST_STEPS, HALVINGS = 25, 6
INNER_TOL, INNER_STEPS = 1e-2, 300
DAMPING = 0.3
SETTLED = 0.1  # of `tol`: near a solution, a step's length is the error before it
STUCK = 0.9  # a step that leaves this much of the residual has met noise or a wrong rank


def polished(
    problem: Problem, X: LowRank, aside: np.ndarray, trims: bool
) -> Generator[Iterate, None, Candidate]:
    """Unlike a small residual, a short Gauss-Newton step shows that the error itself is small."""
    A, b, rank = problem.A, problem.b.astype(float, copy=False), X.rank
    U, s, V = truncated(X.scaled(1), rank)
    whole, done = b - A(LowRank(U * s, V)), not rank
    for number in range(MOST_STEPS + 1):
        if trims and isinstance(A, Sampling):
            before, aside = aside, gross_errors(A, whole, b, rank, outlier_floor(problem, aside))
            done &= np.array_equal(before, aside)
        weights = np.ones(A.size)
        weights[aside] = 0
        residual, scale = whole * weights, honest_norm(problem, aside)
        if done or number == MOST_STEPS:
            break
        T = Tangent(U, V)
        step, steps = _damped_step(problem, T, weights, residual, s)
        done = norm(step) <= SETTLED * problem.tol * norm(s)
        here = np.vstack((np.zeros_like(U), V * s))
        for halving in range(HALVINGS):
            u, sigma, v = truncated(T.matrix(here + step / 2**halving), rank)
            if norm((new := b - A(LowRank(u * sigma, v))) * weights) < norm(residual):
                U, s, V, whole = u, sigma, v, new
                break
        misfit = norm(whole * weights)
        done |= misfit >= STUCK * norm(residual)
        yield Iterate(LowRank(U * s, V), misfit / scale, steps=max(steps, 1))
    return Candidate(LowRank(U * s, V), residual, aside, polished=True)


def _damped_step(
    problem: Problem, T: Tangent, weights: np.ndarray, residual: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, int]:
    """Levenberg-Marquardt's. A component may turn only as far as it stands above the residual."""
    A = problem.A
    damping = np.clip((DAMPING * norm(residual) / (sigma + 1e-300)) ** 2, 1e-12 * A.gain, A.gain)
    normal = A.tangent_normal(T.bases, None if weights.all() else weights)
    blocks = lines.preconditioner(A, T.bases, weights, damping + lines.RIDGE * A.gain)
    gradient = A.gradient(T.bases, residual)
    step, steps = solved(
        lambda z: normal(z) + damping * z, gradient, INNER_TOL, INNER_STEPS, blocks
    )
    return T.regauged(step), steps
