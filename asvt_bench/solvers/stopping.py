"""The tests that end a solve, which all solvers share."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.solvers.problem import Iterate, Problem, Status

DIVERGED_RESIDUAL = 1e3  # the zero matrix has a relative residual of 1
# A residual is at rest once it has moved by under the share REST_CHANGE in REST_ITERATIONS.
# At that pace it would not halve in a million iterations.
REST_ITERATIONS = 10
REST_CHANGE = 1e-6
# ASVT's X also stands still while its threshold falls between two singular values. So the change
# test means convergence only up to this residual.
CHANGE_TEST_RESIDUAL = 0.01
# A paper's own stopping rule need not be ours. A solver that ends by one has converged if its
# residual is within this multiple of `tol`: at the usual `tol`, the same 1% as above.
OWN_RULE_SLACK = 100


@dataclass(frozen=True)
class Stopping:
    """Which of the shared tests apply to a solve."""

    eps: float = 0.0
    """The ASVT paper's change test: stop when |X_k - X_(k-1)|_F <= eps. Zero turns it off."""
    on_residual: bool = True
    """Stop once the residual is within `tol`. False for a solver that decides for itself."""
    on_overshoot: bool = False
    """Give up once the rank is high enough to interpolate the samples: it never comes back."""
    on_rest: bool = False
    """Give up once the residual has stopped changing."""
    has_own_rule: bool = False
    """Its method may end because it is done. Any other method ends only when it is stuck."""
    needs_determined_rank: bool = True
    """A fit has converged only if the samples determine an unstructured matrix of its rank."""

    def test_iterate(self, problem: Problem, iterate: Iterate, previous: Iterate) -> Status | None:
        """Return the status with which this iterate ends the solve, or None to go on."""
        if math.isnan(iterate.residual) or iterate.residual >= DIVERGED_RESIDUAL:
            return Status.DIVERGED
        if iterate.status is not None:
            return iterate.status
        if self.on_residual and iterate.residual <= problem.tol:
            return Status.CONVERGED
        if self.eps > 0 and _change(iterate.X, previous.X) * problem.unit <= self.eps:
            fits = iterate.residual <= max(problem.tol, CHANGE_TEST_RESIDUAL)
            return Status.CONVERGED if fits else Status.STALLED
        if self.on_overshoot and _interpolates(problem, iterate.X):
            return Status.STALLED
        return None


def judge_own_stop(problem: Problem, last: Iterate) -> Status:
    """Return the status of a solve that its method has ended by a rule of its own."""
    good_residual = max(problem.tol, min(OWN_RULE_SLACK * problem.tol, CHANGE_TEST_RESIDUAL))
    return Status.CONVERGED if last.residual <= good_residual else Status.STALLED


def is_at_rest(residuals: list[float]) -> bool:
    """Tell whether the latest of a solve's residuals are all nearly the same."""
    recent = residuals[-REST_ITERATIONS:]
    return len(recent) == REST_ITERATIONS and min(recent) > (1 - REST_CHANGE) * max(recent)


def _change(X: LowRank | np.ndarray, previous: LowRank | np.ndarray) -> float:
    """Return |X - previous|_F. It is infinite while X is zero, so that the change test waits."""
    if isinstance(X, LowRank) and isinstance(previous, LowRank):
        return X.distance(previous) if X.rank > 0 else math.inf
    dense = to_dense(X)
    return norm(dense - to_dense(previous)) if dense.any() else math.inf


def _interpolates(problem: Problem, X: LowRank | np.ndarray) -> bool:
    """Tell whether X's rank is known, and is so high that it could fit any measurements."""
    return isinstance(X, LowRank) and problem.A.interpolates(X.rank)
