"""One solver on one problem instance, scored."""

import errno
import getpass
import hashlib
import json
import math
import sys
import tempfile
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from asvt_bench.harness import attempts
from asvt_bench.harness.attempts import warm_up as warm_up
from asvt_bench.harness.holdout import DataSpec, Split
from asvt_bench.harness.instances import Instance
from asvt_bench.harness.oracle import least_squares_fit
from asvt_bench.harness.peers import PEERS
from asvt_bench.harness.plugins import Plugin, PluginError, SolverSpec
from asvt_bench.harness.problems import ProblemSpec, generate
from asvt_bench.harness.scoring import Protocol, Scorer
from asvt_bench.linalg.threads import own_threads
from asvt_bench.operators import Sampling
from asvt_bench.runtime.interrupts import interruptible
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Status

FAILED = "failed"  # a row's status when the solver raised or gave nonsense
SKIPPED = "skipped"  # and when it cannot take the problem
CLAIM = ("held_out_error", "rmse")  # the error that a solver states, and the true one
SECOND_TOL = 1e-6  # times the target: on a narrow band the error is 1e5 times the residual
TIGHTEST_TOL = 1e-14  # a residual that double precision still reaches
MEASURES = (
    *("iterations", "re", "residual", "found_rank", "seconds"),
    *("target_iterations", "target_seconds", "steps"),
)
COLUMNS = (
    *(*MEASURES, *CLAIM, "solver", "n1", "n2", "told_rank", "given_rank", "trial", "status"),
    *("error", "timed_out", "recovered", "second_run", "oracle_re", "model", "blank", "point"),
)
"""Those that a row may have, besides the experiment's keys."""
Record = dict[str, Any]

_instance = lru_cache(maxsize=1)(generate)  # neighbouring trials differ only in the solver


@dataclass(frozen=True)
class Trial:
    problem: ProblemSpec | DataSpec
    number: int
    run_seed: int
    solver: SolverSpec
    protocol: Protocol
    labels: dict[str, Any] = field(default_factory=dict)
    """Extra columns for the row."""
    metrics: tuple[Plugin, ...] = ()
    extra_rank: int = 0
    then: "Callable[[dict[str, Any]], Trial | None] | None" = field(default=None, compare=False)
    """From its row, the trial that follows it in a search."""

    @cached_property
    def key(self) -> str:
        """A hash of all that its row depends on, but for our own code."""
        text = json.dumps(self, sort_keys=True, default=_identity)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @property
    def seed(self) -> int:
        return self.problem.seed(self.run_seed, self.number)

    @property
    def is_short(self) -> bool:
        return self.problem.shape is not None and math.prod(self.problem.shape) <= 10_000

    @property
    def is_peer(self) -> bool:
        return self.solver.method in PEERS

    @property
    def is_told_rank(self) -> bool:
        if self.is_peer or self.problem.rank is None:
            return False
        solver = self.solver.load()
        return solver.needs_rank or (self.protocol.best_fit and solver.finds_rank)

    def options(self) -> dict[str, Any]:
        """The one place where the true rank reaches a solver."""
        options = dict(self.solver.options)
        if self.problem.rank and self.is_told_rank:
            options["rank"] = self.problem.rank + self.extra_rank
        if "seed" not in options and self.solver.names("seed"):
            # Not the problem's own, from which a random start would draw the true factors.
            options["seed"] = int(np.random.SeedSequence([self.seed, 1]).generate_state(1)[0] >> 1)
        return options

    def check(self) -> None:
        if not self.is_peer:
            solver, options = self.solver.load(), self.options()
            if solver.needs_rank and options.get("rank") is None:  # it will be chosen
                options["rank"] = 1
            solver.checked(options, self.problem.shape)

    def refusal(self, instance: Instance | None = None) -> str | None:
        """Why the solver cannot take the problem, if it cannot."""
        if self.is_peer:
            return PEERS[self.solver.name].refusal()
        if self.protocol.best_fit and not self.is_told_rank:
            return f"{self.solver.name} takes no rank"
        if instance is not None:
            return self.solver.load().refusal(instance.A.shape, isinstance(instance.A, Sampling))
        return self.solver.load().refusal(self.problem.shape or (1, 1), self.problem.is_sampled)

    def run(self) -> Record:
        return run_trial(self)


Job = Trial  # its released name


@cache
def _compared(kind: Any) -> list[str]:
    return [own.name for own in fields(kind) if own.compare]


def _identity(value: Any) -> Any:
    if not is_dataclass(value):
        return str(value)
    kind: Any = type(value)
    return [getattr(value, name) for name in _compared(kind)]


def _solve(trial: Trial) -> Record:
    problem, protocol = trial.problem, trial.protocol
    if reason := trial.refusal() or problem.absence:
        return {"row": {"status": SKIPPED, "error": reason}, "trace": []}
    yardsticks, options = {}, trial.options()
    if protocol.oracle or (protocol.over_oracle and problem.is_inexact):
        yardsticks["oracle_re"] = _oracle_error(problem, trial.seed)
        if protocol.over_oracle:
            protocol = replace(protocol, target=protocol.over_oracle * yardsticks["oracle_re"])
    first = _scored(trial, protocol, options)
    if (row := first["row"])["status"] == SKIPPED:
        return first
    row |= yardsticks | {"target": protocol.target}
    may_stop = not protocol.own_stop
    too_soon, too_late = row["status"] == Status.CONVERGED, may_stop and "target_iterations" in row
    if protocol.second_run and not row["re"] < protocol.target and (too_soon or too_late):
        tighter = options | {"tol": max(SECOND_TOL * protocol.target, TIGHTEST_TOL)}
        second = _scored(trial, replace(protocol, stop_at_target=may_stop), tighter)["row"]
        if second["re"] < protocol.target:  # but the error that it first claimed stands
            row |= second | {key: row[key] for key in CLAIM} | {"second_run": True}
    cut_short = protocol.own_stop and row["status"] == Status.MAX_ITER
    if cut_short and protocol.claims:
        unlimited = options | {"max_iter": None}
        whole = _scored(trial, replace(protocol, steps=math.inf), unlimited)["row"]
        row |= {key: whole[key] for key in CLAIM}
    row["recovered"] = bool(row["re"] < protocol.target and not cut_short)
    return first


@lru_cache(maxsize=1)
def _oracle_error(problem: ProblemSpec, seed: int) -> float:
    instance = _instance(problem, seed)
    with own_threads():
        fit = least_squares_fit(instance, problem.rank)
        return Scorer(instance, Protocol(), 0, True).error(fit)


def _attempt(
    trial: Trial, instance: Instance, protocol: Protocol, options: dict[str, Any]
) -> tuple[Scorer, attempts.Attempt]:
    spec, problem = trial.solver, trial.problem
    if trial.is_peer:
        return Scorer(instance, protocol, 0, True), attempts.by_peer(
            PEERS[spec.name], instance.truth
        )
    solver = spec.load()
    tol = solver.tol if options.get("tol") is None else options["tol"]
    if protocol.run_on:
        options = options | {"tol": min(tol, protocol.target / 10)}
    # Then the residual says nothing of the error.
    noisy = problem.is_inexact or instance.honest is not None or options.get("scaled")
    with own_threads():
        scorer = Scorer(instance, protocol, tol, bool(noisy or problem.plugin))
        if instance.observed is None:
            budget = Budget(protocol.steps, protocol.seconds)
            return scorer, attempts.on_map(spec, instance, options, scorer, budget)
        if solver.needs_rank and options.get("rank") is None:
            return scorer, attempts.at_chosen_rank(spec, instance, options, trial.seed + 1)
        return scorer, attempts.on_table(spec, instance, options)


def _scored(trial: Trial, protocol: Protocol, options: dict[str, Any]) -> Record:
    spec, problem = trial.solver, trial.problem
    if spec.method and not trial.is_peer:
        warm_up(spec.method, options.get("tol"), options.get("precision"))
    is_shared = spec.method and isinstance(problem, ProblemSpec)  # a user's code may write to it
    instance = _instance(problem, trial.seed) if is_shared else problem.instance(trial.seed)
    if reason := trial.refusal(instance):
        return {"row": {"status": SKIPPED, "error": reason}, "trace": []}
    scorer, (estimate, stated) = _attempt(trial, instance, protocol, options)
    with own_threads():
        row = scorer.row(estimate, stated, trial.metrics)
    if math.isnan(problem.columns()["ratio"]):  # only now is it known
        shape, seen = instance.A.shape, instance.A.size
        if isinstance(case := instance.truth, Split):
            shape, seen = case.seen.shape, int(np.isfinite(case.seen).sum())
        row |= {"n1": shape[0], "n2": shape[1], "ratio": seen / math.prod(shape)}
    trace = [[point.re, point.residual, point.found_rank, point.seconds] for point in scorer.trace]
    cells = protocol.kept_cells and scorer.kept_cells(estimate, *protocol.kept_cells)
    return {"row": row, "trace": trace} | ({"cells": cells} if cells else {})


def run_trial(trial: Trial) -> Record:
    """The trial's key, row and trace. A fault in the solver becomes the row's status."""
    row = {"solver": trial.solver.name, **trial.problem.columns(), "told_rank": trial.is_told_rank}
    row |= {"given_rank": trial.options().get("rank") if not trial.is_peer else None}
    row |= {"trial": trial.number, "seed": trial.seed, **trial.labels}
    row |= dict.fromkeys([*MEASURES, *CLAIM, *(own.name for own in trial.metrics)], math.nan)
    row |= dict.fromkeys(("timed_out", "recovered", "second_run"), False)
    with _timing_lock() if trial.protocol.exclusive else nullcontext():
        return guarded(trial.key, row, partial(_solve, trial))


def guarded(key: str, row: dict[str, Any], solve: Callable[[], Record]) -> Record:
    """The record of `solve`, whose row completes `row`. If it raises, the row says so."""
    with interruptible(), redirect_stdout(sys.stderr):
        try:
            solved = solve()
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG):
                raise  # the machine's fault: the trial must run again on resuming
            solved = {"row": {"error": f"{type(error).__name__}: {error}"[:500]}, "trace": []}
            row = row | {"timed_out": isinstance(error, TimeoutError)}
    return solved | {"key": key, "row": row | {"status": FAILED, "error": ""} | solved["row"]}


def _timing_lock() -> FileLock:
    return FileLock(Path(tempfile.gettempdir(), f"asvt-bench-timing-{getpass.getuser()}.lock"))
