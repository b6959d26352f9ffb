"""Calls a solver on an instance. Each call gives its estimate, and what it says of itself."""

import math
import os
import warnings
from contextlib import redirect_stderr
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from asvt_bench.errors import UndeterminedWarning
from asvt_bench.harness.scoring import Estimate
from asvt_bench.impute.datasets.holdout import Split
from asvt_bench.impute.datasets.peers import Peer
from asvt_bench.impute.fill.table import solve_table
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.sparse import NARROW
from asvt_bench.plugins.plugin import SolverSpec
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.solvers.loop import Budget, Watcher
from asvt_bench.solvers.problem import Status
from asvt_bench.solvers.registry import solver_named
from asvt_bench.system import clock

Attempt = tuple[Estimate, dict[str, Any]]
VALIDATED = 0.2  # the share of the seen cells on which a rank is chosen: one fold of five
RANK_GROWTH = 1.2  # every rank up to 10; beyond, the error changes little from one to the next
PATIENCE = 3  # ranks in a row that are no better, since a fit can fail at one by chance


@cache
def warm_up(name: str, tol: float | None, precision: str | None) -> None:
    """Load the compiled kernels, so that no trial's clock pays for it."""
    if solver_named(name).is_specialist:  # it has none
        return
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


def on_map(
    spec: SolverSpec, instance: Instance, options: dict[str, Any], watch: Watcher, budget: Budget
) -> Attempt:
    outcome, problem = spec.load().solve(instance.A, instance.b, options, watch, budget)
    stated = {
        "iterations": len(outcome.history),
        "residual": outcome.last.residual,
        "found_rank": outcome.rank,
        "status": str(outcome.status),
        "seconds": outcome.history.seconds[-1] if len(outcome.history) else 0.0,
        "steps": outcome.steps,
        "timed_out": outcome.timed_out,
    }
    if (error := outcome.last.held_out_error) is not None:
        stated["held_out_error"] = error * problem.unit * instance.A.scale
    return outcome.X, stated


def on_table(
    spec: SolverSpec, instance: Instance, options: dict[str, Any], budget: Budget
) -> Attempt:
    assert instance.observed is not None
    solver, start = spec.load(), clock.now()
    with warnings.catch_warnings(record=True, action="always") as said:
        result = solve_table(
            solver, instance.observed, dict(options), instance.table, budget=budget
        )
    stated: dict[str, Any] = {
        "iterations": result.iterations,
        "residual": result.residual,
        "found_rank": result.rank,
        "status": str(result.status),
        # In another language, the time of the function alone.
        "seconds": max(result.history.seconds, default=0) if spec.file else clock.now() - start,
        "model": result.model or "",
        "timed_out": result.status is Status.TIMED_OUT,
    }
    if stated["timed_out"]:
        stated["seconds"] = result.history.seconds[-1]
    elif stated["seconds"] > budget.seconds:  # in the steps that follow the solver's own
        raise clock.OutOfTime(f"it took {stated['seconds']:.3g} s, over its time limit")
    error = result.held_out_error
    warned = any(issubclass(own.category, UndeterminedWarning) for own in said)
    return result, stated | ({} if error is None else {"held_out_error": error, "warned": warned})


def at_chosen_rank(
    spec: SolverSpec, instance: Instance, options: dict[str, Any], seed: int, budget: Budget
) -> Attempt:
    """The rank that best predicts some of the seen cells from the rest. Its time counts."""
    case: Split = instance.truth
    inner = case.held_out(VALIDATED, bool((case.units != 1).any()), np.random.default_rng(seed))
    errors, seconds, rank = dict[int, float](), 0.0, 1

    def at(rank: int, instance: Instance) -> Attempt:
        left = replace(budget, seconds=budget.seconds - seconds)
        return on_table(spec, instance, options | {"rank": rank}, left)

    while rank <= min(instance.A.shape):
        estimate, stated = at(rank, inner.instance())
        if stated["timed_out"]:
            raise clock.OutOfTime("its time ran out while its rank was chosen")
        errors[rank], seconds = (
            inner.error_of(inner.values_in(estimate)),
            seconds + stated["seconds"],
        )
        best = min(errors, key=errors.__getitem__)
        if sum(other > best for other in errors) == PATIENCE:
            break
        rank = max(rank + 1, int(RANK_GROWTH * rank))
    estimate, stated = at(best, instance)
    return estimate, stated | {"given_rank": best, "seconds": seconds + stated["seconds"]}


def by_peer(peer: Peer, case: Split, budget: Budget) -> Attempt:
    start = clock.now()
    clock.expect(budget.seconds)
    with (
        warnings.catch_warnings(action="ignore"),
        open(os.devnull, "w") as chatter,
        redirect_stderr(chatter),
    ):
        fill = case.turn(case.by_peer(peer))
    clock.expect(math.inf)
    if (seconds := clock.now() - start) > budget.seconds:
        raise clock.OutOfTime(f"it took {seconds:.3g} s, over its time limit")
    return fill, {"status": "", "seconds": seconds}
