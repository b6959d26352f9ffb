"""Gauss-Newton steps in double precision, to the likeliest fit of a rank."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from asvt_bench.auto.factored import lines
from asvt_bench.auto.factored.fit import Shrinkage
from asvt_bench.auto.factored.outliers import MEDIANS, median_residual
from asvt_bench.auto.search.candidate import Candidate, inlier_norm, rounding, screened
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.krylov import solved
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterate, Problem

MOST_STEPS = 25  # near a fit they converge in a handful
INNER_TOL, INNER_STEPS = 1e-2, 300  # a step is only a linearisation, and need not be exact


def ridges(A: Operator, fit: Candidate, sigma: np.ndarray) -> np.ndarray:
    """The prior's precision for each component, over the noise's.

    It lowers a strong singular value by just what noise adds to it, and one at the edge to nothing.
    """
    n1, n2 = A.shape
    reach = math.sqrt(n1) + math.sqrt(n2)
    # A few wild lines must not pass for noise in all.
    misses = np.minimum(np.abs(fit.residual), MEDIANS * median_residual(fit.residual, fit.residual))
    edge = norm(misses) * math.sqrt(A.gain / A.size) * reach
    pull = Shrinkage(edge, reach**2 / (n1 + n2)).pull(A.gain * sigma)
    return np.clip(pull / (sigma + 1e-300), 1e-14 * A.gain, 1e3 * A.gain)


def ridge_solver(
    A: Operator, T: Tangent, weights: np.ndarray, ridge: np.ndarray
) -> Callable[[np.ndarray, float, int], tuple[np.ndarray, int]]:
    """Solves the weighted normal equations on T for a pull, to a tolerance, in so many steps."""
    normal = A.tangent_normal(T.bases, weights)
    blocks = lines.preconditioner(A, T.bases, weights, ridge + lines.RIDGE * A.gain)

    def solve(pull: np.ndarray, tol: float, most: int) -> tuple[np.ndarray, int]:
        move, steps = solved(lambda z: normal(z) + ridge * z, pull, tol, most, blocks)
        return T.regauged(move), steps

    return solve


def polished(
    problem: Problem,
    X: LowRank,
    outliers: np.ndarray,
    trims: bool,
    most_left: float = math.inf,
) -> Generator[Iterate, None, Candidate]:
    """Until a step is lost in the noise, or in rounding; or leaves `most_left` of the residual.

    Unlike a small residual, a short Gauss-Newton step shows that the error itself is small.
    """
    A, b = problem.A, problem.b.astype(float, copy=False)
    U, s, V = truncated(X.scaled(1), X.rank)
    whole, done, settled = b - A(LowRank(U * s, V)), not X.rank, not X.rank
    for number in range(MOST_STEPS + 1):
        fit = screened(problem, LowRank(U * s, V), outliers, trims, whole)
        done &= np.array_equal(fit.outliers, outliers) or most_left < 1 or not len(s)
        settled &= np.array_equal(fit.outliers, outliers)
        residual, outliers = fit.residual, fit.outliers
        if done or number == MOST_STEPS:
            break
        T, weights, ridge = Tangent(U, V), fit.weights(), ridges(A, fit, s)
        gradient = A.gradient(T.bases, residual) - ridge * s * T.bases
        step, steps = ridge_solver(A, T, weights, ridge)(gradient, INNER_TOL, INNER_STEPS)
        start = end = float(whole**2 @ weights) + 2 * float(ridge @ s**2)
        here, pull, short = np.vstack((np.zeros_like(U), V * s)), ridge * s, norm(step)
        for length in 0.5 ** np.arange(6):
            u, sigma, v = truncated(T.matrix(here + length * step), len(s))
            new = b - A(LowRank(u * sigma, v))
            if (objective := float(new**2 @ weights) + 2 * float(pull @ sigma)) < start:
                U, s, V, whole, end = u, sigma, v, new, objective
                break
        misfit = norm(whole * weights)
        # Noise alone takes one variance an unknown off the objective.
        settled = start - end < max(1, A.degrees_of_freedom(len(s)) / 1000) * fit.noise(A) ** 2
        settled |= short <= rounding(problem) * norm(s)
        done = settled or misfit > most_left * norm(residual)
        yield Iterate(
            LowRank(U * s, V), misfit / inlier_norm(problem, outliers), steps=max(steps, 1)
        )
    return replace(fit, polished=settled)
