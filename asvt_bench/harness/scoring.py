"""Watches a solve with the true matrix in hand. Solvers never see this."""

import math
from dataclasses import dataclass

import numpy as np

from asvt_bench.harness.oracle import least_squares_fit as least_squares_fit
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
    over_oracle: float | None = None
    """With noise, the target is this multiple of the oracle's error instead."""
    second_run: bool = False
    """Solve again at a far tighter tolerance, if the solver's own may have lost it the trial."""
    claims: bool = False
    """If the budget stops ours, run it on to its own stop, for the error that it would claim."""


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
        self._iteration, self._instance = 0, instance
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

    def error_on_holes(self, X: LowRank) -> float:
        """The RMSE there, in the data's units. For a general map, that of a further measurement."""
        A, truth = self._instance.A, self._instance.truth
        square, cells = X.distance(truth) ** 2, math.prod(A.shape)
        if not isinstance(A, Sampling) or A.size == cells:
            return A.scale * math.sqrt(square * A.gain / A.size)
        return math.sqrt(max(square - norm(A(X) - A(truth)) ** 2, 0) / (cells - A.size))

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
