"""LRGeomCG: Riemannian conjugate gradients, as its author's code runs them.

Vandereycken (2013), "Low-Rank Matrix Completion by Riemannian Optimization". The update
equations are in `riemannian_cg.py`.
"""

import numpy as np

from asvt_bench.linalg.dense import inner, norm
from asvt_bench.linalg.tangent import Tangent
from asvt_bench.solvers.problem import Iterates, Problem
from asvt_bench.solvers.riemannian_cg import descend
from asvt_bench.solvers.starts import starting_triplets


def lrgeomcg(problem: Problem, *, rank: int, seed: int | None = None) -> Iterates:
    """Descend on the matrices of this rank, from the spectral start or, given a seed, at random."""
    start, start_steps = starting_triplets(problem.A, problem.b, rank, seed)
    for point in descend(problem, start, start_steps, transport_by_blocks):
        yield problem.iterate(point.X, point.residual, point.steps)


def transport_by_blocks(vector: np.ndarray, old: Tangent, new: Tangent) -> np.ndarray:
    """Project each term of U M V.T + Up V.T + U Vp.T onto its own block of the new space alone.

    This is the author's transpVect.m, which leaves out the projection's cross terms. It then
    multiplies by the ratio of the squared norms, old over new, and not by that ratio's root.
    """
    # A vector is stored as Up over dV, where dV = V M.T + Vp.
    Up = vector[: old.n1]
    dV = vector[old.n1 :]
    M = inner(dV, old.V)
    Vp = dV - old.V @ M.T

    turn_U = inner(old.U, new.U)
    turn_V = inner(old.V, new.V)
    M = turn_U.T @ M @ turn_V
    Up = Up @ turn_V
    Up -= new.U @ inner(new.U, Up)
    Vp = Vp @ turn_U
    Vp -= new.V @ inner(new.V, Vp)

    carried = np.vstack((Up, new.V @ M.T + Vp))
    carried_norm = norm(carried)
    if carried_norm == 0:
        return carried
    return carried * (norm(vector) / carried_norm) ** 2
