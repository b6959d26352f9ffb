"""An untimed call of a user's solver, so that its imports and its compiling are not timed."""

import random
from contextlib import chdir, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from asvt_bench.harness import hosts
from asvt_bench.operators import Operator
from asvt_bench.problems.instance import Instance
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.solvers.loop import Budget
from asvt_bench.solvers.solver import Solver
from asvt_bench.system import clock
from asvt_bench.system.interrupts import interruptible

if TYPE_CHECKING:
    from asvt_bench.harness.trials import Trial

SECONDS = 10  # enough for imports and most compilers, and little to lose to a hang
ITERATIONS = 2  # the second runs the code of any later one

_warm_sizes: set[Any] = set()


def give_up(trial: "Trial") -> None:
    """After a warm-up that took too long or crashed, there is no other for problems like these."""
    hosts.never_warm.add((trial.solver.host_name, trial.problem.shape))


def _stand_in(trial: "Trial", other: "Trial", instance: Instance) -> tuple[Operator, np.ndarray]:
    """A map and measurements that have the trial's sizes, and another answer."""
    problem = trial.problem
    if not isinstance(problem, ProblemSpec):
        shuffled = np.random.default_rng(other.seed).permutation(instance.b)
        return problem.instance(trial.seed).A, shuffled
    drawn = problem.instance(other.seed)
    if drawn.A.size == instance.A.size:
        return drawn.A, drawn.b
    A = problem.instance(trial.seed).A
    return A, A(drawn.truth) * A.scale


def _runs_out_of_time(
    solver: Solver, A: Operator, b: np.ndarray, options: dict[str, Any], seconds: float
) -> bool:
    try:
        with clock.limited_to(seconds, is_warm_up=True):
            outcome, _ = solver.solve(A, b, options, budget=Budget(seconds=seconds))
    except clock.OutOfTime:
        return True
    return outcome.timed_out


def warm_up_users_solver(trial: "Trial", instance: Instance) -> None:
    """Once for each set of sizes, since a compiler such as JAX's starts again at each."""
    spec = trial.solver
    seconds = spec.needs.get("warm_up", SECONDS)
    is_given_up = (spec.host_name, trial.problem.shape) in hosts.never_warm
    sizes = instance.A.shape, instance.A.size, trial.options().get("rank")
    kind = spec.host_name, type(instance.A), instance.b.dtype, sizes
    if not seconds or is_given_up or kind in _warm_sizes:
        return
    _warm_sizes.add(kind)
    other = replace(trial, number=-1)
    options = other.options() | {"max_iter": ITERATIONS}
    if spec.load().needs_rank and options.get("rank") is None:
        options["rank"] = 1
    random.seed(other.solver_seed)
    np.random.seed(other.solver_seed)
    # The trial itself will meet any fault that is real. `chdir` undoes the solver's own.
    with suppress(Exception, SystemExit), interruptible(), chdir("."):
        A, b = _stand_in(trial, other, instance)
        if _runs_out_of_time(spec.load(), A, b, options, seconds):
            give_up(trial)
