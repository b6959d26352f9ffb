"""Riemannian pursuit, which raises the rank by one at a time.

Tan, Tsang, Wang, Vandereycken and Pan (2014), "Riemannian Pursuit for Big Matrix Recovery"; and
Uschmajew and Vandereycken.
"""

import math

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import Tangent, truncated_svd
from asvt_bench.operators import Operator
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.riemannian_cg import descend
from asvt_bench.solvers.starts import starting_triplets
from asvt_bench.solvers.steps import safe_ratio

# Either ends the descent at a rank below the last. Both are those of the published comparison.
GRADIENT_FALL = 1e-5  # the gradient has fallen to this share of its first size
RESIDUAL_FALL = 1e-4  # a step has lowered the residual by less than this share


def pursuit(problem: Problem, *, rank: int) -> Iterates:
    """From X = 0, add one component and descend, until X has this rank:

        (u, v) = the leading singular vectors of A*(b - A X)
        X = X + t u v.T, where t minimises the residual
        X = the result of Riemannian conjugate gradients from X

    The authors' code for this method transports by the exact projection, unlike `lrgeomcg`'s.
    """
    return pursue_from(problem, problem.zero(), rank)


def pursue_from(problem: Problem, X: LowRank, rank: int) -> Iterates:
    """Run the pursuit from X up to `rank`. Unless X is zero, it first descends at X's own rank."""
    residual = problem.b
    start_steps = 0
    for current_rank in range(max(X.rank, 1), rank + 1):
        if X.rank < current_rank:
            X, start_steps = _add_component(problem.A, X, residual)
        start = truncated_svd(X, current_rank)
        first_gradient_norm = 0.0
        residual_norm = math.inf
        for point in descend(problem, start, start_steps, transport_by_projection):
            X = point.X
            residual = point.residual
            yield problem.iterate(X, residual, point.steps)

            if first_gradient_norm == 0:
                first_gradient_norm = point.gradient_norm
            previous_norm = residual_norm
            residual_norm = norm(residual)
            is_flat = point.gradient_norm < GRADIENT_FALL * first_gradient_norm
            is_slow = residual_norm > (1 - RESIDUAL_FALL) * previous_norm
            has_settled = is_flat or is_slow
            if has_settled and current_rank < rank:
                break


def _add_component(A: Operator, X: LowRank, residual: np.ndarray) -> tuple[LowRank, int]:
    """Return X + t u v.T, which is one rank higher, and the work that it took."""
    (u, _, v), steps = starting_triplets(A, residual, rank=1)
    measured = A(LowRank(u, v))
    t = safe_ratio(float(residual @ measured), norm(measured) ** 2)
    return LowRank(np.hstack((X.left, t * u)), np.hstack((X.right, v))), steps


def transport_by_projection(vector: np.ndarray, old: Tangent, new: Tangent) -> np.ndarray:
    """Project the matrix that a vector of the old tangent space stands for onto the new space."""
    return new.project(old.matrix(vector))
