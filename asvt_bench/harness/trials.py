"""One solver on one problem instance, scored."""

import errno
import getpass
import hashlib
import json
import math
import sys
import tempfile
import typing
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from asvt_bench.harness.oracle import least_squares_fit
from asvt_bench.harness.plugins import SolverSpec
from asvt_bench.harness.problems import ProblemSpec, generate
from asvt_bench.harness.scoring import Protocol, Scorer
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.sparse import NARROW
from asvt_bench.linalg.threads import own_threads
from asvt_bench.runtime.interrupts import interruptible
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.registry import Role, Solver, solver_named

FAILED = "failed"  # a row's status when the solver raised or gave nonsense
SKIPPED = "skipped"  # and when it cannot take the problem
CLAIM = ("held_out_error", "rmse")  # the error that a solver states, and the true one
SECOND_TOL = 1e-6  # times the target: on a narrow band the error is 1e5 times the residual
TIGHTEST_TOL = 1e-14  # a residual that double precision still reaches
Record = dict[str, Any]

_instance = lru_cache(maxsize=1)(generate)  # neighbouring trials differ only in the solver


class Job(typing.Protocol):
    """What the runner asks of a trial of any kind."""

    @property
    def solver(self) -> SolverSpec: ...
    @property
    def number(self) -> int: ...
    @property
    def key(self) -> str: ...
    @property
    def is_short(self) -> bool: ...
    @property
    def memory(self) -> float: ...
    @property
    def described(self) -> str: ...
    def refusal(self) -> str | None: ...
    def check(self) -> None: ...
    def run(self) -> Record: ...


@dataclass(frozen=True)
class Trial:
    problem: ProblemSpec
    number: int
    run_seed: int
    solver: SolverSpec
    protocol: Protocol
    labels: dict[str, Any] = field(default_factory=dict)
    """Extra columns for the row, such as the swept value."""

    @cached_property
    def key(self) -> str:
        solver = (self.solver.name, self.solver.options)
        parts = (vars(self.problem), self.number, self.run_seed, solver, vars(self.protocol))
        text = json.dumps((parts, self.labels), sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @property
    def is_short(self) -> bool:
        return self.problem.n1 * self.problem.n2 <= 10_000

    @property
    def memory(self) -> float:
        return self.problem.memory

    @property
    def described(self) -> str:
        spec = self.problem
        return f"{spec.n1}x{spec.n2} at rank {spec.rank} with {spec.samples:,} samples"

    def check(self) -> None:
        solver = self.solver.load()
        solver.checked(self.options(solver), (self.problem.n1, self.problem.n2))

    def refusal(self) -> str | None:
        """Why the solver cannot take the problem, if it cannot."""
        problem = self.problem
        return self.solver.load().refusal((problem.n1, problem.n2), problem.is_sampled)

    def options(self, solver: Solver) -> dict[str, Any]:
        """The one place where the true rank reaches a solver."""
        return self.solver.options | ({"rank": self.problem.rank} if solver.needs_rank else {})

    def run(self) -> Record:
        return run_trial(self)


@cache
def warm_up(name: str, tol: float | None, precision: str | None) -> None:
    """Load the compiled kernels, so that no trial's clock pays for it."""
    options = {"max_iter": 4, "tol": tol, "precision": precision}
    options |= {"rank": 2} if solver_named(name).needs_rank else {}
    # Small and large matrices have kernels of their own, and so have a solver's later stages.
    problems = [ProblemSpec(size, size, 2, size * size // 3) for size in (30, 170)]
    if solver_named(name).staged:
        options["max_iter"] = None
        problems += [
            ProblemSpec(170, 170, 2, 7000, family=family)
            for family in ("block", "typos", "decay", "band+noisy+outliers")
        ]
        problems += [ProblemSpec(170, 170, 2, 920, lines="topped_up")]
    for problem in problems:
        small = generate(problem, seed=0)
        _, solved = solver_named(name).solve(small.A, small.b, options)
        small.A.determines(2)
        for width in (NARROW, NARROW + 1):  # the one with kernels of its own, and any other
            block = np.ones((2 * problem.n1, width), solved.b.dtype)
            small.A.gradient(block, small.A(LowRank(*np.split(block, 2))))


def _solve(trial: Trial, seed: int) -> Record:
    solver, protocol = trial.solver.load(), trial.protocol
    options = trial.options(solver)
    if reason := trial.refusal():
        return {"row": {"status": SKIPPED, "error": reason}, "trace": []}
    yardsticks = {}
    if protocol.oracle or (protocol.over_oracle and trial.problem.is_inexact):
        yardsticks["oracle_re"] = _oracle_error(trial.problem, seed)
        if protocol.over_oracle:
            protocol = replace(protocol, target=protocol.over_oracle * yardsticks["oracle_re"])
    first = _scored(trial, seed, protocol, options)
    row = first["row"]
    row |= yardsticks | {"target": protocol.target}
    # Ours must stop by itself. Any other may stop at the target, which no user could do.
    may_stop = solver.role is not Role.OURS
    too_soon, too_late = row["status"] == Status.CONVERGED, may_stop and "target_iterations" in row
    if protocol.second_run and not row["re"] < protocol.target and (too_soon or too_late):
        tighter = options | {"tol": max(SECOND_TOL * protocol.target, TIGHTEST_TOL)}
        second = _scored(trial, seed, replace(protocol, stop_at_target=may_stop), tighter)["row"]
        if second["re"] < protocol.target:  # but the error that it first claimed stands
            row |= second | {key: row[key] for key in CLAIM} | {"second_run": True}
    cut_short = not may_stop and row["status"] == Status.MAX_ITER
    if cut_short and protocol.claims:
        unlimited = options | {"max_iter": None}
        whole = _scored(trial, seed, replace(protocol, steps=math.inf), unlimited)["row"]
        row |= {key: whole[key] for key in CLAIM}
    row["recovered"] = bool(row["re"] < protocol.target and not cut_short)
    return first


@lru_cache(maxsize=1)
def _oracle_error(problem: ProblemSpec, seed: int) -> float:
    instance = _instance(problem, seed)
    with own_threads():
        return Scorer(instance, Protocol(), 0, True).error(least_squares_fit(instance))


def _scored(trial: Trial, seed: int, protocol: Protocol, options: dict[str, Any]) -> Record:
    solver = trial.solver.load()
    if trial.solver.function is None:
        warm_up(solver.name, options.get("tol"), options.get("precision"))
        instance = _instance(trial.problem, seed)
    else:
        instance = generate(trial.problem, seed)  # a user's code may write to what it is given
    tol = solver.tol if options.get("tol") is None else options["tol"]
    if protocol.run_on:
        options = options | {"tol": min(tol, protocol.target / 10)}
    with own_threads():
        # Then the residual says nothing of the error.
        noisy = trial.problem.is_inexact or instance.honest is not None or options.get("scaled")
        scorer = Scorer(instance, protocol, tol, bool(noisy))
        budget = Budget(protocol.steps, protocol.seconds)
        outcome, problem = solver.solve(instance.A, instance.b, options, scorer, budget)
        row: dict[str, Any] = {
            "iterations": len(outcome.history),
            "re": scorer.error(outcome.X),
            "residual": outcome.last.residual,
            "found_rank": outcome.X.rank,
            "status": str(outcome.status),
            "seconds": outcome.history.seconds[-1] if len(outcome.history) else 0.0,
            "steps": outcome.steps,
            "timed_out": outcome.timed_out,
        } | dict.fromkeys(CLAIM, math.nan)
        if (claimed := outcome.last.held_out_error) is not None:
            row["held_out_error"] = claimed * problem.unit * instance.A.scale
            row["rmse"] = scorer.error_on_holes(outcome.X)
        if scorer.at_tol is not None:
            row |= asdict(scorer.at_tol) | {"status": str(Status.CONVERGED)}
        if scorer.at_target is not None:
            row["target_iterations"] = scorer.at_target.iterations
            row["target_seconds"] = scorer.at_target.seconds
    trace = [[point.re, point.residual, point.found_rank, point.seconds] for point in scorer.trace]
    return {"row": row, "trace": trace}


def run_trial(trial: Trial) -> Record:
    """The trial's key, row and trace. A fault in the solver becomes the row's status."""
    problem = trial.problem
    seed = problem.seed(trial.run_seed, trial.number)
    row = {"solver": trial.solver.name, "n1": problem.n1, "n2": problem.n2, "rank": problem.rank}
    row |= {"ratio": problem.ratio, "noise": problem.noise, "family": problem.family}
    row |= {"told_rank": trial.solver.load().needs_rank, **trial.labels}
    row |= {"trial": trial.number, "seed": seed}
    measures = "iterations re residual found_rank seconds target_iterations target_seconds steps"
    row |= dict.fromkeys(measures.split(), math.nan) | {"timed_out": False}
    row |= {"recovered": False, "second_run": False}
    with _timing_lock() if trial.protocol.exclusive else nullcontext():
        return guarded(trial.key, row, partial(_solve, trial, seed))


def guarded(key: str, row: dict[str, Any], solve: Callable[[], Record]) -> Record:
    """The record of `solve`, whose row completes `row`. If it raises, the row says so."""
    with interruptible(), redirect_stdout(sys.stderr):
        try:
            solved = solve()
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG):
                raise  # the machine's fault: the trial must run again on resuming
            solved = {"row": {"error": f"{type(error).__name__}: {error}"[:500]}, "trace": []}
            if isinstance(error, TimeoutError) and "timed_out" in row:
                row = row | {"timed_out": True}
    blank = {"status": FAILED, "error": ""}
    return {"key": key, "row": row | blank | solved["row"], "trace": solved["trace"]}


def _timing_lock() -> FileLock:
    return FileLock(Path(tempfile.gettempdir(), f"asvt-bench-timing-{getpass.getuser()}.lock"))
