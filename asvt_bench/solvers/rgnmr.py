"""Robust Gauss-Newton matrix recovery (Vaknin Laufer and Nadler)."""

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.linearised import INNER_TOL, best_part, least_norm_pair
from asvt_bench.solvers.loop import REST_CHANGE
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.starts import start

# The inner tolerance over the misfit. A looser solve leaves whole lines looking like outliers.
FORCING = 1e-3


def rgnmr(
    problem: Problem, *, rank: int, bound: float = 0.1, inner: int = 500, seed: int | None = None
) -> Iterates:
    """`gnmr`'s step, without the k samples that the last step missed by most.

    k is `bound` times the samples. It has converged once the other samples are met.
    """
    A, b, k = problem.A, problem.b, int(bound * problem.A.size)
    kept, misfit = _smallest(b, k), 1.0
    (U, _, V), owed = start(A, b * kept, rank, seed)
    while True:
        tol = max(FORCING * misfit, INNER_TOL)
        P, Q, steps = least_norm_pair(A, U, V, b + A(LowRank(U, V)), inner, tol, kept)
        kept = _smallest(b - A(LowRank(np.hstack((U, P - U)), np.hstack((Q, V)))), k)
        residual = b - A(X := best_part(U, V, P - U, Q, rank))
        iterate = problem.iterate(X, residual, owed + steps)
        before, misfit = misfit, norm(residual * kept) / (norm(b * kept) or problem.b_norm)
        if misfit <= problem.tol:
            iterate.status = Status.CONVERGED
        elif abs(misfit - before) < REST_CHANGE * misfit:
            iterate.status = Status.STALLED
        yield iterate
        U, V, owed = P, Q, 0


def _smallest(values: np.ndarray, k: int) -> np.ndarray:
    """Weights of 1, but 0 on the k largest."""
    weights = np.ones_like(values)
    weights[np.argpartition(-np.abs(values), k)[:k]] = 0
    return weights
