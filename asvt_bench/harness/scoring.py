"""Watches a solve with the truth in hand, and scores its answer. Solvers never see this."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import bdtr

from asvt_bench.impute.datasets.holdout import Split
from asvt_bench.impute.result import Result
from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.operators import Sampling
from asvt_bench.plugins.plugin import Plugin
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.oracle import least_squares_fit as least_squares_fit
from asvt_bench.solvers.problem import Iterate, Problem, Status

Estimate = LowRank | np.ndarray | Result
LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95)
LEAST_COVERAGE, LINE_CELLS = 0.8, 20  # of 90% intervals; and the cells that can show a row's


@dataclass(frozen=True)
class Protocol:
    target: float = 1e-3
    """The error that counts as recovery."""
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
    units: float | None = None
    """In place of `seconds`: the time limit in units of the reference computation."""
    estimates: float = math.inf
    """Its time is known to run out after so many."""
    ends_at_rest: bool = False
    """A user's solver that is told the rank ends once its residual rests, as ours do."""
    over_oracle: float | None = None
    """With noise, the target is this multiple of the oracle's error instead."""
    second_run: bool = False
    """Solve again at a far tighter tolerance, if the solver's own may have lost it the trial."""
    own_stop: bool = False
    """It must stop by itself: it is never stopped at the target, and loses if it is cut short."""
    best_fit: bool = False
    """The task is a fit of a given rank, and the best iterate counts."""
    kept_cells: tuple[int, int] | None = None
    """How many scored cells to record: evenly spread ones, and the worst."""


@dataclass(frozen=True)
class Snapshot:
    iterations: int
    re: float
    residual: float
    found_rank: int | None
    seconds: float


class Scorer:
    """The error is relative on a whole matrix, and the data set's own measure on hidden cells."""

    def __init__(self, instance: Instance, protocol: Protocol, tol: float, noisy: bool) -> None:
        self._protocol, self._tol, self._weights = protocol, tol, instance.column_weights
        self._iteration, self._instance, self._truth = 0, instance, instance.truth
        self._noisy, self._truth_norm = True, 1.0
        if isinstance(self._truth, LowRank):
            self._noisy, self._truth = (
                noisy or self._weights is not None,
                self._weighted(self._truth),
            )
            self._truth_norm = self._truth.norm()
        elif isinstance(self._truth, np.ndarray):
            self._truth_norm = norm(self._truth)
        self._best = math.inf
        self.trace: list[Snapshot] = []
        self.at_target: Snapshot | None = None
        self.at_tol: Snapshot | None = None

    def _weighted(self, X: LowRank) -> LowRank:
        return X if self._weights is None else LowRank(X.left, X.right * self._weights[:, None])

    def error(self, X: Any, unit: float = 1.0) -> float:
        if isinstance(self._truth, Split):
            return self._truth.error_of(self._truth.values_in(X) * unit)
        if not self._instance.scores_diagonal:
            misses = to_dense(X) * unit - self._truth
            return norm(misses - np.diag(misses.diagonal())) / self._truth_norm
        if isinstance(X, LowRank):
            X = self._weighted(X.scaled(unit))
            return _distance(X, self._truth) / self._truth_norm
        scale = unit if self._weights is None else unit * self._weights
        return norm(X * scale - to_dense(self._truth)) / self._truth_norm

    def error_on_holes(self, X: Any) -> float:
        """The RMSE there, in the data's units. For a general map, that of a further measurement."""
        A, truth = self._instance.A, self._instance.truth
        if isinstance(truth, Split):
            return truth.error_of(truth.values_in(X), in_units=False)
        square, cells = _distance(X, truth) ** 2, math.prod(A.shape)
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
            self._best = min(self._best, error)
            if protocol.trace:
                self.trace.append(now)
            if self.at_target is None and error < protocol.target:
                self.at_target = now
            if passes_tol:
                self.at_tol = now
        done = protocol.stop_at_target or self.at_tol is not None
        return done and self.at_target is not None

    def row(self, X: Estimate, stated: dict[str, Any], metrics: Sequence[Plugin]) -> dict[str, Any]:
        """The columns of a finished solve. `stated` are those that the solver gave."""
        row = {"re": self.error(X), "held_out_error": math.nan, "rmse": math.nan} | stated
        if "held_out_error" in stated or isinstance(self._truth, Split):
            row["rmse"] = self.error_on_holes(X)
        if self._protocol.best_fit:
            row["re"] = row["rmse"] = self._best
        if isinstance(X, Result):
            row |= self._coverages(X)
        if self.at_tol is not None:
            row |= asdict(self.at_tol) | {"status": str(Status.CONVERGED)}
        if self.at_target is not None:
            row["target_iterations"] = self.at_target.iterations
            row["target_seconds"] = self.at_target.seconds
        return row | {metric.name: self._measured(metric, X) for metric in metrics}

    def _coverages(self, result: Result) -> dict[str, float]:
        blank, truth = np.isnan(result.predict(*self._truth.cells)), self._truth.truth
        row: dict[str, float] = {"blank": int(blank.sum())}
        if result.held_out_error is None:
            return row
        for level in LEVELS:
            lower, upper = result.interval(level, *self._truth.cells)
            row[f"coverage_{level}"] = float(
                np.mean(held := ((lower <= truth) & (truth <= upper))[~blank])
            )
            if level == 0.9:
                row |= _by_line([lines[~blank] for lines in self._truth.cells], held)
        return row | {"unscored": self._truth.unscored}

    def _measured(self, metric: Plugin, X: Estimate) -> float:
        """It gets copies, which it may write to."""
        A, truth = self._instance.A, self._instance.truth
        estimate, seen = np.array(X if isinstance(X, np.ndarray) else X.to_dense()), None
        if isinstance(truth, Split):
            estimate[truth.cells] = truth.values_in(X)
            seen = truth.turn(~np.isnan(truth.seen))
            truth = truth.known()
        elif isinstance(A, Sampling):
            seen = A.adjoint(np.ones(A.size)) > 0
        value = metric(estimate, np.array(to_dense(truth)), seen)
        if not isinstance(number := np.asarray(value, object).tolist(), Real | np.bool_):
            shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
            raise metric.fault(f"it must return one number, not {type(value).__name__}{shape}")
        return float(number)

    def kept_cells(self, X: Estimate, spread: int, worst: int) -> dict[str, list[list[float]]]:
        """Each is its row, column, true value, estimate and unit."""
        case, values = self._truth, self._truth.values_in(X)
        cells = np.column_stack((*case.scored, case.truth, values, case.units))
        order = np.argsort(-np.abs(values - case.truth) / case.units)
        every = -(-len(cells) // spread)
        return {"spread": cells[::every].tolist(), "worst": cells[order[:worst]].tolist()}


def _distance(X: LowRank, truth: LowRank | np.ndarray) -> float:
    return X.distance(truth) if isinstance(truth, LowRank) else norm(X.to_dense() - truth)


def _by_line(cells: Sequence[np.ndarray], held: np.ndarray) -> dict[str, float]:
    """The rows and columns with cells enough to tell, and those whose intervals hold too few."""
    counts, hits = (np.concatenate([np.bincount(own, x) for own in cells]) for x in (None, held))
    short = (counts >= LINE_CELLS) & (bdtr(hits, counts, LEAST_COVERAGE) < 0.01)
    return {"lines": int(np.sum(counts >= LINE_CELLS)), "short_lines": int(short.sum())}
