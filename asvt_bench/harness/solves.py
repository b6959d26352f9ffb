"""One solve of a trial, in this process: make the problem, call the solver, and score it."""

import errno
import math
import random
import sys
from collections.abc import Callable
from contextlib import chdir, redirect_stdout
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from asvt_bench.errors import SetupError
from asvt_bench.harness import attempts
from asvt_bench.harness.scoring import Protocol, Scorer
from asvt_bench.harness.warm_up import warm_up_users_solver
from asvt_bench.impute.datasets.holdout import Split
from asvt_bench.impute.datasets.peers import PEERS
from asvt_bench.linalg.threads import own_threads
from asvt_bench.plugins.user_code import edition_named
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.oracle import least_squares_fit
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.problem import Status
from asvt_bench.system import clock
from asvt_bench.system.interrupts import interruptible

if TYPE_CHECKING:
    from asvt_bench.harness.trials import Trial

FAILED = "failed"  # a row's status when the solver raised, crashed or gave nonsense
SKIPPED = "skipped"  # and when it cannot take the problem
Record = dict[str, Any]

_instance = lru_cache(maxsize=1)(generate)  # neighbouring trials differ only in the solver


def without_estimate(status: str, reason: str) -> Record:
    row = {"status": str(status), "error": reason, "timed_out": status == Status.TIMED_OUT}
    return {"row": row, "trace": []}


def caught(solve: Callable[[], Record]) -> Record:
    """If it raises, the row says so, unless the fault is not the solver's."""
    try:
        return solve()
    except clock.OutOfTime as error:
        return without_estimate(Status.TIMED_OUT, str(error))
    except (Exception, SystemExit) as error:
        is_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG)
        if is_full or isinstance(error, SetupError):
            raise
        return without_estimate(FAILED, f"{type(error).__name__}: {error}")


def guarded(key: str, row: dict[str, Any], solve: Callable[[], Record]) -> Record:
    """The record of `solve`, whose row completes `row`."""
    with interruptible():
        solved = caught(solve)
    return solved | {"key": key, "row": row | {"status": FAILED, "error": ""} | solved["row"]}


@lru_cache(maxsize=1)
def _oracle_error(problem: ProblemSpec, seed: int) -> float:
    instance = _instance(problem, seed)
    with own_threads():
        fit = least_squares_fit(instance, problem.rank, problem.declares.get("structure"))
        return Scorer(instance, Protocol(), 0, True).error(fit)


def _attempt(
    trial: "Trial", instance: Instance, protocol: Protocol, options: dict[str, Any]
) -> tuple[Scorer, attempts.Attempt]:
    spec, problem = trial.solver, trial.problem
    budget = Budget(protocol.steps, protocol.seconds, protocol.estimates, protocol.ends_at_rest)
    if trial.is_peer:
        scorer = Scorer(instance, protocol, 0, True)
        return scorer, attempts.by_peer(PEERS[spec.name], instance.truth, budget)
    solver = spec.load()
    tol = solver.tol if options.get("tol") is None else options["tol"]
    if protocol.run_on:
        options = options | {"tol": min(tol, protocol.target / 10)}
    if not spec.method:
        random.seed(trial.solver_seed)
        np.random.seed(trial.solver_seed)
    # Then the residual says nothing of the error.
    noisy = problem.is_inexact or instance.honest is not None or options.get("scaled")
    with own_threads(), chdir("."):
        scorer = Scorer(instance, protocol, tol, bool(noisy or problem.plugin))
        if instance.observed is None:
            return scorer, attempts.on_map(spec, instance, options, scorer, budget)
        if solver.needs_rank and options.get("rank") is None:
            return scorer, attempts.at_chosen_rank(spec, instance, options, trial.seed + 1, budget)
        return scorer, attempts.on_table(spec, instance, options, budget)


def _scored(trial: "Trial", protocol: Protocol, options: dict[str, Any]) -> Record:
    spec, problem = trial.solver, trial.problem
    if spec.method and not trial.is_peer:
        attempts.warm_up(spec.method, options.get("tol"), options.get("precision"))
    is_shared = spec.method and isinstance(problem, ProblemSpec)  # a user's code may write to it
    instance = _instance(problem, trial.seed) if is_shared else problem.instance(trial.seed)
    if reason := trial.refusal(instance):
        return without_estimate(SKIPPED, reason)
    if not spec.is_built_in:
        warm_up_users_solver(trial, instance)
    row: dict[str, Any] = {}
    if protocol.oracle or (protocol.over_oracle and problem.is_inexact):
        row["oracle_re"] = _oracle_error(problem, trial.seed)
        if protocol.over_oracle:
            protocol = replace(protocol, target=protocol.over_oracle * row["oracle_re"])
    with clock.limited_to(protocol.seconds):
        scorer, (estimate, stated) = _attempt(trial, instance, protocol, options)
    with own_threads():
        row |= scorer.row(estimate, stated, trial.metrics) | {"target": protocol.target}
    if math.isnan(problem.columns()["ratio"]):  # only now is it known
        shape, seen = instance.A.shape, instance.A.size
        if isinstance(case := instance.truth, Split):
            is_dense = isinstance(case.seen, np.ndarray)
            shape, seen = case.seen.shape, int(np.isfinite(case.seen).sum()) if is_dense else seen
        row |= {"n1": shape[0], "n2": shape[1], "ratio": seen / math.prod(shape)}
    trace = [[point.re, point.residual, point.found_rank, point.seconds] for point in scorer.trace]
    cells = protocol.kept_cells and scorer.kept_cells(estimate, *protocol.kept_cells)
    return {"row": row, "trace": trace} | ({"cells": cells} if cells else {})


def solved(trial: "Trial", protocol: Protocol, options: dict[str, Any]) -> Record:
    clock.leave_out_compiling()
    with interruptible(), redirect_stdout(sys.stderr):
        record = caught(partial(_scored, trial, protocol, options))
    if trial.users_plugins:
        record["file_hashes"] = edition_named(trial.edition).file_hashes
    return record
