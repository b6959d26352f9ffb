"""Untimed first calls of a solver, so that no trial's clock pays for imports or compiling."""

import math
from collections.abc import Hashable
from contextlib import chdir, suppress
from functools import cache
from typing import Any

import numpy as np

from asvt_bench.harness import hosts
from asvt_bench.harness.tasks import Solve, Task, seed_global_generators
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.linalg.sparse import NARROW
from asvt_bench.operators import Operator
from asvt_bench.problems.synthetic import ProblemSpec, generate
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.registry import solver_named
from asvt_bench.solvers.solver import Solver
from asvt_bench.system import clock
from asvt_bench.system.interrupts import interruptible

DEFAULT_SECONDS = 10  # enough for imports and most compilers, and little to lose to a hang
ITERATIONS = 2  # the second runs the code of any later one

# The problems that load the built-in solvers' kernels. Small and large matrices have their own.
_RANK = 2
_SMALL_SIDE = 30
_LARGE_SIDE = 170
_HARD_FAMILIES = ("block", "typos", "decay", "band+noisy+outliers")

_warmed_up: set[Hashable] = set()
"""The users' solvers, each with a set of sizes, that this process has called."""


def warm_up_our_method(solve: Solve) -> None:
    """Load all of a built-in method's kernels, if the solve has a time limit or a memory meter.

    Any other solve compiles only what it uses, while the clock stands still.
    """
    base_name = solve.solver.base_name
    is_metered = solve.protocol.memory or math.isfinite(solve.protocol.seconds)
    if base_name is not None and is_metered:
        load_kernels(base_name, solve.options.get("tol"), solve.options.get("precision"))


@cache
def load_kernels(method: str, tol: float | None, precision: str | None) -> None:
    """Load a built-in solver's compiled kernels, by solving a few small problems.

    `tol` and `precision` decide whether those are the kernels of single or of double precision.
    """
    solver = solver_named(method)
    if solver.is_specialist:  # it would refuse these problems
        return
    options: dict[str, Any] = {"max_iter": 4, "tol": tol, "precision": precision}
    if solver.needs_rank:
        options["rank"] = _RANK
    problems = [
        ProblemSpec(side, side, _RANK, samples=side * side // 3)
        for side in (_SMALL_SIDE, _LARGE_SIDE)
    ]
    if solver.has_later_stages:
        options["max_iter"] = None
        problems += _list_hard_problems()
    for problem in problems:
        instance = generate(problem, seed=0)
        A = instance.A
        _, scaled_problem = solver.solve(A, instance.b, options)
        A.determines(_RANK)
        for width in (NARROW, NARROW + 1):  # the width with kernels of its own, and any other
            factors = np.ones((2 * problem.n1, width), scaled_problem.b.dtype)
            left, right = np.split(factors, 2)
            A.gradient(factors, A(LowRank(left, right)))


def _list_hard_problems() -> list[ProblemSpec]:
    """List problems that take a solver through its later stages, which have their own kernels."""
    side = _LARGE_SIDE
    problems = [
        ProblemSpec(side, side, _RANK, samples=7000, family=family) for family in _HARD_FAMILIES
    ]
    with_few_samples = ProblemSpec(side, side, _RANK, samples=920, lines="topped_up")
    return [*problems, with_few_samples]


def warm_up_users_solver(solve: Solve, task: Task) -> None:
    """Call a user's solver on a stand-in for the task. Do nothing for a built-in solver.

    It is called once for each set of sizes, since a compiler such as JAX's starts again at each.
    """
    warm_up = solve.warm_up
    spec = solve.solver
    seconds = spec.needs.get("warm_up", DEFAULT_SECONDS)
    if warm_up is None or not seconds:
        return
    is_abandoned = (spec.host_name, solve.problem.shape) in hosts.abandoned_warm_ups
    sizes = (task.A.shape, task.A.size, warm_up.options.get("rank"))
    signature = (spec.host_name, type(task.A), task.b.dtype, sizes)
    if is_abandoned or signature in _warmed_up:
        return
    _warmed_up.add(signature)

    solver = spec.load()
    options = warm_up.options | {"max_iter": ITERATIONS}
    if solver.needs_rank and options.get("rank") is None:
        options["rank"] = 1
    seed_global_generators(warm_up.solver_seed)
    # The trial itself will meet any fault that is real. `chdir` undoes the solver's own.
    with suppress(Exception, SystemExit), interruptible(), chdir("."):
        A, b = task.draw_stand_in(warm_up.problem_seed)
        if _runs_out_of_time(solver, A, b, options, seconds):
            abandon_warm_up(solve)


def _runs_out_of_time(
    solver: Solver, A: Operator, b: np.ndarray, options: dict[str, Any], seconds: float
) -> bool:
    """Call the solver, and tell whether it needed more than `seconds`."""
    try:
        with clock.limit_solve_time(seconds, is_warm_up=True):
            outcome, _ = solver.solve(A, b, options, budget=Budget(seconds=seconds))
    except clock.OutOfTime:
        return True
    return outcome.timed_out


def abandon_warm_up(solve: Solve) -> None:
    """Make no further warm-up of this solver at this shape, as one took too long or crashed."""
    hosts.abandoned_warm_ups.add((solve.solver.host_name, solve.problem.shape))
