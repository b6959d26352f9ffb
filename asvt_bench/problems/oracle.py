"""The oracle, whose error is the yardstick on noisy problems.

It knows what no solver does: the true rank, which measurements are inliers, and the true matrix.
From there it descends to the nearest least-squares fit of the inliers. It shares no fitting code
with any solver that it judges. `structured_oracle.py` does the same within a declared structure.
"""

import numpy as np

from asvt_bench.linalg.dense import norm, svd
from asvt_bench.linalg.krylov import Map, solve_by_cg
from asvt_bench.linalg.lowrank import LowRank, times, to_dense, transposed_times
from asvt_bench.linalg.tangent import Tangent, truncated_svd
from asvt_bench.operators import Operator, Sampling
from asvt_bench.operators.real_form import RealForm, to_complex, to_real
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.structured_oracle import fit_structure

MAX_STEPS = 100
MAX_TRIES = 20  # of a step, each half as long as the last
INNER_TOL = 1e-6
MAX_INNER_STEPS = 2000
SETTLED = 1e-3  # of the error itself: a shorter step no longer changes the yardstick

# The preconditioner has an r x r system for each row and each column.
RIDGE = 1e-6  # of a typical system: it keeps a singular one from magnifying rounding
MAX_PRECONDITIONER_VALUES = 3e7  # 240 MB
MAX_PRECONDITIONER_RANK = 48  # each system costs r^3 to invert


def least_squares_fit(
    instance: Instance, rank: int | None = None, structure: str | None = None
) -> LowRank:
    """Fit the inliers by least squares, at the true rank and starting from the truth.

    `rank` is needed only if the truth is a dense array. With a `structure`, the fit has it too.
    """
    A = instance.A
    b = instance.b / A.scale
    truth = instance.truth
    is_inlier = np.ones(A.size, bool) if instance.inliers is None else instance.inliers
    if structure is not None:
        rank = truth.rank if rank is None else rank
        return fit_structure(structure, A, b, is_inlier, to_dense(truth), rank)

    if isinstance(truth, np.ndarray):
        U, s, V = svd(truth)
        truth = LowRank(U[:, :rank] * s[:rank], V[:, :rank])
    column_weights = instance.column_weights
    if not np.iscomplexobj(b):
        return _fit_in_scored_units(A, b, is_inlier, truth, column_weights)

    form = RealForm(A)
    if column_weights is not None:
        column_weights = np.tile(column_weights, 2)
    real_b = form.values(instance.b) / form.A.scale
    real_inliers = is_inlier[form.sources]
    fit = _fit_in_scored_units(form.A, real_b, real_inliers, to_real(truth), column_weights)
    return to_complex(fit)


def _fit_in_scored_units(
    A: Operator,
    b: np.ndarray,
    is_inlier: np.ndarray,
    truth: LowRank,
    column_weights: np.ndarray | None,
) -> LowRank:
    """Fit a real matrix. Sampled columns that are weighted in the score are so in the fit too."""
    weights = is_inlier.astype(float)
    if column_weights is None or not isinstance(A, Sampling):
        return _gauss_newton(A, b, weights, truth)
    weighted_truth = LowRank(truth.left, truth.right * column_weights[:, None])
    fit = _gauss_newton(A, b * column_weights[A.cols], weights, weighted_truth)
    return LowRank(fit.left, fit.right / column_weights[:, None])


def _gauss_newton(A: Operator, b: np.ndarray, weights: np.ndarray, truth: LowRank) -> LowRank:
    """Minimise |weights (b - A X)| over the matrices X of the truth's rank, from the truth.

    Alternating least squares would not do: it crawls on a band, and so would flatter the oracle.
    """
    U, s, V = truncated_svd(truth, truth.rank)
    X = LowRank(U * s, V)
    residual = (b - A(truth)) * weights
    for _ in range(MAX_STEPS):
        T = Tangent(U, V)
        position = np.vstack((np.zeros_like(U), V * s))  # X, as a vector of its own tangent space
        step = _solve_for_step(A, T, weights, residual)
        for halvings in range(MAX_TRIES):
            U, s, V = truncated_svd(T.matrix(position + step / 2**halvings), truth.rank)
            new_residual = (b - A(LowRank(U * s, V))) * weights
            if norm(new_residual) < norm(residual):
                break
        else:  # no step lowers the residual
            return X
        X = LowRank(U * s, V)
        residual = new_residual
        if norm(step) < SETTLED * X.distance(truth):
            break
    return X


def _solve_for_step(
    A: Operator, T: Tangent, weights: np.ndarray, residual: np.ndarray
) -> np.ndarray:
    """Find the tangent vector whose measurements fit the residual best, by conjugate gradients."""
    normal = A.tangent_normal(T.bases, weights)
    gradient = A.gradient(T.bases, residual)
    step, _ = solve_by_cg(
        normal, gradient, INNER_TOL, MAX_INNER_STEPS, _preconditioner(A, T, weights)
    )
    return T.fix_gauge(step)


def _preconditioner(A: Operator, T: Tangent, weights: np.ndarray) -> Map | None:
    """Invert the normal equations' diagonal blocks, of which each row and each column has one.

    Returns None for a general map, and where the blocks would cost too much.
    """
    rank = T.U.shape[1]
    is_affordable = (
        rank <= MAX_PRECONDITIONER_RANK and sum(A.shape) * rank**2 <= MAX_PRECONDITIONER_VALUES
    )
    if not (is_affordable and isinstance(A, Sampling)):
        return None
    W = A.fast_adjoint(weights)
    row_blocks = times(W, _outer_products(T.V))
    column_blocks = transposed_times(W, _outer_products(T.U))
    blocks = np.vstack((row_blocks, column_blocks)).reshape(-1, rank, rank)
    inverses = np.linalg.inv(blocks + RIDGE * A.gain * np.eye(rank))
    return lambda vector: np.einsum("iab,ib->ia", inverses, vector)


def _outer_products(factor: np.ndarray) -> np.ndarray:
    """Replace each row x of the factor by x x.T, flattened."""
    return np.einsum("ia,ib->iab", factor, factor).reshape(len(factor), -1)
