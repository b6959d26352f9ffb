"""FPCA: the fixed point continuation of `fpc.py`, with the SVD of a sample of the columns.

That SVD keeps few singular values, which lets it recover more than the nuclear norm does.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from asvt_bench.linalg.dense import inner as inner_product
from asvt_bench.linalg.dense import product
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.linalg.partial_svd import whole_spectrum
from asvt_bench.solvers.fpc import list_penalties, scale_penalty
from asvt_bench.solvers.problem import Iterates, Problem, Step
from asvt_bench.solvers.starts import independent_generator

KEPT_SHARE = 0.01  # the next rank counts the singular values above this share of the largest
EXPANSIONS = 10  # after so many moves that were longer than the last, it tries one rank more


class Stages(NamedTuple):
    """The settings of the continuation, which `fpc.py` explains."""

    penalty: float
    step: float
    settle: float
    inner: int


# The authors' two sets of settings.
EASY = Stages(penalty=1e-4, step=2.0, settle=1e-4, inner=10)
HARD = Stages(penalty=1e-8, step=1.0, settle=1e-6, inner=500)
EASY_SLACK = 10  # the easy ones have worked if their residual is within this multiple of `tol`


def fpca(
    problem: Problem,
    *,
    penalty: float | None = None,
    step: Step | None = None,
    settle: float | None = None,
    inner: int | None = None,
    last_inner: int = 500,
    seed: int = 0,
) -> Iterates:
    """Try the settings for easy problems, and if they fail start again with those for hard ones.

    If any setting is given, it runs once, with the others as for hard problems. `last_inner`
    replaces `inner` in the last stage. `seed` draws the columns.
    """
    if all(setting is None for setting in (penalty, step, settle, inner)):
        easy = EASY._replace(penalty=scale_penalty(problem, None, EASY.penalty))
        for iterate in _run_stages(problem, easy, last_inner, seed):
            yield iterate
        if iterate.residual <= EASY_SLACK * problem.tol:
            return
    stages = Stages(
        penalty=scale_penalty(problem, penalty, HARD.penalty),
        step=problem.step_sizes(step, default=HARD.step)(1),
        settle=HARD.settle if settle is None else settle,
        inner=HARD.inner if inner is None else inner,
    )
    yield from _run_stages(problem, stages, last_inner, seed)


def _run_stages(problem: Problem, stages: Stages, last_inner: int, seed: int) -> Iterates:
    """Go through the penalties from X = 0. The first SVD is exact, and sets the first rank."""
    A = problem.A
    b = problem.b
    rng = independent_generator(seed)
    delta = stages.step
    column_count = max(min(2 * A.highest_rank - 2, min(A.shape) // 2), 1)
    penalties = list(list_penalties(problem, stages.penalty))
    X = problem.zero()
    residual = b
    rank = None
    expansions = 0
    for mu in penalties:
        previous_move = math.inf
        for _ in range(last_inner if mu == penalties[-1] else stages.inner):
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
            if move < stages.settle * previous.norm():
                break


def _estimate_svd(Y: np.ndarray, columns: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Estimate Y's leading left singular vectors and values, from a sample of its columns."""
    sample = Y.take(columns, axis=1) * math.sqrt(Y.shape[1] / len(columns))
    squares, rotation, _ = lapack.dsyevd(inner_product(sample, sample))
    leading = np.flatnonzero(squares > 0)[::-1][:rank]
    s = np.sqrt(squares[leading])
    return product(sample, rotation[:, leading] / s), s
