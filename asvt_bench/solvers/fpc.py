"""Fixed point continuation: FPC with an exact SVD, and FPCA with that of sampled columns.

Ma, Goldfarb and Chen (2009), "Fixed Point and Bregman Iterative Methods for Matrix Rank
Minimization". Both go through stages of a falling penalty mu. From X = 0, each iteration is

    X = D(X + step A*(b - A X), step mu)

mu starts at |A*(b)|_2 / 4, and is quartered down to `penalty`. A stage ends once X moves by under
the share `settle`, or after `inner` iterations.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from asvt_bench.linalg.dense import inner as inner_product
from asvt_bench.linalg.dense import product
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.linalg.partial_svd import spectral_norm, thresholder, whole_spectrum
from asvt_bench.solvers.problem import Iterates, Problem, Step
from asvt_bench.solvers.starts import independent_generator

PENALTY_DECAY = 1 / 4
LAST_PENALTY = 1e-8  # the authors' own, which presumes entries of about unit size
DEBIAS_RATIO = 10  # FPC3 refits once the gradient is this many times the move
KEPT_SHARE = 0.01  # FPCA's next rank counts the singular values above this share of the largest
EXPANSIONS = 10  # after so many moves that were longer than the last, it tries one rank more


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
    for mu in _list_penalties(problem, penalty):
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


def fpca(
    problem: Problem,
    *,
    penalty: float | None = None,
    step: Step | None = None,
    settle: float = 1e-6,
    inner: int = 500,
    last_inner: int = 500,
    seed: int = 0,
) -> Iterates:
    """Run FPCA, whose SVD keeps few singular values. That lets it beat the nuclear norm.

    `last_inner` replaces `inner` in the last stage. `seed` draws the columns.
    """
    A = problem.A
    b = problem.b
    rng = independent_generator(seed)
    delta = problem.step_sizes(step, default=1.0)(1)
    column_count = max(min(2 * A.highest_rank - 2, min(A.shape) // 2), 1)
    penalties = list(_list_penalties(problem, penalty))
    X = problem.zero()
    residual = b
    rank = None
    expansions = 0
    for mu in penalties:
        previous_move = math.inf
        for _ in range(last_inner if mu == penalties[-1] else inner):
            Y = to_dense(X + A.fast_adjoint(delta * residual))
            if rank is None:
                U, s, _ = whole_spectrum(Y, delta * mu)
            else:
                U, s = _estimate_svd(Y, rng.integers(Y.shape[1], size=column_count), rank)
            is_kept = s > delta * mu
            U = U[:, is_kept]
            shrunk = s[is_kept] - delta * mu
            previous = X
            X = LowRank(U * (shrunk / s[is_kept]), inner_product(Y, U))
            residual = b - A(X)
            yield problem.iterate(X, residual)

            move = X.distance(previous)
            rank = max(int(np.count_nonzero(shrunk > KEPT_SHARE * shrunk.max(initial=0))), 1)
            if move > previous_move:
                expansions += 1
            if expansions == EXPANSIONS:
                rank += 1
                expansions = 0
            previous_move = move
            if move < settle * previous.norm():
                break


def _list_penalties(problem: Problem, last: float | None) -> Iterator[float]:
    """Yield each stage's mu. `last` is in the data's units, and None suits it to their size."""
    if last is None:
        last = LAST_PENALTY * problem.b_norm / math.sqrt(problem.A.size)
    else:
        last = last / problem.unit
    mu = PENALTY_DECAY * problem.sigma1
    while mu > last:
        yield mu
        mu *= PENALTY_DECAY
    yield last


def _estimate_svd(Y: np.ndarray, columns: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Estimate Y's leading left singular vectors and values, from a sample of its columns."""
    sample = Y.take(columns, axis=1) * math.sqrt(Y.shape[1] / len(columns))
    squares, rotation, _ = scipy.linalg.lapack.dsyevd(inner_product(sample, sample))
    leading = np.flatnonzero(squares > 0)[::-1][:rank]
    s = np.sqrt(squares[leading])
    return product(sample, rotation[:, leading] / s), s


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
