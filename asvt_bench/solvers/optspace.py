"""OptSpace: gradient descent on the column space and the row space.

Keshavan and Oh (2009), "OptSpace: A Gradient Descent Algorithm on the Grassman Manifold for Matrix
Completion". `optspace` is told the rank, and has the step of the authors' code. `optspace_printed`
finds the rank, and has the step of the paper.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from asvt_bench.linalg.dense import inner, norm, orthonormal, product
from asvt_bench.linalg.krylov import solve_by_cg
from asvt_bench.linalg.lowrank import LowRank, times, transposed_times
from asvt_bench.linalg.partial_svd import LeadingTriplets
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Iterates, Problem

MAX_HALVINGS = 20  # of a step
# Least squares for the core starts from the last one, so a rough solve of the change is enough.
CORE_TOL = 0.1
MOST_CORE_STEPS = 50
# The authors' search for a gap: in so many singular values, against so many of the last gaps.
GAP_VALUES = 100
USUAL_GAPS = 11
GAP_WEIGHTS = 0.05 * np.arange(1, 1000)


def optspace(problem: Problem, *, rank: int, most_step: float = 0.1) -> Iterates:
    """Descend from the leading singular vectors of the trimmed samples."""
    U, _, V = LeadingTriplets()(problem.A.fast_adjoint(_trim(problem)), rank)
    yield from _descend(problem, U, V, most_step)


def optspace_printed(
    problem: Problem, *, most_step: float = 1e-3, gaps: bool = False, incremental: bool = False
) -> Iterates:
    """Run the paper's Algorithm 1, or with `incremental` its Algorithm 2.

    The first takes the rank i that minimises (s_(i+1) + s_1 sqrt(i / epsilon)) / s_i, where s are
    the singular values of the trimmed samples, and epsilon is m / sqrt(n1 n2). With `gaps` it takes
    the rank at their last wide gap if that is higher, as the authors' code does.
    """
    A = problem.A
    if incremental:
        yield from _descend_rank_by_rank(problem, most_step)
        return
    value_count = max(A.highest_rank + 1, GAP_VALUES)
    # Subspace iteration finds its last values too small, so it is asked for twice as many.
    U, s, V = LeadingTriplets()(A.fast_adjoint(_trim(problem)), 2 * value_count)
    s = s[:value_count]
    epsilon = A.size / math.sqrt(math.prod(A.shape))
    ranks = np.arange(1, len(s))
    costs = (s[1:] + s[0] * np.sqrt(ranks / epsilon)) / s[:-1]
    rank = int(ranks[np.nanargmin(costs)]) if len(ranks) else 1
    if gaps:
        rank = max(rank, _find_last_wide_gap(s))
    yield from _descend(problem, U[:, :rank], V[:, :rank], most_step)


def _find_last_wide_gap(s: np.ndarray) -> int:
    """Return the rank i >= 1 that minimises i + lambda (the widest gap after s_i).

    Gaps are measured in those among the smallest values. lambda rises until such an i beats 0.
    """
    gaps = -np.diff(s)
    usual_gap = gaps[-USUAL_GAPS:].mean() if len(gaps) else 0
    if usual_gap > 0:
        widest_from_here = np.maximum.accumulate(gaps[::-1])[::-1] / usual_gap
        for lambda_ in GAP_WEIGHTS:
            rank = int(np.argmin(np.arange(len(gaps)) + lambda_ * widest_from_here))
            if rank > 0:
                return rank
    return 1


def _descend_rank_by_rank(problem: Problem, most_step: float) -> Iterates:
    """Add the residual's leading singular vectors whenever the descent at one rank has settled."""
    A = problem.A
    X = problem.zero()
    trimmed = _trim(problem)
    for _ in range(A.highest_rank):
        u, _, v = LeadingTriplets()(A.fast_adjoint(trimmed - A(X)), 1)
        U = orthonormal(np.hstack((X.left, u)))
        V = orthonormal(np.hstack((X.right, v)))
        cost = math.inf
        for iterate in _descend(problem, U, V, most_step):
            yield iterate
            previous_cost = cost
            cost = iterate.residual**2
            if abs(previous_cost - cost) <= problem.tol * cost:
                break
        assert isinstance(iterate.X, LowRank)
        X = iterate.X


def _trim(problem: Problem) -> np.ndarray:
    """Return the samples, with zeros in each row and column that has over twice the mean number."""
    A = problem.A
    assert isinstance(A, Sampling)
    in_rows, in_cols = A.line_counts()
    is_crowded = (in_rows > 2 * in_rows.mean())[A.rows] | (in_cols > 2 * in_cols.mean())[A.cols]
    return np.where(is_crowded, 0, problem.b)


def _descend(problem: Problem, U: np.ndarray, V: np.ndarray, most_step: float) -> Iterator[Iterate]:
    """Move the orthonormal bases of X = U S V.T along their gradients. With G = A*(b - A X):

        S = the least-squares core for U and V
        U = an orthonormal basis of U + t G V S.T / n1
        V = an orthonormal basis of V + t G.T U S / n2

    t starts at `most_step`, and is halved until it passes Armijo's test. As in the authors' code,
    it is meant for data whose mean square is the rank, and so is rescaled to ours.
    """
    A = problem.A
    b = problem.b
    n1, n2 = A.shape
    rank = U.shape[1]
    first_step = most_step * A.size * rank / problem.b_norm**2
    S = np.zeros((rank, rank), b.dtype)
    for k in count(1):
        S, steps = _refit_core(problem, U, S, V, tol=CORE_TOL if k > 1 else CORE_TOL**4)
        X = LowRank(product(U, S), V)
        residual = b - A(X)
        yield problem.iterate(X, residual, steps)

        G = A.fast_adjoint(residual)
        dU = product(times(G, V), S.T) / n1
        dV = transposed_times(G, X.left) / n2
        slope = n1 * norm(dU) ** 2 + n2 * norm(dV) ** 2
        # At the step t, the residual loses t linear + t^2 quadratic.
        dL = product(dU, S)
        linear = A(LowRank(np.hstack((dL, X.left)), np.hstack((V, dV))))
        quadratic = A(LowRank(dL, dV))
        t = _halve_until_descent(first_step, slope, residual, linear, quadratic)
        new_U = orthonormal(U + t * dU)
        new_V = orthonormal(V + t * dV)
        S = inner(new_U, X.left + t * dL) @ inner(V + t * dV, new_V)
        U = new_U
        V = new_V


def _refit_core(
    problem: Problem, U: np.ndarray, S: np.ndarray, V: np.ndarray, tol: float
) -> tuple[np.ndarray, int]:
    """Move S towards the minimiser of |b - A(U S V.T)|. Return it, and the steps taken."""
    A = problem.A

    def measure(core: np.ndarray) -> np.ndarray:
        return A(LowRank(product(U, core), V))

    def adjoint(values: np.ndarray) -> np.ndarray:
        return inner(U, times(A.fast_adjoint(values), V))

    gradient = adjoint(problem.b - measure(S))
    change, steps = solve_by_cg(lambda core: adjoint(measure(core)), gradient, tol, MOST_CORE_STEPS)
    return S + change, steps


def _halve_until_descent(
    t: float, slope: float, residual: np.ndarray, linear: np.ndarray, quadratic: np.ndarray
) -> float:
    """Halve t until |residual - t linear - t^2 quadratic|^2 has fallen by t times the slope."""
    terms = np.array([residual, linear, quadratic])
    gram = (terms @ terms.T).astype(float)
    for _ in range(MAX_HALVINGS):
        weights = np.array([1, -t, -(t**2)])
        if weights @ gram @ weights <= gram[0, 0] - t * slope:
            break
        t /= 2
    return t
