"""The one loop that runs every solver: it draws iterates, times them, records them, and stops."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field

from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.solvers.problem import Iterate, Iterates, Problem, Status
from asvt_bench.solvers.stopping import Stopping, is_at_rest, judge_own_stop
from asvt_bench.system import clock

Watcher = Callable[[Iterate, Problem, float], bool]
"""Sees each iterate and the seconds so far, with the clock paused. True accepts it as the last."""


@dataclass
class History:
    """The course of a solve, with one entry for each iteration in each list.

    `pandas.DataFrame(vars(history))` makes a table of it.
    """

    residual: list[float] = field(default_factory=list)
    rank: list[int | None] = field(default_factory=list)
    """None where the estimate was a dense array."""
    seconds: list[float] = field(default_factory=list)
    """Since the solve began."""

    def __len__(self) -> int:
        return len(self.residual)

    def add(self, iterate: Iterate, seconds: float) -> None:
        self.residual.append(iterate.residual)
        self.rank.append(iterate.X.rank if isinstance(iterate.X, LowRank) else None)
        self.seconds.append(seconds)


@dataclass(frozen=True)
class Budget:
    """Limits that are the same for every solver, whatever an iteration costs it."""

    steps: float = math.inf
    """The most work, as the sum of `Iterate.steps`."""
    seconds: float = math.inf
    """The time limit. An estimate that comes later does not count."""
    estimates: float = math.inf
    """The number of iterates after which the time is known to run out."""
    ends_at_rest: bool = False
    """Whether a user's solver, too, is stopped once its residual is at rest."""


@dataclass(frozen=True)
class Outcome:
    """How a solve ended."""

    X: LowRank
    """The estimate, in the caller's units and in double precision."""
    last: Iterate
    """The last iterate that counted, in the solver's units."""
    status: Status
    history: History
    steps: int = 0
    """The work done, as the sum of `Iterate.steps`."""
    ended_by_own_rule: bool = False

    @property
    def iterations(self) -> int:
        return self.last.count_iterations(len(self.history))

    @property
    def timed_out(self) -> bool:
        return self.status is Status.TIMED_OUT

    @property
    def rank(self) -> int:
        """The estimate's rank. Of a low rank plus a diagonal, only the low rank counts."""
        findings = self.last.findings
        if findings is not None and findings.rank is not None:
            return findings.rank
        return self.X.rank


def run(
    problem: Problem,
    iterates: Iterates,
    stopping: Stopping,
    watch: Watcher | None,
    started_at: float,
    budget: Budget,
) -> Outcome:
    """Draw iterates until a stopping test, a limit or the watcher ends the solve.

    `started_at` is the clock's reading when the caller began, so that its preparation is timed
    too. A method that ends without a status has stalled, unless it has a stopping rule of its own.
    """
    history = History()
    last = Iterate(problem.zero(), residual=1.0)
    status: Status | None = None
    is_accepted = False  # by the watcher
    steps = 0
    try:
        with closing(_time_iterates(iterates, started_at, budget.seconds)) as timed_iterates:
            for iterate, seconds in timed_iterates:
                if steps + iterate.steps > budget.steps:  # it came too late to count
                    status = Status.MAX_ITER
                    break
                status = stopping.test_iterate(problem, iterate, previous=last)
                steps += iterate.steps
                history.add(iterate, seconds)
                if math.isfinite(iterate.residual):
                    last = iterate
                    is_accepted = watch is not None and watch(iterate, problem, seconds)
                if is_accepted:
                    status = Status.CONVERGED
                elif status is None and not iterate.is_last:
                    status = _test_limits(problem, stopping, budget, history, steps)
                if status is not None or iterate.is_last:
                    break
    except FloatingPointError:
        status = Status.DIVERGED
    except clock.OutOfTime:
        if len(history) == 0:
            raise
        status = Status.TIMED_OUT

    ended_by_own_rule = status is None and stopping.has_own_rule
    if ended_by_own_rule:
        status = judge_own_stop(problem, last)

    X = last.X if isinstance(last.X, LowRank) else LowRank.from_dense(last.X, problem.tol)
    # Fitting the samples proves nothing if many matrices of this rank would fit them.
    is_unproven = status is Status.CONVERGED and not is_accepted
    must_be_determined = is_unproven and stopping.needs_determined_rank
    is_undetermined = must_be_determined and not problem.A.determines(X.rank)
    if status is None or is_undetermined:
        status = Status.STALLED
    return Outcome(X.scaled(problem.unit), last, status, history, steps, ended_by_own_rule)


def _test_limits(
    problem: Problem, stopping: Stopping, budget: Budget, history: History, steps: int
) -> Status | None:
    """Return the status of a solve that has met a limit or come to rest, or None to go on."""
    if len(history) >= problem.max_iter or steps >= budget.steps:
        return Status.MAX_ITER
    if stopping.on_rest and is_at_rest(history.residual):
        return Status.STALLED
    if len(history) >= budget.estimates:
        return Status.TIMED_OUT
    return None


def _time_iterates(
    iterates: Iterates, started_at: float, time_limit: float
) -> Generator[tuple[Iterate, float], None, None]:
    """Yield each iterate with the solver's seconds so far. Raise OutOfTime for a late one.

    The time during which the caller holds an iterate is not counted. Under a time limit, the
    clock is told when the next iterate is due, so that a solver which hangs can be ended.
    """
    has_limit = math.isfinite(time_limit)
    try:
        if has_limit:
            clock.set_estimate_deadline(time_limit)
        for count, iterate in enumerate(iterates, start=1):
            seconds = clock.now() - started_at if iterate.seconds is None else iterate.seconds
            if has_limit:
                clock.set_estimate_deadline(math.inf)
            if seconds > time_limit:
                raise clock.OutOfTime(f"it took {seconds:.3g} s, over its time limit")
            yield iterate, seconds
            started_at = clock.now() - seconds
            if has_limit:
                clock.set_estimate_deadline(time_limit - seconds, count)
    finally:
        if isinstance(iterates, Generator):
            iterates.close()
        if has_limit:
            clock.set_estimate_deadline(math.inf)
