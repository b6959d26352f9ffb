"""Robust Gauss-Newton matrix recovery (Vaknin Laufer and Nadler)."""

from itertools import count

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Operator, Sampling
from asvt_bench.solvers.linearised import INNER_TOL, best_part, least_norm_pair
from asvt_bench.solvers.problem import Iterates, Problem, Status
from asvt_bench.solvers.starts import start
from asvt_bench.solvers.stopping import REST_CHANGE

# The inner tolerance over the misfit. A looser solve leaves whole lines looking like outliers.
FORCING = 1e-3
RESTART_AFTER, RESTART_ABOVE = 50, 1e-5  # iterations and misfit, as in the authors' Python code


def rgnmr(
    problem: Problem,
    *,
    rank: int,
    bound: float = 0.1,
    trim: str = "lines",
    inner: int = 2000,
    seed: int | None = None,
) -> Iterates:
    """`gnmr`'s step, without the k samples that the last step missed by most.

    k is `bound` times the samples. It has converged once the other samples are met. If they are
    not, it starts once more, from those that it then keeps.
    """
    A, b, k = problem.A, problem.b, int(bound * problem.A.size)
    kept, misfits = np.ones_like(b), [1.0]
    for restart_after in (RESTART_AFTER, np.inf):
        (U, _, V), owed = start(A, _trimmed(A, b * kept, bound, trim), rank, seed)
        kept = _smallest(b * kept, k) * kept
        for turn in count():
            tol = max(FORCING * misfits[-1], INNER_TOL)
            P, Q, steps = least_norm_pair(A, U, V, b + A(LowRank(U, V)), inner, tol, kept)
            kept = _smallest(b - A(LowRank(np.hstack((U, P - U)), np.hstack((Q, V)))), k)
            residual = b - A(X := best_part(U, V, P - U, Q, rank))
            iterate = problem.iterate(X, residual, owed + steps)
            misfits.append(misfit := norm(residual * kept) / (norm(b * kept) or problem.b_norm))
            is_at_rest = abs(misfit - misfits[-2]) < REST_CHANGE * misfit
            if misfit <= problem.tol:
                iterate.status = Status.CONVERGED
            elif is_at_rest and restart_after == np.inf:
                iterate.status = Status.STALLED
            yield iterate
            U, V, owed = P, Q, 0
            if is_at_rest or (turn >= restart_after and misfit > RESTART_ABOVE):
                break


def _smallest(values: np.ndarray, k: int) -> np.ndarray:
    """Weights of 1, but 0 on the k largest."""
    weights = np.ones_like(values)
    weights[np.argpartition(-np.abs(values), k)[:k]] = 0
    return weights


def _trimmed(A: Operator, values: np.ndarray, share: float, trim: str) -> np.ndarray:
    """Without the largest: of all, or those that are so in both their row and their column."""
    if trim == "all" or not isinstance(A, Sampling):
        return values * _smallest(values, int(share * A.size))
    is_large = np.ones(A.size, bool)
    for lines, count_of_lines in zip((A.rows, A.cols), A.shape, strict=True):
        order = np.lexsort((-np.abs(values), lines))
        places = np.arange(A.size) - np.searchsorted(lines[order], lines[order])
        is_large[order] &= places < int(share * A.size / count_of_lines)
    return values * ~is_large
