"""What becomes of a fit that the samples leave free to move."""

import math
from dataclasses import replace

import numpy as np

from asvt_bench.auto.ablation import optional
from asvt_bench.auto.factored.outliers import NONE
from asvt_bench.auto.reductions.constant_columns import Varied
from asvt_bench.auto.search.candidate import Candidate
from asvt_bench.auto.search.certificate import certified
from asvt_bench.auto.search.judgement import Found
from asvt_bench.linalg.dense import norm, orthonormal
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.tangent import truncated
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Problem
from asvt_bench.solvers.scaling import scaled

PRIVATE = 0.99  # of a direction, from which it is one row's or column's own
Loose = tuple[np.ndarray, np.ndarray]


def settled(problem: Problem, found: Found) -> Found | None:
    if found.loose is None:
        return found
    if _lists_columns(problem, found.X, found.loose):
        return None
    if not found.exact:
        return found
    X = _likeliest(found.scales.problem, found.fit, found.loose)
    loose = _private_lines(found.scales.problem, found.fit, found.loose) or found.loose
    return replace(found, fit=replace(found.fit, X=X), loose=loose)


@optional("private_lines")
def _private_lines(problem: Problem, fit: Candidate, loose: Loose) -> Loose | None:
    """A few rows that each have a component of their own, if nothing else is free to move.

    They seem to free every column, but only in those rows. The same holds the other way round.
    """
    A, side = problem.A, int(len(loose[0]) > len(loose[1]))
    factors, kept = [fit.X.left, fit.X.right], [np.ones(n, bool) for n in A.shape]
    kept[side] = np.sum(orthonormal(factors[side]) ** 2, axis=1) < PRIVATE
    private = np.flatnonzero(~kept[side])
    if not (isinstance(A, Sampling) and 0 < len(private) < fit.X.rank):
        return None
    U, s, V = truncated(
        LowRank(*map(np.compress, kept, factors, (0, 0))), fit.X.rank - len(private)
    )
    rest = A.part(kept[0], kept[1], fit.outliers)[0]
    cut = Candidate(LowRank(U * s, V), np.zeros(rest.size))
    if certified(rest, cut, math.inf, np.random.default_rng(0)).loose is not None:
        return None
    return (NONE, private) if side else (private, NONE)


def is_tame(problem: Problem, X: LowRank) -> bool:
    """Whether its missing entries are of about the size of its samples."""
    return X.norm() * problem.A.gain**0.5 < 3 * problem.b_norm


@optional("totals", False)
def _lists_columns(problem: Problem, X: LowRank, loose: Loose) -> bool:
    """Whether X merely has a component for each column that is no total of others.

    That fits such a table exactly, and leaves even well-seen rows free in those columns.
    """
    if not isinstance(A := problem.A, Sampling):
        return False
    X = (sizes := scaled(problem)).applied(X)
    is_worth_keeping = 3 * X.rank <= min(A.shape) and is_tame(sizes.problem, X)
    if is_worth_keeping or Varied.of(problem):
        return False
    basis = orthonormal(X.left if A.shape[0] < A.shape[1] else X.right)
    counts = np.concatenate(list(map(np.take, A.line_counts(), loose)))
    return bool(np.sum(basis**2, axis=1).max() > PRIVATE and (counts >= X.rank).any())


@optional("likeliest", lambda problem, fit, loose: fit.X)
def _likeliest(problem: Problem, fit: Candidate, loose: Loose) -> LowRank:
    """Loose lines of one side, as like the others as their samples allow: a Gaussian's mean."""
    A, side = problem.A, int(len(loose[1]) > 0)
    factors, honest = [fit.X.left.copy(), fit.X.right.copy()], fit.weights() > 0
    firm = np.delete(factors[side], loose[side], axis=0)
    if not isinstance(A, Sampling) or len(loose[1 - side]) or len(firm) <= fit.X.rank:
        return fit.X
    (starts, order), mean = A.pattern.by_line[side], firm.mean(axis=0)
    # The mean is in doubt too.
    root = np.transpose(np.linalg.qr(np.vstack((firm - mean, mean)), "r"))
    for line in loose[side]:
        own = order[starts[line] : starts[line + 1]]
        given = factors[1 - side][(A.cols, A.rows)[side][own := own[honest[own]]]]
        move = np.linalg.lstsq(given @ root, problem.b[own] - given @ mean, problem.tol)[0]
        factors[side][line] = mean + root @ move
    moved = LowRank(*factors)
    misfit = norm((problem.b - A(moved))[honest])
    return moved if misfit <= max(problem.tol * problem.b_norm, norm(fit.residual)) else fit.X
