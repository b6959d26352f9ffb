"""Watches a solve with the true matrix in hand. Solvers never see this."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from asvt_bench.harness.problems import Instance
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.operators import Sampling
from asvt_bench.solvers.problem import Iterate, Problem


@dataclass(frozen=True)
class Protocol:
    target: float = 1e-3
    """The relative error that counts as recovery."""
    stop_at_target: bool = False
    """End the solve once the true error is below the target."""
    run_on: bool = False
    """Report the solve at its residual test, but let it go on to the target for the fair view."""
    trace: bool = False
    """Keep the error and rank of every iteration."""
    exclusive: bool = False
    """Run alone on the machine, because the time is the result."""
    oracle: bool = False
    """Also score a least-squares fit that is told the rank."""
    steps: float = math.inf
    """The budget: iterations, where each step of an inner solve counts as one."""
    seconds: float = math.inf


@dataclass(frozen=True)
class Snapshot:
    iterations: int
    re: float
    residual: float
    found_rank: int | None
    seconds: float


class Scorer:
    def __init__(self, instance: Instance, protocol: Protocol, tol: float, noisy: bool) -> None:
        self._protocol, self._tol, self._weights = protocol, tol, instance.column_weights
        self._noisy = noisy or self._weights is not None
        self._truth = self._weighted(instance.truth)
        self._truth_norm = self._truth.norm()
        self._iteration = 0
        self.trace: list[Snapshot] = []
        self.at_target: Snapshot | None = None
        self.at_tol: Snapshot | None = None

    def _weighted(self, X: LowRank) -> LowRank:
        return X if self._weights is None else LowRank(X.left, X.right * self._weights[:, None])

    def error(self, X: LowRank | np.ndarray, unit: float = 1.0) -> float:
        if isinstance(X, LowRank):
            return self._weighted(X.scaled(unit)).distance(self._truth) / self._truth_norm
        scale = unit if self._weights is None else unit * self._weights
        return norm(X * scale - self._truth.to_dense()) / self._truth_norm

    def __call__(self, iterate: Iterate, problem: Problem, seconds: float) -> bool:
        protocol, X = self._protocol, iterate.X
        self._iteration += 1
        # |A(X - M)| <= |X - M|, so a large residual rules out the target without scoring.
        least = iterate.residual * problem.b_norm * problem.unit / self._truth_norm
        may_be_there = self.at_target is None and (self._noisy or least < protocol.target)
        passes_tol = protocol.run_on and self.at_tol is None and iterate.residual <= self._tol
        if protocol.trace or may_be_there or passes_tol:
            rank = X.rank if isinstance(X, LowRank) else None
            error = self.error(X, problem.unit)
            now = Snapshot(self._iteration, error, iterate.residual, rank, seconds)
            if protocol.trace:
                self.trace.append(now)
            if self.at_target is None and error < protocol.target:
                self.at_target = now
            if passes_tol:
                self.at_tol = now
        done = protocol.stop_at_target or self.at_tol is not None
        return done and self.at_target is not None


def least_squares_fit(instance: Instance) -> LowRank:
    """The best fit of the true rank: alternating least squares, started at the truth."""
    A, rank = instance.A, instance.truth.rank
    assert isinstance(A, Sampling)
    data = scipy.sparse.csr_array((instance.b, (A.rows, A.cols)), A.shape)
    mask = scipy.sparse.csr_array((np.ones(A.size), (A.rows, A.cols)), A.shape)

    def refit(
        data: scipy.sparse.sparray, mask: scipy.sparse.sparray, other: np.ndarray
    ) -> np.ndarray:
        grams = mask @ (other[:, :, None] * other[:, None, :]).reshape(len(other), -1)
        return np.linalg.solve(grams.reshape(-1, rank, rank), (data @ other)[:, :, None])[:, :, 0]

    right, loss = instance.truth.right, math.inf
    for _ in range(200):
        left = refit(data, mask, right)
        right = refit(data.T, mask.T, left)
        before, loss = loss, norm(instance.b - A(LowRank(left, right)))
        if loss > (1 - 1e-6) * before:
            break
    return LowRank(left, right)
