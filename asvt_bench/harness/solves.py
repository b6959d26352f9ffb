"""One solve, in this process: draw the problem, warm the solver up, call it, and score it."""

import sys
from contextlib import redirect_stdout

import numpy as np

from asvt_bench.harness.records import SKIPPED, Record, record_failure, record_without_estimate
from asvt_bench.harness.synthetic_task import SyntheticTask
from asvt_bench.harness.tasks import Solve, Task
from asvt_bench.harness.warm_up import warm_up_our_method, warm_up_users_solver
from asvt_bench.linalg.threads import solver_threads
from asvt_bench.operators import Sampling
from asvt_bench.plugins.user_code import get_edition
from asvt_bench.problems.synthetic import ProblemSpec
from asvt_bench.system import clock
from asvt_bench.system.interrupts import interruptible


def run_solve(solve: Solve) -> Record:
    """Run one solve and return its record. If the solver raises, the record says so.

    If a user's code has run, the record also has the "file_hashes" of all that it has loaded.
    """
    clock.leave_out_compiling()
    with interruptible(), redirect_stdout(sys.stderr):
        try:
            warm_up_our_method(solve)
            task = _make_task(solve)
            refusal = _find_refusal(solve, task)
            if refusal:
                record = record_without_estimate(SKIPPED, refusal)
            else:
                warm_up_users_solver(solve, task)
                attempt = task.attempt()
                with solver_threads():
                    record = task.score(attempt)
        except (Exception, SystemExit) as error:
            record = record_failure(error)
    if solve.edition:
        record["file_hashes"] = get_edition(solve.edition).file_hashes
    return record


def _make_task(solve: Solve) -> Task:
    if isinstance(solve.problem, ProblemSpec):
        return SyntheticTask(solve.problem, solve)
    return solve.problem.make_task(solve)


def _find_refusal(solve: Solve, task: Task) -> str | None:
    """Say why the solver cannot take the problem as it was drawn, or return None if it can."""
    solver = solve.solver.load()
    is_sampled = isinstance(task.A, Sampling)
    is_complex = np.iscomplexobj(task.b)
    return solver.reason_to_refuse(
        task.A.shape, is_sampled, is_complex, solver.declared_structure(solve.options)
    )
