"""The one loop that runs every solver: stopping, history and the clock."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from asvt_bench.linalg.dense import norm
from asvt_bench.linalg.lowrank import LowRank, to_dense
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status
from asvt_bench.system import clock

DIVERGED_RESIDUAL = 1e3
REST_ITERATIONS, REST_CHANGE = 10, 1e-6  # at that pace a residual would not halve in a million

Watcher = Callable[[Iterate, Problem, float], bool]
"""Sees each iterate and the seconds so far, with the clock paused. True stops the solve."""


@dataclass
class History:
    """One entry an iteration in each list. `pandas.DataFrame(vars(history))` makes a table."""

    residual: list[float] = field(default_factory=list)
    rank: list[int | None] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.residual)

    def add(self, iterate: Iterate, seconds: float) -> None:
        self.residual.append(iterate.residual)
        self.rank.append(iterate.X.rank if isinstance(iterate.X, LowRank) else None)
        self.seconds.append(seconds)


@dataclass(frozen=True)
class Stopping:
    """Which of the shared tests apply to a solver."""

    eps: float = 0.0
    """The paper's change test: stop when |X_k - X_(k-1)|_F <= eps, once X is not zero."""
    on_residual: bool = True
    """False for a solver that decides for itself when it has converged."""
    on_overshoot: bool = False
    """Give up once the rank has stayed high enough to interpolate: it never comes back."""
    on_rest: bool = False
    """Give up once the residual has stopped changing."""
    by_counts: bool = True
    """Whether it takes the samples of an unstructured matrix to determine a rank."""


@dataclass(frozen=True)
class Budget:
    """Limits that are the same for every solver, whatever an iteration costs it."""

    steps: float = math.inf
    seconds: float = math.inf
    """An estimate that comes later does not count."""
    estimates: float = math.inf
    """The time is known to run out after so many."""
    ends_at_rest: bool = False
    """Whether `on_rest` also applies to a user's solver."""


@dataclass(frozen=True)
class Outcome:
    X: LowRank
    """In the caller's units and in double precision."""
    last: Iterate
    status: Status
    history: History
    steps: int = 0
    timed_out: bool = False

    @property
    def rank(self) -> int:
        """A diagonal of its own does not count."""
        own = self.last.findings.rank if self.last.findings else None
        return self.X.rank if own is None else own


def _change(X: LowRank | np.ndarray, previous: LowRank | np.ndarray) -> float:
    if isinstance(X, LowRank) and isinstance(previous, LowRank):
        return X.distance(previous) if X.rank else math.inf
    return norm(to_dense(X) - to_dense(previous)) if to_dense(X).any() else math.inf


def _verdict(
    problem: Problem, stopping: Stopping, iterate: Iterate, previous: Iterate
) -> Status | None:
    X = iterate.X
    if not iterate.residual < DIVERGED_RESIDUAL:
        return Status.DIVERGED
    if iterate.status is not None:
        return iterate.status
    if stopping.on_residual and iterate.residual <= problem.tol:
        return Status.CONVERGED
    if stopping.eps and _change(X, previous.X) * problem.unit <= stopping.eps:
        # X also rests while the threshold falls between two singular values.
        return Status.CONVERGED if iterate.residual <= max(problem.tol, 0.01) else Status.STALLED
    if stopping.on_overshoot and isinstance(X, LowRank) and problem.A.interpolates(X.rank):
        return Status.STALLED
    return None


def _at_rest(residuals: list[float]) -> bool:
    recent = residuals[-REST_ITERATIONS:]
    return len(recent) == REST_ITERATIONS and min(recent) > (1 - REST_CHANGE) * max(recent)


def _limit_met(
    problem: Problem, stopping: Stopping, budget: Budget, history: History, steps: int
) -> Status | None:
    if len(history) >= problem.max_iter or steps >= budget.steps:
        return Status.MAX_ITER
    if stopping.on_rest and _at_rest(history.residual):
        return Status.STALLED
    return Status.TIMED_OUT if len(history) >= budget.estimates else None


def _timed(
    iterates: Iterates, start: float, allowed: float
) -> Generator[tuple[Iterate, float], None, None]:
    """Each iterate with the solver's seconds so far. The clock stops while the caller has it."""
    expect = clock.expect if math.isfinite(allowed) else lambda *_: None
    try:
        expect(allowed)
        for count, iterate in enumerate(iterates, 1):
            seconds = clock.now() - start if iterate.seconds is None else iterate.seconds
            expect(math.inf)
            if seconds > allowed:
                raise clock.OutOfTime(f"it took {seconds:.3g} s, over its time limit")
            yield iterate, seconds
            start = clock.now() - seconds
            expect(allowed - seconds, count)
    finally:
        if isinstance(iterates, Generator):
            iterates.close()
        expect(math.inf)


def run(
    problem: Problem,
    iterates: Iterates,
    stopping: Stopping,
    watch: Watcher | None,
    start: float,
    budget: Budget | None = None,
) -> Outcome:
    """Draw iterates until one ends the solve. `start` is when the caller began its own work."""
    history, last = History(), Iterate(problem.zero(), 1.0)
    status: Status | None = None
    certified, steps, budget = False, 0, budget or Budget()
    try:
        with closing(_timed(iterates, start, budget.seconds)) as timed:
            for iterate, seconds in timed:
                if steps + iterate.steps > budget.steps:  # it came too late to count
                    status = Status.MAX_ITER
                    break
                status, steps = _verdict(problem, stopping, iterate, last), steps + iterate.steps
                history.add(iterate, seconds)
                if math.isfinite(iterate.residual):
                    last = iterate
                    certified = watch is not None and watch(iterate, problem, seconds)
                status = Status.CONVERGED if certified else status
                if status := status or _limit_met(problem, stopping, budget, history, steps):
                    break
    except FloatingPointError:
        status = Status.DIVERGED
    except clock.OutOfTime:
        if not len(history):
            raise
        status = Status.TIMED_OUT
    X = last.X if isinstance(last.X, LowRank) else LowRank.from_dense(last.X, problem.tol)
    is_counted = status is Status.CONVERGED and stopping.by_counts and not certified
    if is_counted and not problem.A.determines(X.rank):
        status = Status.STALLED
    status = status or Status.STALLED
    return Outcome(X.scaled(problem.unit), last, status, history, steps, status is Status.TIMED_OUT)
