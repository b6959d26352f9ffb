"""Watches a solve with the truth in hand, and measures its error. Solvers never see any of this."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np

from asvt_bench.harness.records import Row, name_solver_values
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, as_double, to_dense
from asvt_bench.operators import Sampling
from asvt_bench.plugins.plugin import Plugin
from asvt_bench.problems.instance import Instance
from asvt_bench.solvers.problem import ITERATIONS, Iterate, Problem, Status


@dataclass(frozen=True)
class Protocol:
    """The rules of a trial: when its solve is stopped, what is recorded, and what counts."""

    target: float = 1e-3
    """The error below which a trial counts as recovered."""
    stop_at_target: bool = False
    """End the solve once the true error is below the target."""
    run_on: bool = False
    """Report the solve where its residual meets `tol`, but let it go on to reach the target."""
    trace: bool = False
    """Keep the error, the rank and the solver's own values of every iteration."""
    traced_metrics: tuple[str, ...] = ()
    """The metrics to keep for every iteration too."""
    memory: bool = False
    """Measure the solve's peak memory."""
    exclusive: bool = False
    """Run alone on the machine, because the time is the result."""
    oracle: bool = False
    """Also score the oracle: a least-squares fit that is told the rank."""
    steps: float = math.inf
    """The budget of iterations, where each step of an inner solve counts as one."""
    seconds: float = math.inf
    """The time limit."""
    units: float | None = None
    """In place of `seconds`: the time limit in units of the reference computation."""
    estimates: float = math.inf
    """Stop after so many estimates, because the time is known to run out before the next."""
    ends_at_rest: bool = False
    """End a user's solver that is told the rank once its residual stops changing, as ours do."""
    over_oracle: float | None = None
    """With noise, the target is this multiple of the oracle's error instead."""
    second_run: bool = False
    """Solve again at a far tighter tolerance, if the solver's own may have lost it the trial."""
    own_stop: bool = False
    """The solver must stop by itself: it is never stopped at the target, and loses if cut short."""
    best_fit: bool = False
    """The task is a fit of a given rank, and the best iterate counts."""
    kept_cells: tuple[int, int] | None = None
    """How many scored cells of real data to record: evenly spread ones, and the worst."""


@dataclass(frozen=True)
class Snapshot:
    """A solve's state at one iteration. The fields are named as the columns that they fill."""

    iterations: int
    re: float
    residual: float
    found_rank: int | None
    seconds: float


class ErrorWatcher(ABC):
    """Follows the true error of a solver's iterates, and stops the solve as the protocol says.

    The solver's loop calls it after each iteration, with the clock paused. `tol` is the solver's
    own tolerance on the residual. A subclass says how the error is measured.
    """

    def __init__(self, protocol: Protocol, tol: float) -> None:
        self.protocol = protocol
        self._tol = tol
        self._estimate_count = 0
        self._least_error = math.inf
        self._trace: list[list[Any]] = []
        self._at_target: Snapshot | None = None
        self._at_tol: Snapshot | None = None

    @abstractmethod
    def error(self, X: LowRank | np.ndarray, unit: float = 1.0) -> float:
        """Measure the error of the estimate `unit * X`."""

    def _is_target_ruled_out(self, iterate: Iterate, problem: Problem) -> bool:
        """Tell whether the error is known to be above the target without measuring it."""
        return False

    def _measure_metrics(self, X: LowRank | np.ndarray, unit: float) -> Row:
        """Measure the protocol's traced metrics on the estimate `unit * X`."""
        return {}

    def __call__(self, iterate: Iterate, problem: Problem, seconds: float) -> bool:
        """Look at the next iterate, and return whether the solve should stop."""
        protocol = self.protocol
        self._estimate_count += 1
        awaits_target = self._at_target is None
        may_reach_target = awaits_target and not self._is_target_ruled_out(iterate, problem)
        awaits_tol = protocol.run_on and self._at_tol is None
        reaches_tol = awaits_tol and iterate.residual <= self._tol
        needs_error = protocol.trace or may_reach_target or reaches_tol
        if needs_error:
            rank = iterate.X.rank if isinstance(iterate.X, LowRank) else None
            error = self.error(iterate.X, problem.unit)
            iterations = iterate.count_iterations(self._estimate_count)
            snapshot = Snapshot(iterations, error, iterate.residual, rank, seconds)
            self._least_error = min(self._least_error, error)
            if protocol.trace:
                further: Row = {ITERATIONS: iterations} if ITERATIONS in iterate.values else {}
                further |= name_solver_values(iterate.values)
                further |= self._measure_metrics(iterate.X, problem.unit)
                entry = [error, iterate.residual, rank, seconds]
                self._trace.append([*entry, further] if further else entry)
            if awaits_target and error < protocol.target:
                self._at_target = snapshot
            if reaches_tol:
                self._at_tol = snapshot
        stops_at_target = protocol.stop_at_target or self._at_tol is not None
        return stops_at_target and self._at_target is not None

    def columns(self) -> Row:
        """Return the columns that come from earlier iterates. They override the last one's."""
        row: Row = {}
        if self.protocol.best_fit:
            row["re"] = self._least_error
            row["rmse"] = self._least_error
        if self._at_tol is not None:
            row |= asdict(self._at_tol)
            row["status"] = str(Status.CONVERGED)
        if self._at_target is not None:
            row["target_iterations"] = self._at_target.iterations
            row["target_seconds"] = self._at_target.seconds
        return row

    def trace(self) -> list[list[Any]]:
        """Return a record's "trace". It is empty unless the protocol keeps one."""
        return self._trace


class Scorer(ErrorWatcher):
    """Measures the relative error |X - M|_F / |M|_F against a true matrix M that is known whole.

    `noisy` says that the residual tells nothing of the error, so that every iterate is measured.
    """

    def __init__(
        self,
        instance: Instance,
        protocol: Protocol,
        tol: float,
        noisy: bool,
        metrics: Sequence[Plugin] = (),
    ) -> None:
        super().__init__(protocol, tol)
        self._instance = instance
        self._traced_metrics = [m for m in metrics if m.name in protocol.traced_metrics]
        self._weights = instance.column_weights
        self._truth: LowRank | np.ndarray
        if isinstance(instance.truth, LowRank):
            self._truth = self._weight_columns(instance.truth)
            self._truth_norm = self._truth.norm()
            self._residual_bounds_error = not noisy and self._weights is None
        else:
            self._truth = instance.truth
            self._truth_norm = norm(instance.truth)
            self._residual_bounds_error = False

    def _weight_columns(self, X: LowRank) -> LowRank:
        if self._weights is None:
            return X
        return LowRank(X.left, X.right * self._weights[:, None])

    def _is_target_ruled_out(self, iterate: Iterate, problem: Problem) -> bool:
        if not self._residual_bounds_error:
            return False
        # |A(X - M)| <= |X - M|, so the residual gives a lower bound on the error.
        lower_bound = iterate.residual * problem.b_norm * problem.unit / self._truth_norm
        return not lower_bound < self.protocol.target

    def error(self, X: LowRank | np.ndarray, unit: float = 1.0) -> float:
        """Measure the relative error of the estimate `unit * X`."""
        if not self._instance.scores_diagonal:
            difference = to_dense(X) * unit - to_dense(self._truth)
            return norm(difference - np.diag(difference.diagonal())) / self._truth_norm
        if isinstance(X, LowRank):
            weighted = self._weight_columns(X.scaled(unit))
            return _distance(weighted, self._truth) / self._truth_norm
        scale = unit if self._weights is None else unit * self._weights
        return norm(X * scale - to_dense(self._truth)) / self._truth_norm

    def measure_metric(self, metric: Plugin, X: LowRank | np.ndarray, unit: float = 1.0) -> float:
        """Apply a metric to the estimate `unit * X`."""
        A = self._instance.A
        seen = A.adjoint(np.ones(A.size)) > 0 if isinstance(A, Sampling) else None
        estimate = as_double(to_dense(X)) * unit
        return apply_metric(metric, estimate, np.array(to_dense(self._instance.truth)), seen)

    def _measure_metrics(self, X: LowRank | np.ndarray, unit: float) -> Row:
        return {m.name: self.measure_metric(m, X, unit) for m in self._traced_metrics}

    def measure_error_on_missing(self, X: LowRank) -> float:
        """Measure the RMSE on the missing entries, in the data's units.

        For a general map, or where nothing is missing, it is that of one further measurement.
        """
        A = self._instance.A
        truth = self._instance.truth
        squared_error = _distance(X, truth) ** 2
        cells = math.prod(A.shape)
        if not isinstance(A, Sampling) or A.size == cells:
            return A.scale * math.sqrt(squared_error * A.gain / A.size)
        squared_error_on_seen = norm(A(X) - A(truth)) ** 2
        return math.sqrt(max(squared_error - squared_error_on_seen, 0) / (cells - A.size))


def _distance(X: LowRank, truth: LowRank | np.ndarray) -> float:
    """Compute |X - truth|_F, without forming either matrix if both are factored."""
    if isinstance(truth, LowRank):
        return X.distance(truth)
    return norm(X.to_dense() - truth)


def apply_metric(
    metric: Plugin, estimate: np.ndarray, truth: np.ndarray, seen: np.ndarray | None
) -> float:
    """Call a metric, and refuse any answer but one number.

    `seen` marks the observed entries, and is None for a general map. A user's metric may write
    to the arrays, so they must be copies.
    """
    answer = metric(estimate, truth, seen)
    number = np.asarray(answer, object).tolist()
    if not isinstance(number, Real | np.bool_):
        shape = f" of shape {answer.shape}" if hasattr(answer, "shape") else ""
        raise metric.make_fault(f"it must return one number, not {type(answer).__name__}{shape}")
    return float(number)
